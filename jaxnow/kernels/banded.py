"""Draw from a normal distribution whose precision is a band matrix (Chan and Jeliazkov, 2009)."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.recursions import linear_recursion, prefix_scan
from jaxnow.kernels.small import batched_matmul, fusion_barrier, matvec


def from_banded_precision(
    upper: Float[Array, "periods width"],
    shift: Float[Array, " periods"],
    noise: Float[Array, " periods"],
    parallel: bool = False,
) -> Float[Array, " periods"]:
    """A draw from N(K⁻¹ shift, K⁻¹): with K = L L', it is L'⁻¹ (L⁻¹ shift + noise).

    Args:
        upper: the diagonal of K and what lies right of it, `upper[t, j] = K[t, t + j]`.
        shift: the precision times the mean.
        noise: standard normals. With zeros, the result is the mean.
        parallel: take log2(T) wide rounds in place of T steps, for the same draw.
    """
    return (_in_parallel if parallel else _in_sequence)(upper, shift, noise)


def _in_sequence(upper: Array, shift: Array, noise: Array) -> Array:
    width = upper.shape[1]

    # The shift rides along as a last column, so the factorisation also solves for it.
    def eliminate(removed: Array, row: Array) -> tuple[Array, Array]:
        row = fusion_barrier(row - removed[0])
        removed = removed[1:] + row[1:width, None] / row[0] * row
        blank = jnp.zeros((width - 1, 1), row.dtype)
        rest = jnp.concatenate([removed[:, 1:width], blank, removed[:, width:]], 1)
        return jnp.pad(rest, ((0, 1), (0, 0))), row

    start = jnp.zeros((width, width + 1), upper.dtype)
    _, rows = lax.scan(eliminate, start, jnp.column_stack([upper, shift]))
    rows = rows.at[:, width].add(noise * jnp.sqrt(rows[:, 0])) / rows[:, :1]

    def substitute(later: Array, row: Array) -> tuple[Array, Array]:
        value = row[width] - (row[1:width] * later).sum()
        return jnp.append(value, later[:-1]), value

    return lax.scan(substitute, jnp.zeros(width - 1, upper.dtype), rows, reverse=True)[1]


def _whitened(matrix: Array, right: Array) -> Array:
    """`cholesky(matrix)⁻¹ @ right`, in one pass."""
    size = matrix.shape[-1]
    rows, table = np.arange(size)[:, None], jnp.concatenate([matrix, right], -1)
    for j in range(size):
        scaled = table[..., j : j + 1, :] * lax.rsqrt(table[..., j : j + 1, :1])
        multiples = jnp.where(rows > j, table[..., :1], 0) * lax.rsqrt(table[..., j : j + 1, :1])
        table = jnp.where(rows == j, scaled, table - multiples * scaled)[..., 1:]
    return table


def _in_parallel(upper: Array, shift: Array, noise: Array) -> Array:
    """Blocks as wide as the band make K tridiagonal, and its Schur complements a prefix scan."""
    periods, width = upper.shape
    size, times = max(width - 1, 1), batched_matmul
    spare = -periods % size
    upper = jnp.where(np.arange(periods)[:, None] + np.arange(width) < periods, upper, 0)
    upper = jnp.concatenate([upper, jnp.tile(jnp.eye(1, width, dtype=upper.dtype), (spare, 1))])
    upper = jnp.pad(upper, ((0, 0), (0, 2 * size - width))).reshape(-1, size, 2 * size)
    shift, noise = (jnp.pad(vector, (0, spare)).reshape(-1, size) for vector in (shift, noise))
    row, column = np.indices((size, size))
    diagonal = upper[:, np.minimum(row, column), np.abs(row - column)]
    below = jnp.pad(upper[:-1, column, size + row - column], ((1, 0), (0, 0), (0, 0)))

    def join(first: tuple, second: tuple) -> tuple:
        """Eliminate the block that two quadratic forms `[[before, link'], [link, after]]` share."""
        whitened = _whitened(first[2] + second[0], jnp.concatenate([first[1], second[1].mT], -1))
        removed = times(whitened.mT, whitened)
        return (
            first[0] - removed[:, :size, :size],
            -removed[:, size:, :size],
            second[2] - removed[:, size:, size:],
        )

    complements = prefix_scan(join, (jnp.zeros_like(diagonal), below, diagonal))[2]
    inverse = _whitened(complements, jnp.broadcast_to(jnp.eye(size, dtype=upper.dtype), complements.shape))
    links = times(below, jnp.roll(inverse, 1, 0).mT)  # the blocks of L below its diagonal
    whitened = linear_recursion(-times(inverse, links), matvec(inverse, shift), parallel=True) + noise
    back = -times(jnp.roll(links, -1, 0), inverse).mT
    return linear_recursion(back, matvec(inverse.mT, whitened), reverse=True, parallel=True).ravel()[:periods]
