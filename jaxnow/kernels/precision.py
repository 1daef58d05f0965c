"""Floating-point types: a floor that every device can hold, and results in the arguments' precision."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

TINY = 1e-30
"""A floor for divisors and logarithms. A TPU's float64 is two float32, so below 1e-38 it has only zero."""


def _is_float(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(leaf), jnp.floating)


def _cast(tree: Any, dtype: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype if _is_float(leaf) else None), tree)


def in_default_precision(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compute in JAX's default floating-point type, with full products, and return the arguments' type."""

    @functools.wraps(function)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        given = jnp.result_type(float, *filter(_is_float, jax.tree.leaves((arguments, options))))
        arguments, options = _cast((arguments, options), float)
        with jax.default_matmul_precision("highest"):
            return _cast(function(*arguments, **options), given)

    return wrapped
