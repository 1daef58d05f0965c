"""Factors from ragged monthly data (Marcellino and Schumacher, section 2.1 and appendix B).

Each estimator takes its weights from `estimation` and applies them to `current`: both are
`[months, series]`, standardised, with NaN for missing values and for padding. It maps over
`Sizes` and returns `[specifications, months, capacity]`, with zeros beyond a specification's own
number of factors and NaN in months without data.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.components import fixed_weight_components, leading_eigenvectors, pairwise_cov
from jaxnow.kernels.least_squares import lagged
from jaxnow.models.midas.projections import FREQUENCIES, LAG_WINDOW

SMALLEST_NOISE = 1e-4
_EM_TOLERANCE = 1e-5
_EM_ITERATIONS = 500


class Sizes(NamedTuple):
    factors: Any  # r
    shocks: Any  # q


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
def fixed_weights_pca(estimation: Array, current: Array, sizes: Sizes, capacity: int, wide: bool) -> Array:
    """Static components. This is VA-PCA on realigned data, and the paper's EM-PCA on ragged data."""
    weights = static_weights(estimation, capacity)
    return each(
        wide, lambda count: fixed_weight_components(current, first_columns(weights, count)), sizes.factors
    )


@partial(jax.jit, static_argnames=("capacity", "wide"))
def em_pca(estimation: Array, current: Array, sizes: Sizes, capacity: int, wide: bool) -> Array:
    """Stock and Watson's EM, (4): the weights are re-estimated from each completed panel."""
    observed = ~jnp.isnan(estimation)

    def estimate(count: Array) -> Array:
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
        return fixed_weight_components(current, weights)

    return each(wide, estimate, sizes.factors)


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
        spectrum = lax.complex(real + real.T, imaginary - imaginary.T)
        powers, directions = jnp.linalg.eigh(spectrum, symmetrize_input=False)
        # A negative frequency is the conjugate of the positive one, so those count twice.
        share = jnp.where(step == 0, 1, 2) / (2 * FREQUENCIES + 1)
        return (directions * jnp.sqrt(share * jnp.maximum(powers, 0)))[:, ::-1][:, :capacity]

    loadings = each(wide, dynamic_loadings, jnp.arange(FREQUENCIES + 1))
    parts = jnp.concatenate([loadings.real, loadings.imag])
    return autocovs[0], jnp.cumsum(jnp.einsum("his,hjs->sij", parts, parts), axis=0)


@partial(jax.jit, static_argnames=("capacity", "wide"))
def dynamic_pca(estimation: Array, current: Array, sizes: Sizes, capacity: int, wide: bool) -> Array:
    """Generalised components: with diagonal noise, plain ones of the series divided by its root."""
    total, common = common_covariances(estimation, capacity, wide)

    def generalised(cov: Array) -> tuple[Array, Array]:
        scale = jnp.sqrt(jnp.maximum(jnp.diagonal(total - cov), SMALLEST_NOISE))
        values, vectors = leading_eigenvectors(cov / jnp.outer(scale, scale), capacity)
        return scale, vectors * (values > 1e-9)

    scales, weights = each(wide, generalised, common)

    def estimate(size: Sizes) -> Array:
        own = size.shocks - 1
        return fixed_weight_components(current / scales[own], first_columns(weights[own], size.factors))

    return each(wide, estimate, sizes)
