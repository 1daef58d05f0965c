"""Cells that look like errors in the data, and not like events in the economy.

Only what the dataset knows on its date is used. An event moves many series and unsettles the
periods around it; an error stands alone among calm neighbours, or is exact: a zero, a repeat, a
power of ten.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from jaxnow.data import misprints, repeats
from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, last_day, last_month
from jaxnow.data.dataset import Dataset
from jaxnow.data.forms import GROWTH_RATES
from jaxnow.data.misprints import Misprint
from jaxnow.data.series import Member
from jaxnow.data.transforms import lags_needed

# From March to June 2020 series really did fall to zero, or rise tenfold.
LOCKDOWN_MONTHS = range(602, 606)
_ON_THE_YEAR = ("yoy", "diff_year")
_ENOUGH_WITNESSES = 50
_NEAR_THE_BASE = 20
# In a series' large changes.
_CALM, _UNSETTLED = 2.0, 3.0
_SHARE_UNSETTLED = 0.2


class Suspect(NamedTuple):
    """Values of one series that are probably wrong.

    Attributes:
        kind: "placeholder", "carried forward", "decimal point", "stray value" or "rebasing".
        periods: their ordinals at the series' frequency; for a rebasing, the first on the new base.
        value: the first of the values.
        expected: the value beside them.
    """

    series: str
    kind: str
    periods: tuple[int, ...]
    value: float
    expected: float


_FOUND: WeakKeyDictionary[Dataset, tuple[Suspect, ...]] = WeakKeyDictionary()


def suspects(data: Dataset) -> tuple[Suspect, ...]:
    """Placeholders, rows carried forward, slipped decimal points, stray values and rebasings."""
    if data not in _FOUND:
        _FOUND[data] = tuple(_search({name: data.members[name] for name in data.names}))
    return _FOUND[data]


def suspect_cells(data: Dataset) -> pd.DataFrame:
    """Flags in the shape of `data.frame`: the transformed values that a suspect value enters."""
    frame = data.frame
    flags = np.zeros(frame.shape, bool)
    for suspect in suspects(data):
        member = data.members[suspect.series]
        column, (first, values) = data.names.index(suspect.series), member.transformed()
        periods = spoilt_periods(suspect, member)
        periods = periods[(periods >= first) & (periods < first + len(values))]
        rows = last_month(periods, member.frequency) - (frame.index[0].ordinal if len(frame) else 0)
        inside = (rows >= 0) & (rows < len(frame))
        # A value that `with_frame` has put in the cell's place is not suspect.
        flags[rows[inside], column] |= (
            frame.iloc[rows[inside], column].to_numpy() == values[periods[inside] - first]
        )
    return pd.DataFrame(flags, frame.index, frame.columns)


def spoilt_periods(suspect: Suspect, member: Member) -> Ints:
    """The periods whose transformed value draws on a suspect value, or spans a change of base."""
    lags = lags_needed(member.transform, member.per_year)
    if suspect.kind == "rebasing":
        offsets = np.arange(max(lags, 1))
    else:
        offsets = np.array([0, lags]) if member.transform in _ON_THE_YEAR else np.arange(lags + 1)
    if member.reading.cumulative:
        # A total enters two flows.
        offsets = np.append(offsets, offsets + 1)
    return np.unique(np.add.outer(suspect.periods, offsets))


def _search(members: Mapping[str, Member]) -> Iterator[Suspect]:
    observed = {name: member.observations() for name, member in members.items()}
    comparable = {name: _comparable(members[name], *pair) for name, pair in observed.items()}
    found = {name: misprints.search(values) for name, (_, values) in comparable.items()}
    wrong: dict[str, set[int]] = {name: set() for name in members}
    for name, (periods, values) in comparable.items():
        for misprint in found[name]:
            cells = tuple(periods[misprint.first : misprint.stop].tolist())
            months = _months(cells[0], members[name].frequency)
            wrong[name].update(cells)
            if _is_true_week(members[name], misprint, cells):
                continue
            if not _is_event(misprint, months, partial(_company, name, months, members, comparable, found)):
                written = float(observed[name][1][observed[name][0].searchsorted(cells[0])])
                beside = misprint.expected * (written / values[misprint.first] if written else 1)
                yield Suspect(name, misprint.kind, cells, written, float(beside))
    for frequency in dict.fromkeys(member.frequency for member in members.values()):
        alike = {name: observed[name] for name in members if members[name].frequency == frequency}
        for name, kind, first, stop in repeats.search(alike):
            periods, values = observed[name]
            cells = tuple(periods[first:stop].tolist())
            if wrong[name].isdisjoint(cells):
                yield Suspect(name, kind, cells, float(values[first]), float(values[first]))


def _is_true_week(member: Member, misprint: Misprint, cells: tuple[int, ...]) -> bool:
    """A month of weeks or days is wrong only if one of them is: a zero, or a slip that later values prove.

    Strikes, storms and crashes move single weeks further than they ever move a monthly statistic.
    """
    if member.dated is None or misprint.kind == "placeholder":
        return False
    days, values = member.dated.history.observations()
    first, stop = days.searchsorted(last_day([cells[0] - 2, cells[-1]], member.frequency), "right")
    return not any(
        own.kind == "placeholder"
        or (own.confirmed and own.exact and own.kind == "decimal point")
        or (own.kind == misprint.kind == "rebasing" and misprint.confirmed)
        for own in misprints.search(values)
        if own.first < stop and first <= own.stop
    )


def _comparable(member: Member, periods: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The values as published, but with totals of several periods as means, so that neighbours are alike."""
    reading = member.reading
    if not (reading.cumulative or reading.split_opening) or reading.form in GROWTH_RATES:
        return periods, values
    elapsed = (periods - reading.opening) % member.per_year + 1
    kept = (elapsed > 1) | (not reading.split_opening)
    spanned = elapsed if reading.cumulative else np.where(elapsed == 2, 2, 1)
    return periods[kept], (values / spanned)[kept]


