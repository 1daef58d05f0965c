"""Outlier episodes: months like those of 2020, in which much of the economy lies far outside its past.

A month is judged against earlier months only. Distances are from the median, in interquartile ranges;
for a normal variable one range is 1.35 standard deviations.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from jaxnow.data.calendar import Floats
from jaxnow.data.dataset import Dataset
from jaxnow.data.outliers.surprise import LEAST_MONTHS, ORDINARY, Surprise, common_surprise
from jaxnow.data.suspects import suspect_cells, suspects
from jaxnow.data.transforms import LEVELS

PERSISTENCE = 0.8
"""What is left of a surprise's size a month later."""
FADED = 0.25
"""The excess variance, as a share of the usual one, below which an episode is over."""

_COMMON_ONSET, _COMMON_CONTINUATION = 3.5, 2.0
_CORE_ONSET, _CORE_CONTINUATION, _CORE_SHARE = 5.0, 3.0, 0.2
_TARGET_ONSET, _LEAST_PERIODS = 7.0, 12
_SUPPORT = 1.75
# A recession builds up: in 2008 the common surprise was at most 3.2 times that of the months before.
_ABRUPT = 3.25, 4.0
_UPDATE = 0.5


@dataclass(frozen=True, eq=False)
class Episodes:
    """What is extraordinary in a dataset. Arrays have a row for each month of its frame.

    Attributes:
        months: whether the month is part of an outlier episode.
        target_outliers: whether it holds an extreme value of the target that no indicator bears out.
        errors: the cells that look like data errors, which count for nothing here.
        surprise: the common surprise.
    """

    months: np.ndarray
    target_outliers: np.ndarray
    errors: np.ndarray
    surprise: Surprise

    def scales(self, excluded: np.ndarray) -> Floats:
        """How many times larger than usual each month's surprises are: 1 outside an episode and its tail.

        The excess variance `s² - 1` is at least the month's own. Otherwise it fades with `PERSISTENCE`,
        and moves halfway to the month's own as its data come in. A month that falls short of an episode
        counts in part if its surprise is abrupt, so that the scale does not hang on one threshold.
        """
        size, shared, coverage = self.surprise
        share = np.where(self.months, 1, _abruptness(shared)) * ~excluded
        if not share.any():
            return np.ones(len(size))
        ordinary = size[~self.months & ~excluded & (coverage > 0)]
        usual = max(ordinary.mean(), ORDINARY / 2) if len(ordinary) else ORDINARY
        own, excess = np.maximum((size / usual) ** 2 - 1, 0) * ~excluded, np.zeros(len(size) + 1)
        for month in range(np.argmax(share > 0), len(size)):
            faded = PERSISTENCE**2 * excess[month]
            faded -= _UPDATE * coverage[month] * max(faded - own[month], 0)
            excess[month + 1] = max(share[month] * own[month], faded if faded > FADED else 0)
        return np.sqrt(1 + excess[1:])


_FOUND: WeakKeyDictionary[Dataset, Episodes] = WeakKeyDictionary()


def find_episodes(data: Dataset) -> Episodes:
    """The months in which the common surprise, the core series, or the target with some support, are extreme.

    All of the dataset's series are read, so that every model sees the same episodes.
    """
    if data not in _FOUND:
        _FOUND[data] = _search(data)
    return _FOUND[data]


def target_weights(data: Dataset) -> tuple[float, ...]:
    """What a period of the target takes from each month up to its last, newest first."""
    return data.calendar.weights(data.info[data.target].aggregation)


def _search(data: Dataset) -> Episodes:
    names = list(data.names)
    values = data.frame.to_numpy(float, copy=True)
    errors = suspect_cells(data).to_numpy() if suspects(data) else np.zeros(values.shape, bool)
    extreme = _distances(values[:, [names.index(data.target)]], _LEAST_PERIODS) > _TARGET_ONSET
    values[errors] = np.nan
    monthly = [name for name in data.monthly if name != data.target]
    target, indicators = values[:, names.index(data.target)], values[:, [names.index(n) for n in monthly]]
    levels = np.array([data.info[name].transform in LEVELS for name in monthly], bool)
    indicators[:, levels] = np.diff(indicators[:, levels], axis=0, prepend=np.nan)

    step = data.calendar.months
    aggregation = target_weights(data)
    surprise = common_surprise(indicators, target, aggregation)
    core = np.isin(monthly, data.core)
    distances = _distances(indicators[:, core] if core.sum() >= 3 else indicators, LEAST_MONTHS)
    if core.sum() < 3:
        # Any series stand in for the core, so the extreme ones must also bear on the target.
        distances[surprise.size <= _SUPPORT] = 0
    needed = np.maximum(2, _CORE_SHARE * (~np.isnan(distances)).sum(1))
    months = (surprise.shared > _COMMON_ONSET) | ((distances > _CORE_ONSET).sum(1) >= needed)
    lasting = (surprise.shared > _COMMON_CONTINUATION) | ((distances > _CORE_CONTINUATION).sum(1) >= needed)
    for month in np.flatnonzero(lasting[1:]) + 1:
        months[month] |= months[month - 1]

    alone = np.zeros(len(values), bool)
    slow = [place for place, name in enumerate(names) if name not in (data.target, *monthly)]
    others = _distances(values[:, slow if extreme.any() else []], _LEAST_PERIODS) > _CORE_CONTINUATION
    for month in np.flatnonzero(extreme):
        reach = slice(max(month - max(len(aggregation), step + 1) + 1, 0), month + 1)
        supported = others[month].any() or months[reach].any() or surprise.size[reach].max() > _SUPPORT
        if supported and not np.isnan(target[month]):
            months[max(month - step + 1, 0) : month + 1] = True
        else:
            alone[month] = True
    return Episodes(months, alone, errors, surprise)


def _abruptness(surprise: Floats) -> Floats:
    """From 0 to 1, by the surprise's ratio to its median of the last six months or its mean of twelve."""
    earlier = sliding_window_view(np.concatenate([np.full(12, ORDINARY), surprise[:-1]]), 12)
    level = np.maximum(np.median(earlier[:, 6:], 1), earlier.mean(1)).clip(ORDINARY)
    return np.interp(surprise / level, _ABRUPT, (0, 1))


def _distances(values: Floats, least: int) -> Floats:
    """How far each value lies from the median of all earlier ones, once there are `least` of them."""
    if not values.size:
        return values
    past = pd.DataFrame(np.vstack([np.full(values.shape[1], np.nan), values[:-1]])).expanding(least)
    lower, median, upper = (past.quantile(level).to_numpy() for level in (0.25, 0.5, 0.75))
    return np.abs(values - median) / np.where(upper > lower, upper - lower, np.nan)
