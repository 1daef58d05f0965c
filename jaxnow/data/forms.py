"""The forms in which a series is published, and the way from each back to plain levels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import Floats

FORMS = {
    "level": "levels",
    "log": "natural logarithms",
    "rate": "a rate",
    "growth": "growth on the period",
    "yoy": "growth on the year",
    "growth_index": "an index with the period before = 100",
    "yoy_index": "an index with last year = 100",
}
ON_THE_YEAR = frozenset({"yoy", "yoy_index"})
INDICES = frozenset({"growth_index", "yoy_index"})
GROWTH_RATES = ON_THE_YEAR | INDICES | {"growth"}


@dataclass(frozen=True)
class Stated:
    """What a spec says that a series is. None leaves the matter to be recognised from the data."""

    form: str | None = None
    cumulative: bool | None = None
    seasonal: bool | str | None = None
    scale: float | None = None
    year_start: int | None = None
    direct: bool = False
    """Forecast growth on the year as it is, and not through single periods."""

    @property
    def steps(self) -> tuple[tuple[str, object], ...]:
        """The keys that ask for something to be done to the published figures."""
        return tuple((key, value) for key, value in vars(self).items() if value)


class Interpretation(NamedTuple):
    """What a series is taken to be, as stated or as recognised.

    Attributes:
        cumulative: the values are totals for the year to date.
        split_opening: a year's first month has no value of its own, and the second holds both.
        opening: the season in which the year begins, from 0.
        fraction: it is a rate in which 0.01 is one percent.
        chained: growth rates are chained into an index, to which the transformation applies.
    """

    form: str = "level"
    cumulative: bool = False
    split_opening: bool = False
    opening: int = 0
    fraction: bool = False
    chained: bool = False
    scale: float = 1.0

    @property
    def restates(self) -> bool:
        """Whether the published values are changed before their transformation."""
        totals = self.cumulative or self.split_opening
        return totals or self.chained or self.scale != 1 or self.form in INDICES or self.form == "log"


def restate(reading: Interpretation, first: int, values: Floats, per_year: int) -> Floats:
    """The levels of single periods; or, for growth that is not chained, the rate itself."""
    if not reading.restates or not len(values):
        return values
    values = values * reading.scale
    places = (first + np.arange(len(values)) - reading.opening) % per_year
    # A log or a total to date is never exactly zero among positive ones: that cell is not yet filled in.
    if reading.form == "log" or (reading.cumulative and not reading.chained and np.mean(values == 0) < 0.2):
        values = np.where(values == 0, np.nan, values) if np.nanmin(values) == 0 else values
    if reading.form == "log":
        with np.errstate(over="ignore"):
            values = np.exp(values)
    elif reading.form in INDICES:
        values = np.where(values > 0, values - 100, np.nan)
    if reading.form in GROWTH_RATES and not reading.chained:
        return values
    if reading.chained:
        growth = log_ratios(values * (100 if reading.fraction else 1))
        if reading.form not in ON_THE_YEAR:
            values = 100 * np.exp(chained(growth, 1))
        elif reading.cumulative:
            values = 100 * np.exp(chained(growth, per_year) + np.log1p(places))
        else:
            values = 100 * np.exp(without_fixed_pattern(chained(growth, per_year), per_year))
    return _flows(values, places, reading) if reading.cumulative or reading.split_opening else values


def log_ratios(percent: Floats) -> Floats:
    return np.log1p(np.where(percent > -100, percent / 100, np.nan))


def chained(growth: Floats, span: int) -> Floats:
    """Log levels whose change over `span` periods is `growth`, from zero in the span before the first."""
    times, missing = np.arange(len(growth)), np.isnan(growth)
    if missing.all():
        return growth
    filled = np.r_[np.interp(times, times[~missing], growth[~missing]), np.zeros(-len(growth) % span)]
    return np.where(missing, np.nan, filled.reshape(-1, span).cumsum(0).ravel()[: len(growth)])


def without_fixed_pattern(logs: Floats, per_year: int) -> Floats:
    """Growth on the year does not tell the shape of the first year. Take the one that leaves no pattern."""
    times, missing = np.arange(len(logs)), np.isnan(logs)
    if np.count_nonzero(~missing) <= per_year:
        return np.full(len(logs), np.nan)
    changes = np.diff(np.interp(times, times[~missing], logs[~missing]))
    years = np.r_[changes, np.full(-len(changes) % per_year, np.nan)].reshape(-1, per_year)
    # Winsorised, so that one crisis does not become a pattern.
    usual = np.nanmedian(years, 0)
    reach = 4 * np.nanmedian(np.abs(years - usual))
    means = usual + np.nanmean(np.clip(years - usual, -reach, reach), 0)
    return logs - np.r_[0, np.cumsum(means - means.mean())][times % per_year]


def _flows(values: Floats, places: np.ndarray, reading: Interpretation) -> Floats:
    before = np.r_[np.nan, values[:-1]]
    flows = np.where(places > 0, values - before, values) if reading.cumulative else values.copy()
    if reading.split_opening:
        joint = np.flatnonzero((places == 1) & (np.isnan(before) | (before == 0)))
        flows[joint] = values[joint] / 2
        joint = joint[joint > 0]
        flows[joint - 1] = flows[joint]
        if places[-1] == 0 and values[-1] == 0:
            flows[-1] = np.nan
    return flows
