"""The Gibbs step for the coefficients of many small regressions with normal priors."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.small import cholesky, fusion_barrier, matvec, solve_lower, solve_upper
from jaxnow.mcmc import variates


def draw_coefficients(key: Array, gram: Array, cross: Array, prior_precision: Array) -> Array:
    """One draw a row from N(A⁻¹ cross, A⁻¹), where A = gram + diag(prior_precision)."""
    root, whitened = factorise(gram, cross, prior_precision)
    return solve_upper(root.mT, whitened + variates.normal(key, cross.shape))


def factorise(gram: Array, cross: Array, prior_precision: Array) -> tuple[Array, Array]:
    """The Cholesky factor L of each row's A, and L⁻¹ cross."""
    root = fusion_barrier(cholesky(gram + prior_precision[:, None, :] * np.eye(cross.shape[1])))
    return root, solve_lower(root, cross)


def draw_standardised(noise: Array, gram: Array, cross: Array, means: Array, sds: Array) -> Array:
    """The same draw from standard normal `noise`, for priors by their `means` and `sds`, which may be 0."""
    root, whitened = _in_prior_units(gram, cross - matvec(gram, means), sds)
    return means + sds * solve_upper(root.mT, whitened + noise)


def log_bayes_factor(gram: Array, cross: Array, sds: Array) -> Array:
    """Each row's log marginal likelihood under priors about zero, less its log likelihood at zero."""
    root, whitened = _in_prior_units(gram, cross, sds)
    return (whitened**2 / 2 - jnp.log(jnp.diagonal(root, axis1=1, axis2=2))).sum(1)


def _in_prior_units(gram: Array, cross: Array, sds: Array) -> tuple[Array, Array]:
    return factorise(gram * sds[:, :, None] * sds[:, None], cross * sds, jnp.ones_like(sds))
