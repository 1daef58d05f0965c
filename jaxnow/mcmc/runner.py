"""Run the chains of any sampler: in parallel, in segments, resumably."""

import contextlib
import contextvars
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxnow.files import digest
from jaxnow.mcmc.checkpoint import Checkpoint
from jaxnow.mcmc.kernel import (
    SLOTS,
    ChainProgress,
    Kernel,
    Segment,
    SegmentOnOwnData,
    SweepSchedule,
    Tree,
    traced,
)
from jaxnow.progress import progress
from jaxnow.results.responses import RESPONSE_DRAWS
from jaxnow.runtime import map_batches, session
from jaxnow.runtime.capacity import require_memory

__all__ = ["Kernel", "Plan", "Samples", "run_chains", "stack_chains"]

# A sweep's intermediate arrays, as a multiple of its state and data. It only sizes batches.
_WORKSPACE = 20
# The draws exist in parts, joined, and in the units of the result; the chains as input, output and batch.
_COPIES = 3


@dataclass(frozen=True)
class Plan:
    """Each chain drops `warmup` sweeps, then keeps every `thin`-th until it has `draws`."""

    draws: int
    warmup: int = 0
    thin: int = 1

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    @property
    def segments(self) -> int:
        return math.ceil((self._warmup_slots + self.draws) / SLOTS)

    @property
    def _warmup_slots(self) -> int:
        return math.ceil(self.warmup / self.thin)

    def schedule(self, segment: int) -> SweepSchedule:
        """The work of a segment of `SLOTS` slots; those beyond the run's end do nothing."""
        done = segment * SLOTS + np.arange(SLOTS + 1)
        kept = done - self._warmup_slots
        sweeps = np.minimum(done * self.thin, self.warmup) + np.clip(kept, 0, self.draws) * self.thin
        kept = np.where((kept > 0) & (kept <= self.draws), kept, 0)
        start, stop, kept = np.stack([sweeps[:-1], sweeps[1:], kept[1:]]).astype(np.int32)
        return SweepSchedule(start, stop, kept, np.int32(self.warmup))

    def schedules(self) -> list[SweepSchedule]:
        """The whole run, cut into segments."""
        return [self.schedule(segment) for segment in range(self.segments)]

    def stride(self, chains: int) -> int:
        """Of a kernel's `subsampled` quantities, every so many draws are stored."""
        return min(math.ceil(chains * self.draws / RESPONSE_DRAWS), self.draws)


class Samples(NamedTuple):
    """What a run returns, in NumPy.

    Attributes:
        draws: the output of `Kernel.record`, each array `[chains, draws, ...]`.
        mean, sd: moments of the quantities in `Kernel.averaged` over all kept draws of all chains.
        info: the mean of each sweep's `info` after warm-up, each leaf `[chains, ...]`.
        state: each chain's last state, each leaf `[chains, ...]`.
    """

    draws: dict[str, np.ndarray]
    mean: dict[str, np.ndarray]
    sd: dict[str, np.ndarray]
    info: Tree
    state: Tree


@dataclass(frozen=True, eq=False)
class Run:
    """The arguments of `run_chains`."""

    kernel: Kernel
    starts: Tree
    data: Tree
    plan: Plan
    seed: int | tuple[int, ...]
    name: str

    @property
    def chains(self) -> int:
        return len(jax.tree.leaves(self.starts)[0])

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.name, self.plan, self.seed, *jax.tree.leaves((self.starts, self.data)))

    @cached_property
    def program(self) -> tuple[Any, ...]:
        """What runs must have in common to advance together."""
        leaves, structure = jax.tree.flatten((self.starts, self.data))
        return self.kernel, self.plan, structure, [(leaf.shape, leaf.dtype) for leaf in leaves]

    @property
    def memory(self) -> int:
        return memory_needed(self.kernel, _chains(self.starts, 0), self.data, self.plan, self.chains)


_RUNNER: contextvars.ContextVar[Callable[[Run], Samples] | None] = contextvars.ContextVar(
    "jaxnow_runner", default=None
)


@contextlib.contextmanager
def handed_to(runner: Callable[[Run], Samples]) -> Iterator[None]:
    """Within the block, `run_chains` leaves its work to `runner`."""
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)