def _months(period: int, frequency: str) -> range:
    return range(int(period) * MONTHS_IN[frequency], (int(period) + 1) * MONTHS_IN[frequency])


class _Company(NamedTuple):
    """What the other series did in the months of a misprint.

    Attributes:
        sizes: the largest change of each that has no misprint there, in its own large changes.
        jumps: `[series, 2]`, the values before and after, of those that jump too.
        target_is_calm: whether the target is known for those months, and did not move unusually.
    """

    sizes: Floats
    jumps: Floats
    target_is_calm: bool

    @property
    def gathers_at_100(self) -> bool:
        """Indices on a new base all come to lie near 100, wherever they were. In a collapse they do not."""
        if len(self.jumps) < 2 or self.jumps.min() <= 0:
            return False
        before, after = np.ptp(np.log(self.jumps), axis=0)
        return bool(after < before / 2 and (np.abs(self.jumps[:, 1] - 100) < _NEAR_THE_BASE).all())


def _company(
    name: str,
    months: range,
    members: Mapping[str, Member],
    observed: Mapping[str, tuple[Ints, Floats]],
    found: Mapping[str, list[Misprint]],
) -> _Company:
    """A series with an exact error in `months` says nothing about the economy, and is passed over."""
    # A few dozen series show the state of the economy as well as hundreds do.
    asked = list(members)[:: len(members) // _ENOUGH_WITNESSES + 1]
    sizes, jumps, target_is_calm = [], [], False
    for other in dict.fromkeys([*asked, *(other for other in members if members[other].is_target)]):
        (periods, values), step = observed[other], MONTHS_IN[members[other].frequency]
        first, stop = periods.searchsorted([months[0] // step, months[-1] // step + 1])
        if other == name or first == stop or first == 0:
            continue
        here = [misprint for misprint in found[other] if misprint.first < stop and first <= misprint.stop]
        if here and not any(misprint.exact for misprint in here):
            jumps.append((here[0].expected, values[here[0].first]))
        elif not here and (changes := misprints.relative_changes(values)) is not None:
            sizes.append(np.abs(changes[first - 1 : stop - 1]).max())
            # A fall late in a quarter shows mostly in the next.
            target_is_calm |= members[other].is_target and np.abs(changes[first - 1 : stop]).max() < _CALM
    return _Company(np.array(sizes), np.reshape(jumps, (-1, 2)), bool(target_is_calm))


def _is_event(misprint: Misprint, months: range, company: Callable[[], _Company]) -> bool:
    """Whether the rest of the economy bears out a value that looks wrong by itself."""
    in_lockdown = months[0] <= LOCKDOWN_MONTHS[-1] and LOCKDOWN_MONTHS[0] <= months[-1]
    if misprint.exact != in_lockdown:
        return in_lockdown
    others = company()
    count, unsettled = len(others.sizes), int((others.sizes > _UNSETTLED).sum())
    calm = count >= 2 and unsettled < _SHARE_UNSETTLED * count
    if in_lockdown:
        undone = misprint.kind == "decimal point" and misprint.confirmed
        return not (undone or (calm and not unsettled))
    if misprint.kind == "rebasing" and others.gathers_at_100:
        return False
    if len(others.jumps) > count:
        return not others.target_is_calm
    if misprint.kind == "rebasing" and not misprint.confirmed:
        return not calm
    return unsettled >= max(2, _SHARE_UNSETTLED * count)
