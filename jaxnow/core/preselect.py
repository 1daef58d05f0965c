"""Targeted predictors (Bai and Ng, 2008): the indicators of a wide panel that say most about the target.

Each indicator, aggregated to the target's periods, is scored by its t-statistic in a regression of the
target on its own lag and that indicator. With `leads`, that of its previous period counts too, since many
forecasts are made before the period's own data exist. The best is taken first. A later one is marked
down by its R² with those already taken, so that twenty versions of one index do not crowd out
everything else.
"""

import functools
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.data.calendar import ANNUAL
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError

_LEAST_PERIODS = 12
_RECENT_YEARS = 30
_MONTHS_TO_STALE = 6


def preselect(panel: Panel, count: int, leads: bool = False) -> Panel:
    """Keep the target, the core series, and the best others up to `count` indicators in all.

    The scores use the data known at the end of the year before, so that the choice holds for a year
    and a nowcast does not jump when two near-equal indicators swap places.
    """
    data, year_end = panel.data, pd.Timestamp(panel.data.date.year - 1, 12, 31)
    newest = min(data.date.to_period("M"), panel.frame.index[-1])
    recent = data.frame.loc[newest - 2 * ANNUAL.months :, list(panel.names)].notna()
    alive = recent.loc[newest - _MONTHS_TO_STALE :].any() | (recent.any() & recent.columns.isin(data.annual))
    setting = panel.names, alive.to_numpy(), sorted(panel.left_out_periods)
    for known in ([data.as_of(year_end)] if year_end >= data.earliest else []) + [data]:
        key = content_key("preselect", known.fingerprint, leads, *setting)
        ranked = cached_arrays(key, functools.partial(_ranking, panel, known, alive, leads))["names"].tolist()
        if ranked:
            chosen = ranked[: max(count, len(panel.core))]
            return panel.select(
                chosen,
                f"Preselected {len(chosen)} of {len(panel.names) - 1} indicators on the data of "
                f"{known.date:%Y-%m-%d} (preselect=0 keeps all): {', '.join(chosen)}.",
            )
    raise DataError(
        f"The sample is too short to preselect indicators: most have fewer than {_LEAST_PERIODS} "
        f"{data.calendar.noun}s on {data.date:%Y-%m-%d}. Use preselect=0, or choose them with --series."
    )


def _ranking(panel: Panel, known: Dataset, alive: pd.Series, leads: bool) -> Arrays:
    """All indicators in the order of choice; none if most have too few periods in `known`."""
    target = known.by_period(panel.target)
    periods = target.index[~target.index.isin(list(panel.left_out_periods))][
        -_RECENT_YEARS * known.calendar.per_year :
    ]
    values = pd.DataFrame({name: known.by_period(name).reindex(periods) for name in panel.names})
    if 2 * (values.count() >= _LEAST_PERIODS).sum() <= len(panel.names) + 1:
        return {"names": np.array([], str)}
    others = [name for name in panel.names if name != panel.target and name not in panel.core]
    timings = [values[others], _previous(values[others])] if leads else [values[others]]
    statistics = [_t_statistics(values[panel.target], timing) for timing in timings]
    strength = np.linalg.norm(statistics, axis=0) * alive[others].to_numpy()
    r_squared = values.corr(min_periods=_LEAST_PERIODS).fillna(0).loc[others] ** 2
    ranked, left = list(panel.core), np.ones(len(others), bool)
    closest = r_squared[ranked].to_numpy().max(1, initial=0)
    while left.any():
        best = np.where(left, strength * np.sqrt((1 - closest).clip(0)), -1).argmax()
        ranked.append(others[best])
        left[best], closest = False, np.maximum(closest, r_squared[others[best]].to_numpy())
    return {"names": np.array(ranked)}


def _previous(values: Any) -> Any:
    """Each period's predecessor, which is missing after one that was left out."""
    return values.reindex(values.index - 1).set_axis(values.index)


def _t_statistics(target: pd.Series, indicators: pd.DataFrame) -> pd.Series:
    """|t| from the partial correlation given the target's lag, each on the periods that it has."""
    lag = _previous(target)
    usable = indicators.notna().mul(target.notna() & lag.notna(), axis=0)

    def centred(values: np.ndarray) -> np.ndarray:
        values = np.where(usable, values, 0)
        return np.where(usable, values - values.sum(0) / usable.sum().clip(1).to_numpy(), 0)

    y, z, x = (
        centred(target.to_numpy()[:, None]),
        centred(lag.to_numpy()[:, None]),
        centred(indicators.to_numpy()),
    )
    with np.errstate(all="ignore"):
        y, x = (part - z * (part * z).sum(0) / (z * z).sum(0) for part in (y, x))
        squared = np.minimum((x * y).sum(0) ** 2 / ((x * x).sum(0) * (y * y).sum(0)), 1 - 1e-12)
        statistic = np.sqrt(squared / (1 - squared) * (usable.sum() - 3))
    return statistic.where(usable.sum() >= _LEAST_PERIODS).fillna(0)
