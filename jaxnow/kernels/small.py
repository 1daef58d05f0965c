"""Linear algebra for small matrices, with any leading batch axes.

Everything is plain array arithmetic. On the CPU that lets XLA compile a whole scan as one kernel,
which a LAPACK call would prevent, and it cannot deadlock across devices as batched LAPACK calls can.
"""

import functools
import operator
from collections.abc import Iterable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_UNROLL_UP_TO = 6
_FUSE_PRODUCTS_UP_TO = 12


def fusion_barrier(values: Array) -> Array:
    """Compute `values` once, where XLA would compute them again inside each of their users.

    On an accelerator this does nothing, as its compiler weighs repeats against memory traffic by itself.
    """
    return _BARRIER.bind(jnp.asarray(values))


def _on_cpu(values: Array) -> Array:
    if jax.__version_info__ >= (0, 11, 1):
        return lax.optimization_barrier(values)
    # Older compilers drop the barrier before they fuse, but never repeat a division. The barrier hides the
    # divisor until then, and LLVM removes the division by one afterwards.
    values, ones = lax.optimization_barrier((values, lax.full(values.shape, 1, values.dtype)))
    return lax.div(values, ones)


_BARRIER = Primitive("fusion_barrier")
_BARRIER.def_impl(lambda values: values)
_BARRIER.def_abstract_eval(lambda shaped: shaped)
ad.deflinear2(
    _BARRIER, lambda cotangent, _: [cotangent if type(cotangent) is ad.Zero else _BARRIER.bind(cotangent)]
)
batching.defvectorized(_BARRIER)
mlir.register_lowering(_BARRIER, lambda _, values: [values])
mlir.register_lowering(_BARRIER, mlir.lower_fun(_on_cpu, multiple_results=False), platform="cpu")

kept = fusion_barrier
"""The released name."""


def total(terms: Iterable[Array]) -> Array:
    """A sum written out term by term, which compiles to a plain vector loop where a reduction does not."""
    return functools.reduce(operator.add, terms)


def matmul(left: Array, right: Array) -> Array:
    """`left @ right` for (..., i, j) and (..., j, k), as one fused loop at full precision."""
    return (left[..., :, :, None] * right[..., None, :, :]).sum(-2)


def batched_matmul(left: Array, right: Array) -> Array:
    """`left @ right` for wide batches: fused with its neighbours if small, else the library's product."""
    if left.shape[-1] <= _FUSE_PRODUCTS_UP_TO:
        return matmul(left, right)
    return jnp.matmul(left, right, precision="highest")


def matvec(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[..., None, :]).sum(-1)


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.mT) / 2


def cholesky(matrix: Array, semidefinite: bool = False) -> Array:
    """The lower factor. With `semidefinite`, a pivot that is zero up to rounding gives a zero column."""
    size = matrix.shape[-1]
    rows = jnp.arange(size)
    floor = 8 * size * jnp.finfo(matrix.dtype).eps * jnp.diagonal(matrix, axis1=-2, axis2=-1)

    def eliminate(rest: Array, j: int | Array) -> tuple[Array, Array]:
        pivot = rest[..., j, j]
        if semidefinite:
            usable = pivot > floor[..., j]
            scale = jnp.where(usable, lax.rsqrt(jnp.where(usable, pivot, 1)), 0)
        else:
            scale = 1 / jnp.sqrt(pivot)
        column = jnp.where(rows >= j, rest[..., :, j] * scale[..., None], 0)
        return rest - column[..., :, None] * column[..., None, :], column

    if size > _UNROLL_UP_TO:
        return jnp.moveaxis(lax.scan(eliminate, matrix, rows)[1], 0, -1)
    columns = []
    for j in range(size):
        matrix, column = eliminate(matrix, j)
        columns.append(column)
    return jnp.stack(columns, -1)