def stack_chains(states: list[Tree]) -> Tree:
    """Give the leaves of one state a chain as their leading axis."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *states)


def memory_needed(kernel: Kernel, state: Tree, data: Tree, plan: Plan, chains: int) -> int:
    """The bytes that a run takes on the host, from the shapes of one chain's `state` alone."""
    state, data = jax.tree.map(np.asarray, (state, data))
    with session():
        recorded = jax.eval_shape(traced(kernel.record), jax.random.key(0), state, data)
    copies = dict.fromkeys(recorded, plan.draws + SLOTS)
    copies |= dict.fromkeys(kernel.subsampled, plan.draws // plan.stride(chains) + SLOTS)
    copies |= dict.fromkeys(kernel.averaged, 2)
    stored = sum(count * _bytes(recorded[name]) for name, count in copies.items())
    return _COPIES * chains * (stored + _bytes(state))


def require_room(needed: int, name: str, plan: Plan, chains: int) -> None:
    require_memory(
        needed,
        f"{name}, with {chains:,} chain{'s' * (chains > 1)} of {plan.draws:,} draws,",
        "Use fewer draws or chains. A larger thin lengthens the chains and takes no memory.",
    )


def run_chains(
    kernel: Kernel, starts: Tree, data: Tree, plan: Plan, *, seed: int | tuple[int, ...], name: str
) -> Samples:
    """Run one chain from each of `starts`, whose leaves have the chain as their leading axis.

    The draws depend on the arguments alone: not on the devices, nor on whether the run was killed
    and resumed. `name` labels the progress bar and tells the checkpoints of two kernels apart, so
    it must spell out every option that the kernel holds outside `data`. With several seeds, the kernel
    gets a vector of keys, each as a run with that seed alone would have it.
    """
    starts, data = jax.tree.map(np.asarray, (starts, data))
    run = Run(kernel, starts, data, plan, seed, name)
    require_room(run.memory, name, plan, run.chains)
    runner = _RUNNER.get()
    return run_together([run])[0] if runner is None else runner(run)


def run_together(runs: Sequence[Run]) -> list[Samples]:
    """Advance all chains of runs that have one `program` as one batch. Each gets the draws it would alone."""
    kernel, plan, count = runs[0].kernel, runs[0].plan, runs[0].chains
    with session():
        chains = jax.tree.map(lambda *leaves: np.concatenate(leaves), *map(_fresh_chains, runs))
    checkpoint = Checkpoint([run.fingerprint for run in runs])
    done, chains, draws = checkpoint.load(chains)
    item_bytes = _WORKSPACE * _bytes((_chains(runs[0].starts, 0), runs[0].data))
    own_data = stack_chains([run.data for run in runs for _ in range(count)]) if len(runs) > 1 else None

    def advanced(chains: ChainProgress, schedule: SweepSchedule) -> tuple[ChainProgress, Tree]:
        if len(runs) == 1:
            return map_batches(Segment(kernel), chains, (runs[0].data, schedule), item_bytes=item_bytes)
        return map_batches(SegmentOnOwnData(kernel), (chains, own_data), schedule, item_bytes=item_bytes)

    with progress(f"Sampling {runs[0].name}", plan.sweeps) as advance:
        advance(int(plan.schedule(done).start[0]))
        for segment in range(done, plan.segments):
            schedule = plan.schedule(segment)
            chains, slots = advanced(chains, schedule)
            for key, values in slots.items():
                stride = plan.stride(count) if key in kernel.subsampled else 1
                kept = (schedule.kept > 0) & (schedule.kept % stride == 0)
                draws.setdefault(key, []).append(values[:, kept])
            checkpoint.save_if_due(segment + 1, chains, draws)
            advance(int(schedule.stop[-1] - schedule.start[0]))
    checkpoint.remove()

    joined = {key: np.concatenate(parts, axis=1) for key, parts in draws.items()}
    own = (slice(first, first + count) for first in range(0, count * len(runs), count))
    return [_samples(_chains(chains, rows), _chains(joined, rows), plan) for rows in own]


def _samples(chains: ChainProgress, draws: dict[str, np.ndarray], plan: Plan) -> Samples:
    variance = {
        key: chains.squares[key].mean(axis=0) / plan.draws + mean.var(axis=0)
        for key, mean in chains.mean.items()
    }
    return Samples(
        draws=draws,
        mean={key: mean.mean(axis=0) for key, mean in chains.mean.items()},
        sd={key: np.sqrt(np.maximum(value, 0)) for key, value in variance.items()},
        info=jax.tree.map(lambda total: total / (plan.draws * plan.thin), chains.info_total),
        state=chains.state,
    )


def _fresh_chains(run: Run) -> ChainProgress:
    kernel, first = run.kernel, _chains(run.starts, 0)

    def zeros(shapes: Tree) -> Tree:
        return jax.tree.map(lambda leaf: np.zeros((run.chains, *leaf.shape)), shapes)

    def keys_of(seed: int) -> np.ndarray:
        key = jax.random.key(seed)
        return np.stack([jax.random.key_data(jax.random.fold_in(key, i)) for i in range(run.chains)])

    keys = np.stack(list(map(keys_of, run.seed)), 1) if isinstance(run.seed, tuple) else keys_of(run.seed)
    key = jax.random.wrap_key_data(keys[0])
    _, info = jax.eval_shape(traced(kernel.step), key, first, run.data)
    recorded = jax.eval_shape(traced(kernel.record), key, first, run.data)
    averaged = {name: recorded[name] for name in kernel.averaged}
    return ChainProgress(keys, run.starts, zeros(info), zeros(averaged), zeros(averaged))


def _chains(tree: Tree, which: int | slice) -> Tree:
    return jax.tree.map(lambda leaf: leaf[which], tree)


def _bytes(tree: Tree) -> int:
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))
