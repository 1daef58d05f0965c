"""Whether a VAR is stable, without eigenvalues, which are slow and poorly served on accelerators."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.precision import TINY
from jaxnow.kernels.small import fusion_barrier, total

_EXPAND_UP_TO_SERIES = 5
_EXPAND_UP_TO_DEGREE = 25
_SQUARINGS = 24


def companion(coefficients: Array, lags: int | None = None) -> Array:
    """The companion matrix of `coefficients` (..., k, k p), lag 1 first, padded to `lags` lags."""
    *batch, series, width = coefficients.shape
    size = width if lags is None else series * lags
    top = jnp.pad(coefficients, [(0, 0)] * (len(batch) + 1) + [(0, size - width)])
    shift = jnp.eye(size - series, size, dtype=coefficients.dtype)
    return jnp.concatenate([top, jnp.broadcast_to(shift, (*batch, *shift.shape))], -2)


def is_stable(coefficients: Array) -> Array:
    """Whether every root of the VAR (..., k, k p) lies inside the unit circle.

    Expands det(I - B(z)) and runs the Schur-Cohn recursion, which is exact and has no branches. The
    expansion doubles with each series and high degrees lose digits, so large VARs take matrix powers.
    """
    series, width = coefficients.shape[-2:]
    if series > _EXPAND_UP_TO_SERIES or width > _EXPAND_UP_TO_DEGREE:
        return _powers_vanish(companion(coefficients))
    polynomial = _characteristic(jnp.moveaxis(coefficients, (-2, -1), (0, 1)))[1:]
    largest = jnp.abs(polynomial[-1])
    while len(polynomial) > 1:
        rest, reflection = polynomial[:-1], polynomial[-1]
        polynomial = fusion_barrier((rest - reflection * rest[::-1]) * (1 / (1 - reflection * reflection)))
        largest = jnp.maximum(largest, jnp.abs(polynomial[-1]))
    return largest < 1


def _characteristic(coefficients: Array) -> Array:
    """The coefficients of det(I - B(z)), constant first, from (k, k p, ...)."""
    series, width, *batch = coefficients.shape
    lags, flat = width // series, [(0, 0)] * len(batch)
    constant = jnp.eye(series, dtype=coefficients.dtype).reshape(series, 1, series, *[1] * len(batch))
    lagged = coefficients.reshape(series, lags, series, *batch)
    entries = fusion_barrier(
        jnp.concatenate([jnp.broadcast_to(constant, (series, 1, series, *batch)), -lagged], 1)
    )

    @functools.cache
    def padded_minor(columns: tuple[int, ...]) -> Array:
        return fusion_barrier(jnp.pad(minor(columns), [(lags, lags), *flat]))

    def minor(columns: tuple[int, ...]) -> Array:
        row, length = series - len(columns), len(columns) * lags + 1
        if len(columns) == 1:
            return entries[row, :, columns[0]]
        parts = []
        for position, column in enumerate(columns):
            rest = padded_minor(columns[:position] + columns[position + 1 :])
            powers = range(0 if row == column else 1, lags + 1)
            part = total(entries[row, n, column] * rest[lags - n : lags - n + length] for n in powers)
            parts.append(-part if position % 2 else part)
        return fusion_barrier(total(parts))

    return minor(tuple(range(series)))


def _powers_vanish(matrix: Array) -> Array:
    """Gelfand's formula at the power 2^24, which settles a radius within about 1e-6 of one."""

    def square(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, log_norm = state
        power = jnp.matmul(power, power, precision="highest")
        norm = jnp.abs(power).max((-2, -1)) + TINY
        return power / norm[..., None, None], 2 * log_norm + jnp.log(norm)

    return lax.fori_loop(0, _SQUARINGS, square, (matrix, jnp.zeros(matrix.shape[:-2], matrix.dtype)))[1] < 0
