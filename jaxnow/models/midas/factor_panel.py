"""From a ragged panel to factors: which series count, how they are aligned, and which estimator runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.errors import ModelError
from jaxnow.models.midas import factors, two_step
from jaxnow.models.midas.inputs import Standardised, last_observed, pad_columns, realigned
from jaxnow.models.midas.projections import LAG_WINDOW, take
from jaxnow.runtime.batches import is_wide
from jaxnow.runtime.capacity import require_memory

MOST_FACTORS = 6
"""The papers' r_max."""
FEWEST_MONTHS = 24
_LONGEST_DELAY = 6
_MATRICES = 8  # of the size of the covariance, at one time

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
    series: Standardised, noun: str, fewest: int = FEWEST_MONTHS
) -> tuple[Standardised, list[str]]:
    """The series that can inform a factor, and a note on the others."""
    counts = (~np.isnan(series.estimation)).sum(0)
    short = [name for name, count in zip(series.names, counts, strict=True) if count < fewest]
    if len(short) == len(series.names):
        raise ModelError(f"Factors need series of at least {fewest} {noun}s; the longest has {counts.max()}.")
    notes = (
        [f"Left out of the factors, with fewer than {fewest} {noun}s: {', '.join(short)}."] if short else []
    )
    return series.subset([name for name in series.names if name not in short]), notes


def check_count(count: int, series: Standardised) -> None:
    if count > len(series.names):
        raise ModelError(
            f"{count} factors need at least as many series, and {len(series.names)} can be used. "
            "Lower `factors`."
        )


class EstimatedFactors(NamedTuple):
    """Standardised factors, and the linear function of the aligned and padded series that they are."""

    values: np.ndarray  # [months, factors]
    mapping: factors.ComponentMap | two_step.FactorSystem
    means: np.ndarray
    scales: np.ndarray

    def of(self, panel: Array) -> Array:
        return (self.mapping.factors(panel) - self.means) / self.scales


@jax.jit
def series_parts(found: EstimatedFactors, panel: Array, weights: Array) -> Array:
    """Each series' part `[sums, series]` in sums of the factors with `weights` `[sums, months, factors]`."""
    (slopes,) = jax.vmap(jax.vjp(found.of, panel)[1])(weights)
    return (slopes * jnp.nan_to_num(panel)).sum(1)


@dataclass(frozen=True)
class FactorPanel:
    series: Standardised
    estimator: str
    limit: int = MOST_FACTORS
    step: int = 1
    """The months from one value of a series to the next."""

    @cached_property
    def delays(self) -> np.ndarray:
        """Periods behind the newest series. One that has stopped has a hole instead of a delay."""
        last = last_observed(self.series.current)
        return np.where(last.max() - last <= _LONGEST_DELAY // self.step, last.max() - last, 0)

    @cached_property
    def aligned(self) -> Standardised:
        return realigned(self.series, self.delays) if is_realigned(self.estimator) else self.series

    @cached_property
    def current(self) -> np.ndarray:
        return pad_columns(self.aligned.current)

    def arranged(self, values: Array) -> Array:
        """Any standardised values of the series, aligned and padded as `current` is."""
        if is_realigned(self.estimator):
            values = jax.vmap(take, 1, 1)(values, np.arange(len(values))[:, None] - self.delays)
        return jnp.pad(values, ((0, 0), (0, self.current.shape[1] - values.shape[1])), constant_values=np.nan)

    @cached_property
    def balanced(self) -> np.ndarray:
        """The values to estimate on, without the ragged edge."""
        values = pad_columns(self.aligned.estimation)
        if not is_realigned(self.estimator):
            values[last_observed(self.series.current).max() - self.delays.max() + 1 :] = np.nan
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

    def estimate(self, sizes: list[tuple[int, int]]) -> EstimatedFactors:
        """The factors for each pair (factors, shocks), along a first axis and padded to the most factors."""
        counts, shocks = np.array(sizes).T
        months, series = self.current.shape
        spectra = 2 * LAG_WINDOW if self.estimator == "va-dpca" else 0
        require_memory(
            8 * series * ((_MATRICES + spectra) * series + spectra * months),
            f"{self.estimator} on {len(self.series.names):,} series",
            "Use fewer, with --series or preselect.",
        )
        estimation = self.balanced if self.estimator == "kfs-pca" else pad_columns(self.aligned.estimation)
        found, mapping = jax.device_get(
            _ESTIMATORS[self.estimator](
                estimation, self.current, factors.FactorCounts(counts, shocks), int(counts.max()), is_wide()
            )
        )
        reference = found[:, ~np.isnan(estimation).all(1)]
        means, scales = reference.mean(1, keepdims=True), reference.std(1, keepdims=True)
        # A factor beyond the panel's rank is rounding noise. As a constant, it is named as collinear.
        scales = np.where(scales > 1e-7, scales, np.inf)
        return EstimatedFactors((found - means) / scales, mapping, means, scales)

    def remembered(self, count: int, shocks: int) -> EstimatedFactors:
        """One specification's factors, which every projection then shares."""

        def compute() -> Arrays:
            leaves = jax.tree.leaves(self.estimate([(count, shocks)]))
            return {str(number): np.asarray(leaf[0]) for number, leaf in enumerate(leaves)}

        setting = self.estimator, self.step, count, shocks, is_wide()
        found = cached_arrays(
            content_key("factors", *setting, self.series.estimation, self.series.current), compute
        )
        values, *mapping, means, scales = (found[str(number)] for number in range(len(found)))
        kind = two_step.FactorSystem if self.estimator == "kfs-pca" else factors.ComponentMap
        return EstimatedFactors(values, kind._make(mapping), means, scales)


def factor_names(count: int) -> list[str]:
    return [f"factor {number + 1}" for number in range(count)]


def factor_tables(
    values: np.ndarray | jax.Array, series: Standardised, months: pd.PeriodIndex
) -> dict[str, pd.DataFrame]:
    """The factors `[months, factors]`, and each series' correlations with them in the estimation sample."""
    names = factor_names(values.shape[1])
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
