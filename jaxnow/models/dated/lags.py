"""Each series' lags in every period of the target, as far before its end as the newest value is today."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHS_IN, Floats, Ints, last_day, month_of, period_of
from jaxnow.data.panel import Panel, unfinished_cells
from jaxnow.models.dated.days import has_days, on_days


@dataclass(frozen=True)
class LaggedSeries:
    """A standardised series on consecutive days, or on consecutive months with a value in each period's last.

    Attributes:
        first, newest: the day or month of the first element, and of the newest value.
        step: the days or months from one lag to the next.
        width: the number of lags.
        estimation, current: the values to estimate on and to forecast from.
    """

    name: str
    frequency: str
    first: int
    newest: int
    step: int
    width: int
    estimation: Floats
    current: Floats

    @property
    def by_date(self) -> bool:
        return self.frequency not in MONTHS_IN

    def cutoffs(self, ends: Ints, row: int) -> Ints:
        """The day or month of lag 0 for the periods that end in the months `ends`, when `row` is forecast."""
        ends = last_day(ends, "M") if self.by_date else ends
        cutoffs = ends - max(ends[row] - self.newest, 0)
        return cutoffs if self.by_date else cutoffs - (cutoffs + 1) % self.step

    def lags(self, ends: Ints, row: int) -> Floats:
        """`[periods, width]`, the newest first and NaN where missing. `row` has today's values."""
        places = self.cutoffs(ends, row)[:, None] - self.first - self.step * np.arange(self.width)
        inside = (places >= 0) & (places < len(self.current))
        values = self.estimation.take(places, mode="clip")
        values[row] = self.current.take(places[row], mode="clip")
        return np.where(inside, values, np.nan)

    def labels(self, ends: Ints, row: int) -> list[str]:
        """The date or period of each lag in today's forecast."""
        places = self.cutoffs(ends, row)[row] - self.step * np.arange(self.width)
        return [
            str(period_of(place // (1 if self.by_date else self.step), self.frequency)) for place in places
        ]


def lagged_series(panel: Panel, name: str, months: int, days: int) -> LaggedSeries | None:
    """With lags over `months` months or, if weekly or daily, `days` days. None if it does not vary."""
    member, start = panel.data.members[name], panel.frame.index[0].ordinal
    estimation, current = (frame[name].to_numpy(float) for frame in (panel.estimation_sample, panel.frame))
    if member.dated and has_days(member):
        frequency, (first, daily) = member.dated.frequency, on_days(member)
        step = 7 if frequency == "W" else 1
        if len(daily) < step:
            return None
        places = month_of(first + np.arange(len(daily))) - start
        estimation, current = (
            _weekly_means(
                np.where(_left_out(panel, name, kept).take(places, mode="clip"), np.nan, daily), step
            )
            for kept in (estimation, current)
        )
        estimation[places < 0], width = np.nan, -(-days // step)
    else:
        frequency, first, step = member.frequency, start, MONTHS_IN[member.frequency]
        width = -(-months // step)
    seen = estimation[~np.isnan(estimation)]
    if len(seen) < 2 or not seen.std():
        return None
    newest = first + int(np.flatnonzero(~np.isnan(current))[-1])
    standardised = ((values - seen.mean()) / seen.std() for values in (estimation, current))
    return LaggedSeries(name, frequency, first, newest, step, width, *standardised)


def _left_out(panel: Panel, name: str, kept: Floats) -> np.ndarray:
    """The months of the periods that the outlier policy blanks, and one more for all later days."""
    blank = pd.Series(np.isnan(kept), panel.frame.index) & panel.data.frame[name].notna()
    if (month := unfinished_cells(panel.data).get(name)) is not None:
        blank[month] &= month in panel.episode_months or np.isnan(panel.frame.at[month, name])
    periods = blank.index.asi8 // MONTHS_IN[panel.data.info[name].frequency]
    return np.append(np.isin(periods, periods[blank]), False)


def _weekly_means(daily: Floats, step: int) -> Floats:
    """The mean of the `step` days that end on each day."""
    return np.append(np.full(step - 1, np.nan), np.convolve(daily, np.full(step, 1 / step), "valid"))
