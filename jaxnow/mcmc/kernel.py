"""What a sampler hands to the chain runner, and the compiled segment made from it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

Tree = Any
"""A pytree of arrays."""

SLOTS = 100
"""Draws a segment can keep. It is fixed, so one compilation serves chains of any length."""


@dataclass(frozen=True)
class Kernel:
    """A sampler, as pure functions of one chain's state.

    The data are an argument, not a closure, so that all dates share one compilation. Kernels made
    of the same functions are equal and share it too: use module-level functions, or a `Method`
    of a frozen dataclass. A state holds plain arrays, not typed keys.

    Attributes:
        step: `(key, state, data) -> (state, info)`, one sweep. The leaves of `info` (acceptances,
            rejections) are averaged over the sweeps after warm-up.
        record: `(key, state, data) -> {name: array}`, evaluated and stored for kept draws only.
        averaged: the names in `record` of which only a running mean and variance are stored.
        adapt: `(state, info, sweep) -> state`, applied after each warm-up sweep and never later.
        subsampled: the names in `record` that are too large to store more than a few hundred draws of.
    """

    step: Callable[[Array, Tree, Tree], tuple[Tree, Tree]]
    record: Callable[[Array, Tree, Tree], dict[str, Array]]
    averaged: tuple[str, ...] = ()
    adapt: Callable[[Tree, Tree, Array], Tree] | None = None
    subsampled: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method:
    """Like a bound method, but equal to that of an equal `owner`, in another process too."""

    owner: Any
    name: str

    def __call__(self, *arguments: Any) -> Any:
        return getattr(self.owner, self.name)(*arguments)


@functools.cache
def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Trace a kernel's function once, however often its shapes are asked for."""
    return jax.jit(function)


class ChainProgress(NamedTuple):
    """All that one chain carries from segment to segment."""

    key: Tree
    """The chain's key, or one for each member of a kernel that advances several models at once."""
    state: Tree
    info_total: Tree
    mean: Tree
    squares: Tree


class SweepSchedule(NamedTuple):
    """A segment's work: slot `i` runs sweeps `start[i]` to `stop[i]`, then keeps a draw or not."""

    start: Tree
    stop: Tree
    kept: Tree
    """The number of the draw that the slot keeps, counted from 1; 0 keeps nothing."""
    warmup: Tree


@dataclass(frozen=True)
class Segment:
    """Advance one chain through a schedule. Hashable and picklable, as `map_batches` needs."""

    kernel: Kernel

    def __call__(
        self, chain: ChainProgress, shared: tuple[Tree, SweepSchedule]
    ) -> tuple[ChainProgress, Tree]:
        data, schedule = shared
        kernel = self.kernel
        step, record = traced(kernel.step), traced(kernel.record)
        keys = jax.random.wrap_key_data(chain.key)
        split, fold_in = jax.random.split, jax.random.fold_in
        if keys.ndim:
            split, fold_in = jax.vmap(split, out_axes=1), jax.vmap(fold_in, (0, None))
        step_key, record_key = split(keys)

        # Keys depend on the sweep's number alone, so the cut into segments changes no draw.
        def sweep(number: Array, chain: ChainProgress) -> ChainProgress:
            state, info = step(fold_in(step_key, number), chain.state, data)
            warming = number < schedule.warmup
            if kernel.adapt is not None:
                adapt = kernel.adapt
                state = lax.cond(warming, lambda s: adapt(s, info, number), lambda s: s, state)
            total = jax.tree.map(
                lambda total, new: total + jnp.where(warming, 0, new), chain.info_total, info
            )
            return chain._replace(state=state, info_total=total)

        def keep(chain: ChainProgress, count: Array) -> tuple[ChainProgress, Tree]:
            new = record(fold_in(record_key, count), chain.state, data)
            mean = {k: old + (new[k] - old) / count for k, old in chain.mean.items()}
            squares = {
                k: old + (new[k] - chain.mean[k]) * (new[k] - mean[k]) for k, old in chain.squares.items()
            }
            draw = {k: value for k, value in new.items() if k not in mean}
            return chain._replace(mean=mean, squares=squares), draw

        def drop(chain: ChainProgress, count: Array) -> tuple[ChainProgress, Tree]:
            shapes = jax.eval_shape(record, record_key, chain.state, data)
            return chain, {k: jnp.zeros(v.shape, v.dtype) for k, v in shapes.items() if k not in chain.mean}

        def slot(chain: ChainProgress, work: tuple[Array, Array, Array]) -> tuple[ChainProgress, Tree]:
            start, stop, count = work
            chain = lax.fori_loop(start, stop, sweep, chain)
            return lax.cond(count > 0, keep, drop, chain, count)

        return lax.scan(slot, chain, (schedule.start, schedule.stop, schedule.kept))


@dataclass(frozen=True)
class SegmentOnOwnData:
    """The same for chains of different runs, each of which brings its data."""

    kernel: Kernel

    def __call__(
        self, item: tuple[ChainProgress, Tree], schedule: SweepSchedule
    ) -> tuple[ChainProgress, Tree]:
        chain, data = item
        return Segment(self.kernel)(chain, (data, schedule))
