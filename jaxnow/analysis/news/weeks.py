"""Which weeks and days are behind the release of a weekly or daily series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxnow.data import Dataset
from jaxnow.data.calendar import Floats, Ints, day_number, period_of

_MOST_NOTES = 5


def new_values(old: Dataset, new: Dataset, name: str) -> tuple[Ints, Floats]:
    """The dates and values of a series' weeks or days that only `new` has. A monthly series has none."""
    before, after = (data.members[name].dated if name in data.names else None for data in (old, new))
    if before is None or after is None:
        return np.empty(0, np.int64), np.empty(0)
    days, values = after.history.observations()
    fresh = ~np.isin(days, before.history.observations()[0])
    return days[fresh], values[fresh]


def dated_by_week(impacts: pd.DataFrame, old: Dataset, new: Dataset) -> pd.DataFrame:
    """`impacts`, with the newest week or day behind each release as its period."""
    periods = impacts["period"].tolist()
    for row, (name, kind, period) in enumerate(impacts[["series", "kind", "period"]].to_numpy()):
        if kind == "release" and len(days := new_values(old, new, name)[0]):
            within = days[days <= day_number(period)] if isinstance(period, pd.Period) else days
            periods[row] = period_of(within[-1], "D") if len(within) else period
    return impacts.assign(period=pd.Series(periods, impacts.index, object))


def week_notes(impacts: pd.DataFrame, old: Dataset, new: Dataset) -> Iterator[str]:
    """The published figures, since `actual` and `expected` are those of the whole month."""
    released = impacts.loc[impacts["kind"] == "release", "series"].drop_duplicates()
    found = [(name, *fresh) for name in released if len((fresh := new_values(old, new, name))[0])]
    for name, days, values in found[:_MOST_NOTES]:
        dated = new.members[name].dated
        noun, at = ("week", "in the week of") if dated and dated.frequency == "W" else ("day", "on")
        newest = f"{values[-1]:,.7g} {at} {period_of(days[-1], 'D')}"
        count = f", the newest of {len(days)} new {noun}s" * (len(days) > 1)
        yield f"{name} was {newest}{count}. Its actual and expected values are the whole month's."
