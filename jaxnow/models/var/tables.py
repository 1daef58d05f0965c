"""A panel as a table at the VAR's frequency."""

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHLY, Calendar, aggregation_weights
from jaxnow.data.panel import LEAST_PERIODS, Panel
from jaxnow.errors import OptionError
from jaxnow.models.var.layout import LEAST_SPAN


def ordered(panel: Panel, calendar: Calendar) -> list[str]:
    """The order of the equations: the target, the quarterly and annual series, then the monthly ones.

    Only a monthly VAR has latent periods, and so annual series.
    """
    coarse = panel.low_frequency if calendar == MONTHLY else panel.quarterly
    return list(dict.fromkeys([panel.target, *coarse, *panel.monthly]))


def aggregation(panel: Panel, names: list[str], calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Twice `[n, span]`: how the VAR's periods make each series' observations, and the target's periods."""
    infos = [panel.data.info[name] for name in names]
    own = [max(Calendar(info.frequency).months // calendar.months, 1) for info in infos]
    weights = np.zeros((2, len(names), max(2 * max(own) - 1, LEAST_SPAN)))
    for series, info in enumerate(infos):
        for kind, parts in enumerate((own[series], own[0])):
            weights[kind, series, : 2 * parts - 1] = aggregation_weights(info.aggregation, parts)
    return weights[0], weights[1]


def at_frequency(panel: Panel, frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """The monthly `frame` as it is or, for a quarterly VAR, its complete quarters."""
    if calendar == MONTHLY:
        return frame
    months, ends = frame.to_numpy(float), np.flatnonzero(calendar.ends(frame.index))
    periods = months[ends]
    for name in panel.monthly:
        weights, column = calendar.weights(panel.data.info[name].aggregation), frame.columns.get_loc(name)
        values = np.append(months[:, column], np.full(len(weights), np.nan))  # read before the first month
        periods[:, column] = sum(w * values[ends - lag] for lag, w in enumerate(weights) if w)
    return pd.DataFrame(periods, pd.PeriodIndex(frame.index)[ends].asfreq(calendar.code), frame.columns)


def left_out(panel: Panel, calendar: Calendar) -> pd.Index:
    """The periods in which something was published but the panel keeps nothing."""
    names = ordered(panel, calendar)
    published, estimation = (
        at_frequency(panel, frame[names], calendar) for frame in (panel.data.frame, panel.estimation_sample)
    )
    return estimation.index[published.notna().any(axis=1) & estimation.isna().all(axis=1)]


def trimmed(table: pd.DataFrame, target: Calendar, patience: int) -> pd.DataFrame:
    """From where half of the series have begun to the last observation. The target comes first.

    The start waits `patience` periods more for series that begin in them.
    """
    seen = table.notna().to_numpy()
    firsts = np.sort(seen.argmax(0))
    begun = firsts[firsts <= firsts[(len(firsts) - 1) // 2] + patience][-1]
    reach = 2 * (target.months // Calendar.of(table.index).months - 1)
    needed = np.flatnonzero(seen[:, 0])[-2 * LEAST_PERIODS[target.frequency] :][0] - reach
    start = max(min(begun, needed), int(seen.any(1).argmax()))
    return table.iloc[start : np.flatnonzero(seen.any(1))[-1] + 1]


def condition_rows(panel: Panel, scenario: pd.DataFrame, model: str) -> list[pd.Period]:
    """The rows of `scenario` that hold conditions, each of which the VAR must be able to use."""
    rows = []
    for name, period in panel.data.conditions:
        if name not in scenario:
            raise OptionError(f"{model}: {name} is left out of the model, so it takes no condition.")
        rows.append(period.asfreq(pd.PeriodIndex(scenario.index).freqstr, "end"))
        if pd.isna(scenario[name].get(rows[-1])):
            raise OptionError(
                f"{model} sees whole quarters only, and the condition on {name} in {period} leaves "
                f"{rows[-1]} incomplete. Give the other months too, or use an mf- model."
            )
    return rows
