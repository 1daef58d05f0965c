"""From a panel to the model's arrays, on a grid whose shape all dates share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import timestamp
from jaxnow.data.panel import Panel
from jaxnow.models.components.accounts import Accounts
from jaxnow.models.components.aggregation import Aggregation
from jaxnow.models.components.equations import Term, as_equations, terms_of
from jaxnow.models.components.monthly import MEMORY
from jaxnow.models.components.series import GROWTH, Roles, roles_in
from jaxnow.models.components.shares import PartLevels, part_levels
from jaxnow.models.components.system import AccountsSample, Known, Structure

_SAMPLE_PERIODS = {"M": 240, "Q": 120, "A": 40}
# Periods before the window that a forecast reads: three for the lags, and enough for the ragged edge.
_RECENT_PERIODS = {"M": 9, "Q": 3, "A": 3}
_SPARE_PERIODS = 3
_SERIES_AT_A_TIME = 4
_EDGE_MONTHS = 6
_LATEST_PUBLISHED_MONTHS = 4


def _cells(frame: pd.DataFrame, months: pd.PeriodIndex, names: Sequence[str | None]) -> np.ndarray:
    """What `frame.reindex` would give for a frame of consecutive months, at a tenth of its cost."""
    values = np.pad(frame.to_numpy(float), (0, 1), constant_values=np.nan)
    rows, places = months.asi8 - frame.index[0].ordinal, {name: i for i, name in enumerate(frame.columns)}
    rows[(rows < 0) | (rows >= len(frame))] = -1
    return values[np.ix_(rows, [places.get(name, -1) for name in names])]


@dataclass(frozen=True, eq=False)
class AccountsInputs:
    """A prepared panel as arrays. `half_life` is in years."""

    panel: Panel
    factors: int
    half_life: float

    @cached_property
    def roles(self) -> Roles:
        return roles_in(self.panel)

    @cached_property
    def levels(self) -> PartLevels:
        return part_levels(self.panel.data)

    @cached_property
    def terms(self) -> dict[str, list[Term]]:
        return terms_of(self.panel, self.roles, self.width, self.factors)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The series of each equation, with the target in the place of the gap."""
        return *self.roles.parts, *self.roles.companions, self.panel.target

    @property
    def width(self) -> int:
        return -(-max(len(self.roles.monthly), self.factors, 1) // _SERIES_AT_A_TIME) * _SERIES_AT_A_TIME

    @cached_property
    def sample_periods(self) -> pd.PeriodIndex:
        length = _SAMPLE_PERIODS[self.panel.calendar.frequency]
        return pd.period_range(end=self.levels.levels.index[-1], periods=length)

    @cached_property
    def window(self) -> pd.PeriodIndex:
        """The periods after the last with all parts, to past the last forecast and condition."""
        panel, first = self.panel, self.sample_periods[-1] + 1
        last = max(panel.periods[-1], panel.calendar.containing(panel.scenario.index[-1]))
        return pd.period_range(first, periods=max((last - first).n + 1, panel.data.ahead + _SPARE_PERIODS))

    @cached_property
    def months(self) -> pd.PeriodIndex:
        return pd.period_range(
            self.sample_periods[0].asfreq("M", "start"), self.window[-1].asfreq("M", "end")
        )

    @cached_property
    def recent_months(self) -> pd.PeriodIndex:
        calendar = self.panel.calendar
        return self.months[
            -MEMORY - calendar.months * (_RECENT_PERIODS[calendar.frequency] + len(self.window)) :
        ]

    @cached_property
    def _published(self) -> pd.DataFrame:
        return self.panel.data.frame

    def _monthly(self, frame: pd.DataFrame, months: pd.PeriodIndex) -> np.ndarray:
        return _cells(frame, months, [*self.roles.monthly, *[None] * (self.width - len(self.roles.monthly))])

    def _periodic(self, frame: pd.DataFrame, periods: pd.PeriodIndex) -> np.ndarray:
        return _cells(frame, periods.asfreq("M", "end"), self.outcomes)

    def known(self, frame: pd.DataFrame) -> Known:
        """The values of `frame`. Periods that are left out of estimation still count in the accounts."""
        months = self.recent_months
        left_out = np.isnan(self._monthly(self.panel.frame, months)).all(1)
        left_out |= np.isin(months.asi8, self.panel.episode_months.asi8)
        values, periods = self._monthly(frame, months), self._periodic(frame, self.window)
        restored = np.where(
            np.isnan(values) & left_out[:, None], self._monthly(self._published, months), values
        )
        periods = np.where(np.isnan(periods), self._periodic(self._published, self.window), periods)
        arrays: list[Any] = [restored, periods]
        return Known(*arrays)

    def ragged_edge(self, known: Known) -> tuple[int, int]:
        """The first month, counted after `MEMORY`, and the number of months in which series are uneven."""
        published = self._monthly(self._published, self.recent_months)
        today, last = (
            int(np.flatnonzero(~np.isnan(values[MEMORY:]).all(1)).max(initial=0))
            for values in (published, np.asarray(known.months))
        )
        length = -(-max(last - today + _LATEST_PUBLISHED_MONTHS, 1) // _EDGE_MONTHS) * _EDGE_MONTHS
        length = min(length, len(published) - MEMORY)
        return max(last + 1 - length, 0), length

    @cached_property
    def structure(self) -> Structure:
        data = self.panel.data
        parts = [(part, data.info[name].transform) for name, part in data.components.items()]
        accounts: list[Any] = [
            np.array([float(part.sign) for part, _ in parts]),
            np.array([part.weight or 0.0 for part, _ in parts], float),
            np.array([part.kind == "change" for part, _ in parts]),
            np.array([transform in ("dlog", "diff") for _, transform in parts]),
            np.array(data.info[data.target].transform == "dlog"),
        ]
        equations = as_equations(self.terms, self.half_life, data.calendar.per_year)
        # Twice as long: monthly dynamics change more slowly than what an indicator misses of a part.
        months: Any = np.array(2.0 * 12 * self.half_life)
        return Structure(Accounts(*accounts), self._aggregation(), equations, months)

    def _aggregation(self) -> Aggregation:
        data, names, count = self.panel.data, self.roles.monthly, self.width + self.factors
        infos = [data.info[name] for name in names]
        compounds, in_percent = np.zeros((2, count), bool)
        compounds[: len(names)] = [
            info.transform in GROWTH and info.aggregation == "growth" for info in infos
        ]
        in_percent[: len(names)] = [info.transform == "pct" for info in infos]
        rules = [*(info.aggregation for info in infos), *["growth"] * (count - len(names))]
        before = self.sample_periods.append(self.window) - 1
        stocks = np.ones((len(before), count))
        flows = [name for name, part in data.components.items() if part.kind == "change"]
        for name in {name for flow in flows for name in self.roles.indicators[flow] if name in names}:
            if compounds[column := names.index(name)]:
                stocks[:, column] = (
                    data.levels(name, prepared=True).reindex(before.asfreq("M", "end")).ffill()
                )
        sizes = self.levels.sizes.reindex(before).ffill().to_numpy(float)
        # Relative to the newest, so that no unit makes an amount look like a constant.
        scales = pd.DataFrame(stocks / sizes[:, None]).bfill().fillna(1).to_numpy()
        weights = np.array([data.calendar.weights(rule) for rule in rules]).T
        arrays: list[Any] = [compounds, in_percent, weights, scales / scales[-1]]
        return Aggregation(*arrays)

    @cached_property
    def sample(self) -> AccountsSample:
        panel, periods, published = self.panel, self.sample_periods, self._published
        day = min(int(panel.data.members[name].history.days[-1]) for name in self.roles.parts)
        then = panel.data.select(panel.names).as_of(timestamp(day)).frame

        def matched(today: np.ndarray, earlier: np.ndarray, untreated: np.ndarray) -> np.ndarray:
            return np.where((today == untreated) & ~np.isnan(earlier), earlier, today)

        months = [self._monthly(frame, self.months) for frame in (panel.estimation_sample, then, published)]
        outcomes = self._periodic(published, periods)
        kept = np.where(periods.isin(list(panel.left_out_periods))[:, None], np.nan, outcomes)
        arrays: list[Any] = [
            months[0],
            matched(*months),
            self._revisions(),
            matched(kept, self._periodic(then, periods), outcomes),
            outcomes,
            self.levels.levels.reindex(periods).to_numpy(float),
            self.levels.sizes.reindex(periods).to_numpy(float),
        ]
        return AccountsSample(*arrays)

    def _revisions(self) -> np.ndarray:
        """For each indicator with vintages, how the series published before it have since been revised."""
        months = self.recent_months.asi8
        members = [self.panel.data.members[name] for name in self.roles.monthly]
        revisions, vintages = np.zeros((self.width, len(months), self.width)), {}

        def vintage(column: int, publication: int) -> np.ndarray:
            if (column, publication) not in vintages:
                first, values = members[column].transformed(publication)
                inside = (months >= first) & (months < first + len(values))
                vintages[column, publication] = np.where(
                    inside, values.take(months - first, mode="clip"), np.nan
                )
            return vintages[column, publication]

        indicators = {name for names in self.roles.indicators.values() for name in names}
        for row, (name, member) in enumerate(zip(self.roles.monthly, members, strict=True)):
            if name in indicators and member.timing == "vintages":
                for column, other in enumerate(members[:row]):
                    then = int(other.history.days.searchsorted(member.history.days[-1], "right")) - 1
                    if other.timing == "vintages" and 0 <= then < len(other.history) - 1:
                        revisions[row, :, column] = np.nan_to_num(vintage(column, -1) - vintage(column, then))
                revisions[row, np.isnan(vintage(row, -1))] = 0
        return revisions
