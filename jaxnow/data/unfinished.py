"""The whole of an unfinished month, estimated from its weeks or days so far.

The month is its known part plus the rest. With x the newest value and m_w the mean of the last w days,

    rest - x = a + Σ_w b_w (m_w - x) + s[month of the year] + e

is fitted to the series' earlier months, each cut at the same point. So a price keeps its last value, a noisy
flow returns to its mean, and trends, paydays and seasons leave no bias. Positive series are taken relative
to their level. A quarter or a year is completed in the same way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, last_day, month_of, weekday
from jaxnow.data.resample import working_week
from jaxnow.data.transforms import placeholders

_WINDOWS = np.array([7, 14, 31, 365])
_YEARS = 20
_DAYS_FOR_WEEKDAYS = 3 * 365
_LEAST_PERIODS = 4
_LONGEST_GAP = 16
# An earlier month counts at most this many times the ninth decile of their sizes, so that 2020 sets nothing.
_LARGEST_ROW = 3.0


class Completion(NamedTuple):
    """An estimate of `period` with its standard error, from the values up to the day `through`."""

    period: int
    value: float
    sd: float
    through: int


class _Split(NamedTuple):
    """Today's period is `known + exposure × rest`. Earlier ones had `rests` after the values at `cuts`."""

    known: float
    exposure: float
    values: Floats
    cuts: Ints
    rests: Floats


