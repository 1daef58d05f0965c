"""Outlier episodes: months like those of 2020, in which much of the economy lies far outside its past.

A month is judged against earlier months only, so later data never change the verdict on it.
"""

import warnings

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.transforms import LEVELS

# Distances from the median, in interquartile ranges. For a normal variable one range is 1.35 sd.
_ONSET = 5.0
_CONTINUATION = 3.0
_TARGET_ONSET = 7.0
_SHARE_OF_SERIES = 0.2
_LEAST_MONTHS = 36
_LEAST_QUARTERS = 12


def episode_months(data: Dataset) -> np.ndarray:
    """A flag for each row of `data.frame`: is the month part of an outlier episode?

    It is when two or more watched series, and a fifth of them, lie far outside their past range, or
    the target does in that quarter. The episode lasts while the series stay unusual. The core series
    are watched where there are three, so that every model of a model space sees the same episodes.
    """
    frame = data.frame
    core = [name for name in data.core if name in data.monthly]
    watched = frame[core if len(core) >= 3 else list(data.monthly)]
    distances = _distances(_changes(data, watched), _LEAST_MONTHS)
    needed = np.maximum(2, _SHARE_OF_SERIES * (~np.isnan(distances)).sum(1))
    flags = (distances > _ONSET).sum(1) >= needed
    for month in np.flatnonzero((distances > _CONTINUATION).sum(1) >= needed):
        flags[month] |= flags[month - 1]
    for month in np.flatnonzero(
        _distances(frame[[data.target]].to_numpy(float), _LEAST_QUARTERS) > _TARGET_ONSET
    ):
        flags[max(month - 2, 0) : month + 1] = True
    return flags


def month_sizes(data: Dataset, estimation: pd.DataFrame) -> pd.Series:
    """How many times as far from their means as in the `estimation` values each month's series lie."""
    usual, every = (
        pd.DataFrame(_changes(data, part), estimation.index)
        for part in (estimation, data.frame[estimation.columns])
    )
    spread = (usual - usual.mean()).abs().mean()
    return ((every - usual.mean()).abs() / spread.where(spread > 0)).mean(axis=1)


def _changes(data: Dataset, frame: pd.DataFrame) -> np.ndarray:
    """The values of `frame`, with series in levels differenced."""
    values = frame.to_numpy(float, copy=True)
    levels = np.array([data.info[name].transform in LEVELS for name in frame], bool)
    values[:, levels] = np.diff(values[:, levels], axis=0, prepend=np.nan)
    return values


def _distances(values: np.ndarray, least: int) -> np.ndarray:
    """How far each value lies from the median of the earlier ones, in their interquartile ranges."""
    if not values.size:
        return values
    past = pd.DataFrame(values).shift().expanding(least)
    spread = (past.quantile(0.75) - past.quantile(0.25)).to_numpy()
    with warnings.catch_warnings(action="ignore"):
        return np.abs(values - past.median().to_numpy()) / np.where(spread > 0, spread, np.nan)
