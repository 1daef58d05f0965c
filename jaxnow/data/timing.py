"""When each observation became known, for sources with and without vintages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, first_day, last_day, last_month, month_of, timestamp
from jaxnow.data.history import NOTHING, History, spread
from jaxnow.data.readers.release_calendar import ListedRelease, listed_days
from jaxnow.data.resample import aggregate
from jaxnow.data.schedule import ReleaseSchedule
from jaxnow.data.series import RawSeries
from jaxnow.errors import DataError

# A series further behind the edge than this many months has ended; its delay is then the usual one.
_LONGEST_DELAY = {"M": 6, "Q": 9, "A": 24}
_USUAL_DELAY = {"M": 1, "Q": 2, "A": 6}


class Dating(NamedTuple):
    """What dates the series of a spec: the ragged edge, the release calendar and the spec's options."""

    edge: int | None
    listed: Mapping[str, list[ListedRelease]]
    holidays: tuple[int, ...] | None
    by_date: bool

    def schedule(self, name: str, raw: RawSeries) -> ReleaseSchedule:
        """The calendar may know a series by its name in the spec or by that in its file."""
        rows = self.listed.get(name) or self.listed.get(raw.name, [])
        listed = listed_days(name, raw.frequency, rows)
        if listed and raw.frequency == "W" and len(raw.history):
            weeks = raw.history.observations()[0]
            if weeks[0] <= (day := min(listed)) <= weeks[-1] and not np.isin(list(listed), weeks).any():
                raise DataError(
                    f"{rows[0].place}: {name} has no week dated {timestamp(day):%Y-%m-%d}. Date its weeks as "
                    f"the data do, such as {timestamp(weeks[weeks.searchsorted(day)]):%Y-%m-%d}."
                )
        return ReleaseSchedule(listed, self.holidays or (), self.holidays is not None)


def ragged_edge(undated: Iterable[RawSeries], target: RawSeries | None = None) -> int | None:
    """The day on which files without a date are taken to be saved: the end of the newest month.

    Monthly and finer series set it, and the `target`. Another quarterly series that runs ahead of
    them is a survey or a projection, which comes out early.
    """
    held = [raw for raw in undated if len(raw.history)]
    if target is not None and len(target.history) and target.history.days[-1] == NOTHING:
        held.append(target)
    leading = [raw for raw in held if raw.frequency not in ("Q", "A")]
    if not leading or target is None:
        return max(map(_earliest_saved, held), default=None)
    edge = max(_earliest_saved(raw) for raw in held if raw in leading or raw is target)
    return max(_saved(raw, edge) for raw in held)


def _earliest_saved(raw: RawSeries) -> int:
    newest = int(raw.history.newest[-1])
    if raw.frequency not in MONTHS_IN:
        return newest
    # Nobody has a quarter's figure on its last day.
    return int(last_day(last_month(newest, raw.frequency) + (raw.frequency in ("Q", "A")), "M"))


def _saved(raw: RawSeries, edge: int | None) -> int:
    """`edge`, unless the series runs further past it than a survey of the next quarter does."""
    if edge is not None and raw.frequency == "Q" and raw.history.newest[-1] <= month_of(edge) // 3 + 1:
        return edge
    return max(day for day in (edge, _earliest_saved(raw)) if day is not None)


def replay(raw: RawSeries, lag_days: int | None, edge: int | None) -> History:
    """Give each observation of a single vintage the day on which it would have appeared."""
    periods, values = raw.history.observations()
    if not len(periods):
        return raw.history
    if lag_days is not None or raw.frequency not in MONTHS_IN:
        days = last_day(periods, raw.frequency) + (lag_days or 0)
        return History.from_schedule(periods, values, days)
    saved = int(raw.history.days[-1])
    if saved == NOTHING:
        saved = _saved(raw, edge)
    return _shifted(periods, values, raw.frequency, saved)


def with_replayed_past(
    history: History, frequency: str, lag_days: int | None, schedule: ReleaseSchedule
) -> History:
    """True vintages, preceded by a replay of the first of them."""
    if not len(history):
        return history
    day = int(history.days[0])
    past = schedule.applied(replay(RawSeries("", frequency, history.until(day)), lag_days, None))
    return past.until(day - 1).followed_by(history)


def _shifted(periods: Ints, values: Floats, frequency: str, edge: int) -> History:
    """Move the edge back by whole months, keeping its day of the month."""
    months = last_month(periods, frequency)
    delay = int(month_of(edge) - months[-1])
    if delay > _LONGEST_DELAY[frequency]:
        delay = _USUAL_DELAY[frequency]
    days = last_day(months + delay, "M")
    if month_of(edge + 1) == month_of(edge):
        days = np.minimum(days, first_day(months + delay) + edge - first_day(month_of(edge)))
    return History.from_schedule(periods, values, days)


def coarsen(raw: RawSeries, timed: History, wanted: str, rule: str, lag_days: int) -> History:
    """Aggregate each true vintage, or a replayed one with each period known once it is complete."""
    if raw.vintaged:
        vintages = []
        for day, first, dense in timed.vintages():
            seen = np.flatnonzero(~np.isnan(dense))
            periods, values, _ = aggregate(seen + first, dense[seen], raw.frequency, wanted, rule)
            vintages.append((day, *spread(periods, values)))
        return History.from_vintages(vintages)
    periods, values, complete = aggregate(*timed.observations(), raw.frequency, wanted, rule)
    parts, days = timed.first_releases()
    if raw.frequency in MONTHS_IN:
        days = days[last_day(parts, raw.frequency).searchsorted(complete)]
        return History.from_schedule(periods, values, days)
    # Whatever a calendar says, a period comes out with its last value or later, but not after the next one.
    following = parts.searchsorted(complete, "right")
    due = (complete + lag_days).clip(days[following - 1], np.append(days, np.iinfo(np.int32).max)[following])
    return History.from_schedule(periods, values, due)
