"""A panel as a table at the VAR's frequency."""

import numpy as np
import pandas as pd

from jaxnow.data.panel import LEAST_QUARTERS, Panel
from jaxnow.errors import OptionError
from jaxnow.models.var.layout import OWN_PERIOD, SPAN


def ordered(panel: Panel) -> list[str]:
    """The target, the other quarterly series, then the monthly ones: the order of the equations."""
    return list(dict.fromkeys([panel.target, *panel.quarterly, *panel.monthly]))


def observation_weights(panel: Panel, names: list[str], mixed: bool) -> np.ndarray:
    """`[n, 5]`: how each series' observations are made of the VAR's periods."""
    summed = panel.quarterly if mixed else ()
    return np.array([panel.data.info[n].weights if n in summed else OWN_PERIOD for n in names])


def quarter_weights(panel: Panel, names: list[str], mixed: bool) -> np.ndarray:
    """`[n, 5]`: how each series' quarters are made of the VAR's periods."""
    return np.array([panel.data.info[name].weights if mixed else OWN_PERIOD for name in names])


def at_frequency(panel: Panel, frame: pd.DataFrame, mixed: bool) -> pd.DataFrame:
    """`frame` as it is or, for a quarterly VAR, its complete quarters."""
    if mixed:
        return frame
    quarters = frame.copy()
    for name in panel.monthly:
        weights = panel.data.info[name].weights
        quarters[name] = sum(w * frame[name].shift(lag) for lag, w in enumerate(weights) if w)
    quarters = quarters[pd.PeriodIndex(quarters.index).month % 3 == 0]
    return quarters.set_axis(pd.PeriodIndex(quarters.index).asfreq("Q"))


def left_out(panel: Panel, mixed: bool) -> pd.Index:
    """The periods in which something was published but the panel keeps nothing."""
    published, estimation = (
        at_frequency(panel, f[list(panel.names)], mixed) for f in (panel.data.frame, panel.estimation_sample)
    )
    return estimation.index[published.notna().any(axis=1) & estimation.isna().all(axis=1)]


def trimmed(table: pd.DataFrame, patience: int) -> pd.DataFrame:
    """From where half of the series have begun to the last observation. The target comes first.

    The start waits `patience` periods more for series that begin in them.
    """
    seen = table.notna().to_numpy()
    firsts = np.sort(seen.argmax(0))
    begun = firsts[firsts <= firsts[(len(firsts) - 1) // 2] + patience][-1]
    reach = SPAN - 1 if pd.PeriodIndex(table.index).freqstr == "M" else 0
    needed = np.flatnonzero(seen[:, 0])[-2 * LEAST_QUARTERS :][0] - reach
    start = max(min(begun, needed), int(seen.any(1).argmax()))
    return table.iloc[start : np.flatnonzero(seen.any(1))[-1] + 1]


def require_usable_conditions(panel: Panel, scenario: pd.DataFrame, model: str) -> None:
    for name, period in panel.data.conditions:
        if name not in scenario:
            raise OptionError(f"{model}: {name} is left out of the model, so it takes no condition.")
        row = period.asfreq(pd.PeriodIndex(scenario.index).freqstr, "end")
        if pd.isna(scenario[name].get(row)):
            raise OptionError(
                f"{model} sees whole quarters only, and the condition on {name} in {period} leaves "
                f"{row} incomplete. Give the other months too, or use an mf- model."
            )
