"""What to keep out of estimation: chosen periods, shocks like 2020, and stray values.

A month is judged against earlier months only, so later data never change the verdict on it.
"""

import warnings

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.transforms import LEVELS
from jaxnow.errors import OptionError

# Distances from the median, in interquartile ranges. For a normal variable one range is 1.35 sd.
_SHOCK = 5.0
_AFTERSHOCK = 3.0
_TARGET_SHOCK = 7.0
_SHARE_OF_SERIES = 0.2
_LEAST_MONTHS = 36
_LEAST_QUARTERS = 12


def parse_periods(text: str) -> pd.PeriodIndex:
    """The months of "2020-03..2020-09+2021Q1": months, quarters, years and ranges, joined by +."""
    months: set[pd.Period] = set()
    for part in filter(None, (part.strip() for part in text.split("+"))):
        first, _, last = part.partition("..")
        try:
            span = pd.period_range(
                pd.Period(first).asfreq("M", "start"), pd.Period(last or first).asfreq("M", "end")
            )
        except (ValueError, AttributeError):
            span = None
        if span is None or not len(span):
            raise OptionError(
                f"Cannot read {part!r} as periods to exclude. Write them as 2020Q2, 2020-03..2020-09 "
                "or several joined by +."
            )
        months.update(span)
    return pd.PeriodIndex(sorted(months), freq="M")


def shock_months(data: Dataset) -> np.ndarray:
    """A flag for each row of `data.frame`: is the month part of an economy-wide shock?

    It is when two or more watched series, and a fifth of them, lie far outside their past range, or
    the target does in that quarter. The episode lasts while the series stay unusual. The core series
    are watched where there are three, so that every model of a model space sees the same shocks.
    """
    frame = data.frame
    core = [name for name in data.core if name in data.monthly]
    watched = frame[core if len(core) >= 3 else list(data.monthly)]
    distances = _distances(_changes(data, watched), _LEAST_MONTHS)
    needed = np.maximum(2, _SHARE_OF_SERIES * (~np.isnan(distances)).sum(1))
    flags = (distances > _SHOCK).sum(1) >= needed
    for month in np.flatnonzero((distances > _AFTERSHOCK).sum(1) >= needed):
        flags[month] |= flags[month - 1]
    for month in np.flatnonzero(
        _distances(frame[[data.target]].to_numpy(float), _LEAST_QUARTERS) > _TARGET_SHOCK
    ):
        flags[max(month - 2, 0) : month + 1] = True
    return flags


def month_sizes(data: Dataset, calm: pd.DataFrame) -> pd.Series:
    """How many times as far from their means as in the `calm` values each month's series lie."""
    usual, every = (
        pd.DataFrame(_changes(data, part), calm.index) for part in (calm, data.frame[calm.columns])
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


def within_ranges(
    values: np.ndarray, reference: np.ndarray, ranges: float, floor: float | np.ndarray = 0
) -> np.ndarray:
    """Each column of `values`, held within so many interquartile `ranges` of the median of `reference`.

    A column whose range is no more than `floor` stays as it is.
    """
    lower, median, upper = pd.DataFrame(reference).quantile([0.25, 0.5, 0.75]).to_numpy()
    reach = np.where(upper - lower > floor, ranges * (upper - lower), np.inf)
    return np.clip(values, np.nan_to_num(median) - reach, np.nan_to_num(median) + reach)


def describe(months: pd.PeriodIndex) -> str:
    """Months as ranges: "2020-03 to 2020-07, 2021-03"."""
    runs = np.split(np.arange(len(months)), np.flatnonzero(np.diff(months.asi8) > 1) + 1)
    return ", ".join(
        f"{months[run[0]]} to {months[run[-1]]}" if len(run) > 1 else str(months[run[0]]) for run in runs
    )
