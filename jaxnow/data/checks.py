"""Signs that a series will spoil a nowcast. Every command runs these same checks."""

from __future__ import annotations

import contextlib
import datetime as dt
import functools
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from weakref import WeakKeyDictionary

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, closing_day, day_number, last_month, period_of
from jaxnow.data.dataset import Dataset
from jaxnow.data.descriptions import doubts
from jaxnow.data.messages import listing
from jaxnow.data.seasonal.detection import has_pattern
from jaxnow.data.series import Member
from jaxnow.data.suspects import LOCKDOWN_MONTHS, Suspect, spoilt_periods, suspects
from jaxnow.data.transforms import LEVELS, ranks

_SEASONAL_YEARS = 15
_TREND_CORRELATION = 0.8
_RANDOM_WALK_PERSISTENCE = 0.988
_STEP_IN_LARGE_CHANGES = 5.0
_STEP_IN_NEARBY_CHANGES = 4.0
# In standard deviations. A recession shifts the mean of changes by several, and is no break.
_SHIFT_OF_LEVELS, _SHIFT_OF_CHANGES = 3.0, 8.0
_NEARBY = 6
_MOST_BRIEF_WARNINGS = 8
_LINK = "If the base, unit or definition changed, link the two parts or start after it."

_FOUND: WeakKeyDictionary[Dataset, dict[str, list[str]]] = WeakKeyDictionary()
_day_of = functools.cache(day_number)
_ERRORS_ONLY = ContextVar("errors_only", default=False)


@contextlib.contextmanager
def errors_only() -> Iterator[None]:
    """Inside, indicators are checked for wrong values, and not for seasonality, trends or breaks.

    For the origins of a backtest, which runs those slower tests once, on the whole sample.
    """
    token = _ERRORS_ONLY.set(True)
    try:
        yield
    finally:
        _ERRORS_ONLY.reset(token)


def warnings(data: Dataset, names: Iterable[str] | None = None) -> dict[str, list[str]]:
    """What is wrong with each series that has a fault, and what to do about it.

    Args:
        names: the series to check; by default all.
    """
    names = data.names if names is None else list(names)
    known = {} if _ERRORS_ONLY.get() else _FOUND.setdefault(data, {})
    if unchecked := [name for name in names if name not in known]:
        frame, today = data.frame, day_number(data.date)
        months, columns = frame.index.asi8, dict(zip(frame.columns, frame.to_numpy(float).T, strict=True))
        for name in unchecked:
            own = [suspect for suspect in suspects(data) if suspect.series == name]
            known[name] = list(_faults(data.members[name], own, months, columns[name], today))
    return {name: list(known[name]) for name in names if known[name]}


def brief_warnings(data: Dataset, names: Iterable[str] | None = None) -> tuple[str, ...]:
    """The same warnings in a few lines. Series with one fault share a line.

    The target comes first, then errors in the data, the newest first.
    """
    found = warnings(data, names)
    newest = {
        suspect.series: int(last_month(suspect.periods[-1], data.members[suspect.series].frequency))
        for suspect in suspects(data)
    }
    shared: dict[str, list[str]] = {}
    for name in sorted(
        found, key=lambda name: (not data.members[name].is_target, -newest.get(name, -np.inf))
    ):
        for fault in found[name]:
            shared.setdefault(fault, []).append(name)
    lines = [f"{listing(series)}: {fault}" for fault, series in shared.items()]
    if len(lines) > _MOST_BRIEF_WARNINGS:
        rest = dict.fromkeys(
            name for series in list(shared.values())[_MOST_BRIEF_WARNINGS - 1 :] for name in series
        )
        lines[_MOST_BRIEF_WARNINGS - 1 :] = [
            f"{listing(list(rest))}: more warnings, which `jaxnow inspect` lists."
        ]
    return tuple(lines)


