"""From a table with holes to the sampler's arrays: units, padding, and what is left to draw."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from jaxnow.data.calendar import Calendar
from jaxnow.models.var.state import FreeDirections

LEAST_SPAN = 5
"""Weights are padded to the months that a quarter covers, or to those of a year if a series is annual."""

_FAR_FROM_ZERO = 10.0


@dataclass(frozen=True, eq=False)
class Layout:
    """The sample on a grid of months or quarters.

    Attributes:
        table: the observations in their own units, each in its last period.
        weights: `[n, span]`, what an observation takes from the last periods, newest first.
        centre, scale: `[n]`; the sampler's values are `(value - centre) / scale`.
        first: the row of the first equation. Before it come `presample` rows, then padding.
        left_out: periods that have no equation, and that no equation has among its lags.
    """

    table: pd.DataFrame
    weights: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    lags: int
    first: int
    left_out: pd.Index

    @classmethod
    def of(cls, table: pd.DataFrame, weights: np.ndarray, lags: int, left_out: pd.Index) -> "Layout":
        mean = table.mean().to_numpy() / weights.sum(1)
        scale = table.std().to_numpy() / np.linalg.norm(weights, axis=1)
        # The paper's priors are for data that are not centred. Only a series so far from zero
        # that it could not be told from the intercept is moved.
        centre = np.where(np.abs(mean) > _FAR_FROM_ZERO * scale, mean, 0)
        layout = cls(table, weights, centre, scale, lags, 0, left_out)
        return replace(layout, first=layout.presample)

    def starting_at(self, first: int, length: int) -> "Layout":
        """The sample whose equations start in row `first`, padded in front to `length` rows."""
        kept = self.table.iloc[first - self.presample :]
        table = kept.reindex(pd.period_range(end=kept.index[-1], periods=length))
        return replace(self, table=table, first=length - len(kept) + self.presample)

    @property
    def names(self) -> list[str]:
        return list(self.table.columns)

    @property
    def index(self) -> pd.PeriodIndex:
        return pd.PeriodIndex(self.table.index)

    @property
    def per_year(self) -> int:
        return Calendar.of(self.index).per_year

    @property
    def span(self) -> int:
        return self.weights.shape[1]

    @property
    def lengths(self) -> np.ndarray:
        """How many of the VAR's periods make one of each series' own: 3 for a quarter in a monthly VAR."""
        # The weights peak, or end their plateau, in the first period that an observation covers.
        return self.span - self.weights[:, ::-1].argmax(1)

    @property
    def aggregated(self) -> np.ndarray:
        """Which series are only seen through sums of months."""
        return self.lengths > 1

    @property
    def latent(self) -> range:
        """Their positions, which follow each other."""
        first = int(self.aggregated.argmax())
        return range(first, first + int(self.aggregated.sum()))

    @property
    def presample(self) -> int:
        return max(self.lags, self.span) if self.aggregated.any() else self.lags

    @property
    def begin(self) -> int:
        """The first row that is not padding."""
        return self.first - self.presample

    @cached_property
    def active(self) -> np.ndarray:
        """Which periods have an equation. An episode is skipped: to bridge it would take huge errors."""
        spoiled = np.convolve(self.index.isin(self.left_out), np.ones(self.lags + 1))[: len(self.table)]
        return (np.arange(len(self.table)) >= self.first) & (spoiled == 0)

    def standardised(self, table: pd.DataFrame) -> np.ndarray:
        return (table.to_numpy(float) - self.centre * self.weights.sum(1)) / self.scale

    @cached_property
    def observed(self) -> np.ndarray:
        """`[T, n]` in the sampler's units, without sums that reach back before the sample."""
        observed = self.standardised(self.table)
        for series, weights in enumerate(self.weights):
            observed[: self.begin + np.flatnonzero(weights)[-1], series] = np.nan
        return observed

    @cached_property
    def filled(self) -> np.ndarray:
        """A first guess of all values: even within a quarter or year, and the series' mean in holes."""
        even = pd.DataFrame(self.standardised(self.table) / self.weights.sum(1))
        for series in np.flatnonzero(self.aggregated):
            even[series] = even[series].bfill(limit=int(self.lengths[series]) - 1)
        filled = even.interpolate(limit_area="inside").ffill().fillna(even.mean()).to_numpy(copy=True)
        filled[: self.begin] = 0
        return filled

    def matching(self, values: np.ndarray) -> np.ndarray:
        """`values` `[..., T, n]`, changed in as few places as it takes to match every observation."""
        values = values.copy()
        values[..., : self.begin, :] = 0
        for series, weights in enumerate(self.weights):
            rows = np.flatnonzero(~np.isnan(self.observed[:, series]))
            pivot = self.lengths[series] - 1
            sums = values[..., rows[:, None] - np.arange(self.span), series] @ weights
            values[..., rows - pivot, series] += (self.observed[rows, series] - sums) / weights[pivot]
        return values

    def gaps(self) -> FreeDirections:
        rows, edge = np.arange(len(self.table)), self.per_year
        start = max(len(rows) - edge, rows[~self.active][-1] + 1)
        directions = np.stack([self._directions(series) for series in range(len(self.weights))])
        long = np.flatnonzero(directions[:, :start].any(axis=(1, 2)))
        sums = [
            restrictions(column[start:], weights)[0]
            for column, weights in zip(self.observed.T, self.weights, strict=True)
        ]
        return FreeDirections(
            series=long,
            directions=directions[long],
            edge=np.pad(self.free_directions(sums), ((start + edge - len(rows), 0), (0, 0), (0, 0))),
            anchor=self.filled,
            anchored=((rows >= self.begin) & ~self.active).astype(float),
        )

    def free_directions(self, matrices: list[np.ndarray]) -> np.ndarray:
        """`[periods, n, count]`: a basis of the changes that each series' `restrictions` allow.

        The count is rounded up with zeros, so that most ragged edges share a compilation.
        """
        periods = matrices[0].shape[1] - self.span + 1
        bases = [null_space(m[:, self.span - 1 :]) if len(m) else np.eye(periods) for m in matrices]
        ends = np.cumsum([basis.shape[1] for basis in bases])
        block = self.per_year // 4 * (4 + len(bases))
        directions = np.zeros((periods, len(bases), max(ends[-1] + -ends[-1] % block, block)))
        for series, (basis, end) in enumerate(zip(bases, ends, strict=True)):
            directions[:, series, end - basis.shape[1] : end] = basis
        return directions

    def _directions(self, series: int) -> np.ndarray:
        """Every period is free but the pivot of each observation, which makes up for the others.

        That is the first month of a quarter or year, which is in no other observation.
        """
        directions, middle = np.zeros((len(self.table), self.span)), self.span // 2
        directions[self.begin :, middle] = 1
        rows, weights = np.flatnonzero(~np.isnan(self.observed[:, series])), self.weights[series]
        if not self.aggregated[series]:
            directions[rows] = directions[~self.active] = 0
            return directions
        pivot = self.lengths[series] - 1
        for lag in np.flatnonzero(weights):
            directions[rows - lag, middle + lag - pivot] = -weights[lag] / weights[pivot]
        directions[rows - pivot] = 0
        return directions


def restrictions(observed: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One series' observations as `matrix @ values = totals`.

    The matrix has more columns in front than there are periods, for sums that reach back.
    """
    rows = np.flatnonzero(~np.isnan(observed))
    matrix = np.zeros((len(rows), len(observed) + len(weights) - 1))
    matrix[np.arange(len(rows))[:, None], rows[:, None] + np.arange(len(weights))] = weights[::-1]
    return matrix, observed[rows]
