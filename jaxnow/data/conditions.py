"""The periods for which a value may be assumed."""

from __future__ import annotations

from typing import Any

import pandas as pd

from jaxnow.data.calendar import FREQUENCY_NAMES, MONTHS_IN, month_of, period_at, period_of, timestamp
from jaxnow.errors import OptionError

MOST_MONTHS_AHEAD = 120


def open_period(name: str, frequency: str, when: Any, newest: int | None, today: int) -> pd.Period:
    """The period `when` of a series that is published up to the month `newest`, if it is still open."""
    date = f"{timestamp(today):%Y-%m-%d}"
    if (period := period_at(when, frequency)) is None:
        example = period_of(int(month_of(today)) // MONTHS_IN[frequency], frequency)
        raise OptionError(
            f"{name} is {FREQUENCY_NAMES[frequency]}: give a condition's period as {example}, not {when}."
        )
    if period.asfreq("M", "start").ordinal > month_of(today) + MOST_MONTHS_AHEAD:
        raise OptionError(
            f"A condition may lie at most {MOST_MONTHS_AHEAD} months after {date}, "
            f"and that on {name} is for {period}."
        )
    if newest is not None and period.asfreq("M", "end").ordinal <= newest:
        raise OptionError(
            f"{name} is published up to {period_of(newest // MONTHS_IN[frequency], frequency)} on {date}, so "
            f"a condition must be for a later period than that, not {period}."
        )
    return period
