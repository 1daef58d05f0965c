"""One TVP-MF-DFM as a dense state-space system, by functions that JAX can differentiate.

On `kernels.kalman`, this is also the readable twin of the model space's `smoother` and `components`.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxnow.kernels import kalman
from jaxnow.kernels.stability import companion
from jaxnow.models.tvp.coefficients import (
    PRIOR_SHOCK,
    CoefficientPaths,
    filter_coefficients,
    minnesota_prior,
    smooth_coefficients,
)
from jaxnow.models.tvp.components import full_rank
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.loadings import PRIOR_NOISE, LoadingPaths, filter_loadings, floored, smooth_loadings
from jaxnow.models.tvp.loops import MonthSpan
from jaxnow.models.tvp.sample import TVPSample
from jaxnow.models.tvp.structure import INITIAL_VARIANCE, TVPStructure


class TVPParameters(NamedTuple):
    """The paths of all parameters, which stay at their last values past the data."""

    loadings: Float[Array, "months factors series"]
    noise: Float[Array, "months series"]
    coefficients: Float[Array, "months factors factors*lags"]
    shocks: Float[Array, "months factors factors"]
    last_loading_covs: Float[Array, "factors factors series"]
    last_coefficient_cov: Float[Array, "factors factors*lags factors factors*lags"]


@partial(jax.jit, static_argnames=("structure", "smoothed"))
def parameters(
    structure: TVPStructure, decay: DecayFactors, sample: TVPSample, smoothed: bool = True
) -> TVPParameters:
    """Each month's parameters given all data or, if not `smoothed`, given the months before it."""
    span, end = MonthSpan.whole(len(sample.values)), sample.ends.max()
    values, vectors = _leading_eigenpairs(
        sample.gram / (end - sample.first).astype(sample.gram.dtype), structure.factors
    )
    components = (sample.filled @ (vectors / jnp.sqrt(full_rank(values))))[..., None]
    decay = DecayFactors(*(jnp.full(1, kappa, components.dtype) for kappa in decay))
    members = jnp.arange(len(sample.schemes))[:, None]
    regressions = structure.regressions(structure.aggregated(components), members, sample, decay)
    var = structure.var(components, end[None], sample, decay)
    measurement, loading_covs = filter_loadings(regressions, span)
    dynamics, coefficient_cov = filter_coefficients(var, span)
    if smoothed:
        measurement = smooth_loadings(regressions, measurement, span)
        dynamics = smooth_coefficients(var, dynamics, span)
    else:
        measurement = LoadingPaths(*map(_lagged, (0, PRIOR_NOISE), measurement))
        measurement = measurement._replace(noise=floored(measurement.noise))
        means, _ = minnesota_prior(structure.factors, structure.lags)
        priors = means[..., None], PRIOR_SHOCK * np.eye(structure.factors)[..., None]
        dynamics = CoefficientPaths(*map(_lagged, priors, dynamics))
    found = *measurement, *dynamics, loading_covs, coefficient_cov
    return TVPParameters._make(part[..., 0] for part in found)


@partial(jax.jit, static_argnames="structure")
def state_space(structure: TVPStructure, paths: TVPParameters, sample: TVPSample) -> kalman.StateSpace:
    """The state is the factors of the last `structure.state_months` months, newest first."""
    dtype, size = paths.noise.dtype, structure.state_months * structure.factors
    weights = jnp.asarray(structure.weights, dtype)[sample.schemes]
    design = jnp.einsum("nl,tkn->tnlk", weights, paths.loadings).reshape(*paths.noise.shape, size)
    shocks = jnp.pad(paths.shocks, ((0, 0), *[(0, size - structure.factors)] * 2))
    initial = INITIAL_VARIANCE * jnp.eye(size, dtype=dtype)
    padding = (jnp.arange(len(design)) < sample.first)[:, None, None]
    transition = jnp.where(padding, 0, companion(paths.coefficients, structure.state_months))
    noise = paths.noise + sample.estimate_variances
    return kalman.StateSpace(
        transition, jnp.where(padding, initial, shocks), design, noise, jnp.zeros(size, dtype), initial
    )


def _lagged(prior: float | np.ndarray, path: Array) -> Array:
    return jnp.concatenate([jnp.broadcast_to(jnp.asarray(prior, path.dtype), path[:1].shape), path[:-1]])


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    values, vectors = jnp.linalg.eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]


@_leading_eigenpairs.defjvp
def _perturbed(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    """JAX's own rule divides by the gaps between all eigenvalues, and two empty series make one zero."""
    values, vectors = (part[..., ::-1] for part in jnp.linalg.eigh(primals[0]))
    own = np.eye(len(values), count, dtype=bool)
    projected = vectors.T @ tangents[0] @ vectors[:, :count]
    turns = jnp.where(own, 0, projected / jnp.where(own, 1, values[:count] - values[:, None]))
    return (values[:count], vectors[:, :count]), (jnp.diagonal(projected), vectors @ turns)