def _faults(member: Member, own: list[Suspect], months: Ints, column: Floats, today: int) -> Iterator[str]:
    yield from _timing(member, today)
    if member.newest is None or not len(months):
        return
    yield from doubts(member)
    spoilt = [spoilt_periods(suspect, member) for suspect in own]
    start = months[0] // MONTHS_IN[member.frequency]
    own = [suspect for suspect, cells in zip(own, spoilt, strict=True) if cells[-1] >= start]
    for kind in dict.fromkeys(suspect.kind for suspect in own):
        yield _described([suspect for suspect in own if suspect.kind == kind], member.frequency)
    if _ERRORS_ONLY.get() and not member.is_target:
        return
    seen = ~np.isnan(column)
    periods, values = months[seen] // MONTHS_IN[member.frequency], column[seen]
    if own:
        sound = ~np.isin(periods, np.concatenate(spoilt))
        periods, values = periods[sound], values[sound]
    yield from _shape(member, periods, values, own)


def _described(alike: list[Suspect], frequency: str) -> str:
    """What is wrong with the suspect values of one kind in one series, and what becomes of them."""
    last = alike[-1]
    when = _spans(sorted(period for suspect in alike for period in suspect.periods), frequency)
    if last.kind == "rebasing":
        fault = (
            f"break in level in {when}, from {last.expected:g} to {last.value:g}, like a rebasing. {_LINK}"
        )
    elif last.kind == "carried forward":
        fault = f"carried forward: the same value is repeated in {when}. Leave unpublished cells empty."
    elif last.kind == "placeholder":
        fault = f"stray value: 0 in {when} looks like a placeholder. Leave cells empty, and not zero."
    else:
        cause = "a slipped decimal point" if last.kind == "decimal point" else "a mistake"
        fault = (
            f"stray value: {last.value:g} in {_spans(list(last.periods), frequency)}, beside "
            f"{last.expected:g}, looks like {cause}. Correct it{f', and all of {when}' * (len(alike) > 1)}."
        )
    left_out = "the jump" if last.kind == "rebasing" else "it"
    return f"{fault} Models treat {left_out} as missing (outliers=episodes keeps it)."


def _spans(periods: list[int], frequency: str) -> str:
    runs = np.split(np.array(periods), np.flatnonzero(np.diff(periods) > 1) + 1)
    ends = [dict.fromkeys(str(period_of(period, frequency)) for period in run[[0, -1]]) for run in runs]
    return listing([" to ".join(pair) for pair in ends], 3)


def _timing(member: Member, today: int) -> Iterator[str]:
    newest = member.newest
    if newest is None:
        if len(member.history):
            yield "discontinued: the latest vintage lacks it, so models leave it out."
        else:
            yield "no values on this date, so models leave it out."
    elif member.has_ended(today):
        yield (
            f"discontinued or not updated: it ends in {period_of(newest, member.frequency)}. "
            "Update it or leave it out."
        )
    elif closing_day(newest - 1, member.frequency) >= _day_of(dt.date.today()):
        yield (
            f"runs into the future, to {period_of(newest, member.frequency)}. Forecasts count as "
            "observations; delete them, or pass them with --condition."
        )


def _shape(member: Member, periods: Ints, values: Floats, own: list[Suspect]) -> Iterator[str]:
    if len(values) > 1 and np.ptp(values) <= 1e-10 * np.abs(values).max():
        yield "constant after its transformation, so models leave it out."
        return
    if len(values) < max(2 * member.per_year, 4):
        yield f"short: only {len(values)} values are in the sample."
        return
    in_levels = member.transform in LEVELS
    seasonal = _is_seasonal(periods, values, member.per_year) or (
        in_levels and _is_seasonal(periods[1:], np.diff(values), member.per_year)
    )
    if seasonal:
        yield (
            "seasonal pattern left after its adjustment. Use the publisher's adjusted series."
            if member.seasonal
            else "seasonal pattern. Use the seasonally adjusted series, or say seasonal = true in a spec."
        )
    shift = _shift_in_mean(periods, values, _SHIFT_OF_LEVELS if in_levels else _SHIFT_OF_CHANGES)
    step = None if own else _step_in_level(member, int(periods[0]))
    rebased = any(suspect.kind == "rebasing" for suspect in own)
    if not rebased and (period := shift if step is None else step) is not None:
        yield f"break in level in {period_of(period, member.frequency)}. {_LINK}"
    if shift is None and _has_trend(values, member.per_year, seasonal and in_levels):
        remedy = '"dlog" or "diff"' if in_levels else '"dlog2" or "diff2"'
        yield f"trend left in after {member.transform}. Use transform = {remedy}."


