"""Loops over the months of a sample that ends with its arrays and may be padded in front.

A CPU skips the padding, which takes a loop of unknown length. An accelerator would wait for the host at
every step of one, and reverse-mode gradients cannot pass through it, so there a loop takes all months.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.models.tvp.lanes import row, with_row

Carry = TypeVar("Carry")
Path = TypeVar("Path")


class MonthSpan(NamedTuple):
    """Filters run from month `first` to `length`. Paths are kept and smoothed in the last `window` months.

    A `first` that is a Python number gives loops of known length.
    """

    first: int | Array
    length: int
    window: int

    @classmethod
    def whole(cls, length: int) -> "MonthSpan":
        return cls(0, length, length)

    @property
    def offset(self) -> int:
        """The month in which the window opens."""
        return self.length - self.window

    @property
    def start(self) -> int | Array:
        """The first row of the window that is visited."""
        larger = max if isinstance(self.first, int) else jnp.maximum
        return larger(self.first - self.offset, 0)


def forward(
    span: MonthSpan, step: Callable[[Array, Carry], Carry], state: Carry, kept: Callable[[Carry], Path]
) -> tuple[Carry, Path]:
    """Apply `step(month, state)`. Returns the last state, and the path of `kept(state)` in the window."""
    if isinstance(span.first, int) and span.first == span.offset:

        def scanned(state: Carry, t: Array) -> tuple[Carry, Path]:
            state = step(t, state)
            return state, kept(state)

        return lax.scan(scanned, state, jnp.arange(span.first, span.length))

    def stored(t: Array, both: tuple[Carry, Path]) -> tuple[Carry, Path]:
        # Months before the window are not needed again, so they all pass through its first row.
        state, place = step(t, both[0]), jnp.maximum(t - span.offset, 0)
        return state, jax.tree.map(lambda path, part: with_row(path, place, part), both[1], kept(state))

    blank = jax.tree.map(lambda part: jnp.zeros((span.window, *part.shape), part.dtype), kept(state))
    return lax.fori_loop(span.first, span.length, stored, (state, blank))


def backward(
    span: MonthSpan, step: Callable[[Array, Carry, Path], tuple[Carry, Path]], state: Carry, path: Path
) -> Path:
    """Replace each row of the window's `path`, last first, by that of `step(month, state, row)`."""
    if isinstance(span.first, int):
        rows = jnp.arange(span.offset, span.length), path
        return lax.scan(lambda state, now: step(now[0], state, now[1]), state, rows, reverse=True)[1]

    def in_place(back: Array, both: tuple[Carry, Path]) -> tuple[Carry, Path]:
        place = span.window - 1 - back
        state, new = step(span.offset + place, both[0], jax.tree.map(lambda part: row(part, place), both[1]))
        return state, jax.tree.map(lambda path, part: with_row(path, place, part), both[1], new)

    return lax.fori_loop(0, span.window - span.start, in_place, (state, path))[1]
