"""What a transformed value means, and the same growth at an annual rate."""

from typing import Any

import numpy as np

from jaxnow.data.calendar import QUARTERLY, Calendar

_UNITS = {
    "level": "level",
    "diff": "change on the {}",
    "diff2": "second difference",
    "log": "100 × log",
    "dlog": "% growth on the {} (100 × log difference)",
    "dlog2": "change in % growth (100 × second log difference)",
    "pct": "% growth on the {}",
    "dpct": "change in % growth",
    "yoy": "% growth on the year",
    "diff_year": "change on the year",
}


def units(transform: str, calendar: Calendar = QUARTERLY) -> str:
    return _UNITS[transform].format(calendar.noun) if transform in _UNITS else transform


def is_growth(transform: str) -> bool:
    """Whether the values are growth on the period, which can be compounded."""
    return transform in ("dlog", "pct")


def log_growth(values: Any, transform: str) -> Any:
    """The log of the ratio of a period to the one before."""
    return values / 100 if transform == "dlog" else np.log1p(np.maximum(values / 100, -1 + 1e-12))


def annualised(values: Any, transform: str, calendar: Calendar = QUARTERLY) -> Any:
    """Growth on the period, compounded over a year, in percent."""
    return 100 * np.expm1(calendar.per_year * log_growth(values, transform))
