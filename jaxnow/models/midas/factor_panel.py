"""From a ragged panel to factors: which series count, how they are aligned, and which estimator runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxnow.cache import cached_arrays, content_key
from jaxnow.errors import ModelError
from jaxnow.models.midas import factors, two_step
from jaxnow.models.midas.inputs import Series, last_observed, pad_columns, realigned
from jaxnow.runtime.batches import is_wide

MOST_FACTORS = 6
"""The papers' r_max."""
FEWEST_MONTHS = 24
_LONGEST_DELAY = 6

_ESTIMATORS = {
    "va-pca": factors.fixed_weights_pca,
    "va-dpca": factors.dynamic_pca,
    "em-pca": factors.em_pca,
    "em-pca-fixed": factors.fixed_weights_pca,
    "kfs-pca": two_step.kalman_pca,
}
ESTIMATORS = tuple(_ESTIMATORS)
WITH_SHOCKS = ("va-dpca", "kfs-pca")


def is_realigned(estimator: str) -> bool:
    return estimator.startswith("va-")


def long_enough(
    series: Series, fewest: int = FEWEST_MONTHS, unit: str = "months"
) -> tuple[Series, list[str]]:
    """The series that can inform a factor, and a note on the others."""
    counts = (~np.isnan(series.estimation)).sum(0)
    short = [name for name, count in zip(series.names, counts, strict=True) if count < fewest]
    if len(short) == len(series.names):
        raise ModelError(f"Factors need series of at least {fewest} {unit}; the longest has {counts.max()}.")
    notes = (
        [f"Left out of the factors, with fewer than {fewest} {unit}: {', '.join(short)}."] if short else []
    )
    return series.subset([name for name in series.names if name not in short]), notes


def check_count(count: int, series: Series) -> None:
    if count > len(series.names):
        raise ModelError(
            f"{count} factors need at least as many series, and {len(series.names)} can be used. "
            "Lower `factors`."
        )


@dataclass(frozen=True)
class FactorPanel:
    series: Series
    estimator: str
    limit: int = MOST_FACTORS

    @cached_property
    def _delays(self) -> np.ndarray:
        """Months behind the newest series. One that has stopped has a hole instead of a delay."""
        last = last_observed(self.series.current)
        return np.where(last.max() - last <= _LONGEST_DELAY, last.max() - last, 0)

    @cached_property
    def aligned(self) -> Series:
        return realigned(self.series, self._delays) if is_realigned(self.estimator) else self.series

    @cached_property
    def current(self) -> np.ndarray:
        return pad_columns(self.aligned.current)

    @cached_property
    def balanced(self) -> np.ndarray:
        """The values to estimate on, without the ragged edge."""
        values = pad_columns(self.aligned.estimation)
        if not is_realigned(self.estimator):
            values[last_observed(self.series.current).max() - self._delays.max() + 1 :] = np.nan
        return values

    @property
    def most_factors(self) -> int:
        return max(1, min(self.limit, len(self.series.names) - 1))

    def size(self, count: int | str, shocks: int | str | None) -> tuple[int, int]:
        """The numbers of factors and shocks, with "auto" settled by the Bai-Ng criteria."""
        if isinstance(count, int):
            check_count(count, self.series)
        if self.estimator not in WITH_SHOCKS:
            shocks = None
        if isinstance(count, str) or isinstance(shocks, str):
            capacity = self.limit if isinstance(count, str) else max(self.limit, count)
            chosen, shocks_for = two_step.bai_ng(self.balanced, self.most_factors, capacity)
            count = int(chosen) if isinstance(count, str) else count
            shocks = int(np.asarray(shocks_for)[count - 1]) if isinstance(shocks, str) else shocks
        return count, count if shocks is None else min(shocks, count)

    def estimate(self, sizes: list[tuple[int, int]]) -> np.ndarray:
        """Standardised factors `[sizes, months, most factors]` for each pair (factors, shocks)."""
        counts, shocks = np.array(sizes).T
        estimation = self.balanced if self.estimator == "kfs-pca" else pad_columns(self.aligned.estimation)
        found = np.asarray(
            _ESTIMATORS[self.estimator](
                estimation, self.current, factors.Sizes(counts, shocks), int(counts.max()), is_wide()
            )
        )
        reference = found[:, ~np.isnan(estimation).all(1)]
        scales = reference.std(1, keepdims=True)
        # A factor beyond the panel's rank is rounding noise. As a constant, it is named as collinear.
        return (found - reference.mean(1, keepdims=True)) / np.where(scales > 1e-7, scales, np.inf)

    def remembered(self, count: int, shocks: int) -> np.ndarray:
        """One specification's factors, which every projection then shares."""
        key = content_key(
            "factors", self.estimator, count, shocks, self.series.estimation, self.series.current
        )
        return cached_arrays(key, lambda: {"factors": self.estimate([(count, shocks)])[0]})["factors"]


def factor_tables(values: np.ndarray, series: Series, months: pd.PeriodIndex) -> dict[str, pd.DataFrame]:
    """The factors `[months, factors]`, and each series' correlations with them in the estimation sample."""
    names = [f"factor {number + 1}" for number in range(values.shape[1])]
    estimation = series.estimation[: len(values), :, None]
    both = ~np.isnan(estimation + values[:, None])
    pairs = np.ma.array(np.broadcast_arrays(estimation, values[:, None]), mask=[~both, ~both])
    first, second = pairs - pairs.mean(1, keepdims=True)
    correlations = (first * second).sum(0) / np.ma.sqrt((first**2).sum(0) * (second**2).sum(0))
    return {
        "factors": pd.DataFrame(values, months[: len(values)], names).dropna(),
        "correlations": pd.DataFrame(
            correlations.filled(np.nan), pd.Index(series.names, name="series"), names
        ),
    }