def solve_lower(lower: Array, right: Array) -> Array:
    """Solve `lower @ x = right`, for a vector (..., n) or a matrix (..., n, m) on the right."""
    if right.ndim < lower.ndim:
        return solve_lower(lower, right[..., None])[..., 0]
    size = lower.shape[-1]

    def substitute(rest: Array, j: int | Array) -> tuple[Array, Array]:
        row = rest[..., j, :] / lower[..., j, j][..., None]
        return rest - lower[..., :, j][..., None] * row[..., None, :], row

    if size > _UNROLL_UP_TO:
        batch = jnp.broadcast_shapes(lower.shape[:-2], right.shape[:-2])
        right = jnp.broadcast_to(right, batch + right.shape[-2:])
        return jnp.moveaxis(lax.scan(substitute, right, jnp.arange(size))[1], 0, -2)
    solved = []
    for j in range(size):
        right, row = substitute(right, j)
        solved.append(row)
    return jnp.stack(solved, -2)


def solve_upper(upper: Array, right: Array) -> Array:
    """Solve `upper @ x = right`; pass `cholesky(a).mT` to draw from the precision `a`."""
    axis = -1 if right.ndim < upper.ndim else -2
    return jnp.flip(solve_lower(jnp.flip(upper, (-2, -1)), jnp.flip(right, axis)), axis)


def solve_psd(matrix: Array, right: Array) -> Array:
    """Solve `matrix @ x = right` for a positive definite matrix."""
    lower = fusion_barrier(cholesky(matrix))
    return solve_upper(lower.mT, solve_lower(lower, right))


def inverse_psd(matrix: Array) -> Array:
    identity = jnp.broadcast_to(jnp.eye(matrix.shape[-1], dtype=matrix.dtype), matrix.shape)
    root = solve_lower(fusion_barrier(cholesky(matrix)), identity)
    return matmul(root.mT, root)


def solve_general(matrix: Array, right: Array) -> Array:
    """Solve `matrix @ x = right` (..., n, m) for any regular matrix. A TPU has no float64 LU to do it."""
    return lax.custom_linear_solve(
        lambda x: batched_matmul(matrix, x),
        right,
        solve=lambda _, b: _gauss_jordan(matrix, b),
        transpose_solve=lambda _, b: _gauss_jordan(matrix.mT, b),
    )


def _gauss_jordan(matrix: Array, right: Array) -> Array:
    """Elimination with partial pivoting."""
    if matrix.shape[-1] == 1:
        return right / matrix
    # Written out, the steps launch fewer kernels on a GPU. Other compilers are slow to get through them.
    return lax.platform_dependent(matrix, right, cuda=_eliminate_written_out, default=_eliminate_in_loop)


def _eliminate_in_loop(matrix: Array, right: Array) -> Array:
    size = matrix.shape[-1]
    rows = jnp.arange(size, dtype=jnp.int32)[:, None]

    def step(table: Array, j: Array) -> tuple[Array, None]:
        place = lax.argmax(jnp.where(rows >= j, jnp.abs(table[..., :1]), -1), table.ndim - 2, jnp.int32)
        is_pivot = rows == place[..., None]
        chosen = jnp.where(is_pivot, table, 0).sum(-2, keepdims=True)
        chosen = chosen / chosen[..., :1]
        table = jnp.where(is_pivot, lax.dynamic_index_in_dim(table, j, -2), table)
        return jnp.roll(jnp.where(rows == j, chosen, table - table[..., :1] * chosen), -1, -1), None

    return lax.scan(step, jnp.concatenate([matrix, right], -1), rows[:, 0])[0][..., : right.shape[-1]]


def _eliminate_written_out(matrix: Array, right: Array) -> Array:
    size = matrix.shape[-1]
    rows = jnp.arange(size)[:, None]
    table = jnp.concatenate([matrix, right], -1)
    # The unused rows stay on top and the pivot row goes to the bottom, which ends in the unknowns' order.
    for unused in range(size, 0, -1):
        place = jnp.abs(table[..., :unused, :1]).argmax(-2, keepdims=True)
        chosen = jnp.take_along_axis(table, place, -2, mode="clip")
        chosen = chosen[..., 1:] / chosen[..., :1]
        others = jnp.where(rows[:-1] < place, table[..., :-1, :], table[..., 1:, :])
        table = jnp.concatenate([others[..., 1:] - others[..., :1] * chosen, chosen], -2)
    return table
