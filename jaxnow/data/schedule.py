"""What is known of a series' publication dates: those in a release calendar, and the business days."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from jaxnow.data.calendar import Ints, day_number
from jaxnow.data.history import History
from jaxnow.errors import DataError, OptionError

_TARGET_DAYS = (1, 1), (5, 1), (12, 25), (12, 26)


@dataclass(frozen=True, eq=False)
class ReleaseSchedule:
    """The days on which a series is published.

    Attributes:
        listed: the day of publication of each period that the release calendar has.
        holidays: the days besides weekends on which nothing is published.
        rolls_past: whether estimated dates in the past move to business days, as those to come always do.
    """

    listed: Mapping[int, int] = field(default_factory=dict)
    holidays: tuple[int, ...] = ()
    rolls_past: bool = False

    def business_days(self, days: Ints | int, backward: bool = False) -> Ints:
        """The first business day on or after each of `days`, or the last on or before it."""
        dates, closed = (np.asarray(part, np.int64).astype("M8[D]") for part in (days, self.holidays))
        moved = np.busday_offset(dates, 0, "backward" if backward else "forward", holidays=closed)
        return moved.astype(np.int64)

    def applied(self, replayed: History) -> History:
        """A replayed series with its listed dates. A period is out once a later one is."""
        if not len(replayed) or not (self.listed or self.rolls_past):
            return replayed
        periods, days = replayed.first_releases()
        days = self.business_days(days) if self.rolls_past else days
        listed = pd.Series(self.listed, dtype=float).reindex(periods).to_numpy()
        days = np.where(np.isnan(listed), np.fmin(days, np.fmin.accumulate(listed[::-1])[::-1]), listed)
        days = np.maximum.accumulate(days).astype(np.int64)
        return History.from_schedule(periods, replayed.observations()[1], days)


def holidays_of(business_days: object) -> tuple[int, ...] | None:
    """The holidays that the option `business_days` names; None if it is off."""
    if isinstance(business_days, bool):
        return () if business_days else None
    if isinstance(business_days, str):
        if business_days.upper() in ("US", "TARGET"):
            return _named_holidays(business_days.upper())
    elif isinstance(business_days, list | tuple | pd.Index):
        try:
            return tuple(sorted(map(day_number, business_days)))
        except OptionError as error:
            raise DataError(f"business_days: {error}") from None
    raise DataError(
        f'business_days must be true, false, "US", "TARGET" or a list of holidays, not {business_days!r}.'
    )


@cache
def _named_holidays(name: str) -> tuple[int, ...]:
    fixed = [holiday.Holiday(name, month=month, day=day) for month, day in _TARGET_DAYS]
    rules = [*fixed, holiday.GoodFriday, holiday.EasterMonday]
    closed = (
        holiday.USFederalHolidayCalendar() if name == "US" else holiday.AbstractHolidayCalendar(name, rules)
    )
    return tuple(closed.holidays("1971", "2100").to_numpy("M8[D]").astype(np.int64).tolist())
