"""The last check on an answer: is it anything like the target's own history?"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar
from jaxnow.data.checks import brief_warnings
from jaxnow.data.messages import listing
from jaxnow.data.panel import Panel
from jaxnow.results.result import Predictive
from jaxnow.results.summary import decimals

# In standard deviations of the history; robust ones for the mean.
_FAR = 4.0
_WIDE = 2.5
_EXTREME_INPUT = 4.0
_SD_PER_IQR = 1 / 1.349
_MOST_NAMED = 4
_CHECKING = ContextVar("checking", default=True)


@contextlib.contextmanager
def unchecked() -> Iterator[None]:
    """Fits inside get no warnings. For the many whose result nobody sees, as those of a track record."""
    token = _CHECKING.set(False)
    try:
        yield
    finally:
        _CHECKING.reset(token)


def result_warnings(predictive: Predictive, panel: Panel) -> tuple[str, ...]:
    """What is implausible in the forecasts, then what is wrong with the series that they used."""
    if not _CHECKING.get():
        return ()
    return (*_implausible(predictive, panel), *brief_warnings(panel.data, panel.names))


def _implausible(predictive: Predictive, panel: Panel) -> list[str]:
    """The history is the estimation sample, so that 2020 does not make every figure plausible."""
    history = panel.estimation_sample[panel.target].dropna().to_numpy(float)
    low, lower, median, upper, high = np.quantile(history, [0, 0.25, 0.5, 0.75, 1])
    spread = history.std()
    reach = _FAR * max((upper - lower) * _SD_PER_IQR, spread / 2)
    digits = decimals(spread)
    assumed = {period for name, period in panel.data.conditions if name == panel.target}
    parts = {period: part for period, part in predictive.items() if period not in assumed}
    far = [
        p
        for p, part in parts.items()
        if not min(low, median - reach) <= part.mean <= max(high, median + reach)
    ]
    wide = [p for p, part in parts.items() if part.sd > _WIDE * spread and 3.3 * part.sd > high - low]
    if far:
        period = max(far, key=lambda p: abs(parts[p].mean - median))
        what = f"the forecast of {period}, {parts[period].mean:z.{digits}f}, is far outside"
    elif wide:
        period = wide[0]
        band = " to ".join(f"{end:z.{digits}f}" for end in parts[period].quantile([0.05, 0.95]))
        what = f"the 90% band for {period}, {band}, reaches far outside"
    else:
        return []
    usual = f"{low:z.{digits}f} to {high:z.{digits}f}"
    return [f"{panel.target}: {what} its history of {usual}. {_behind(panel)}"]


def _behind(panel: Panel) -> str:
    """The inputs furthest from their usual values: among today's news or, failing that, in the past."""
    sample = panel.estimation_sample
    lower, median, upper = sample.quantile([0.25, 0.5, 0.75]).to_numpy()
    spread = np.where(upper > lower, (upper - lower) * _SD_PER_IQR, sample.std())
    values = panel.scenario
    distances = ((values - median) / np.where(spread > 0, spread, np.nan)).abs().fillna(0)
    # The target's last published value, and the months that bear on its next.
    recent = distances.loc[
        min(panel.frame[panel.target].last_valid_index(), panel.periods[0].start_time.to_period("M") - 2) :
    ]
    for part, least in ((recent, _EXTREME_INPUT), (distances, 2 * _EXTREME_INPUT)):
        sizes = part.max().sort_values(ascending=False, kind="stable")
        if names := list(sizes.index[sizes > max(least, sizes.iloc[0] / 4)]):
            cells = [_cell(panel, name, part[name]) for name in names]
            return f"Behind it: {listing(cells, _MOST_NAMED)}. Check these values."
    names = recent.max().nlargest(2).index
    cells = [_cell(panel, name, recent[name]) for name in names]
    return f"No input is extreme; the most unusual are {listing(cells)}. Compare with another model."


def _cell(panel: Panel, name: str, distances: pd.Series) -> str:
    month = distances.idxmax()
    period = Calendar(panel.data.info[name].frequency).containing(month)
    return f"{name} ({panel.scenario.at[month, name]:.3g} in {period}, {distances.max():.0f} sd from usual)"
