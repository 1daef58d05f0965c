"""Periods and days as integers, counted from 1970 as pandas counts them."""

from __future__ import annotations

import datetime as dt
import functools
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxnow.errors import OptionError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
DateLike: TypeAlias = str | dt.date | pd.Timestamp | pd.Period | np.datetime64

MONTHS_IN = {"M": 1, "Q": 3, "A": 12}
FINE_TO_COARSE = "DWMQA"
FREQUENCY_NAMES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "A": "annual"}
# A weekly observation is kept under its own date, so it counts in days.
_PANDAS_CODES = {"D": "D", "W": "D", "M": "M", "Q": "Q", "A": "Y"}
_NOUNS = {"M": "month", "Q": "quarter", "A": "year"}
_LONGEST_MONTH = 31


def first_day(months: ArrayLike) -> Ints:
    """The day on which each month begins."""
    return np.asarray(months, np.int64).astype("M8[M]").astype("M8[D]").astype(np.int64)


def month_of(days: ArrayLike) -> Ints:
    """The month in which each day lies."""
    return np.asarray(days, np.int64).astype("M8[D]").astype("M8[M]").astype(np.int64)


def weekday(days: ArrayLike) -> Ints:
    """From 0 for Monday to 6 for Sunday."""
    return (np.asarray(days, np.int64) + 3) % 7


def last_month(periods: ArrayLike, frequency: str) -> Ints:
    """The month in which each period ends."""
    if frequency in MONTHS_IN:
        return (np.asarray(periods, np.int64) + 1) * MONTHS_IN[frequency] - 1
    return month_of(periods)


def last_day(periods: ArrayLike, frequency: str) -> Ints:
    """The day on which each period ends."""
    if frequency in MONTHS_IN:
        return first_day(last_month(periods, frequency) + 1) - 1
    return np.asarray(periods, np.int64)


@functools.lru_cache(4096)
def closing_day(period: int, frequency: str) -> int:
    """`last_day` of one period, for code that asks it of every series on every date."""
    return int(last_day(period, frequency))


def period_index(periods: ArrayLike, frequency: str) -> pd.PeriodIndex:
    ordinals: Any = np.asarray(periods, np.int64)
    return pd.PeriodIndex.from_ordinals(ordinals, freq=_PANDAS_CODES[frequency])


def period_of(ordinal: int, frequency: str) -> pd.Period:
    return pd.Period(ordinal=int(ordinal), freq=_PANDAS_CODES[frequency])


def period_at(when: Any, frequency: str) -> pd.Period | None:
    """The period that `when` names, if it is one of this frequency."""
    try:
        period = pd.Period(when)
    except (ValueError, TypeError, OverflowError):
        return None
    return period if isinstance(period, pd.Period) and period.freq == period_of(0, frequency).freq else None


def timestamp(day: int) -> pd.Timestamp:
    return pd.Timestamp(dt.date(1970, 1, 1) + dt.timedelta(days=int(day)))


def day_number(date: DateLike) -> int:
    """The day of a date; a month, quarter or year stands for its last day."""
    try:
        if isinstance(date, str):
            # Year first only: 03/04/2019 would have to be guessed.
            if not re.match(r"\s*\d{4}", date):
                raise ValueError(date)
            date = pd.Period(date.strip())
        moment = date.asfreq("D", "end") if isinstance(date, pd.Period) else pd.Timestamp(date)
        return (dt.date(moment.year, moment.month, moment.day) - dt.date(1970, 1, 1)).days
    except (ValueError, TypeError, OverflowError):
        raise OptionError(f"{date!r} is not a date. Write it as 2019-06-27.") from None


def aggregation_weights(aggregation: str, parts: int) -> tuple[float, ...]:
    """What a period of `parts` parts takes from the last `2 × parts - 1` of them, newest first.

    "growth" is the triangle of Mariano and Murasawa (2003), and "mean" the period's average.
    """
    lags = range(2 * parts - 1)
    if aggregation == "growth":
        return tuple(min(lag + 1, len(lags) - lag) / parts for lag in lags)
    return tuple((lag < parts) / parts for lag in lags)


@dataclass(frozen=True)
class Calendar:
    """The periods of a monthly, quarterly or annual series, and how they lie on the months.

    Models work on months, with each period's value in its last month. `Dataset.calendar` is the target's.
    """

    frequency: str

    @classmethod
    def of(cls, periods: pd.Period | pd.Index) -> Calendar:
        """The calendar of a period, or of an index of them."""
        dated: Any = periods
        return cls({"Y": "A"}.get(dated.freqstr[0], dated.freqstr[0]))

    @property
    def months(self) -> int:
        """The months in a period."""
        return MONTHS_IN[self.frequency]

    @property
    def per_year(self) -> int:
        return MONTHS_IN["A"] // self.months

    @property
    def code(self) -> str:
        """The frequency as pandas spells it."""
        return _PANDAS_CODES[self.frequency]

    @property
    def noun(self) -> str:
        """What a message calls one period: month, quarter or year."""
        return _NOUNS[self.frequency]

    @property
    def adjective(self) -> str:
        return FREQUENCY_NAMES[self.frequency]

    def containing(self, when: pd.Timestamp | pd.Period) -> pd.Period:
        """The period in which a date or a month lies."""
        return when.asfreq(self.code) if isinstance(when, pd.Period) else when.to_period(self.code)

    def index(self, ordinals: ArrayLike) -> pd.PeriodIndex:
        return period_index(ordinals, self.frequency)

    def ordinals_of(self, months: pd.Index) -> Ints:
        """The number of the period in which each month lies."""
        return pd.PeriodIndex(months).asi8 // self.months

    def ends(self, months: pd.Index) -> NDArray[np.bool_]:
        """Whether each month is the last of its period."""
        return (pd.PeriodIndex(months).asi8 + 1) % self.months == 0

    def whole_periods(self, first: pd.Period, length: int) -> pd.PeriodIndex:
        """At least `length` months, from the start of the period that holds `first` to the end of one."""
        start = self.containing(first).asfreq("M", "start")
        return pd.period_range(start, periods=length + -length % self.months, freq="M", name="month")

    def weights(self, aggregation: str) -> tuple[float, ...]:
        """What a period's value takes from the last `2 × months - 1` months, newest first."""
        return aggregation_weights(aggregation, self.months)

    def parse(self, text: Any, option: str) -> pd.Period:
        """The period that the user's `text` for `option` names or falls in.

        A longer one, such as a bare year, stands for its first period, or as an "end" for its last.
        """
        try:
            period = text if isinstance(text, pd.Period) else pd.Period(str(text).strip())
            return period.asfreq(self.code, how="end" if option == "end" else "start")
        except (ValueError, TypeError, AttributeError):
            example = self.containing(pd.Timestamp(2007, 1, 1))
            raise OptionError(f"{option} must be a {self.noun} such as {example}, not {text!r}.") from None

    def earlier(self, date: pd.Timestamp, periods: int, day: int | None = None) -> pd.Timestamp:
        """The date some periods before, on `day` or the same day of the month. A last day stays one."""
        month = date.to_period("M") - self.months * periods
        wanted = day or (_LONGEST_MONTH if date.is_month_end else date.day)
        return pd.Timestamp(month.year, month.month, min(wanted, month.days_in_month))


MONTHLY, QUARTERLY, ANNUAL = map(Calendar, MONTHS_IN)
