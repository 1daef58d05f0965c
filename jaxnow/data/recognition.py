"""What a series is, judged by its values and its name where no spec says."""

from __future__ import annotations

import re

import numpy as np

from jaxnow.data.calendar import Floats
from jaxnow.data.forms import GROWTH_RATES, Interpretation, Stated, chained, log_ratios
from jaxnow.data.seasonal.detection import is_seasonal
from jaxnow.data.transforms import (
    LARGEST_RATE,
    choose_target_transform,
    periods_that_settle,
    persistence,
    ranks,
    without_misprints,
)

_WORD = r"(?<![a-z])(?:{})(?![a-z])"
_NAMED_YOY = re.compile(
    _WORD.format(r"yoy|y[/_-]o[/_-]y|y/y|yy|pc1|pch_sm")
    + r"|year.(on|over).year|on the year|(same|corresponding) (quarter|month|period)"
    + r"|(last|previous|preceding) year ?= ?100|vorjahres(quartal|monat)",
    re.I,
)
_NAMED_GROWTH = re.compile(
    _WORD.format(r"qoq|mom|q/q|m/m|growth|pch_pre") + r"|(quarter|month) ?= ?100", re.I
)
_NAMED_LOG = re.compile(_WORD.format("ln|log|logs|logged"), re.I)

# The upper quartile of a quarter's relative change. No economy's output moves this little, but its log does.
_CHANGE_OF_A_LOG = 0.0025
_CHANGE_OF_A_POSSIBLE_LOG = 0.0045
_LARGEST_FRACTION = 0.15
_YEARS_JUDGED = 20
_PERIODS_THAT_SHOW_LEVELS = 20
# Autocorrelations at one year, of the changes and of the values. In growth on the year they are -0.5 and 0.
_LEAST_REVERSAL, _MOST_MEMORY = {12: -0.38, 4: -0.3}, 0.45
# Twice the log likelihood ratio for growth on the year, against a series without overlap. Less is
# needed where other signs agree, and least beside a name that says so.
_DECISIVE, _STRONG, _CREDIBLE = 8.0, 4.0, -2.0


def interpret(
    first: int,
    values: Floats,
    per_year: int,
    stated: Stated,
    transform: str | None,
    heading: str,
    target_form: str | None,
) -> Interpretation:
    """Fill in what `stated` leaves open. `target_form` is `form_of_target`, and None for an indicator.

    A stated transformation says that the user knows the form, so none is recognised against it.
    """
    scale = stated.scale or 1.0
    values = values * scale if stated.scale else values
    form = (
        stated.form
        or target_form
        or (_indicator_form(values, per_year, heading) if not transform else "level")
    )
    fraction = form in ("rate", "growth", "yoy") and stated.scale is None and _is_fraction(values)
    percent = 100 * values if fraction else values
    spans_a_year = form == "rate" and (
        _NAMED_YOY.search(heading) or _shows_overlap(percent, per_year, _STRONG)
    )
    if spans_a_year and not stated.form:
        form = "yoy"
    as_a_rate = transform in ("level", "diff", "diff2") if transform else target_form is not None
    reading = Interpretation(
        form, fraction=fraction, chained=form in GROWTH_RATES and not as_a_rate, scale=scale
    )
    if per_year == 1 or stated.cumulative is False:
        return reading
    # Growth on the year of a total to date is a sound figure as it is.
    if not stated.cumulative and (form != "level" or transform in ("yoy", "diff_year")):
        return reading
    # Most series are whole and never halve. This runs for each of them on every date.
    if not stated.cumulative and (values[1:] > 0.5 * values[:-1]).all():
        return reading
    opening = _reset(first, values, per_year) if form == "level" else None
    cumulative = bool(stated.cumulative) or opening is not None
    if stated.year_start and (stated.cumulative or opening is None):
        opening = (stated.year_start - 1) * per_year // 12
    joint = per_year == 12 and _has_joint_opening(first - (opening or 0), values, cumulative)
    return reading._replace(cumulative=cumulative, split_opening=joint, opening=opening or 0)


def form_of_target(first: int, values: Floats, per_year: int, transform: str | None, heading: str) -> str:
    """The form, which fixes the units of every forecast and so is judged once, on the latest vintage."""
    if transform is None:
        return apparent_form(first, values, per_year, heading)
    seen = values[~np.isnan(values)]
    small = len(seen) and np.median(np.abs(seen)) < LARGEST_RATE
    return "rate" if transform == "level" and small and not _is_log(seen, per_year, heading) else "level"


def apparent_form(first: int, values: Floats, per_year: int, heading: str) -> str:
    """What a target's values look like. Later years count only where the first ones leave it open."""
    seen = without_misprints(values[~np.isnan(values)])
    if len(seen) < 4 or _reset(first, values, per_year) is not None:
        return "level"
    if _is_log(seen[: max(5 * per_year, 12)], per_year, heading) or _is_log(seen, per_year, heading):
        return "log"
    if np.median(seen) > LARGEST_RATE:
        return _index_form(first, values, seen, per_year, heading)
    early = seen[: periods_that_settle(per_year)]
    if _NAMED_YOY.search(heading) or _NAMED_GROWTH.search(heading):
        return "rate"
    if choose_target_transform(early, per_year) == "level":
        return "rate" if choose_target_transform(seen, per_year) == "level" else "level"
    if _rises(early) or len(seen) < 8:
        return "level"
    # A steady rate moves as little as an amount in trillions, but it goes nowhere.
    fine = _tick(seen) < 0.001 * np.median(seen)
    return "level" if _trend(seen) > 0.8 or (fine and persistence(seen) > 0.8) else "rate"


