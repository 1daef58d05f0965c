"""From a panel to the standardised, padded arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jaxnow.data.calendar import Calendar
from jaxnow.data.panel import Panel, unfinished_cells
from jaxnow.errors import DataError
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.group import LANES, SLOTS_AT_ONCE, ModelGroup
from jaxnow.models.tvp.sample import MONTHLY_SCHEME, AggregationScheme, SampleLayout, TVPSample
from jaxnow.models.tvp.structure import TVPStructure
from jaxnow.runtime import padded_length

_PERIODS_AT_ONCE = 4
_NARROW_SERIES = 32
_LEAST_ROOM = 360


@dataclass(frozen=True, eq=False)
class TVPInputs:
    """A panel in the columns `names`. A name that the panel lacks is an empty column.

    Attributes:
        room: the padded arrays hold this many months at least, so that dates share a program.
        until: a month that the sample must hold, besides the panel's and those of its periods.
        noise: stands in for the panel's `estimate_variances`.
    """

    panel: Panel
    names: tuple[str, ...]
    factors: int
    lags: int
    room: int = 0
    until: pd.Period | None = None
    noise: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if (months := len(self.panel.frame)) <= 2 * self.lags:
            raise DataError(
                f"The sample is too short: {months} months on {self.panel.data.date:%Y-%m-%d}, for "
                f"{self.lags} lags. Use fewer lags or a longer history."
            )

    @property
    def target(self) -> int:
        return self.names.index(self.panel.target)

    @cached_property
    def _schemes(self) -> list[AggregationScheme]:
        infos = [self.panel.data.info[name] for name in self.names]
        kinds = [(Calendar(info.frequency), info.aggregation) for info in infos]
        return [AggregationScheme(own.months, own.weights(aggregation)) for own, aggregation in kinds]

    @cached_property
    def structure(self) -> TVPStructure:
        return TVPStructure(self.factors, self.lags, tuple(sorted({MONTHLY_SCHEME, *self._schemes})))

    @cached_property
    def months(self) -> pd.PeriodIndex:
        """From the panel's first month to the end of a period of every series."""
        panel = self.panel
        frame = panel.scenario if panel.data.conditions else panel.frame
        wanted = frame.index[-1], panel.periods[-1].asfreq("M", "end"), self.until or frame.index[-1]
        last = max(wanted)
        return pd.period_range(
            frame.index[0], last + -last.month % self.structure.schemes[-1].months, freq="M", name="month"
        )

    def position(self, period: pd.Period) -> int:
        return period.asfreq("M", "end").ordinal - self.months[0].ordinal

    def array(self, frame: pd.DataFrame) -> np.ndarray:
        """`frame`, which has consecutive months, as (months, names). NaN where there is nothing."""
        columns, first = frame.columns.get_indexer(pd.Index(self.names)), self.position(frame.index[0])
        known = np.where(columns >= 0, frame.to_numpy(float)[max(-first, 0) :, columns], np.nan)
        values = np.full((len(self.months), len(self.names)), np.nan)
        values[max(first, 0) :][: len(known)] = known
        return values

    @cached_property
    def estimation(self) -> np.ndarray:
        return self.array(self.panel.estimation_sample)

    @cached_property
    def observed(self) -> np.ndarray:
        return self.array(self.panel.scenario if self.panel.data.conditions else self.panel.frame)

    @cached_property
    def layout(self) -> SampleLayout:
        schemes = self.structure.schemes
        own, left_out = (
            np.array([schemes.index(scheme) for scheme in self._schemes], np.int32),
            self._left_out(),
        )
        whole = np.array([~_reaches(left_out, len(scheme.weights)) for scheme in schemes])
        asked = np.array([self.position(period) for period in self.panel.periods], np.int32)
        variances = np.zeros_like(self.observed)
        if self.noise is not None or self.panel.data.unfinished:
            noise = self.panel.estimate_variances if self.noise is None else self.noise
            variances = np.nan_to_num(self.array(noise.loc[: self.months[-1]]))
        learns = ~_reaches(left_out, self.lags + 1)
        return SampleLayout(own, whole[own].T | (own == 0), variances, learns, asked)

    def _left_out(self) -> np.ndarray:
        """The months that were blanked. Their components are zeros, from which nothing may be learned."""
        panel = self.panel
        names = list(panel.monthly or panel.names)
        kept, published = (
            ~np.isnan(frame.to_numpy(float)[:, frame.columns.get_indexer(pd.Index(names))])
            for frame in (panel.estimation_sample, panel.data.frame)
        )
        for name, month in unfinished_cells(panel.data).items():
            if name in names:
                published[self.position(month), names.index(name)] = False
        blank = published.any(1) & ~kept.any(1)
        return np.pad(blank, (0, len(self.months) - len(blank)))

    @cached_property
    def _standardised(self) -> tuple:
        return self.layout.sample(self.estimation, self.observed)

    @property
    def center(self) -> np.ndarray:
        return self._standardised[1]

    @property
    def scale(self) -> np.ndarray:
        return self._standardised[2]

    @property
    def length(self) -> int:
        """The months of the padded arrays."""
        return padded_length(max(len(self.months), self.room, _LEAST_ROOM))

    def sample(self, length: int = 0, periods: int = 0) -> TVPSample:
        """The padded arrays, of at least these sizes. The last series is always empty."""
        periods = max(periods, len(self.panel.periods))
        return self._standardised[0].padded(
            max(length, self.length), padded_width(len(self.names)) + 1, periods + -periods % _PERIODS_AT_ONCE
        )

    def standardised(self, frame: pd.DataFrame) -> np.ndarray:
        """Another frame in the shape and the units of `sample().observed`."""
        values = (self.array(frame) - self.center) / self.scale
        around = (self.length - len(values), 0), (0, padded_width(len(self.names)) + 1 - len(self.names))
        return np.pad(values, around, constant_values=np.nan)


def _reaches(flags: np.ndarray, months: int) -> np.ndarray:
    """Whether any of the last `months` months is flagged, or lies before the sample."""
    return np.convolve(np.pad(flags, (months - 1, 0), constant_values=True), np.ones(months), "valid") > 0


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


def in_lanes(rows: np.ndarray) -> np.ndarray:
    """(models, ...) as (groups, ..., lanes), with the last model repeated to fill its group."""
    padding = [(0, -len(rows) % LANES)] + [(0, 0)] * (rows.ndim - 1)
    return np.moveaxis(np.pad(rows, padding, "edge").reshape(-1, LANES, *rows.shape[1:]), 1, -1)


def groups(members: np.ndarray, decays: np.ndarray, dtype: DTypeLike = np.float64) -> ModelGroup:
    """`decays` is (3,) for all models or (models, 3)."""
    each = np.broadcast_to(np.asarray(decays, dtype), (len(members), 3))
    return ModelGroup._make((in_lanes(members), DecayFactors._make(map(in_lanes, each.T))))
