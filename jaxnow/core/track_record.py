"""The track record: what a model would have said at today's horizons in earlier periods, and what came.

DMA's weights, the pools, the suite and the calibration of bands all take their dates, their outcomes
and the periods that count from here.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, TypeVar

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.core.cached import fit_key, kept_under
from jaxnow.core.model import Model
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError, ModelError
from jaxnow.progress import progress

Made = TypeVar("Made")
Release = Literal["latest", "first"]
PanelForecaster = Callable[[Panel], Arrays]
"""Gives arrays whose last axis is the panel's periods."""

HISTORY_OPTIONS = ("history", "history_day")


def counted_outcomes(panel: Panel, release: Release = "latest", series: str | None = None) -> pd.Series:
    """The outcomes that count: those published by the panel's date, in periods that it does not leave out.

    Weights rest on the "latest" values, as in the papers. Bands rest on the "first" releases, against which
    a nowcast is held; where the data have none, the latest stands in.
    """
    data, name = panel.data, series or panel.target
    outcomes = data.by_period(name)
    if release == "first":
        outcomes = data.outcomes(name).reindex(outcomes.index).fillna(outcomes)
    return outcomes[~outcomes.index.isin(list(panel.left_out_periods))]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """The dates behind `panel`. A date is known by `back`, the number of the target's periods since then.

    Attributes:
        length: how many periods to go back.
        day: the day of the month of the past dates; None for the panel's own.
    """

    panel: Panel
    length: int
    day: int | None = None

    @cached_property
    def datasets(self) -> dict[int, Dataset]:
        """The data known on each date, newest first, for as long as the target and the core existed."""
        data, found = self.panel.data, {}
        for back in range(1, self.length + 1):
            if (date := data.calendar.earlier(data.date, back, self.day)) < data.earliest:
                break
            found[back] = data.as_of(date)
        return found

    @cached_property
    def latest(self) -> pd.Series:
        return counted_outcomes(self.panel)

    @cached_property
    def first_releases(self) -> pd.Series:
        return counted_outcomes(self.panel, "first")

    def outcomes(self, release: Release) -> pd.Series:
        return self.first_releases if release == "first" else self.latest

    def scored(self, periods: Iterable[pd.Period]) -> list[int]:
        """The dates whose forecast, at the horizon that one of `periods` has today, has an outcome."""
        periods, counted = list(periods), set(self.latest.index)
        return [back for back in self.datasets if any(period - back in counted for period in periods)]

    def is_ordinary(self, back: int) -> bool:
        """Whether a date's newest data, of its own period and the one before, are of periods that count."""
        period = self.panel.data.calendar.containing(self.datasets[back].date)
        return self.panel.left_out_periods.isdisjoint((period, period - 1))

    def replay(
        self,
        forecast: Callable[[Dataset], Made],
        dates: Iterable[int] | None = None,
        label: str | None = None,
    ) -> Iterator[tuple[int, Made]]:
        """`forecast` on each date, newest first. Dates on which it cannot be made are passed over."""
        dates = list(self.datasets if dates is None else dates)
        label = label or f"Replaying past {self.panel.data.calendar.noun}s"
        with progress(label if dates else None, len(dates)) as advance:
            for back in dates:
                try:
                    made = forecast(self.datasets[back])
                except (DataError, ModelError):
                    continue
                finally:
                    advance(1)
                yield back, made

    def past_forecasts(
        self, model: Model, forecast: PanelForecaster, today: Arrays, ignoring: tuple[str, ...] = ()
    ) -> "PastForecasts":
        """`forecast` on the model's panel of each date, after `today`, the `dated_forecast` of this one."""
        past = self.replay(lambda data: dated_forecast(model, data, forecast, ignoring=ignoring))
        return PastForecasts({0: today, **dict(past)}, self)


def dated_forecast(
    model: Model,
    data: Dataset,
    forecast: PanelForecaster,
    panel: Panel | None = None,
    ignoring: tuple[str, ...] = (),
) -> Arrays:
    """What `forecast` gives on the model's panel of `data`, with the outcomes known then; cached."""

    def compute() -> Arrays:
        known = panel or model.prepare(data)
        outcomes = counted_outcomes(known)
        return forecast(known) | {
            "periods": known.periods.asi8,
            "published": pd.PeriodIndex(outcomes.index).asi8,
            "outcomes": outcomes.to_numpy(float),
            "in_episode": np.array(known.in_episode),
        }

    key = fit_key("dated forecast", model, data, ignoring=(*HISTORY_OPTIONS, *ignoring), replays=False)
    return kept_under(key, compute)


@dataclass(frozen=True)
class PastForecasts:
    """A model's arrays today and on the dates of its track record, by `back`; today's come first.

    Forecasts made from the data of an outlier episode say little of ordinary times, and have no outcome.
    """

    fits: dict[int, Arrays]
    record: TrackRecord

    def path(self, period: pd.Period, name: str) -> list[np.ndarray]:
        """From each date, the array `name` at the horizon that `period` has today; NaN if it had none."""
        columns = []
        for back, fit in self.fits.items():
            found = np.flatnonzero(fit["periods"] == period.ordinal - back)
            columns.append(fit[name][..., found[0]] if len(found) else np.full(fit[name].shape[:-1], np.nan))
        return columns

    def outcomes(self, period: pd.Period, release: Release = "first") -> np.ndarray:
        """The outcome of each date's forecast, or NaN where none counts today."""
        known = self.record.outcomes(release).reindex([period - back for back in self.fits])
        return self._outside_episodes(known.to_numpy(float))

    def outcomes_as_known(self, period: pd.Period) -> np.ndarray:
        """`[dates, dates]`: what each date knew of the outcome of each date's forecast."""
        wanted, rows = period.ordinal - np.array(list(self.fits)), []
        for fit in self.fits.values():
            found = np.searchsorted(fit["published"], wanted).clip(max=len(fit["published"]) - 1)
            rows.append(np.where(fit["published"][found] == wanted, fit["outcomes"][found], np.nan))
        return self._outside_episodes(np.array(rows))

    def _outside_episodes(self, outcomes: np.ndarray) -> np.ndarray:
        return np.where([fit["in_episode"] for fit in self.fits.values()], np.nan, outcomes)


@dataclass(frozen=True, kw_only=True)
class TrackedModel(Model):
    """A model with a track record. A subclass adds `history`, its length in the target's periods.

    Attributes:
        history_day: the day of the month of the past forecasts: "same" as today's, or 1 to 31. With a
            fixed day, all the mornings of a month share one track record.
    """

    upper_limits: ClassVar[dict[str, float]] = {"history": 1200, "history_day": 31}

    history_day: int | str = "same"

    def __post_init__(self) -> None:
        day = self.history_day
        self.require(
            day == "same" if isinstance(day, str) else day in range(1, 32),
            f"history_day must be same or a day from 1 to 31, not {day!r}.",
        )
        super().__post_init__()

    def track_record(self, panel: Panel, length: int) -> TrackRecord:
        return TrackRecord(panel, length, None if isinstance(self.history_day, str) else self.history_day)