def _index_form(first: int, values: Floats, seen: Floats, per_year: int, heading: str) -> str:
    if not 90 < np.median(seen) < 120 or is_seasonal(first, values, per_year):
        return "level"
    if _NAMED_YOY.search(heading):
        return "yoy_index"
    early = seen[: periods_that_settle(per_year)]
    if _rises(early) and _trend(early) > 0.9:
        return "level"
    # The first years must show it too, so that noise in later ones cannot change an earlier forecast's units.
    unlike_levels = all(map(_is_unlike_levels, (seen[:_PERIODS_THAT_SHOW_LEVELS], seen)))
    needed = _STRONG if may_be_index(seen) and not _has_base_year(first, values, per_year) else _DECISIVE
    if _shows_overlap(np.where(values > 0, values - 100, np.nan), per_year, needed):
        return "yoy_index"
    if unlike_levels:
        return "yoy_index" if np.median(seen) > 102.5 else "growth_index"
    return "growth_index" if _NAMED_GROWTH.search(heading) and _trend(seen) < 0.5 else "level"


def _is_unlike_levels(seen: Floats) -> bool:
    """Levels are persistent whatever they measure, and growth indices lie a little above 100."""
    if len(seen) < _PERIODS_THAT_SHOW_LEVELS:
        return False
    low, high = np.quantile(seen, [0.05, 0.95])
    return bool(
        persistence(seen) < 0.65
        and _trend(seen) < 0.5
        and low > 90
        and high < 120
        and np.mean(seen > 100) > 0.7
    )


