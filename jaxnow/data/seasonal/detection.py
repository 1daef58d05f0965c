"""Whether a series is clearly seasonal."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from jaxnow.data.calendar import Floats, Ints
from jaxnow.data.transforms import ranks

LEAST_YEARS = 3
_YEARS_JUDGED = 15
_LEAST_SHARE = 0.3
# A panel holds hundreds of series, and a backtest judges each of them many times.
_SIGNIFICANCE = 1e-5
_SIGNIFICANCE_OF_A_DOMINANT_PATTERN = 5e-4
_DOMINANT_SHARE = 0.75
_MOST_REVERSALS = 0.48


def is_seasonal(first: int, values: Floats, per_year: int) -> bool:
    """Whether the season explains much of the changes of a series' levels, beyond doubt.

    Only whole calendar years count once there are enough, so that the answer changes at most once a year.
    """
    whole = len(values) - (first + len(values)) % per_year
    stop = whole if whole >= 2 * LEAST_YEARS * per_year else len(values)
    if per_year == 1 or stop < LEAST_YEARS * per_year:
        return False
    begin = max(stop - _YEARS_JUDGED * per_year - 1, 0)
    return _judged(values[begin:stop].tobytes(), per_year)


@lru_cache(maxsize=1024)
def _judged(content: bytes, per_year: int) -> bool:
    values = np.frombuffer(content)
    changes = values[1:] - values[:-1]
    # A clear pattern repeats itself a year later. This settles most series without sorting them.
    above = changes > changes.sum() / len(changes)
    if np.count_nonzero(above[per_year:] != above[:-per_year]) > _MOST_REVERSALS * (len(above) - per_year):
        return False
    seen = np.flatnonzero(~np.isnan(changes))
    return has_pattern(seen, changes[seen], per_year)


def has_pattern(periods: Ints, values: Floats, per_year: int) -> bool:
    """Kruskal and Wallis's test across the seasons, in its F form, where the pattern is also large."""
    seasons = periods % per_year
    counts = np.bincount(seasons, minlength=per_year)
    groups = np.count_nonzero(counts)
    if groups < 2 or len(values) <= 2 * groups or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return False
    centred = ranks(values) - (len(values) + 1) / 2
    between = (np.bincount(seasons, centred, per_year) ** 2 / np.maximum(counts, 1)).sum()
    share = min(between / (centred @ centred), 1.0)
    chance = special.betainc((len(values) - groups) / 2, (groups - 1) / 2, 1 - share)
    needed = _SIGNIFICANCE_OF_A_DOMINANT_PATTERN if share > _DOMINANT_SHARE else _SIGNIFICANCE
    return bool(share > _LEAST_SHARE and chance < needed)