def _correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.sum() / len(one), other - other.sum() / len(other)
    scale = np.sqrt((one @ one) * (other @ other))
    return float(one @ other / scale) if scale else 0.0


def _median(values: Floats) -> float:
    """Several times as fast as NumPy's on short arrays. These checks run on every fit."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _is_seasonal(periods: Ints, values: Floats, per_year: int) -> bool:
    recent = slice(-_SEASONAL_YEARS * per_year, None)
    return has_pattern(periods[recent], values[recent], per_year)


def _has_trend(values: Floats, per_year: int, seasonal: bool) -> bool:
    if len(values) < max(3 * per_year, 12):
        return False
    ranked = ranks(values)
    wanders = _correlation(ranked[1:], ranked[:-1]) > _RANDOM_WALK_PERSISTENCE ** (12 / per_year)
    if seasonal:
        values = np.convolve(values, np.ones(per_year), "valid")
        if np.ptp(values) <= 1e-10 * np.abs(values).max():
            return False
        ranked = ranks(values)
    return wanders or abs(_correlation(ranked, np.arange(len(ranked), dtype=float))) > _TREND_CORRELATION


def _step_in_level(member: Member, start: int) -> int | None:
    """One huge change among calm ones. A crisis has large neighbours, and is no break."""
    first, levels = member.prepared()
    periods = first + np.arange(len(levels))
    used = (periods >= start - 1) & ~np.isnan(levels)
    periods, values = periods[used], levels[used]
    if len(values) < 4:
        return None
    changes = np.diff(np.log(values) if values.min() > 0 and member.transform != "diff" else values)
    sizes = np.abs(changes - _median(changes)) / np.diff(periods)
    ends = last_month(periods[1:], member.frequency)
    lockdown = (ends >= LOCKDOWN_MONTHS[0]) & (ends - MONTHS_IN[member.frequency] < LOCKDOWN_MONTHS[-1])
    where = int(np.where(lockdown, 0, sizes)[:-1].argmax())
    if sizes[where] <= _STEP_IN_LARGE_CHANGES * _median(sizes):
        return None
    nearby = np.delete(sizes, where)[max(where - _NEARBY, 0) : where + _NEARBY].max()
    if sizes[where] <= _STEP_IN_NEARBY_CHANGES * nearby:
        return None
    return (
        int(periods[where + 1])
        if sizes[where] > _STEP_IN_LARGE_CHANGES * np.quantile(sizes, 0.9) > 0
        else None
    )


def _shift_in_mean(periods: Ints, values: Floats, deviations: float) -> int | None:
    """The split into two parts with the most different means, if the gap opens all at once."""
    if len(values) < 4 * _NEARBY:
        return None
    before = np.arange(_NEARBY, len(values) - _NEARBY + 1)
    totals = np.cumsum(values - values.mean())[before - 1]
    where = int(before[(totals**2 / (before * (len(values) - before))).argmax()])
    early, late = values[:where], values[where:]
    gap = _median(late) - _median(early)
    jump = _median(late[:3]) - _median(early[-3:])
    if jump * gap <= 0.6 * gap**2 or (late[0] - early[-1]) * gap <= 0.4 * gap**2:
        return None
    spread = np.concatenate([early - early.mean(), late - late.mean()]).std()
    return int(periods[where]) if abs(gap) > deviations * spread else None
