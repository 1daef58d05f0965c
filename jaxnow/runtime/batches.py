"""Apply one pure function to many items, on every device, in batches of bounded memory.

There is one model function and two mappings. A CPU core takes its items one after another, so that
each stays in its cache. An accelerator takes a wide `vmap` batch.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxnow.config import current
from jaxnow.errors import ModelError
from jaxnow.progress import progress
from jaxnow.runtime.cluster import distribute, hardware, worker_count
from jaxnow.runtime.devices import batch_memory, devices, session

Tree = Any
ItemFunction = Callable[[Tree, Tree], Tree]

_PADDING_MONTHS = 120
_CPU_BATCH_ITEMS = 256
_TASKS_PER_WORKER = 4
_CPU_COMPILER_OPTIONS = {"xla_cpu_prefer_vector_width": 512}
_WIDE: contextvars.ContextVar[bool | None] = contextvars.ContextVar("jaxnow_wide", default=None)


def padded_length(months: int) -> int:
    """Round a sample's length up, so that years of dates share one compilation."""
    return -(-months // _PADDING_MONTHS) * _PADDING_MONTHS


def is_wide() -> bool:
    """Whether batches take the accelerator mapping."""
    forced = _WIDE.get()
    return hardware().platform != "cpu" if forced is None else forced


def parallel_in_time() -> bool:
    """Whether filters and recursions should take their `parallel` form on the device in use.

    It does several times the arithmetic in far fewer steps, which pays only on an accelerator. Ask before
    tracing, and pass the answer on as a static argument.
    """
    return is_wide()


@contextlib.contextmanager
def wide_mapping(wide: bool = True) -> Iterator[None]:
    """Force a mapping whatever the device, so that a CPU can check the accelerator path."""
    token = _WIDE.set(wide)
    try:
        yield
    finally:
        _WIDE.reset(token)


def map_batches(
    function: ItemFunction,
    items: Tree,
    shared: Tree,
    *,
    item_bytes: int,
    label: str | None = None,
    any_count: bool = False,
) -> Tree:
    """Return `function(item, shared)` for each item along the leading axis of `items`, in NumPy.

    `function` must be hashable and equal from call to call, or it is compiled again. `item_bytes`
    is a first guess at an item's working memory, which the compiler's figure then corrects. `label` names
    a progress bar. With `any_count`, which suits small items and results, one CPU program serves every
    number of items.
    """
    items, shared = jax.tree.map(np.asarray, (items, shared))
    count = _count(items)
    if current().scheduler:
        size = -(-count // (_TASKS_PER_WORKER * worker_count()))
        tasks = (_slice(items, first, first + size) for first in range(0, count, size))
        batches = distribute(
            functools.partial(
                map_batches, function, shared=shared, item_bytes=item_bytes, any_count=any_count
            ),
            tasks,
        )
    else:
        batches = _local_batches(function, items, shared, item_bytes, any_count)
    results, done = None, 0
    with session(), progress(label, count) as advance:
        for batch in batches:
            if results is None:
                results = jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), batch)
            size = _count(batch)
            for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(batch), strict=True):
                whole[done : done + size] = part
            done += size
            advance(size)
    return results


def _local_batches(
    function: ItemFunction, items: Tree, shared: Tree, item_bytes: int, any_count: bool
) -> Iterator[Tree]:
    count, wide = _count(items), is_wide()
    room = _CPU_BATCH_ITEMS * len(devices()) if any_count and not wide else count
    used = tuple(devices()[:room])
    mesh = Mesh(np.array(used), ("items",))
    program, needed = mapped(function, mesh, wide), -(-room // len(used))
    shared = jax.device_put(shared, NamedSharding(mesh, PartitionSpec()))
    memory = min(map(batch_memory, used))
    width = _fitting(needed, memory, item_bytes) if wide else min(needed, _CPU_BATCH_ITEMS)
    measured, done = not wide, 0
    while done < count:
        try:
            if not measured:
                measured = True
                width = _fitting(needed, memory, _compiled_item_bytes(program, items, shared, width, mesh))
            size = min(width * len(used), count - done)
            batch = _run_batch(program, _slice(items, done, done + size), shared, width, mesh)
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
                raise
            if width == 1:
                raise ModelError(
                    f"One model does not fit in the memory of {used[0]}. Use fewer series, or --device cpu."
                ) from error
            width //= 2
        else:
            yield batch
            done += size


def _fitting(needed: int, memory: int, item_bytes: int) -> int:
    """All items if they fit, else a power of two, so that a change in free memory seldom recompiles."""
    most = max(memory // max(item_bytes, 1), 1)
    return needed if needed <= most else 1 << most.bit_length() - 1


def _compiled_item_bytes(program: Any, items: Tree, shared: Tree, width: int, mesh: Mesh) -> int:
    """An item's memory by the compiler's own figure. If `width` stands, the run reuses this compilation."""
    batch = jax.tree.map(lambda leaf: np.broadcast_to(leaf[:1], (width * mesh.size, *leaf.shape[1:])), items)
    found = program.lower(batch, np.zeros(mesh.size, np.int32), shared).compile().memory_analysis()
    own = sum(leaf[:1].nbytes for leaf in jax.tree.leaves(items))
    return own + (found.temp_size_in_bytes + found.output_size_in_bytes) // width


def _run_batch(program: Callable[..., Tree], items: Tree, shared: Tree, width: int, mesh: Mesh) -> Tree:
    """Deal the items out to the devices in turn, fill up with repeats, and undo both afterwards."""
    size, shards = _count(items), mesh.size
    dealt = np.arange(width * shards).reshape(width, shards).T
    counts = (dealt < size).sum(1, dtype=np.int32)
    padded = jax.tree.map(lambda leaf: leaf[np.minimum(dealt.ravel(), size - 1)], items)
    order = np.argsort(dealt.ravel())[:size]
    return jax.tree.map(lambda leaf: np.asarray(leaf)[order], program(padded, counts, shared))


@functools.lru_cache(maxsize=256)
def mapped(function: ItemFunction, mesh: Mesh, wide: bool) -> Callable[..., Tree]:
    """The compiled program of one batch: `(items, items on each device, shared) -> results`."""
    # A function may ask `is_wide` while it is traced, so each mapping needs its own trace.
    traced = jax.jit(lambda item, shared: function(item, shared))

    def on_device(items: Tree, count: jax.Array, shared: Tree) -> Tree:
        if wide:
            return jax.vmap(traced, (0, None))(items, shared)

        def one(position: jax.Array, results: Tree) -> Tree:
            result = traced(jax.tree.map(lambda leaf: leaf[position], items), shared)
            return jax.tree.map(lambda whole, part: whole.at[position].set(part), results, result)

        shapes = jax.eval_shape(traced, jax.tree.map(lambda leaf: leaf[0], items), shared)
        blank = jax.tree.map(lambda leaf: jnp.zeros((_count(items), *leaf.shape), leaf.dtype), shapes)
        return lax.fori_loop(0, count[0], one, blank)

    split, whole = PartitionSpec("items"), PartitionSpec()
    sharded = jax.shard_map(
        on_device, mesh=mesh, in_specs=(split, split, whole), out_specs=split, check_vma=False
    )
    on_cpu = mesh.devices.flat[0].platform == "cpu"
    return jax.jit(sharded, compiler_options=_CPU_COMPILER_OPTIONS if on_cpu else None)


def _count(tree: Tree) -> int:
    return len(jax.tree.leaves(tree)[0])


def _slice(tree: Tree, first: int, stop: int) -> Tree:
    return jax.tree.map(lambda leaf: leaf[first:stop], tree)
