"""Which period is forecast on which date."""

from calendar import monthrange
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar
from jaxnow.errors import OptionError

_MOST_MONTHS = 120


def horizon_of(origin: pd.Timestamp, period: pd.Period) -> int:
    """Months from the origin's month to the period's last month; negative for a backcast."""
    return (period.asfreq("M", "end") - origin.to_period("M")).n


def whole_numbers(values: Any, option: str) -> list[int]:
    """One whole number or several, sorted and without repeats."""
    items = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not items or not all(isinstance(item, Integral) for item in items):
        raise OptionError(f"{option} must be one or more whole numbers, not {values!r}.")
    return sorted({int(item) for item in items})


@dataclass(frozen=True)
class OriginSchedule:
    """The periods `start` to `end`, each forecast at every horizon on every day."""

    start: pd.Period
    end: pd.Period
    days: tuple[int, ...]
    horizons: tuple[int, ...]

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise OptionError(f"end ({self.end}) is before start ({self.start}).")
        if not all(1 <= day <= 31 for day in self.days):
            raise OptionError(f"days must lie between 1 and 31, not {list(self.days)}.")
        if max(map(abs, self.horizons)) > _MOST_MONTHS:
            raise OptionError(f"horizons must lie within {_MOST_MONTHS} months, not {list(self.horizons)}.")
        if sum(day >= 28 for day in self.days) > 1:
            raise OptionError("Days from 28 on fall on one date in February; keep one of them.")

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "OriginSchedule":
        """That of a backtest with these settings."""
        span = pd.Period(settings["start"]), pd.Period(settings["end"])
        return cls(*span, tuple(settings["days"]), tuple(settings["horizons"]))

    @property
    def calendar(self) -> Calendar:
        return Calendar.of(self.start)

    @property
    def ahead(self) -> int:
        """Periods past the origin's own that the longest horizon reaches."""
        return max(0, max(self.horizons) // self.calendar.months)

    def origins(self) -> list[pd.Timestamp]:
        """Every forecast date, in order. A later `end` only appends to this list."""
        first = self.start.asfreq("M", how="end") - max(self.horizons)
        last = self.end.asfreq("M", how="end") - min(self.horizons)
        dates = (
            pd.Timestamp(month.year, month.month, _clipped(day, month.year, month.month))
            for month in pd.period_range(first, last)
            for day in self.days
        )
        return [date for date in dates if self.periods_at(date)]

    def periods_at(self, origin: pd.Timestamp) -> list[pd.Period]:
        """Periods forecast on `origin`, those after `end` too, so a later run need not refit."""
        months = (origin.to_period("M") + horizon for horizon in sorted(self.horizons))
        periods = (
            self.calendar.containing(month) for month in months if month.month % self.calendar.months == 0
        )
        return [period for period in periods if period >= self.start]

    def origin_of(self, period: pd.Period, horizon: int, day: int) -> pd.Timestamp:
        month = period.asfreq("M", how="end") - horizon
        return pd.Timestamp(month.year, month.month, _clipped(day, month.year, month.month))

    def day_of(self, origin: pd.Timestamp) -> int:
        """The chosen day that `origin` stands for: 31 for 28 February, say."""
        return next(d for d in self.days if _clipped(d, origin.year, origin.month) == origin.day)


def _clipped(day: int, year: int, month: int) -> int:
    return min(day, monthrange(year, month)[1])
