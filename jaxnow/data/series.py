"""One series: as a file gives it, and as a dataset holds it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, QUARTERLY, Floats, Ints, closing_day, last_day
from jaxnow.data.forms import GROWTH_RATES, Interpretation, Stated, restate
from jaxnow.data.history import NOTHING, History
from jaxnow.data.recognition import form_of_target, interpret
from jaxnow.data.schedule import ReleaseSchedule
from jaxnow.data.seasonal.adjustment import Adjusted, adjust
from jaxnow.data.seasonal.detection import is_seasonal
from jaxnow.data.transforms import (
    LEVELS,
    LOGARITHMIC,
    RATIOS,
    apply_transform,
    choose_target_transform,
    choose_transform,
    periods_that_settle,
    placeholders,
)
from jaxnow.data.unfinished import Completion, completed
from jaxnow.errors import DataError

_RECENT_RELEASES = 12
_DAYS_OVERDUE_WHEN_ENDED = 200


@dataclass(frozen=True, eq=False)
class RawSeries:
    """What a source says about a series."""

    name: str
    frequency: str
    history: History
    vintaged: bool = False
    """Whether the source gives true vintages, and not one that has to be replayed."""
    codes: tuple[tuple[int, str], ...] = ()
    """The source's own transformations, each with the day from which it holds."""
    group: str | None = None
    title: str | None = None
    problem: str | None = None
    """Why the series cannot be read: an error only for someone who asks for it."""


Catalog = dict[str, RawSeries]


@dataclass(frozen=True)
class SeriesInfo:
    """How a series enters a model.

    Attributes:
        frequency: "M", "Q" or "A".
        transform: its transformation, such as "dlog".
        lag_days: days from the end of a period to its publication.
        core: whether it is in every model that `dma` averages.
        group: a label for news, charts and factor blocks.
        aggregation: how months make up a period: "growth" (Mariano and Murasawa 2003) or "mean".
    """

    frequency: str
    transform: str
    lag_days: int
    core: bool
    group: str | None
    aggregation: str
    # Words for readers change no figure, so they stay out of the repr, of which fingerprints are made.
    title: str | None = field(default=None, repr=False, compare=False)
    unit: str | None = field(default=None, repr=False, compare=False)

    @property
    def weights(self) -> tuple[float, ...]:
        """What a quarter's value takes from the last five months, newest first."""
        return QUARTERLY.weights(self.aggregation)


class Finer(NamedTuple):
    """A series as it was read, and the rule that aggregated it."""

    frequency: str
    history: History
    rule: str
    by_date: bool = False
    """Whether each week or day counts once it is published, and not only with its complete month."""


