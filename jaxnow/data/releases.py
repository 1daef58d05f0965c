"""Outcomes by release, and the calendar of releases to come."""

from __future__ import annotations

import re

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, first_day, last_day, month_of
from jaxnow.data.history import NOTHING
from jaxnow.data.series import Member
from jaxnow.errors import OptionError, nearest

_ORDINALS = {"first": 1, "second": 2, "third": 3}


def to_quarters(first: int, values: Floats, weights: tuple[float, ...]) -> tuple[int, Floats]:
    """Aggregate months to quarters; NaN where a month that counts is missing."""
    used = np.trim_zeros(np.array(weights), "b")
    padded = np.concatenate([np.full(len(used) - 1 + first % 3, np.nan), values])
    if len(padded) < len(used):
        return first // 3, np.empty(0)
    return first // 3, np.convolve(padded, used, "valid")[2::3].astype(np.float64)


def quarterly_values(member: Member, publication: int = -1) -> tuple[int, Floats]:
    first, values = member.transformed(publication)
    if member.frequency == "M":
        return to_quarters(first, values, member.info.weights)
    return first, values


def outcomes(member: Member, release: str | int, today: int) -> dict[int, float]:
    """Each quarter's transformed value in the chosen release, where that has come out."""
    kind, count = _parse_release(release)
    history = member.history
    # Adjustment revises a series, even one that has a single vintage.
    if kind == "latest" or (member.timing != "vintages" and not member.seasonal):
        first, values = quarterly_values(member)
        return {first + int(i): values[i] for i in np.flatnonzero(~np.isnan(values))}
    found: dict[int, float] = {}
    if not len(history):
        return found
    months = MONTHS_IN[member.frequency]
    held = history.newest != NOTHING
    base = int(history.oldest[held].min()) * months // 3
    quarters = np.arange(base, int(history.newest.max()) * months // 3 + 1)
    releases = np.zeros(len(quarters), np.int64)
    deadlines = last_day(quarters + count, "Q")
    current = np.where(deadlines <= today, history.days.searchsorted(deadlines, "right") - 1, -1)
    for publication in np.flatnonzero(held):
        first, values = quarterly_values(member, int(publication))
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


def next_release(member: Member, today: int) -> tuple[int, int] | None:
    """The next period and the day it is expected; None for an absent or discontinued series."""
    if member.newest is None or member.has_ended(today):
        return None
    period = member.newest + 1
    day = int(last_day(period, member.frequency)) + member.info.lag_days
    recent = member.history.days[-3:]
    if member.timing != "lag_days" and (month_of(recent + 1) > month_of(recent)).all():
        # Publications dated at month ends stay there, whatever the length of the month.
        day = int(first_day(month_of(day + 15))) - 1
    return period, max(day, today + 1)
