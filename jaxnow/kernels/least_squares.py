"""Least squares from cross products, without LAPACK, so that it batches and compiles whole."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

COLLINEAR = 1e-9
"""A column is collinear if the earlier ones leave less than this share of its sum of squares."""


class LinearFit(NamedTuple):
    coefficients: Array  # [columns], zero where not used
    squared_error: Array
    rows: Array
    collinear: Array


def row_by_row(left: Array, right: Array) -> Array:
    """`left @ right` for few rows. A matrix product would keep its loop from compiling as one CPU kernel."""
    return lax.map(lambda row: row @ right, left)


def eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve `matrix @ x = right` `[n, k]` for a symmetric matrix by Gauss-Jordan elimination.

    Also returns whether every pivot was safely positive. An unknown whose pivot is not gets zero.
    """
    size = len(matrix)
    floors = COLLINEAR * jnp.abs(jnp.diagonal(matrix))
    index = jnp.arange(size)[:, None]

    def step(column: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, positive = carry
        pivot = table[column, column]
        usable = pivot > floors[column]
        row = table[column] * jnp.where(usable, 1 / pivot, 0.0)
        table = jnp.where(index == column, row, table - jnp.outer(table[:, column], row))
        return table, positive & usable

    start = jnp.concatenate([matrix, right], axis=1), jnp.array(True)
    table, positive = lax.fori_loop(0, size, step, start)
    return table[:, size:], positive


def solve_masked(gram: Array, moments: Array, used: Array) -> tuple[Array, Array]:
    """Solve the normal equations on the `used` columns; also whether those have full rank."""
    matrix = jnp.where(used[:, None] & used, gram, jnp.eye(len(gram)))
    solution, full_rank = eliminate(matrix, jnp.where(used, moments, 0.0)[:, None])
    return solution[:, 0], full_rank


def fit_linear(design: Array, outcome: Array, rows: Array, used: Array) -> LinearFit:
    """Regress `outcome` on the `used` columns of `design`, over the `rows` that are set."""
    design = jnp.where(rows[:, None] & used, design, 0.0)
    outcome = jnp.where(rows, outcome, 0.0)
    coefficients, full_rank = solve_masked(design.T @ design, outcome @ design, used)
    residuals = outcome - design @ coefficients
    return LinearFit(coefficients, residuals @ residuals, rows.sum(), ~full_rank)


def centred(values: Array, rows: Array) -> tuple[Array, Array]:
    """`values` less their means over the `rows` that are set, with zeros elsewhere; and those means."""
    values = jnp.where(rows[:, None], values, 0.0)
    means = values.sum(0) / jnp.maximum(rows.sum(), 1)
    return jnp.where(rows[:, None], values - means, 0.0), means


def bic(squared_error: Array, rows: Array, coefficients: Array) -> Array:
    """Schwarz's criterion per observation."""
    return jnp.log(squared_error / rows) + coefficients * jnp.log(rows) / rows


def lagged(values: Array, lags: int, fill: float = jnp.nan) -> Array:
    """Lags 0 to `lags` of `values` `[time, ...]`, as `[time, lags + 1, ...]`."""
    padding = jnp.full((lags, *values.shape[1:]), fill, values.dtype)
    positions = jnp.arange(len(values))[:, None] + lags - jnp.arange(lags + 1)
    return jnp.concatenate([padding, values])[positions]
