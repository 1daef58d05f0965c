"""The VAR's own algebra, in forms that XLA compiles to plain loops."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxnow.kernels.by_period import delayed, transform
from jaxnow.kernels.small import fusion_barrier
from jaxnow.models.var.state import VARState


def regressors(state: VARState) -> Array:
    """`[T, k]`: a one and the lagged values."""
    lagged = [delayed(state.values, lag) for lag in range(1, state.lags + 1)]
    return fusion_barrier(jnp.concatenate([jnp.ones((len(state.values), 1)), *lagged], axis=1))


def residuals(state: VARState) -> Array:
    """`[T, n]`, the reduced-form errors."""
    return state.values - transform(state.coefficients, regressors(state))


def whitening(state: VARState) -> Array:
    """`[T or 1, n, n]`, the inverse of Sigma times A, which turns errors into standard normals."""
    return fusion_barrier(state.contemporaneous * fusion_barrier(jnp.exp(-state.log_volatility))[:, :, None])


def increments(path: Array) -> Array:
    """A random walk's steps. It stands still in inactive periods, so those are zero."""
    return path[1:] - path[:-1]


def from_precision(precision: Array, shift: Array, noise: Array) -> Array:
    """A draw from N(precision^-1 shift, precision^-1), given standard normal `noise`."""
    lower = jnp.linalg.cholesky(precision)
    whitened = solve_triangular(lower, shift, lower=True)
    return solve_triangular(lower, whitened + noise, lower=True, trans=1)
