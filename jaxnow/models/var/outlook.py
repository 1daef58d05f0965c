"""The periods that forecasts cover, what they take as given, and how they add up to the target's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.kernels import Values
from jaxnow.models.var.forecast import PathLength, ScenarioWindow
from jaxnow.models.var.layout import LEAST_SPAN, Layout, restrictions
from jaxnow.models.var.outside import Nowcasts


@dataclass(frozen=True, eq=False)
class Outlook:
    """The time that a predictive path covers.

    Attributes:
        known: the published and assumed values, at the VAR's frequency.
        weights: `[n, span]`, what each series takes from the last periods in one of the target's.
    """

    layout: Layout
    known: pd.DataFrame
    weights: np.ndarray
    length: PathLength

    @classmethod
    def of(
        cls,
        layout: Layout,
        known: pd.DataFrame,
        weights: np.ndarray,
        wanted: pd.PeriodIndex,
        conditions: Sequence[pd.Period],
    ) -> "Outlook":
        """The lengths are rounded up, so that the dates of a backtest share a compilation."""
        last, year = layout.index[-1], layout.per_year
        first, final = (period.asfreq(last.freqstr, "end") for period in wanted[[0, -1]])
        margin = year // 2 + layout.span - LEAST_SPAN
        recent = max(last.ordinal - min([first, *conditions]).ordinal + 1 + margin, 1)
        recent = min(recent + -recent % year, len(layout.table) - layout.first)
        periods = max(final.ordinal, known.index[-1].ordinal) - last.ordinal + 1
        # A year's distance from the edge changes from month to month, so it is rounded further.
        block = year // 2 if layout.span == LEAST_SPAN else year
        periods = max(periods + -periods % block, year * 3 // 2)
        return cls(layout, known, weights, PathLength(layout.span - 1, recent, periods))

    @property
    def index(self) -> pd.PeriodIndex:
        """The periods of a predictive path."""
        return pd.period_range(end=self.layout.index[-1] + self.length.periods, periods=sum(self.length))

    def row(self, period: pd.Period) -> int:
        return period.asfreq(self.index.freqstr, "end").ordinal - self.index[0].ordinal

    def by_period(self, paths: Values, periods: pd.PeriodIndex) -> Values:
        """`[..., period, n]` in the target's `periods`, from predictive paths."""
        rows = np.array([self.row(period) for period in periods])
        return sum(paths[..., rows - lag, :] * own for lag, own in enumerate(self.weights.T) if own.any())

    @property
    def reported(self) -> list[str]:
        """The series that are at least as frequent as the target, and so have outcomes in its periods."""
        lengths = self.layout.lengths
        return [name for name, own in zip(self.layout.names, lengths, strict=True) if own <= lengths[0]]

    def is_open(self, name: str, period: pd.Period) -> bool:
        """Whether the published and assumed values leave a reported series uncertain in a period."""
        layout, series = self.layout, self.layout.names.index(name)
        last = period.asfreq(self.index.freqstr, "end")
        reach = np.flatnonzero(self.weights[series])[-1] - np.flatnonzero(layout.weights[series])[-1]
        return any(
            pd.isna(self.known[name].get(last - lag)) for lag in range(0, reach + 1, layout.lengths[series])
        )

    def scenario(self, nowcasts: Nowcasts, sds: pd.DataFrame) -> ScenarioWindow | None:
        """None if forecasts know no more than the estimation does. `sds` are the errors of `known`."""
        before, recent, periods = self.length
        layout, index = self.layout, self.index[before:]
        known = layout.standardised(self.known.reindex(index))
        news = ~np.isnan(known) & layout.table.reindex(index).isna().to_numpy()
        outside = np.full(known.shape, np.nan)
        for (name, period), value in nowcasts.items():
            outside[self.row(period) - before, layout.names.index(name)] = value
        outside = (outside - layout.centre * self.weights.sum(1)) / layout.scale
        # The estimation never tied the periods that it skipped to the data.
        skipped = index.isin(layout.index[~layout.active])
        rows = np.flatnonzero((news | ~np.isnan(outside)).any(1) | skipped)
        if not len(rows):
            return None
        reach = max(rows[-1] + 1 - recent, 0)
        window = recent + min(reach + -reach % (layout.per_year // 2), periods - 1)

        sizes = sds.reindex(index[:window]).fillna(0).to_numpy() / layout.scale
        matrices, maps, offsets, errors = [], [], [], []
        for series in range(len(layout.names)):
            parts = (
                restrictions(known[:window, series], layout.weights[series]),
                restrictions(outside[:window, series], self.weights[series]),
            )
            matrix, totals = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
            gain = np.linalg.pinv(matrix[:, before:])
            matrices.append(matrix)
            maps.append(np.eye(window, before + window, before) - gain @ matrix)
            offsets.append(gain @ totals)
            own = sizes[~np.isnan(known[:window, series]), series]
            errors.append(gain[:, : len(own)] @ own)
        directions, uncertain = layout.free_directions(matrices), np.array(errors) if sizes.any() else None
        return ScenarioWindow(np.array(maps), np.array(offsets), directions, uncertain)
