"""A panel as the arrays that the filters take."""

from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

Numbers = Array | np.ndarray


class AggregationScheme(NamedTuple):
    """How a series sees the factors: every `months` months, with `weights` on the last ones, newest first."""

    months: int
    weights: tuple[float, ...]


MONTHLY_SCHEME = AggregationScheme(1, (1.0,))


class TVPSample(NamedTuple):
    """Standardised data that all models share. Its last month ends a period of every series.

    The fields are NumPy arrays until they reach a kernel.
    """

    values: Float[Array, "months series"]  # what the parameters learn from; NaN where nothing
    observed: Float[Array, "months series"]  # what the factors are smoothed on
    estimate_variances: Float[Array, "months series"]  # the errors in `observed` of unfinished months
    filled: Float[Array, "months series"]  # without gaps, for the components
    gram: Float[Array, "series series"]  # filled' filled
    schemes: Int[Array, " series"]  # 0 for a monthly series
    ends: Int[Array, " series"]  # the month after each series' last value
    learns: Bool[Array, " months"]  # whether the month has all its lags, none of them left out
    asked: Int[Array, " periods"]  # the months in which the target is wanted
    first: Int[Array, ""]  # the months of padding in front

    def padded(self, months: int, series: int, periods: int) -> "TVPSample":
        """With empty months in front, empty series behind and the last period repeated, to these sizes."""
        front, behind = months - len(self.values), series - len(self.schemes)
        around = (front, 0), (0, behind)
        return TVPSample._make(
            (
                np.pad(self.values, around, constant_values=np.nan),
                np.pad(self.observed, around, constant_values=np.nan),
                np.pad(self.estimate_variances, around),
                np.pad(self.filled, around),
                np.pad(self.gram, (0, behind)),
                np.pad(self.schemes, (0, behind)),
                np.pad(self.ends + front, (0, behind)),
                np.pad(self.learns, (front, 0)),
                np.pad(self.asked + front, (0, periods - len(self.asked)), "edge"),
                self.first + front,
            )
        )


class SampleLayout(NamedTuple):
    """What a sample takes from the calendar and the outlier policy, whatever its values."""

    schemes: Int[np.ndarray, " series"]
    estimated: Bool[np.ndarray, "months series"]  # the cells that the loadings may learn from
    estimate_variances: Float[np.ndarray, "months series"]  # in the data's units
    learns: Bool[np.ndarray, " months"]
    asked: Int[np.ndarray, " periods"]

    def sample(self, estimation: Numbers, observed: Numbers) -> tuple[TVPSample, Numbers, Numbers]:
        """The sample, and each series' mean and standard deviation in `estimation`; in NumPy or JAX."""
        xp = estimation.__array_namespace__()
        seen, months = ~xp.isnan(estimation), np.arange(len(estimation), dtype=np.int32)[:, None]
        count = seen.sum(0, dtype=estimation.dtype)
        center = xp.where(seen, estimation, 0).sum(0) / xp.maximum(count, 1)
        deviations = xp.where(seen, estimation - center, 0)
        variance = (deviations**2).sum(0) / xp.maximum(count - 1, 1)
        scale = xp.sqrt(xp.where(variance > 0, variance, 1))
        values = deviations / scale

        # Between their values, quarterly and annual series are interpolated linearly.
        before = xp.maximum.accumulate(xp.where(seen, months, -1))
        after = xp.minimum.accumulate(xp.where(seen, months, len(months))[::-1])[::-1]
        between = (self.schemes > 0) & (before >= 0) & (after < len(months))
        left, right = (xp.take_along_axis(values, xp.where(between, at, 0), 0) for at in (before, after))
        share = (months - before).astype(values.dtype) / xp.maximum(after - before, 1).astype(values.dtype)
        filled = xp.where(between, left + share * (right - left), values)

        known = ~xp.isnan(observed)
        fields = (
            xp.where(seen & self.estimated, values, xp.nan),
            xp.where(known, (xp.where(known, observed, 0) - center) / scale, xp.nan),
            self.estimate_variances.astype(scale.dtype) / scale**2,
            filled,
            filled.T @ filled,
            self.schemes,
            before[-1] + 1,
            self.learns,
            self.asked,
            np.int32(0),
        )
        return TVPSample._make(fields), center, scale
