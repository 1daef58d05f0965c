"""Transformations to stationarity, and the choice of one when nobody names it."""

from __future__ import annotations

import numpy as np

from jaxnow.data import misprints
from jaxnow.data.calendar import Floats

TRANSFORMS = ("level", "diff", "diff2", "log", "dlog", "dlog2", "pct", "dpct", "yoy", "diff_year")
FRED_CODES = dict(enumerate(TRANSFORMS[:6], start=1)) | {7: "dpct"}
LOGARITHMIC = frozenset({"log", "dlog", "dlog2"})
RATIOS = frozenset({"pct", "dpct", "yoy"})
LEVELS = frozenset({"level", "log", "yoy", "diff_year"})
"""Transformations whose quarterly value is a plain mean of the months."""

# Rates, shares and growth rates in percent seldom pass this; indices and amounts seldom stay below.
LARGEST_RATE = 25.0


def periods_that_settle(per_year: int) -> int:
    """The target's units must hold at every origin, so its first periods alone settle them."""
    return max(3 * per_year, 12)


def lags_needed(transform: str, per_year: int) -> int:
    """How many earlier periods one transformed value draws on."""
    if transform in ("yoy", "diff_year"):
        return per_year
    return {"level": 0, "log": 0, "diff2": 2, "dlog2": 2, "dpct": 2}.get(transform, 1)


def apply_transform(transform: str, values: Floats, per_year: int) -> Floats:
    """Transform one vintage. Logarithms and growth rates come out times 100."""
    with np.errstate(all="ignore"):
        if transform in LOGARITHMIC:
            values = 100 * np.log(values)
        elif transform in RATIOS:
            values = 100 * (values / _lagged(values, per_year if transform == "yoy" else 1) - 1)
        elif transform == "diff_year":
            values = values - _lagged(values, per_year)
        for _ in range({"diff": 1, "dlog": 1, "dpct": 1, "diff2": 2, "dlog2": 2}.get(transform, 0)):
            values = values - _lagged(values, 1)
    return np.where(np.isfinite(values), values, np.nan)


def _lagged(values: Floats, lag: int) -> Floats:
    shifted = np.full(len(values), np.nan)
    shifted[lag:] = values[:-lag]
    return shifted


def ranks(values: Floats) -> Floats:
    """Ranks from 1, shared equally among ties."""
    order = values.argsort()
    ordered, ranked = values[order], np.empty(len(values))
    ranked[order] = (ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") + 1) / 2
    return ranked


def persistence(values: Floats) -> float:
    """Autocorrelation of the ranks, which a few extreme months do not move."""
    if len(values) < 4 or np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        return 0.0
    ranked = ranks(values)
    return float(np.corrcoef(ranked[1:], ranked[:-1])[0, 1])


def placeholders(values: Floats) -> np.ndarray:
    """Which values are zeros that stand for a missing value."""
    flags = np.zeros(len(values), bool)
    if not values.all():
        seen = np.flatnonzero(~np.isnan(values))
        for run in misprints.search(values[seen]):
            flags[seen[run.first : run.stop]] = run.kind == "placeholder"
    return flags


def without_misprints(seen: Floats) -> Floats:
    """The values by which to judge a series: no placeholders, and a neighbour's value for a stray one."""
    kept, seen = np.ones(len(seen), bool), seen.copy()
    for run in misprints.search(seen):
        if run.kind == "placeholder":
            kept[run.first : run.stop] = False
        elif run.kind != "rebasing":
            seen[run.first : run.stop] = run.expected
    seen = seen[kept]
    # A volatile amount hides one zero or one wrong sign from the search, but never comes near zero itself.
    if len(low := np.flatnonzero(seen <= 0)) == 1 and len(seen) >= 8:
        rest = np.delete(seen, low)
        around = rest[max(low[0] - 6, 0) : low[0] + 6]
        if around.min() > 0.4 * np.median(around) and _is_amount(rest):
            seen[low] = np.median(around)
    return seen


def choose_transform(values: Floats, per_year: int, amount: bool = False) -> str:
    """`dlog` for an index or an amount, `diff` for another persistent series, else `level`.

    `amount` says that positive values are one, however small.
    """
    seen = without_misprints(values[~np.isnan(values)])
    if len(seen) < 3:
        return "level"
    # Judging whole five-year blocks keeps the choice from flipping from one date to the next.
    block = 5 * per_year
    sample = seen[: len(seen) // block * block or len(seen)]
    amount = seen.min() > 0 and (amount or _is_amount(sample))
    threshold = 0.6 if amount else 0.85
    if persistence(sample) < threshold ** (1 if per_year == 12 else 1.5):
        return "level"
    return "dlog" if amount else "diff"


def choose_target_transform(values: Floats, per_year: int = 4) -> str:
    """`dlog` for a level such as GDP, `level` for what is already a rate."""
    seen = without_misprints(values[~np.isnan(values)])
    if not len(seen):
        return "level"
    # A slip that makes one value negative must be reported, and not turn GDP into a rate.
    if np.median(seen) > LARGEST_RATE:
        return "dlog"
    return (
        "dlog" if seen.min() > 0 and (_is_amount(seen) or _is_unadjusted_amount(seen, per_year)) else "level"
    )


def _is_unadjusted_amount(positive: Floats, per_year: int) -> bool:
    """Small numbers that swing with the seasons, and change far less from one year to the next."""
    if per_year == 1 or len(positive) < 2 * per_year + 2:
        return False
    logs = np.log(positive)
    yearly = logs[per_year:] - logs[:-per_year]
    swings = np.median(np.abs(np.diff(logs))) > 2 * np.median(np.abs(np.diff(yearly)))
    return bool(swings and np.median(np.abs(yearly)) < 0.15)


def _is_amount(positive: Floats) -> bool:
    if np.median(positive) > LARGEST_RATE:
        return True
    steps = np.diff(np.log(positive))
    if not len(steps):
        return False
    # Small numbers can be amounts too (trillions, an index based at 1): those move little, or grow.
    typical = np.median(np.abs(steps))
    return bool(0 < typical < 0.008 or (typical < 0.04 and np.mean(steps > 0) > 0.7))
