"""Outcomes by release, and the calendar of releases to come."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from jaxnow.data.calendar import (
    MONTHS_IN,
    QUARTERLY,
    Calendar,
    Floats,
    aggregation_weights,
    first_day,
    last_day,
    last_month,
    month_of,
    period_of,
    weekday,
)
from jaxnow.data.history import NOTHING
from jaxnow.data.resample import working_week
from jaxnow.data.schedule import ReleaseSchedule
from jaxnow.data.series import Finer, Member, SeriesInfo
from jaxnow.errors import OptionError, nearest

_RECENT_DATES = 60
_ORDINALS = {"first": 1, "second": 2, "third": 3}


def on_months(first: int, values: Floats, months: int) -> tuple[int, Floats]:
    """Periods of `months` months as a monthly series, each value in its period's last month."""
    if months == 1:
        return first, values
    monthly = np.full(months * len(values), np.nan)
    monthly[months - 1 :: months] = values
    return months * first, monthly


def to_periods(first: int, monthly: Floats, info: SeriesInfo, calendar: Calendar) -> tuple[int, Floats]:
    """Aggregate a series that lies `on_months` to the calendar's periods; NaN where a part is missing."""
    step, months = MONTHS_IN[info.frequency], calendar.months
    weights = np.trim_zeros(np.array(aggregation_weights(info.aggregation, max(months // step, 1))), "b")
    reach = step * (len(weights) - 1)
    padded = np.concatenate([np.full(reach + first % months, np.nan), monthly])
    ends = np.arange(reach + months - 1, len(padded), months)
    return first // months, padded[ends[:, None] - step * np.arange(len(weights))] @ weights


def period_values(member: Member, calendar: Calendar, publication: int = -1) -> tuple[int, Floats]:
    first, values = member.transformed(publication)
    if member.frequency == calendar.frequency:
        return first, values
    return to_periods(*on_months(first, values, MONTHS_IN[member.frequency]), member.info, calendar)


def outcomes(member: Member, release: str | int, today: int, calendar: Calendar) -> dict[int, float]:
    """Each period's transformed value in the chosen release, where that has come out."""
    kind, count = _parse_release(release)
    history = member.history
    # Adjustment revises a series, even one that has a single vintage.
    if kind == "latest" or (member.timing != "vintages" and not member.seasonal):
        first, values = period_values(member, calendar)
        return {first + int(i): values[i] for i in np.flatnonzero(~np.isnan(values))}
    found: dict[int, float] = {}
    if not len(history):
        return found
    months = MONTHS_IN[member.frequency]
    held = history.newest != NOTHING
    base = int(history.oldest[held].min()) * months // calendar.months
    periods = np.arange(base, int(history.newest.max()) * months // calendar.months + 1)
    releases = np.zeros(len(periods), np.int64)
    deadlines = last_day(last_month(periods, calendar.frequency) + count * QUARTERLY.months, "M")
    current = np.where(deadlines <= today, history.days.searchsorted(deadlines, "right") - 1, -1)
    for publication in np.flatnonzero(held):
        first, values = period_values(member, calendar, int(publication))
        seen = np.flatnonzero(~np.isnan(values))
        places = seen + first - base
        releases[places] += 1
        due = releases[places] == count if kind == "nth" else current[places] == publication
        found.update(zip((seen[due] + first).tolist(), values[seen[due]].tolist(), strict=True))
    return dict(sorted(found.items()))


def _parse_release(release: str | int) -> tuple[str, int]:
    text = str(release).strip().lower()
    if text == "latest":
        return "latest", 0
    if text in _ORDINALS:
        return "nth", _ORDINALS[text]
    if re.fullmatch(r"[1-9]\d{0,3}", text):
        return "nth", int(text)
    if later := re.fullmatch(r"\+(\d{1,3})q", text):
        return "later", int(later[1])
    raise OptionError(
        f"Unknown release {release!r}.{nearest(text, [*_ORDINALS, 'latest'])} Use first, second, "
        "latest, a number such as 3, or +8q for the vintage eight quarters later."
    )


def next_release(member: Member, today: int) -> tuple[pd.Period, int] | None:
    """The next period, week or day, and when it is due; None for an absent or discontinued series.

    A date that the release calendar does not give is estimated, and falls on a business day.
    """
    if member.newest is None or member.has_ended(today):
        return None
    schedule, dated = member.schedule, member.dated
    if dated and len(dated.history):
        frequency, (period, day) = dated.frequency, _next_date(dated, schedule)
    else:
        frequency, period = member.frequency, member.newest + 1
        day = int(last_day(period, frequency)) + member.info.lag_days
        recent = member.history.days[-3:]
        if member.timing != "lag_days" and (month_of(recent + 1) > month_of(recent)).all():
            # Publications dated at month ends stay there, whatever the length of the month.
            day = int(schedule.business_days(int(first_day(month_of(day + 15))) - 1, backward=True))
    listed = None if member.finer and not dated else schedule.listed.get(period)
    if listed is None or listed <= today:
        listed = int(schedule.business_days(max(listed or day, today + 1)))
    return period_of(period, frequency), listed


def _next_date(dated: Finer, schedule: ReleaseSchedule) -> tuple[int, int]:
    """The date of the next week or day, and that of its publication at the usual delay."""
    dates, published = (part[-_RECENT_DATES:] for part in dated.history.first_releases())
    coming = dates[-1] + np.arange(1, 8) + int(np.median(np.diff(dates)) - 1 if len(dates) > 1 else 0)
    usual = np.array(working_week(dates))[weekday(coming)] & ~np.isin(coming, schedule.holidays)
    date = int(coming[0 if dated.frequency == "W" else usual.argmax()])
    newest = np.append(np.diff(published) > 0, True)
    return date, date + int(np.median((published - dates)[newest]))
