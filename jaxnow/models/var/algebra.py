"""The VAR's own algebra, in forms that XLA compiles to plain loops."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.var.state import VARState

_UNROLL_UP_TO = 24
_LIBRARY_ABOVE = 6


def contract(left: Array, right: Array, axis: int = -1) -> Array:
    """`(left * right).sum(axis)`. A short sum is written out: on the CPU a reduction is far slower."""
    left, right = jnp.moveaxis(left, axis, 0), jnp.moveaxis(right, axis, 0)
    if len(left) > _UNROLL_UP_TO:
        return jnp.einsum("i...,i...->...", left, right)
    return fusion_barrier(total(left[i] * right[i] for i in range(len(left))))


def transform(matrices: Array, vectors: Array) -> Array:
    """Each period's matrix, or the only one, times that period's vector."""
    if len(matrices) == 1 and vectors.shape[1] > _LIBRARY_ABOVE:
        return vectors @ matrices[0].T
    return contract(matrices, vectors[:, None])


def product(left: Array, right: Array) -> Array:
    """Each period's product of two square matrices. The library's is slow for many small ones."""
    if left.shape[-1] > _LIBRARY_ABOVE:
        return left @ right
    return contract(left[..., None], right[:, None], 2)


def delayed(values: Array, periods: int) -> Array:
    """`values` moved later along the first axis (earlier if negative), filled with zeros."""
    before, after = max(periods, 0), max(-periods, 0)
    padded = jnp.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1))
    return padded[after : after + len(values)]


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