@dataclass(frozen=True, eq=False)
class Member:
    """A series of a dataset. Whatever is inferred is inferred from `history`, so it rewinds too."""

    frequency: str
    history: History
    timing: str
    """Where publication dates come from: "vintages", "lag_days" or "ragged edge"."""
    codes: tuple[tuple[int, str], ...] = ()
    lag_days: int | None = None
    aggregation: str | None = None
    group: str | None = None
    core: bool = False
    is_target: bool = False
    finer: Finer | None = None
    source: str = ""
    title: str | None = None
    unit: str | None = None
    stated: Stated = field(default_factory=Stated)
    deflator: str | None = None
    """The series by which `history` has been divided."""
    headings: tuple[str, ...] = ("",)
    """Its name, then its name and title in the file, which can hint at its form."""
    target_form: str | None = None
    """A target's form as recognised in loading. It fixes the units, so it does not rewind; a date whose
    own values suggest another gets a warning."""
    schedule: ReleaseSchedule = field(default_factory=ReleaseSchedule)

    def until(self, day: int) -> Member:
        history = self.history.until(day)
        if history is self.history and self.finer is None and len(self.codes) < 2:
            return self
        return replace(
            self,
            history=history,
            codes=self.codes[:1] + tuple(code for code in self.codes[1:] if code[0] <= day),
            finer=self.finer and self.finer._replace(history=self.finer.history.until(day)),
        )

    @property
    def per_year(self) -> int:
        return 12 // MONTHS_IN[self.frequency]

    @property
    def newest(self) -> int | None:
        """The last period of the latest publication, if that holds any."""
        newest = self.history.newest
        return int(newest[-1]) if len(newest) and newest[-1] != NOTHING else None

    @property
    def dated(self) -> Finer | None:
        """Its weeks or days, if it has any and they count from their publication."""
        counts = self.finer is not None and self.finer.by_date and not self.deflator
        return self.finer if counts else None

    def has_ended(self, today: int) -> bool:
        """Whether the next period is long overdue."""
        if self.newest is None:
            return False
        due = closing_day(self.newest + 1, self.frequency) + (self.lag_days or 0)
        return today - due > _DAYS_OVERDUE_WHEN_ENDED

    @property
    def heading(self) -> str:
        return " ".join(self.headings)

    def apparent_form(self) -> str:
        """The form of a target, judged by the values that it has on this date."""
        if self.stated.cumulative:
            return "level"
        first, values = self._latest
        values = values * (self.stated.scale or 1)
        return form_of_target(first, values, self.per_year, self.stated_transform, self.heading)

    @property
    def stated_transform(self) -> str | None:
        """The transformation that the spec or the file gives."""
        return self.codes[0 if self.is_target else -1][1] if self.codes else None

    @cached_property
    def _latest(self) -> tuple[int, Floats]:
        first, values = self.history.vintage()
        values.flags.writeable = False
        return first, values

    @cached_property
    def reading(self) -> Interpretation:
        """The form in which the series is taken to be published."""
        target_form = (self.target_form or "level") if self.is_target else None
        first, values = self._latest
        return interpret(
            first, values, self.per_year, self.stated, self.stated_transform, self.heading, target_form
        )

    def restated(self, publication: int = -1) -> tuple[int, Floats]:
        """The first period and the levels of one publication, as flows and out of logs, but not adjusted."""
        first, values = self._latest if publication == -1 else self.history.vintage(publication)
        return first, restate(self.reading, first, values, self.per_year)

    def observations(self) -> tuple[Ints, Floats]:
        """The periods that the latest publication has a value for, and those values as published."""
        first, values = self._latest
        seen = np.flatnonzero(~np.isnan(values))
        return seen + first, values[seen]

    @cached_property
    def seasonal(self) -> str | None:
        """The method by which the series is adjusted, if it is."""
        if self.stated.seasonal is False or self.per_year == 1:
            return None
        if self.stated.seasonal:
            return "x13" if self.stated.seasonal == "x13" else "seats"
        if self.stated_transform in ("yoy", "diff_year"):
            return None
        return "seats" if is_seasonal(*self.restated(), self.per_year) else None

    @cached_property
    def adjusted(self) -> Adjusted:
        return self._adjusted(*self.restated())

    def _adjusted(self, first: int, values: Floats) -> Adjusted:
        if self.seasonal is None:
            return Adjusted(values)
        in_logs = self.stated_transform in LOGARITHMIC | RATIOS or None
        values = np.where(placeholders(values), np.nan, values)
        try:
            return adjust(first, values, self.per_year, self.seasonal, in_logs)
        except DataError as error:
            raise DataError(f"Cannot adjust {self.headings[0]}: {error}") from None

    def prepared(self, publication: int = -1) -> tuple[int, Floats]:
        """The first period and the levels of one publication, as its transformation gets them."""
        if self.seasonal is None or not len(self.history):
            return self.restated(publication)
        adjusted = self.adjusted if publication == -1 else self._adjusted(*self.restated(publication))
        return int(self.history.oldest[publication]), adjusted.values

    @cached_property
    def transform(self) -> str:
        if self.stated_transform:
            return self.stated_transform
        form = self.reading.form
        if form == "log" or self.reading.chained:
            return "dlog"
        if form == "rate" or form in GROWTH_RATES:
            return "level"
        amount = bool(self.deflator) or self.reading.cumulative
        if not self.is_target:
            return choose_transform(self.prepared()[1], self.per_year, amount)
        count = periods_that_settle(self.per_year)
        enough = np.flatnonzero(self.history.newest - self.history.oldest + 1 >= count)
        # A first true vintage is known whole on every date on which anything is.
        values = self.restated(int(enough[0]) if len(enough) else -1)[1]
        positive = not (values <= 0).any()
        return (
            "dlog"
            if (amount or self.stated.form == "level") and positive
            else choose_target_transform(values, self.per_year)
        )

    @cached_property
    def info(self) -> SeriesInfo:
        # A target given as `level` is a growth rate that the user has computed.
        growth = self.transform not in LEVELS or (self.is_target and self.transform == "level")
        aggregation = self.aggregation or ("growth" if growth else "mean")
        lag_days = self._recent_lag() if self.lag_days is None else self.lag_days
        core = self.core or self.is_target
        return SeriesInfo(
            self.frequency, self.transform, lag_days, core, self.group, aggregation, self.title, self.unit
        )

    def transformed(self, publication: int = -1) -> tuple[int, Floats]:
        """The first period and the transformed values of one publication."""
        first, values = self.prepared(publication)
        return first, apply_transform(self.transform, values, self.per_year)

    @cached_property
    def unfinished(self) -> Completion | None:
        """The transformed value of the period under way, estimated from its weeks or days so far.

        It is no part of `history`, so that no outcome, check or choice of transformation rests on it.
        """
        dated, newest = self.dated, self.newest
        if dated is None or newest is None or self.is_target:
            return None
        days, values = dated.history.observations()
        if not len(days) or days[-1] <= last_day(newest, self.frequency):
            return None
        found = completed(days, values, dated.frequency, self.frequency, dated.rule)
        if found is None or found.period <= newest:
            return None
        first, published = self._latest
        gap = np.full(found.period - newest - 1, np.nan)
        levels, raised = (
            restate(self.reading, first, np.r_[published, gap, found.value + shift], self.per_year)
            for shift in (0, found.sd)
        )
        # Only its last change is taken from this adjustment, so the published months stay as they are.
        adjusted = self._adjusted(first, levels).values
        error = raised[-1] - levels[-1]
        if self.transform in LOGARITHMIC | RATIOS and levels[-1]:
            error *= adjusted[-1] / levels[-1]
        value, higher = (
            float(apply_transform(self.transform, np.r_[adjusted[:-1], last], self.per_year)[-1])
            for last in (adjusted[-1], adjusted[-1] + error)
        )
        return found._replace(value=value, sd=abs(higher - value)) if np.isfinite(value + higher) else None

    def _recent_lag(self) -> int:
        """The median delay of the latest releases of new periods."""
        newest = np.maximum.accumulate(self.history.newest)
        news = np.flatnonzero(newest[1:] > newest[:-1])[-_RECENT_RELEASES:] + 1
        if not len(news):
            news = np.flatnonzero(newest != NOTHING)[:1]
        delays = np.sort(self.history.days[news] - last_day(newest[news], self.frequency))
        return int(delays[len(delays) // 2]) if len(delays) else 0
