"""Principal components of many subsets of one panel, from its shared cross-product matrix.

Hestenes' one-sided Jacobi method rotates the columns of a model's block until they are orthogonal;
each is then an eigenvector times its eigenvalue. Unlike a LAPACK call, it runs on all lanes at once.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxnow.kernels.small import fusion_barrier
from jaxnow.models.tvp.lanes import dot

MOST_SWEEPS = 30


def components(
    filled: Float[Array, "months series"],
    gram: Float[Array, "series series"],
    members: Int[Array, "slots lanes"],
    months: Float[Array, " lanes"],
    count: int,
    sweeps: int | None = None,
) -> tuple[Float[Array, "months factors lanes"], Bool[Array, " lanes"]]:
    """The first `count` components, of unit variance over each lane's `months`, and whether they converged.

    `members` has an even number of slots, and the last series is the empty one. A lane whose series span
    fewer than `count` dimensions gets NaN. `sweeps` fixes the loop's length, which is else as needed.
    """
    size = len(gram) - 1
    inside = (members[:, None] == np.arange(size)[:, None]).any(0)
    columns = jnp.moveaxis(gram[:, :size][members], -1, 1) * inside
    columns, unsettled = _orthogonalised(columns / months, sweeps)
    squares = dot(columns, columns, 1)
    order = jnp.arange(len(members))[:, None]
    ahead = (squares > squares[:, None]) | ((squares == squares[:, None]) & (order < order[:, None]))
    chosen = (ahead.sum(1) == np.arange(count)[:, None, None]).astype(columns.dtype)
    values = full_rank(jnp.sqrt(dot(chosen, squares[None], 1)))
    weights = dot(chosen[:, :, None], columns[None], 1) * (lax.rsqrt(values) / values)[:, None]
    return jnp.einsum("tn,knl->tkl", filled[:, :size], weights), ~unsettled


def full_rank(eigenvalues: Array) -> Array:
    """Descending eigenvalues, with NaN for any that is zero up to rounding."""
    return jnp.where(
        eigenvalues > 1000 * jnp.finfo(eigenvalues.dtype).eps * eigenvalues[0], eigenvalues, jnp.nan
    )


def _orthogonalised(columns: Array, sweeps: int | None) -> tuple[Array, Array]:
    """Rotate (slots, n, lanes) in round-robin order: every round pairs all the columns at once."""
    half, eps = len(columns) // 2, jnp.finfo(columns.dtype).eps
    ring = [*range(1, half), *range(2 * half - 1, half - 1, -1)]
    next_seat = np.arange(2 * half)
    next_seat[ring] = np.roll(ring, 1)

    def play(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        columns, worst = state
        left, right = columns[:half], columns[half:]
        squares, cross = dot(columns, columns, 1), dot(left, right, 1)
        gap = (squares[half:] - squares[:half]) / 2
        reach = jnp.sqrt(gap * gap + cross * cross)
        tangent = jnp.where(gap < 0, -cross, cross) / jnp.where(reach > 0, jnp.abs(gap) + reach, 1)
        cosine = 1 / jnp.sqrt(1 + tangent * tangent)
        own, other = jnp.stack([cosine, cosine]), jnp.stack([-tangent * cosine, tangent * cosine])
        pairs = columns.reshape(2, half, *columns.shape[1:])
        rotated = fusion_barrier(
            fusion_barrier(own)[:, :, None] * pairs + fusion_barrier(other)[:, :, None] * pairs[::-1]
        )
        skew = cross * cross / (squares[:half] * squares[half:] + eps)
        return rotated.reshape(columns.shape)[next_seat], jnp.maximum(worst, skew)

    def sweep(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        columns, _, done = state
        blank = jnp.zeros((half, columns.shape[-1]), columns.dtype)
        columns, worst = lax.fori_loop(0, 2 * half - 1, play, (columns, blank))
        # Convergence is quadratic, so a sweep that meets only small angles leaves none.
        return columns, (worst > 1000 * eps).any(0), done + 1

    start = columns, jnp.ones(columns.shape[-1], bool), jnp.array(0)
    if sweeps is not None:
        return lax.fori_loop(0, sweeps, lambda _, state: sweep(state), start)[:2]
    return lax.while_loop(lambda state: state[1].any() & (state[2] < MOST_SWEEPS), sweep, start)[:2]
