"""Arithmetic on arrays that lead with time, in forms that XLA compiles to plain loops."""

import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.small import fusion_barrier, total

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
