"""Results in the precision of the arguments, for code whose constants have JAX's default one."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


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
