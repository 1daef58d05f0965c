"""From a panel to the standardised, padded arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.errors import DataError
from jaxnow.models.tvp.decay import Decay
from jaxnow.models.tvp.group import LANES, SLOTS_AT_ONCE, Group, Sample
from jaxnow.models.tvp.smoother import Events
from jaxnow.runtime import padded_length

_QUARTER_MONTHS = 5
_PERIODS_AT_ONCE = 4
_NARROW_SERIES = 32
_LEAST_ROOM = 360


@dataclass(frozen=True, eq=False)
class Inputs:
    """A panel in the columns `names`. A name that the panel lacks is an empty column.

    The arrays have room for `room` months at least, so that earlier dates share a later one's program.
    """

    panel: Panel
    names: tuple[str, ...]
    lags: int
    room: int = 0

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return self.panel.estimation_sample.reindex(columns=list(self.names))

    @cached_property
    def center(self) -> np.ndarray:
        return self._frame.mean().fillna(0).to_numpy(float)

    @cached_property
    def scale(self) -> np.ndarray:
        return self._frame.std().fillna(1).to_numpy(float)

    @property
    def target(self) -> int:
        return self.names.index(self.panel.target)

    @property
    def start(self) -> pd.Period:
        return self.panel.frame.index[0]

    @cached_property
    def schemes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each series' aggregation scheme, and each scheme's weights on the last five months."""
        info, monthly = self.panel.data.info, (1.0,)
        own = [tuple(info[name].weights) if info[name].frequency == "Q" else None for name in self.names]
        kinds = [None, *sorted({kind for kind in own if kind})]
        weights = [np.pad(kind or monthly, (0, _QUARTER_MONTHS - len(kind or monthly))) for kind in kinds]
        return np.array([kinds.index(kind) for kind in own], np.int32), np.array(weights)

    def position(self, period: pd.Period) -> int:
        return period.asfreq("M", "end").ordinal - self.start.ordinal

    def standardised(self, frame: pd.DataFrame, length: int) -> np.ndarray:
        """`frame` as (length, padded series + 1), NaN where there is nothing."""
        months = pd.period_range(self.start, periods=length, freq="M")
        values = (
            frame.reindex(index=months, columns=list(self.names)).to_numpy(float) - self.center
        ) / self.scale
        return np.pad(
            values, ((0, 0), (0, padded_width(len(self.names)) + 1 - len(self.names))), constant_values=np.nan
        )

    def sample(self, periods: Any, until: pd.Period | None = None) -> Sample:
        """The arrays for forecasts of `periods`, long enough to hold the month `until` too."""
        panel = self.panel
        if len(panel.frame) <= 2 * self.lags:
            raise DataError(
                f"The sample is too short: {len(panel.frame)} months on {panel.data.date:%Y-%m-%d}, for "
                f"{self.lags} lags. Use fewer lags or a longer history."
            )
        asked = np.array([self.position(period) for period in periods])
        stop = max(asked.max() + 1, len(panel.scenario), 0 if until is None else self.position(until) + 1)
        length = padded_length(max(stop, self.room, _LEAST_ROOM))
        values = self.standardised(panel.estimation_sample, length)
        own_schemes, weights = self.schemes
        schemes = np.pad(own_schemes, (0, values.shape[1] - len(own_schemes)))
        seen, months = ~np.isnan(values), np.arange(length)
        filled = np.nan_to_num(values[:, :-1])
        for column in np.flatnonzero((schemes > 0) & seen.any(0)):
            known = months[seen[:, column]]
            filled[:, column] = np.interp(months, known, values[known, column], left=0, right=0)
        left_out = self._left_out(length)
        incomplete = (months < _QUARTER_MONTHS - 1) | _reaches(left_out, _QUARTER_MONTHS)
        events = self._events(length, weights)
        asked = np.pad(asked, (0, -len(asked) % _PERIODS_AT_ONCE), "edge")
        return Sample(
            values=np.where(incomplete[:, None] & (schemes > 0), np.nan, values),
            observed=self.standardised(panel.scenario, length),
            filled=filled,
            gram=filled.T @ filled,
            schemes=schemes,
            ends=(seen * (months[:, None] + 1)).max(0).astype(np.int32),
            whole=~_reaches(left_out, self.lags + 1),
            events=events,
            asked=events.opening[asked] + schemes[self.target],
            stop=np.int32(stop),
        )

    def _left_out(self, length: int) -> np.ndarray:
        """The months that were blanked. Their components are zeros, from which nothing may be learned."""
        monthly = list(self.panel.monthly)
        blank = self.panel.estimation_sample[monthly].isna().all(axis=1) & self.panel.data.frame[
            monthly
        ].notna().any(axis=1)
        return np.pad(blank.to_numpy(bool), (0, length - len(blank)))

    def _events(self, length: int, weights: np.ndarray) -> Events:
        closes_quarter = (self.start.month + np.arange(length)) % 3 == 0
        counts = np.where(closes_quarter, len(weights), 1)
        opening = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        month = np.repeat(np.arange(length, dtype=np.int32), counts)
        return Events(month, np.arange(len(month), dtype=np.int32) - opening[month], opening, weights)


def _reaches(flags: np.ndarray, months: int) -> np.ndarray:
    """Whether any of the last `months` months is flagged."""
    return np.convolve(flags, np.ones(months))[: len(flags)] > 0


def padded_width(series: int) -> int:
    step = SLOTS_AT_ONCE if series <= _NARROW_SERIES else 4 * SLOTS_AT_ONCE
    return -(-series // step) * step


def member_slots(masks: np.ndarray, target: int) -> np.ndarray:
    """For each model (a row of `masks`) its columns: the target first, then the rest, then empty slots."""
    count, width = masks.shape
    empty = padded_width(width)
    columns = np.where(masks, np.arange(width, dtype=np.int16), np.int16(empty))
    columns[:, target] = -1
    columns.sort(axis=1)
    columns[:, 0] = target
    slots = empty if width <= _NARROW_SERIES else padded_width(masks.sum(1).max())
    members = np.full((count, slots), empty, np.int16)
    members[:, : min(slots, width)] = columns[:, :slots]
    return members


def in_lanes(rows: np.ndarray, lanes: int = LANES) -> np.ndarray:
    """(models, ...) as (groups, ..., lanes), with the last model repeated to fill its group."""
    padding = [(0, -len(rows) % lanes)] + [(0, 0)] * (rows.ndim - 1)
    return np.moveaxis(np.pad(rows, padding, "edge").reshape(-1, lanes, *rows.shape[1:]), 1, -1)


def groups(members: np.ndarray, decays: np.ndarray, dtype: Any = np.float64, lanes: int = LANES) -> Group:
    """`decays` is (3,) for all models or (models, 3)."""
    each = np.broadcast_to(np.asarray(decays, dtype), (len(members), 3))
    return Group(in_lanes(members, lanes), Decay(*(in_lanes(column, lanes) for column in each.T)))
