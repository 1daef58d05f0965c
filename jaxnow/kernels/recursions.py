"""Recursions over time, step by step or in parallel.

A step-by-step loop launches a few kernels a period, which leaves an accelerator idle. Where the steps
compose associatively, all periods' results take only log2(T) rounds of wide arithmetic.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.small import batched_matmul, matvec

Element = TypeVar("Element")


def at_period(array: Array, t: Array) -> Array:
    """Period `t` of an array whose leading axis has length 1 (constant) or T."""
    if len(array) == 1:
        return array[0]
    return lax.dynamic_index_in_dim(array, t, keepdims=False, allow_negative_indices=False)


def prefix_scan(
    combine: Callable[[Element, Element], Element], elements: Element, reverse: bool = False
) -> Element:
    """`lax.associative_scan` in half the rounds, with `combine(earlier, later)` compiled once.

    This is Hillis and Steele's scheme: each round combines every period with the one 1, 2, 4, ... before
    it. It does log2(T) / 2 times the arithmetic, which an accelerator has to spare.
    """
    periods = len(jax.tree.leaves(elements)[0])
    position = jnp.arange(periods)

    def double(partial: Element, distance: Array) -> tuple[Element, None]:
        source = position + distance if reverse else position - distance
        reaches = (source >= 0) & (source < periods)
        # Periods that are finished combine with the first, a valid element, so gradients stay finite.
        combined = combine(
            jax.tree.map(lambda leaf: jnp.take(leaf, source, 0, mode="clip"), partial), partial
        )

        def choose(new: Array, old: Array) -> Array:
            return jnp.where(reaches.reshape(-1, *[1] * (new.ndim - 1)), new, old)

        return jax.tree.map(choose, combined, partial), None

    return lax.scan(double, elements, 2 ** jnp.arange((periods - 1).bit_length()))[0]


def linear_recursion(
    transitions: Float[Array, "#periods states states"],
    offsets: Float[Array, "periods states *columns"],
    start: Float[Array, " states *columns"] | None = None,
    *,
    reverse: bool = False,
    parallel: bool = False,
) -> Float[Array, "periods states *columns"]:
    """All states of `x[t] = transitions[t] @ x[t-1] + offsets[t]`.

    Args:
        transitions: with a leading axis of length 1 (constant) or T.
        offsets: a vector a period, or a matrix whose columns share the transitions.
        start: the state before the first period; zero if left out.
        reverse: run from the last period, `x[t] = transitions[t] @ x[t+1] + offsets[t]`.
        parallel: take log2(T) wide rounds in place of T steps.
    """
    transitions, offsets = jnp.asarray(transitions), jnp.asarray(offsets)
    times = matvec if offsets.ndim == 2 else batched_matmul
    start = jnp.zeros_like(offsets[0]) if start is None else start
    if not parallel:

        def step(state: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            state = times(at_period(transitions, inputs[0]), state) + inputs[1]
            return state, state

        return lax.scan(step, start, (jnp.arange(len(offsets)), offsets), reverse=reverse)[1]

    def combine(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> tuple[Array, Array]:
        return batched_matmul(later[0], earlier[0]), times(later[0], earlier[1]) + later[1]

    first = -1 if reverse else 0
    offsets = offsets.at[first].add(times(transitions[first], start))
    transitions = jnp.broadcast_to(transitions, (len(offsets), *transitions.shape[1:]))
    return prefix_scan(combine, (transitions, offsets), reverse)[1]


def covariance_recursion(
    transitions: Float[Array, "#periods states states"],
    sources: Float[Array, "periods states states"],
    *,
    reverse: bool = False,
) -> Float[Array, "periods states states"]:
    """All of `X[t] = transitions[t] @ X[t-1] @ transitions[t].T + sources[t]` from zero, in parallel."""

    def combine(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> tuple[Array, Array]:
        carried = batched_matmul(batched_matmul(later[0], earlier[1]), later[0].mT)
        return batched_matmul(later[0], earlier[0]), carried + later[1]

    return prefix_scan(combine, (jnp.broadcast_to(transitions, sources.shape), sources), reverse)[1]