def completed(days: Ints, values: Floats, frequency: str, wanted: str, rule: str) -> Completion | None:
    """The `wanted` period of the newest value, aggregated by `rule`; None with too few earlier periods."""
    days, values = without_unfilled(days, values)
    if not len(days):
        return None
    recent = days > days[-1] - 366 * _YEARS
    days, values = days[recent], values[recent]
    first, period = (month_of(days[[0, -1]]) // MONTHS_IN[wanted]).tolist()
    if period - first <= _LEAST_PERIODS:
        return None
    closings = last_day(np.arange(first, period + 1), wanted)
    split = (_by_weeks if frequency == "W" else _by_days)(days, values, closings, rule)
    if not split.exposure:
        return Completion(period, split.known, 0.0, int(days[-1]))
    usable = ~np.isnan(split.rests)
    if usable.sum() < _LEAST_PERIODS:
        return None
    seasons = (np.arange(first + 1, period) - period) % (12 // MONTHS_IN[wanted])
    rest, sd = _predicted(days, split.values, split.cuts[usable], split.rests[usable], seasons[usable])
    return Completion(period, split.known + split.exposure * rest, split.exposure * sd, int(days[-1]))


def without_unfilled(days: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Zeros at the end of a series that is otherwise far from zero stand for values still to come."""
    if len(values) and values[-1] == 0 and len(filled := np.flatnonzero(values)):
        stop = filled[-1] + 1
        start = max(stop - 120, 0)
        if values[start:stop].all() and placeholders(values[start:])[-1]:
            return days[:stop], values[:stop]
    return days, values


def _by_weeks(days: Ints, values: Floats, closings: Ints, rule: str) -> _Split:
    """Earlier periods are cut as many weeks before their end as today's is."""
    elapsed, left = days - closings[-2], int(closings[-1] - days[-1])
    step = 7 if rule == "sum" else int(np.median(np.diff(days[-27:])))
    if rule == "sum":
        known, weights = values @ elapsed.clip(0, 7) / 7, np.arange(left, 0, -7).clip(max=7) / 7
    elif rule == "mean":
        count = np.count_nonzero(elapsed > 0) + left // step
        known, weights = values[elapsed > 0].sum() / count, np.full(left // step, 1 / count)
    else:
        known, weights = values[-1] * (left < step), 1.0 * (np.arange(left // step, 0, -1) == 1)
    cuts = (days.searchsorted(closings[1:-1] - left + step // 2, "right") - 1).clip(0)
    following = np.minimum(cuts[:, None] + np.arange(len(weights) + 1), len(days) - 1)
    unbroken = np.abs(days[following[:, -1]] - days[cuts] - step * len(weights)) <= step // 2
    rests = values[following[:, 1:]] @ weights / (weights.sum() or 1)
    return _Split(float(known), float(weights.sum()), values, cuts, np.where(unbroken, rests, np.nan))


def _by_days(days: Ints, values: Floats, closings: Ints, rule: str) -> _Split:
    """Days of the week are taken out, and put back on the working days to come."""
    offsets, factors = _weekday_pattern(days, values)
    even = (values - offsets[weekday(days)]) / factors[weekday(days)]
    works, current = np.array(working_week(days[-120:])), days > closings[-2]
    coming = weekday(np.arange(days[-1] + 1, closings[-1] + 1))
    coming = coming[works[coming]]
    if rule == "last":
        known, coming, weight = values[-1] * (not len(coming)), coming[-1:], 1.0
    else:
        known, weight = values[current].sum(), 1.0
    if rule == "mean":
        # Holidays, or values only every ten days, leave fewer to come than there are working days.
        recent = days[days > days[-1] - 365]
        density = min(len(recent) / works[weekday(np.arange(recent[0], recent[-1] + 1))].sum(), 1)
        count = current.sum() + density * len(coming)
        known, weight = known / count, density / count

    left, ends = closings[-1] - days[-1], closings[1:-1]
    cut_days = ends - left if left <= 7 else closings[:-2] + days[-1] - closings[-2]
    cuts, lasts = ((days.searchsorted(when, "right") - 1).clip(0) for when in (cut_days, ends))
    with np.errstate(all="ignore"):
        if rule == "sum":
            # By the working days that were due, so that the usual loss to holidays is part of the rest.
            due = weekday(np.arange(closings[0], closings[-1] + 1))
            offset, factor = (
                _between((part * works)[due], cut_days - closings[0], ends - closings[0])
                for part in (offsets, factors)
            )
            rests = (_between(values, cuts, lasts) - offset) / factor
        else:
            rests = even[lasts] if rule == "last" else _between(even, cuts, lasts) / (lasts - cuts)
    usable = np.isfinite(rests) & (days[cuts] > cut_days - _LONGEST_GAP) & (days[lasts] > ends - _LONGEST_GAP)
    known += weight * offsets[coming].sum()
    return _Split(
        float(known), float(weight * factors[coming].sum()), even, cuts, np.where(usable, rests, np.nan)
    )


def _between(values: Floats, after: Ints, through: Ints) -> Floats:
    totals = np.cumsum(values)
    return totals[through] - totals[after]


def _trailing_means(days: Ints, values: Floats, places: Ints, windows: Ints) -> Floats:
    """`[places, windows]`: the mean of the values of that many days, up to each place."""
    totals = np.concatenate([[0], np.cumsum(values)])
    starts = days.searchsorted(days[places, None] - windows, "right")
    return (totals[places + 1, None] - totals[starts]) / (places[:, None] + 1 - starts)


def _weekday_pattern(days: Ints, values: Floats) -> tuple[Floats, Floats]:
    """An offset and a factor for each day of the week. A positive series has factors, another offsets."""
    places = np.flatnonzero((days > max(days[-1] - _DAYS_FOR_WEEKDAYS, days[0] + 2)) & (days < days[-1] - 2))
    week_ends = days.searchsorted(days[places] + 3, "right") - 1
    level = _trailing_means(days, values, week_ends, np.array([7]))[:, 0]
    if values.min() > 0:
        return np.zeros(7), 1 + _shrunk_means(values[places] / level - 1, weekday(days[places]), 7)
    return _shrunk_means(values[places] - level, weekday(days[places]), 7), np.ones(7)


def _shrunk_means(values: Floats, groups: Ints, count: int) -> Floats:
    """Each group's mean, shrunk to zero by 1 - 1/F, where F is the statistic of a one-way analysis."""
    sizes = np.bincount(groups, minlength=count)
    means, present = np.bincount(groups, values, count) / sizes.clip(1), np.count_nonzero(sizes)
    if present < 2 or len(values) < 2 * present or not means.any():
        return np.zeros(count)
    within = np.sum((values - means[groups]) ** 2) / (len(values) - present)
    return means * max(1 - within * (present - 1) / (sizes @ means**2), 0)


def _predicted(days: Ints, values: Floats, cuts: Ints, rests: Floats, seasons: Ints) -> tuple[float, float]:
    """Today's rest, whose season is 0, and the root mean square of the leave-one-out errors."""
    places, positive = np.append(cuts, len(days) - 1), values.min() > 0
    means = _trailing_means(days, values, places, _WINDOWS)
    scales = means[:, 2] if positive else np.ones(len(places))
    gaps = (means - values[places, None]) / scales[:, None]
    moves = (rests - values[cuts]) / scales[:-1]
    sizes = np.linalg.norm(np.column_stack([gaps[:-1], moves]), axis=1)
    weights = np.minimum((_LARGEST_ROW * np.quantile(sizes, 0.9) or np.inf) / np.maximum(sizes, 1e-150), 1)
    design = np.column_stack([np.ones(len(places)), gaps])
    weighted = design[:-1] * weights[:, None]
    gram = weighted.T @ weighted
    # A ridge worth one period draws a short series toward a random walk with drift.
    ridge = np.append(0, gram.diagonal()[1:] / len(cuts) + 1e-12 * gram.diagonal()[1:].max() + 1e-20)
    projection = np.linalg.solve(gram + np.diag(ridge), weighted.T)
    coefficients = projection @ (weights * moves)
    errors = weights * moves - weighted @ coefficients
    pattern = _shrunk_means(errors, seasons, 12)
    errors = (errors - pattern[seasons]) / np.maximum(1 - (weighted * projection.T).sum(1), 0.1)
    rest = values[-1] + scales[-1] * (design[-1] @ coefficients + pattern[0])
    if values.min() >= 0:
        rest = max(rest, min(values[-1], means[-1].min()) / 2)
    return float(rest), float(scales[-1] * np.sqrt(np.mean(errors**2)))
