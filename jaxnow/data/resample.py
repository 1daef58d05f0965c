"""Daily and weekly series to months, and months to quarters."""

from __future__ import annotations

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, last_day, last_month, weekday

# Holidays can close a market for this many working days at the start of a month.
_OPENING_HOLIDAYS = 3
_LONGEST_HOLIDAY = 10
_DAYS_THAT_SHOW_THE_WEEK = 120


def aggregate(
    periods: Ints, values: Floats, frequency: str, wanted: str, rule: str
) -> tuple[Ints, Floats, Ints]:
    """Complete periods of the `wanted` frequency, their values, and the day each was complete.

    An unfinished period is left out, to be estimated. For a sum, a week's figure is spread over the seven
    days that end on its date, so that a month with five weekly dates is no larger than one with four.
    """
    if not len(periods):
        return periods, values, periods
    known = last_day(periods, frequency)
    if frequency == "W" and rule == "sum":
        periods = (periods[:, None] + np.arange(-6, 1)).ravel()
        values = np.repeat(values / 7, 7)
        known = np.repeat(known, 7)
        # A date moved by a holiday makes two weeks overlap.
        order = np.argsort(periods, kind="stable")
        periods, values, known = periods[order], values[order], known[order]
    groups, begins, counts = np.unique(
        last_month(periods, frequency) // MONTHS_IN[wanted], return_index=True, return_counts=True
    )
    ends = begins + counts - 1
    totals = np.add.reduceat(values, begins)
    result = {"sum": totals, "mean": totals / counts, "last": values[ends]}[rule]
    opening, closing = last_day(groups - 1, wanted) + 1, last_day(groups, wanted)
    if frequency in MONTHS_IN:
        complete = counts == MONTHS_IN[wanted] // MONTHS_IN[frequency]
        if rule == "last":
            complete = known[ends] == closing
    elif frequency == "W" and rule != "sum":
        complete = np.ones(len(groups), bool)
        complete[0] = rule == "last" or periods[0] - opening[0] < 7
        complete[-1] &= closing[-1] - periods[-1] < 7
    elif frequency == "W":
        complete = counts >= closing - opening + 1 - 2
        complete[-1] &= periods[-1] == closing[-1]
        complete[0] &= periods[0] == opening[0]
        result = totals * (closing - opening + 1) / counts
    else:
        complete = _days_complete(periods, opening, closing, rule)
        if rule == "sum":
            complete &= _longest_gaps(periods, begins, opening, closing) <= _LONGEST_HOLIDAY
    return groups[complete], result[complete], np.maximum(closing, known[ends])[complete]


def _longest_gaps(days: Ints, begins: Ints, opening: Ints, closing: Ints) -> Ints:
    """The most days in a row without a value in each period, beyond the series' usual spacing."""
    gaps = np.diff(days, prepend=days[0])
    usual = int(np.median(gaps))
    gaps[begins] = days[begins] - opening + 1
    trailing = closing - days[np.append(begins[1:], len(days)) - 1] + 1
    return np.maximum(np.maximum.reduceat(gaps, begins), trailing) - usual


def _days_complete(days: Ints, opening: Ints, closing: Ints, rule: str) -> np.ndarray:
    """Only the two ends can be unfinished: days absent in between are holidays."""
    dates = days.astype("M8[D]")
    complete = np.ones(len(opening), bool)
    week = working_week(days[-_DAYS_THAT_SHOW_THE_WEEK:])
    to_come = np.busday_count((days[-1:] + 1).astype("M8[D]"), (closing[-1:] + 1).astype("M8[D]"), week)
    complete[-1] = to_come[0] == 0
    week = working_week(days[:_DAYS_THAT_SHOW_THE_WEEK])
    missed = np.busday_count(opening[:1].astype("M8[D]"), dates[0], week)[0]
    if rule != "last" and missed > (_OPENING_HOLIDAYS if rule == "mean" else 0):
        complete[0] = False
    return complete


def working_week(days: Ints) -> list[bool]:
    """Monday to Sunday: whether the series usually has a value. One stray weekend value does not count."""
    counts = np.bincount(weekday(days), minlength=7)
    usual = 3 * counts > counts.max()
    if counts.max() < 4:
        usual[:5] = True
    return usual.tolist()
