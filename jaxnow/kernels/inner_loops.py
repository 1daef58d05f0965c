"""The loop over a period's observations as one CPU kernel, even in a program that jaxnow does not compile.

Without a session's compiler options, XLA calls each operation of each step on its own, which takes four
times as long. A loop can be marked to be compiled whole. XLA then fails on any product or long reduction in
it, so a marked loop has its sums written out and is never differentiated.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jaxlib
from jax import Array, lax

from jaxnow.kernels.small import fusion_barrier, matvec, total

_MARK = {"xla_cpu_small_call": "true", "inlineable": "false"}
_MARK_KNOWN_IN = ("0.10.",)
_MOST_STATES = 32


class InnerLoop(NamedTuple):
    """How to loop: `scan` as `lax.scan`, and `dot` for a symmetric matrix or a vector times a vector."""

    scan: Callable[..., Any]
    dot: Callable[[Array, Array], Array]


def _whole_scan(step: Callable[..., Any], start: Any, rows: Any, reverse: bool = False) -> Any:
    from jax.experimental.scheduling_groups import xla_metadata_call

    def scan(start: Any, rows: Any) -> Any:
        return lax.scan(step, start, rows, reverse=reverse)

    return lax.platform_dependent(start, rows, cpu=xla_metadata_call(scan, **_MARK), default=scan)


def _written_out(left: Array, vector: Array) -> Array:
    return fusion_barrier(total(left[i] * vector[i] for i in range(len(vector))))


PLAIN = InnerLoop(
    lax.scan, lambda left, vector: matvec(left, vector) if left.ndim > 1 else (left * vector).sum()
)
_WHOLE = InnerLoop(_whole_scan, _written_out)


def with_whole_loops(function: Callable[..., Any], states: int, *arguments: Any) -> Any:
    """`function(*arguments, loop)` with marked loops where they help, and plain ones for its derivatives."""
    if states > _MOST_STATES or not jaxlib.__version__.startswith(_MARK_KNOWN_IN):
        return function(*arguments, PLAIN)
    whole = jax.custom_jvp(lambda *arrays: function(*arrays, _WHOLE))
    whole.defjvp(lambda arrays, tangents: jax.jvp(lambda *own: function(*own, PLAIN), arrays, tangents))
    return whole(*arguments)
