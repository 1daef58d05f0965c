"""One series: as a file gives it, and as a dataset holds it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, last_day
from jaxnow.data.forms import Stated
from jaxnow.data.history import NOTHING, History
from jaxnow.data.transforms import (
    LEVELS,
    apply_transform,
    choose_target_transform,
    choose_transform,
)

WEIGHTS = {"growth": (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3), "mean": (1 / 3, 1 / 3, 1 / 3, 0.0, 0.0)}
# The target's units must hold at every origin, so its first quarters alone settle them.
_QUARTERS_THAT_SETTLE_THE_TARGET = 12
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
    """How a series enters a model."""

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
        return WEIGHTS[self.aggregation]


class Finer(NamedTuple):
    """A series as it was read, and the rule that aggregated it."""

    frequency: str
    history: History
    rule: str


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

    def has_ended(self, today: int) -> bool:
        """Whether the next period is long overdue."""
        if self.newest is None:
            return False
        due = int(last_day(self.newest + 1, self.frequency)) + (self.lag_days or 0)
        return today - due > _DAYS_OVERDUE_WHEN_ENDED

    @cached_property
    def transform(self) -> str:
        if self.codes:
            return self.codes[0 if self.is_target else -1][1]
        if not self.is_target:
            return choose_transform(self.history.vintage()[1], self.per_year)
        count = _QUARTERS_THAT_SETTLE_THE_TARGET
        enough = np.flatnonzero(self.history.newest - self.history.oldest + 1 >= count)
        # A first true vintage is known whole on every date on which anything is.
        values = self.history.vintage(int(enough[0]) if len(enough) else -1)[1]
        return choose_target_transform(values)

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
        first, values = self.history.vintage(publication)
        return first, apply_transform(self.transform, values, self.per_year)

    def _recent_lag(self) -> int:
        """The median delay of the latest releases of new periods."""
        newest = np.maximum.accumulate(self.history.newest)
        news = np.flatnonzero(newest[1:] > newest[:-1])[-_RECENT_RELEASES:] + 1
        if not len(news):
            news = np.flatnonzero(newest != NOTHING)[:1]
        delays = np.sort(self.history.days[news] - last_day(newest[news], self.frequency))
        return int(delays[len(delays) // 2]) if len(delays) else 0
