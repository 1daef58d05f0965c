"""The data known on one date, which can be rewound to any earlier date."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data import descriptions, fingerprints, releases
from jaxnow.data.calendar import (
    MONTHS_IN,
    QUARTERLY,
    Calendar,
    DateLike,
    Floats,
    day_number,
    last_month,
    month_of,
    period_index,
    period_of,
    timestamp,
)
from jaxnow.data.components import Component
from jaxnow.data.conditions import MOST_MONTHS_AHEAD, open_period
from jaxnow.data.frame import by_month, default_start
from jaxnow.data.history import trim
from jaxnow.data.messages import listing, notes_of_the_day
from jaxnow.data.series import Member, SeriesInfo
from jaxnow.data.unfinished import Completion
from jaxnow.errors import DataError, OptionError, nearest

__all__ = ["Dataset", "SeriesInfo"]


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Monthly, quarterly and annual series as they were known on `date`. Made by `jaxnow.load`.

    A dataset never changes: its methods return another.

    Attributes:
        reading_notes: what was assumed in reading the files.
        label: a line that every result carries, such as the source of the data.
        ahead: how many of the target's periods past today's are forecast.
    """

    _members: dict[str, Member]
    _day: int
    _start: int | None = None
    reading_notes: tuple[str, ...] = ()
    label: str | None = None
    ahead: int = 2
    _rewound: bool = False
    _window: int | None = None
    _replaced: pd.DataFrame | None = None
    _conditions: dict[tuple[str, pd.Period], float] = field(default_factory=dict)
    model: str | None = None
    """The spec's model, for a command that names none."""
    _components: dict[str, Component] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __repr__(self) -> str:
        return (
            f"<Dataset as of {self.date:%Y-%m-%d}: {len(self.monthly)} monthly and "
            f"{len(self.quarterly)} quarterly series, {f'{len(self.annual)} annual, ' * bool(self.annual)}"
            f"target {self._target!r}>"
        )

    @cached_property
    def _target(self) -> str | None:
        return next((name for name, member in self._members.items() if member.is_target), None)

    @property
    def target(self) -> str:
        """The name of the series to nowcast."""
        if self._target is not None:
            return self._target
        if not self.quarterly:
            raise DataError(
                "The data hold no quarterly series to nowcast. Add a file with GDP, or name a monthly or "
                "annual series with --target."
            )
        raise DataError(
            "Say which series to nowcast, with --target or `target` in a spec. The quarterly "
            f"series are {listing(self.quarterly)}."
        )

    @property
    def calendar(self) -> Calendar:
        """The target's periods."""
        return Calendar(self._members[self.target].frequency)

    @property
    def _outcome_calendar(self) -> Calendar:
        return QUARTERLY if self._target is None else self.calendar

    @property
    def date(self) -> pd.Timestamp:
        """The day at whose end these data were known."""
        return timestamp(self._day)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self._members)

    @cached_property
    def monthly(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self._members[name].frequency == "M")

    @cached_property
    def quarterly(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self._members[name].frequency == "Q")

    @cached_property
    def annual(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self._members[name].frequency == "A")

    @cached_property
    def core(self) -> tuple[str, ...]:
        """The series named as core, without the target."""
        return tuple(n for n in self.names if self._members[n].core and n != self._target)

    @cached_property
    def info(self) -> Mapping[str, SeriesInfo]:
        """Each series' frequency, transformation, publication lag, group and aggregation."""
        return MappingProxyType({name: self._members[name].info for name in self.names})

    @property
    def members(self) -> Mapping[str, Member]:
        """Every series with its history."""
        return MappingProxyType(self._members)

    @property
    def components(self) -> Mapping[str, Component]:
        """The parts of the target, each with those of its indicators that are in the data.

        A part whose own series was not selected stays listed, since the rest do not add up without it.
        """
        return MappingProxyType({name: part.among(self._members) for name, part in self._components.items()})

    def title(self, name: str) -> str:
        """What people call a series: its title in the spec or the file, or else its name."""
        return self._member(name).title or name

    def unit(self, name: str) -> str | None:
        """The units of a series' transformed values, or None if they follow from its transformation."""
        return descriptions.unit(self._member(name))

    @property
    def basis(self) -> str:
        """What the target's figures rest on: "as published", or how they were deflated and adjusted."""
        return descriptions.basis(self._members[self.target])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading, and what holds on this date in particular."""
        used = {name: self._members[name] for name in self.names}
        return (*self.reading_notes, *descriptions.notes(used), *notes_of_the_day(used, self._day))

    @property
    def conditions(self) -> Mapping[tuple[str, pd.Period], float]:
        """The values given to `assuming`, by series and period."""
        return MappingProxyType(self._conditions)

    @property
    def frame(self) -> pd.DataFrame:
        """Transformed values by month, each period's value in its last month."""
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        columns = {name: self._by_month(name) for name in self.names}
        start = default_start(columns, self._members, self._day) if self._start is None else self._start
        return by_month(columns, start, self._window)

    def _by_month(self, name: str) -> tuple[int, Floats]:
        if self._replaced is not None:
            months: Any = self._replaced.index
            return trim(months[0].ordinal, self._replaced[name].to_numpy(float))
        member = self._members[name]
        first, values = member.transformed()
        if estimate := member.unfinished:
            values = np.r_[values, np.full(estimate.period - first - len(values), np.nan), estimate.value]
        return trim(*releases.on_months(first, values, MONTHS_IN[member.frequency]))

    @cached_property
    def unfinished(self) -> Mapping[str, Completion]:
        """The weekly and daily series whose last value in `frame` is an estimate of a period under way."""
        found = {}
        for name, member in self._members.items():
            if estimate := member.unfinished:
                month = period_of(int(last_month(estimate.period, member.frequency)), "M")
                if self._frame[name].get(month) == estimate.value:
                    found[name] = estimate
        return MappingProxyType(found)

    def levels(self, name: str, prepared: bool | None = None) -> pd.Series:
        """The values before transformation, by month, quarter or year, over their deflator if any.

        With `prepared` they are flows, out of logs and seasonally adjusted, as the transformation gets
        them; without it, as published. By default they are prepared if the spec asks for such a step.
        """
        member = self._member(name)
        prepared = bool(member.stated.steps) if prepared is None else prepared
        first, values = member.prepared() if prepared else member.history.vintage()
        seen = np.flatnonzero(~np.isnan(values))
        return pd.Series(values[seen], period_index(first + seen, member.frequency), name=name)

    def quarters(self, name: str) -> pd.Series:
        """The complete quarters of a series, in transformed units."""
        return self.by_period(name, QUARTERLY)

    def by_period(self, name: str, calendar: Calendar | None = None) -> pd.Series:
        """A series in transformed units, by the complete periods of the target or of `calendar`.

        A finer series is aggregated. A coarser one has its values in the periods in which its own end.
        """
        info, calendar = self._member(name).info, calendar or self._outcome_calendar
        months: Any = self._frame.index
        first, values = releases.to_periods(
            months[0].ordinal if len(months) else 0, self._frame[name].to_numpy(float), info, calendar
        )
        seen = np.flatnonzero(~np.isnan(values))
        return pd.Series(values[seen], calendar.index(first + seen), name=name)

    @cached_property
    def periods(self) -> pd.PeriodIndex:
        """The periods to forecast: from the target's first unpublished one to `ahead` past today's."""
        calendar = self.calendar
        today = int(month_of(self._day)) // calendar.months
        first, values = self._by_month(self.target)
        begin = (first + len(values)) // calendar.months if len(values) else today
        return calendar.index(np.arange(begin, max(begin, today + self.ahead) + 1))

    @cached_property
    def earliest(self) -> pd.Timestamp:
        """The first date on which the target and all core series had been published."""
        histories = [self._members[name].history for name in (self.target, *self.core)]
        return timestamp(max(int(h.days[0]) if len(h) else self._day for h in histories))

    def as_of(self, date: DateLike) -> Dataset:
        """The data as known at the end of `date`. The result holds nothing published later."""
        day = day_number(date)
        if day > self._day and self._rewound:
            raise DataError(
                f"These data were rewound to {self.date:%Y-%m-%d} and hold nothing later, so "
                f"they cannot go forward to {timestamp(day):%Y-%m-%d}."
            )
        return replace(
            self,
            _members={name: member.until(day) for name, member in self._members.items()},
            _day=day,
            _rewound=True,
            _replaced=self._replaced if day >= self._day else None,
            _conditions={},
        )

    def looking_ahead(self, quarters: int) -> Dataset:
        """Forecast this many of the target's periods past today's, whether they are quarters or not."""
        calendar = self._outcome_calendar
        if not 0 <= quarters <= (most := MOST_MONTHS_AHEAD // calendar.months):
            raise OptionError(f"ahead must be between 0 and {most} {calendar.noun}s, not {quarters}.")
        return replace(self, ahead=int(quarters))

    def select(self, names: Iterable[str]) -> Dataset:
        """Only these series and the target, in their present order."""
        kept = self._known(names) | {self._target}
        return replace(
            self,
            _members={name: member for name, member in self._members.items() if name in kept},
            _conditions={key: value for key, value in self._conditions.items() if key[0] in kept},
        )

    def window(self, months: int) -> Dataset:
        """Only the last `months` months, on this date and on every earlier one."""
        if months < 1:
            raise OptionError(f"A window must be at least one month long, not {months}.")
        return replace(self, _window=int(months))

    def with_core(self, names: Iterable[str]) -> Dataset:
        """The same data with these core series, which enter every model that `dma` averages."""
        core = self._known(names)
        members = {name: replace(m, core=name in core) for name, m in self._members.items()}
        return replace(self, _members=members)

    def with_member(self, name: str, member: Member) -> Dataset:
        """The same data with one series defined otherwise, and so without the conditions on it."""
        conditions = {cell: value for cell, value in self._conditions.items() if cell[0] != name}
        data = replace(self, _members=self._members | {name: member}, _conditions=conditions, _replaced=None)
        if self._replaced is None:
            return data
        return data.with_frame(self._replaced.assign(**{name: data._frame[name]}))

    def without_unfinished_months(self) -> Dataset:
        """The same data with weekly and daily series in their complete months only."""
        members = {
            name: replace(m, finer=m.finer._replace(by_date=False)) if m.finer else m
            for name, m in self._members.items()
        }
        return replace(self, _members=members)

    def with_frame(self, frame: pd.DataFrame) -> Dataset:
        """The same data with today's transformed values replaced. Earlier dates stay as they are."""
        index = frame.index
        if not isinstance(index, pd.PeriodIndex) or index.freqstr != "M" or not len(index):
            raise DataError("with_frame needs a frame with a monthly PeriodIndex.")
        self._known(frame.columns)
        months = pd.period_range(index.min(), index.max(), freq="M")
        return replace(self, _replaced=frame.reindex(index=months, columns=list(self.names)).copy())

    def assuming(self, values: Mapping[tuple[str, Any], float]) -> Dataset:
        """Add assumed values for periods that are not yet published, to forecast a scenario.

        Args:
            values: in transformed units, by series and period: `{("INDPRO", "2026-09"): -0.5}`.
        """
        conditions = dict(self._conditions)
        for (name, when), value in values.items():
            if not math.isfinite(value):
                raise OptionError(f"The condition on {name} in {when} must be a finite number.")
            conditions[name, self._open_period(name, when)] = float(value)
        return replace(self, _conditions=conditions)

    def _open_period(self, name: str, when: Any) -> pd.Period:
        frequency, (first, values) = self._member(name).frequency, self._by_month(name)
        newest = first + len(values) - 1 - MONTHS_IN[frequency] * (name in self.unfinished)
        return open_period(name, frequency, when, newest if len(values) else None, self._day)

    def outcomes(self, name: str, release: str | int = "first") -> pd.Series:
        """A series in transformed units, by the target's periods, each as one release gave it.

        Args:
            name: the series.
            release: "first", "second", a number, "latest", or "+8q" for the vintage eight quarters later.
        """
        calendar = self._outcome_calendar
        found = releases.outcomes(self._member(name), release, self._day, calendar)
        return pd.Series(list(found.values()), calendar.index(list(found)), float, name)

    def release_dates(self, name: str) -> pd.Series:
        """The day on which each period was first published."""
        member = self._member(name)
        periods, days = member.history.first_releases()
        dates = days.astype("M8[D]").astype("M8[us]")
        return pd.Series(dates, period_index(periods, member.frequency), name=name)

    def next_releases(self) -> pd.DataFrame:
        """Each series' next period, week or day, and its date by the release calendar or by past delays."""
        rows = [
            (name, coming[0], timestamp(coming[1]))
            for name in self.names
            if (coming := releases.next_release(self._members[name], self._day))
        ]
        table = pd.DataFrame(rows, columns=["series", "period", "date"])
        return table.sort_values("date", kind="stable", ignore_index=True)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two datasets that know the same, whatever their dates."""
        return fingerprints.of_the_day(self._frame, self._members, self._target)

    @cached_property
    def history_fingerprint(self) -> str:
        """Equal for two datasets that know the same on every date."""
        span = self._start, self._window
        return fingerprints.of_all_days(self.fingerprint, span, self._members, self.components)

    def _member(self, name: str) -> Member:
        if name not in self._members:
            raise DataError(f"Unknown series {name!r}.{nearest(str(name), list(self._members))}")
        return self._members[name]

    def _known(self, names: Iterable[str]) -> set[str]:
        listed = [names] if isinstance(names, str) else list(names)
        for name in listed:
            self._member(name)
        return set(listed)