def _has_base_year(first: int, values: Floats, per_year: int) -> bool:
    """Whether some year's mean is 100, as in an index of levels."""
    whole = values[-first % per_year :]
    years = whole[: len(whole) // per_year * per_year].reshape(-1, per_year)
    return bool((np.abs(years.mean(1) - 100) < 0.06).any())


def _indicator_form(values: Floats, per_year: int, heading: str) -> str:
    seen = values[~np.isnan(values)]
    if len(seen) < 2 * per_year + 2 or per_year == 1:
        return "level"
    middle = np.partition(seen, len(seen) // 2)[len(seen) // 2]
    if _is_log(seen, per_year, heading):
        return "log"
    if 95 < middle < 130 or abs(middle) < LARGEST_RATE:
        index = middle > LARGEST_RATE
        percent = np.where(values > 0, values - 100, np.nan) if index else values
        named = _NAMED_YOY.search(heading)
        if is_overlapping(percent, per_year) if named else _shows_overlap(percent, per_year, _DECISIVE):
            return "yoy_index" if index else "yoy"
    return "level"


def overlap(percent: Floats, per_year: int) -> float:
    """Evidence that neighbouring values share all but one of their periods, as growth on the year does.

    Then the periods' own growth, recovered by chaining, is easier to forecast than the series itself.
    This is twice the log likelihood ratio of an AR(1) for the one against an AR(2) for the other.
    """
    logs = log_ratios(percent[-_YEARS_JUDGED * per_year :])
    times, missing = np.arange(len(logs)), np.isnan(logs)
    if per_year == 1 or np.count_nonzero(~missing) < 3 * per_year + 2 or missing.mean() > 0.2:
        return -np.inf
    logs = np.interp(times, times[~missing], logs[~missing])
    changes = np.diff(logs)
    changes -= changes.mean()
    # What enters growth on the year leaves it a year later.
    if changes[per_year:] @ changes[:-per_year] >= -0.15 * (changes @ changes):
        return -np.inf
    growth = np.diff(chained(logs, per_year))
    seasons = times[1:] % per_year
    growth -= (np.bincount(seasons, growth) / np.bincount(seasons))[seasons]
    gain = np.log(_error_variance(logs, 2) / _error_variance(growth, 1))
    return float((len(logs) - 2) * gain - (per_year - 1) * (1 + np.log(len(logs) / per_year)))


def _shows_overlap(percent: Floats, per_year: int, needed: float) -> bool:
    """Whether the values alone show growth on the year.

    Seasonal adjustment leaves a weaker trace of it in levels. But levels stay high for years on end.
    """
    if overlap(percent, per_year) <= needed:
        return False
    recent = percent[-_YEARS_JUDGED * per_year :]
    reversal = _autocorrelation(np.diff(recent), per_year)
    return reversal < _LEAST_REVERSAL[per_year] and _autocorrelation(recent, per_year) < _MOST_MEMORY


def _autocorrelation(values: Floats, lag: int) -> float:
    both = ~np.isnan(values[lag:] + values[:-lag])
    return float(np.corrcoef(ranks(values[lag:][both]), ranks(values[:-lag][both]))[0, 1])


def is_overlapping(percent: Floats, per_year: int) -> bool:
    """Whether growth that is known to be on the year shows it enough for chaining to pay."""
    return overlap(percent, per_year) > _CREDIBLE


def _error_variance(values: Floats, lags: int) -> float:
    past = np.column_stack([np.ones(len(values) - lags), *(values[lag : lag - lags] for lag in range(lags))])
    errors = values[lags:] - past @ np.linalg.lstsq(past, values[lags:])[0]
    return float(errors @ errors) / len(errors) + 1e-30


def _is_log(seen: Floats, per_year: int, heading: str, change: float = _CHANGE_OF_A_LOG) -> bool:
    if len(seen) < 8 or not 2 < seen[len(seen) // 2] < 40:
        return False
    seen = rounded = without_misprints(seen)
    if is_seasonal(0, seen, per_year):
        seen = np.convolve(seen, np.ones(per_year) / per_year, "valid")
    steps = np.quantile(np.abs(np.diff(seen)), 0.75)
    if seen.min() <= 0 or not 0.0005 < steps < 0.3:
        return False
    if _NAMED_LOG.search(heading):
        return persistence(seen) > 0.5
    # Logarithms that are rounded to two decimals would be of no use to anyone.
    moves_little = steps < change * max(1, 4 / per_year) * np.median(seen)
    return bool(moves_little and seen.min() > 3 and _tick(rounded) < 0.002 and persistence(seen) > 0.7)


def may_be_log(seen: Floats, per_year: int) -> float | None:
    """The `scale` that would make natural logarithms of a target that might be in logs."""
    if _is_log(seen, per_year, "", _CHANGE_OF_A_POSSIBLE_LOG):
        return 1.0
    return 0.01 if per_year <= 4 and _is_log(seen / 100, per_year, "", 0.6 * _CHANGE_OF_A_LOG) else None


def may_be_index(seen: Floats) -> bool:
    """Whether a target stays a little above 100 for years, as an index with last year = 100 does."""
    near = len(seen) >= 12 and seen.min() > 80 and seen.max() < 125
    return bool(near and np.mean(seen > 100) > 0.8 and _trend(seen) < 0.5)


def _is_fraction(values: Floats) -> bool:
    seen = np.abs(values[~np.isnan(values)])
    return len(seen) >= 4 and bool(0 < np.quantile(seen, 0.9) < _LARGEST_FRACTION)


def _rises(seen: Floats) -> bool:
    return bool(np.mean(np.diff(seen) > 0) > 0.7)


def _trend(seen: Floats) -> float:
    return float(np.corrcoef(ranks(seen), np.arange(len(seen)))[0, 1]) if np.ptp(seen) else 0.0


def _tick(seen: Floats) -> float:
    """The unit to which values are rounded."""
    return next((10.0**-k for k in range(6) if np.allclose(seen, seen.round(k), 0, 1e-9)), 0.0)


def _reset(first: int, values: Floats, per_year: int) -> int | None:
    """The season in which totals for the year to date begin again, if that is what the values are."""
    places = np.flatnonzero(np.abs(values) > 0)
    sizes = np.abs(values[places])
    falls = sizes[1:] < (0.5 if per_year > 4 else 0.4) * sizes[:-1]
    if (
        per_year == 1
        or len(places) < per_year + 2
        or falls.sum() < 0.6 * len(places) // per_year
        or not falls.any()
    ):
        return None
    opening = int(np.bincount((first + places[:-1][falls] + 1) % per_year).argmax())
    years, seasons = np.divmod(first + places - opening, per_year)
    crossing = np.diff(years) > 0
    rises = (sizes[1:] > sizes[:-1])[~crossing]
    # A balance, such as a budget's, need not grow every month.
    one_sign = abs(np.sign(values[places]).mean()) > 0.95 and values[places[0]] > 0
    if not crossing.any() or not len(rises) or falls[crossing].mean() < 0.75:
        return None
    # Sales that peak every December also fall every January, but they do not double from June on.
    middle, end = (sizes[seasons == season] for season in (per_year // 2 - 1, per_year - 1))
    doubles = len(middle) and len(end) and np.median(end) > 1.4 * np.median(middle)
    return opening if doubles and rises.mean() > (0.93 if one_sign else 0.8) else None


def _has_joint_opening(first: int, values: Floats, cumulative: bool) -> bool:
    """Whether a year's first month is empty or zero, and its second holds the sum of both."""
    seconds = np.arange((1 - first) % 12 or 12, len(values), 12)
    joint = seconds[(np.abs(values[seconds]) > 0) & ~(np.abs(values[seconds - 1]) > 0)]
    if cumulative or len(joint) < 2:
        return cumulative and bool(len(joint))
    joint = joint[joint + 1 < len(values)]
    joint = joint[values[joint + 1] > 0]
    return len(joint) >= 2 and bool(np.mean(values[joint] > 1.4 * values[joint + 1]) > 0.75)
