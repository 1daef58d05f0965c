"""Factors from ragged monthly data (Marcellino and Schumacher, section 2.1 and appendix B).

Each estimator takes its weights from `estimation` and applies them to `current`: both are
`[months, series]`, standardised, with NaN for missing values and for padding. It maps over
`FactorCounts` and returns `[specifications, months, capacity]`, with zeros beyond a specification's own
number of factors and NaN in months without data. Beside them comes each one's map from data to factors.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.components import (
    converged_components,
    fixed_weight_components,
    leading_eigenvectors,
    pairwise_cov,
)
from jaxnow.kernels.least_squares import lagged
from jaxnow.models.midas.projections import FREQUENCIES, LAG_WINDOW

SMALLEST_NOISE = 1e-4
_EM_TOLERANCE = 1e-5
_EM_ITERATIONS = 500


class FactorCounts(NamedTuple):
    factors: Any  # r
    shocks: Any  # q


class ComponentMap(NamedTuple):
    """Estimated components as a linear function of any panel."""

    scales: Array
    weights: Array
    iterations: Array

    def factors(self, panel: Array) -> Array:
        return fixed_weight_components(panel / self.scales, self.weights, self.iterations)


def components(panel: Array, weights: Array, scales: Array | None = None) -> tuple[Array, ComponentMap]:
    scales = jnp.ones(len(weights)) if scales is None else scales
    values, iterations = converged_components(panel / scales, weights)
    return values, ComponentMap(scales, weights, iterations)


def each(wide: bool, function: Callable[[Any], Any], items: Any) -> Any:
    """Map over the leading axis: all at once on an accelerator, in turn on a CPU."""
    return jax.vmap(function)(items) if wide else lax.map(function, items)


def first_columns(matrix: Array, count: Array) -> Array:
    return jnp.where(jnp.arange(matrix.shape[-1]) < count, matrix, 0.0)


def static_weights(estimation: Array, capacity: int) -> Array:
    """Leading eigenvectors of the pairwise covariance; zero where the panel has no more rank."""
    values, vectors = leading_eigenvectors(pairwise_cov(estimation), capacity)
    return vectors * (values > 1e-9)


@partial(jax.jit, static_argnames=("capacity", "wide"))
def fixed_weights_pca(
    estimation: Array, current: Array, sizes: FactorCounts, capacity: int, wide: bool
) -> tuple[Array, ComponentMap]:
    """Static components. This is VA-PCA on realigned data, and the paper's EM-PCA on ragged data."""
    weights = static_weights(estimation, capacity)
    return each(wide, lambda count: components(current, first_columns(weights, count)), sizes.factors)


@partial(jax.jit, static_argnames=("capacity", "wide"))
def em_pca(
    estimation: Array, current: Array, sizes: FactorCounts, capacity: int, wide: bool
) -> tuple[Array, ComponentMap]:
    """Stock and Watson's EM, (4): the weights are re-estimated from each completed panel."""
    observed = ~jnp.isnan(estimation)

    def estimate(count: Array) -> tuple[Array, ComponentMap]:
        def step(carry: tuple[Array, Array, Array, Array, int]) -> tuple[Array, Array, Array, Array, int]:
            completed, _, misfit, _, iteration = carry
            weights = first_columns(static_weights(completed, capacity), count)
            common = completed @ weights @ weights.T
            now = jnp.sum(jnp.where(observed, estimation - common, 0.0) ** 2) / observed.sum()
            return jnp.where(observed, estimation, common), weights, now, jnp.abs(misfit - now), iteration + 1

        far = jnp.array(jnp.inf)
        _, weights, *_ = lax.while_loop(
            lambda carry: (carry[3] >= _EM_TOLERANCE) & (carry[4] < _EM_ITERATIONS),
            step,
            (jnp.nan_to_num(estimation), jnp.zeros((estimation.shape[1], capacity)), far, far, 0),
        )
        return components(current, weights)

    return each(wide, estimate, sizes.factors)


def _hermitian_eigenvectors(real: Array, imaginary: Array, count: int, embedded: bool) -> tuple[Array, Array]:
    """The largest eigenvalues of `real + i imaginary`, and their vectors' two parts `[2, series, count]`.

    A TPU has no complex `eigh`. The real matrix [[A, -B], [B, A]] has each eigenvalue twice, with the
    vectors (u, v) and (-v, u) for u + i v. It costs twice as much, so a CPU keeps the complex one.
    """
    if not embedded:
        values, vectors = jnp.linalg.eigh(lax.complex(real, imaginary), symmetrize_input=False)
        return values[::-1][:count], jnp.stack([vectors.real, vectors.imag])[..., ::-1][..., :count]
    values, vectors = leading_eigenvectors(jnp.block([[real, -imaginary], [imaginary, real]]), 2 * count)
    return values[::2], vectors[:, ::2].reshape(2, len(real), count)


def common_covariances(estimation: Array, capacity: int, wide: bool) -> tuple[Array, Array]:
    """The panel's covariance, and that of its common part with 1 to `capacity` dynamic shocks.

    The first step of Forni et al. (2005): eigenvectors of the Bartlett spectral density.
    """
    # Scaling by each series' own count, not by each pair's, keeps the spectrum positive.
    values = jnp.nan_to_num(estimation) / jnp.sqrt(jnp.maximum((~jnp.isnan(estimation)).sum(0), 1))
    autocovs = jnp.einsum("ti,tkj->kij", values, lagged(values, LAG_WINDOW, 0.0))
    lags = jnp.arange(LAG_WINDOW + 1)
    window = jnp.where(lags == 0, 0.5, 1 - lags / (LAG_WINDOW + 1))

    def dynamic_loadings(step: Array) -> Array:
        angles = 2 * jnp.pi * step * lags / (2 * FREQUENCIES + 1)
        real, imaginary = jnp.tensordot(window * jnp.stack([jnp.cos(angles), -jnp.sin(angles)]), autocovs, 1)
        powers, directions = _hermitian_eigenvectors(real + real.T, imaginary - imaginary.T, capacity, wide)
        # A negative frequency is the conjugate of the positive one, so those count twice.
        share = jnp.where(step == 0, 1, 2) / (2 * FREQUENCIES + 1)
        return directions * jnp.sqrt(share * jnp.maximum(powers, 0))

    loadings = each(wide, dynamic_loadings, jnp.arange(FREQUENCIES + 1))
    return autocovs[0], jnp.cumsum(jnp.einsum("hpis,hpjs->sij", loadings, loadings), axis=0)


@partial(jax.jit, static_argnames=("capacity", "wide"))
def dynamic_pca(
    estimation: Array, current: Array, sizes: FactorCounts, capacity: int, wide: bool
) -> tuple[Array, ComponentMap]:
    """Generalised components: with diagonal noise, plain ones of the series divided by its root."""
    total, common = common_covariances(estimation, capacity, wide)

    def generalised(cov: Array) -> tuple[Array, Array]:
        scale = jnp.sqrt(jnp.maximum(jnp.diagonal(total - cov), SMALLEST_NOISE))
        values, vectors = leading_eigenvectors(cov / jnp.outer(scale, scale), capacity)
        return scale, vectors * (values > 1e-9)

    scales, weights = each(wide, generalised, common)

    def estimate(size: FactorCounts) -> tuple[Array, ComponentMap]:
        own = size.shocks - 1
        return components(current, first_columns(weights[own], size.factors), scales[own])

    return each(wide, estimate, sizes)
