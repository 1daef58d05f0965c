"""Small-matrix algebra for several models at once.

The last axis of every array is the lane: one model each. The arithmetic on a 3 × 3 matrix is too short
to fill a vector register, but the same arithmetic on eight models fills it exactly.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels.small import fusion_barrier, total

_WRITTEN_OUT_UP_TO = 32


def dot(left: Array, right: Array, axis: int) -> Array:
    """The sum of `left * right` over `axis`, after broadcasting."""
    if left.shape[axis] > _WRITTEN_OUT_UP_TO:
        return (left * right).sum(axis)
    return fusion_barrier(
        total(a * b for a, b in zip(_slices(left, axis), _slices(right, axis), strict=True))
    )


def _slices(array: Array, axis: int) -> list[Array]:
    return [lax.index_in_dim(array, i, axis % array.ndim, keepdims=False) for i in range(array.shape[axis])]


def product(left: Array, right: Array) -> Array:
    """(i, j, lanes) times (j, k, lanes)."""
    return dot(left[:, :, None], right[None], 1)


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(0, 1)


def identity(size: int, like: Array) -> Array:
    return jnp.broadcast_to(jnp.eye(size, dtype=like.dtype)[:, :, None], (size, size, like.shape[-1]))


def row(path: Array | np.ndarray, position: int | Array) -> Array:
    """`path[position]` for a position that is known not to be negative."""
    return lax.dynamic_index_in_dim(path, position, 0, keepdims=False, allow_negative_indices=False)


def with_row(path: Array, position: int | Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(path, value, position, 0, allow_negative_indices=False)


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, by the sweep operator."""
    for j in range(len(matrix)):
        pivot = (np.arange(len(matrix)) == j)[:, None]
        scale = 1 / matrix[j, j]
        line = jnp.where(pivot, -1, matrix[j])
        matrix = fusion_barrier(jnp.where(pivot[:, None] | pivot, 0, matrix) - line[:, None] * line * scale)
    return -matrix


def inverse_root(matrix: Array) -> Array:
    """The inverse of the Cholesky factor of a positive definite matrix."""
    size = len(matrix)
    rows = identity(size, matrix)
    for j in range(size - 1):
        below = (np.arange(size) > j)[:, None]
        multiples = fusion_barrier(jnp.where(below, matrix[:, j] / matrix[j, j], 0))[:, None]
        matrix, rows = (
            fusion_barrier(matrix - multiples * matrix[j]),
            fusion_barrier(rows - multiples * rows[j]),
        )
    pivots = total(jnp.where((np.arange(size) == j)[:, None], matrix[j], 0) for j in range(size))
    return fusion_barrier(rows * (1 / jnp.sqrt(pivots))[:, None])
