"""What all models estimated by MCMC share: chain options, warm starts and convergence checks."""

import contextlib
import contextvars
import functools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxnow.core.model import Model
from jaxnow.core.pure import PureSampler
from jaxnow.core.standardised import pure_panel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError, OptionError
from jaxnow.files import digest
from jaxnow.mcmc import diagnostics
from jaxnow.mcmc.ahead import run_ahead
from jaxnow.mcmc.kernel import Kernel, Tree, traced
from jaxnow.mcmc.runner import Plan, Samples, memory_needed, require_room, run_chains, stack_chains
from jaxnow.results.result import Estimate, Result, Variable
from jaxnow.runtime import parallel_in_time, placed

_CHECKED_ELEMENTS = 6
_COLD_ORIGINS: contextvars.ContextVar[tuple[pd.Timestamp, ...]] = contextvars.ContextVar(
    "jaxnow_cold_origins", default=()
)


class MarkovChain(NamedTuple):
    """A model's sampler on one panel.

    Attributes:
        kernel, data: as `SampledModel.sample` takes them.
        init: `key -> state`, a pure function.
        readable: turns what the kernel records into the data's units, with `nowcast` by period.
    """

    kernel: Kernel
    data: Tree
    init: Callable[[Array], Tree]
    readable: Callable[[dict[str, Array]], dict[str, Array]] | None = None


@dataclass(frozen=True, kw_only=True)
class SampledModel(Model):
    """A model whose `estimate` calls `sample`, then passes what it has built through `checked`.

    With `markov_chain` it also has `functional`.

    Attributes:
        draws: draws kept from each chain.
        warmup: sweeps dropped at the start of each chain.
        chains: independent chains.
        thin: sweeps for each kept draw.
        warm_start_warmup: the share of `warmup` that chains run when they continue from the previous
            origin of a backtest.
        rewarm: an alias of `warm_start_warmup`.
        restart: the months after which a backtest starts its chains afresh; 0 at every origin, None never.
    """

    warm_starts: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {
        "draws": 10_000_000,
        "warmup": 100_000_000,
        "chains": 16_384,
        "thin": 100_000,
        "warm_start_warmup": 1,
        "rewarm": 1,
        "restart": 12_000,
    }

    draws: int = 1000
    warmup: int = 1000
    chains: int = 4
    thin: int = 1
    warm_start_warmup: float = 0.25
    rewarm: float = 0.25
    restart: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        least = {"draws": 2, "chains": 1, "thin": 1}
        for option in (*least, "warmup", "warm_start_warmup", "rewarm", "restart"):
            value, bound = getattr(self, option), least.get(option, 0)
            self.require(value is None or value >= bound, f"{option} must be at least {bound}, not {value}.")
        self.require(
            self.warmup + self.draws * (self.thin or 1) < 2**31,
            "warmup + draws × thin must be below 2^31 sweeps.",
        )
        self._aliased("warm_start_warmup", "rewarm")

    def _aliased(self, option: str, alias: str) -> Any:
        """The value of an option that has two names."""
        default = getattr(type(self), option)
        given = {getattr(self, option), getattr(self, alias)} - {default}
        self.require(len(given) < 2, f"{alias} is another name for {option}. Give one of them.")
        return given.pop() if given else default

    def markov_chain(self, panel: Panel, parallel: bool) -> MarkovChain:
        """The sampler that `estimate` runs, with its loops over time in `parallel` or in sequence."""
        raise OptionError(f"{self.name} has no functional form: its class defines no markov_chain.")

    def functional(self, data: Dataset, parallel: bool = False) -> PureSampler:
        """The sampler that `fit` runs, as pure functions for `jax.jit`, `jax.lax.scan` and `jax.vmap`.

        They run in JAX's precision. Only float64 is reliable, so `init` warns without `jax_enable_x64`.

        Args:
            data: what `fit` takes. A target in growth on the year is sampled in single periods.
            parallel: run the loops over time in parallel, which suits accelerators. The draws are the same.
        """
        panel = pure_panel(self, data)
        with self.jax_session():
            kernel, arrays, init, readable = self.markov_chain(panel, bool(parallel))

        def in_jax_precision(tree: Tree) -> Tree:
            # JAX remembers the type that it gave a NumPy array, even after `jax_enable_x64` has changed.
            return jax.tree.map(lambda leaf: jnp.asarray(_own_copy(leaf)), tree)

        def start(key: Array) -> Tree:
            if jnp.result_type(float) != np.float64:
                warnings.warn(
                    f"{self.name} is not reliable in float32, and fit never uses it. Call "
                    'jax.config.update("jax_enable_x64", True) first.',
                    stacklevel=2,
                )
            return in_jax_precision(init(_typed(key)))

        def step(key: Array, state: Tree) -> tuple[Tree, Tree]:
            return traced(kernel.step)(_typed(key), state, in_jax_precision(arrays))

        def record(key: Array, state: Tree) -> dict[str, Array]:
            return (readable or dict)(traced(kernel.record)(_typed(key), state, in_jax_precision(arrays)))

        return PureSampler(start, step, record, panel.periods, kernel.adapt or (lambda state, *_: state))

    def cold_starts(self, kernel: Kernel, data: Tree, start: Callable[[int], Tree], runs: int = 1) -> Tree:
        """`start(number)` for each chain, stacked. If `runs` such runs cannot fit, they are refused first."""
        first, plan = start(0), self._plan(warm=False)
        needed = runs * memory_needed(kernel, first, data, plan, self.chains)
        require_room(needed, self.spec, plan, self.chains)
        return stack_chains([first, *map(start, range(1, self.chains))])

    def sample(
        self, kernel: Kernel, starts: Tree, data: Tree, *, warm: bool = False, stream: int | Sequence[int] = 0
    ) -> Samples:
        """Run the chains from `starts`, whose leaves have the chain as their leading axis.

        `warm` says that they continue an earlier run. Runs that belong to one result, such as the
        members of a pool, take different values of `stream` to be independent. With several values,
        `starts` is a tuple that has an entry for each, and the kernel gets a key for each.
        """

        def seed(stream: int, starts: Tree) -> int:
            # A chain that met the same random numbers at each origin would be pushed the same way each time.
            entropy = [self.seed, stream, *([_signature(starts)] if warm else [])]
            return int(np.random.SeedSequence(entropy).generate_state(1)[0])

        seeds = tuple(map(seed, stream, starts)) if isinstance(stream, Sequence) else seed(stream, starts)
        return run_chains(kernel, starts, data, self._plan(warm), seed=seeds, name=self.spec)

    def _plan(self, warm: bool) -> Plan:
        share = self._aliased("warm_start_warmup", "rewarm") if warm else 1
        return Plan(draws=self.draws, warmup=math.ceil(share * self.warmup), thin=self.thin or 1)

    def continued(self, panel: Panel, previous: Result | None) -> tuple[Result | None, dict[str, np.ndarray]]:
        """`previous`, unless it is time to `restart`; and what the new result's state records for that."""
        month = panel.data.date.to_period("M").ordinal
        begun = month if previous is None else int(previous.state.get("begun", month))
        if self._restarts(begun, month):
            previous, begun = None, month
        return previous, {"begun": np.array(begun)}

    def _restarts(self, begun: int, month: int) -> bool:
        return self.restart is not None and not 0 <= month - begun < self.restart

    @property
    def members_at_once(self) -> int:
        """How many samplers a fit runs side by side on an accelerator."""
        return 1

    @property
    def items_at_once(self) -> int:
        return self.chains * self.members_at_once * max(len(_COLD_ORIGINS.get()), 1)

    def fit(self, data: Dataset, previous: Result | None = None) -> Result:
        """Estimate the model on what `data` knows. The chains continue from `previous` where they can."""
        alone = (cold := _COLD_ORIGINS.get()) and data.date not in cold
        with placed(self.chains * self.members_at_once) if alone else contextlib.nullcontext():
            return super().fit(data, previous)

    @contextlib.contextmanager
    def fitting_ahead(
        self, data: Dataset, origins: Sequence[pd.Timestamp], is_finished: Callable[[pd.Timestamp], bool]
    ) -> Iterator[None]:
        """The block in which a backtest fits `origins` in turn.

        On an accelerator, the chains of all origins that start afresh then run in one program.
        """
        cold, begun = [], None
        for date in origins:
            month = date.to_period("M").ordinal
            if begun is None or self._restarts(begun, month):
                begun = month
                cold += [] if is_finished(date) else [date]
        with contextlib.ExitStack() as stack:
            with placed(self.items_at_once * len(cold)):
                together = len(cold) > 1 and parallel_in_time()
            if together:
                stack.callback(_COLD_ORIGINS.reset, _COLD_ORIGINS.set(tuple(cold)))
                stack.enter_context(run_ahead(functools.partial(self.fit, data.as_of(day)) for day in cold))
            yield

    def checked(
        self, estimate: Estimate, diagnosed: Sequence[str] | None = None, averaged: Variable | None = None
    ) -> Estimate:
        """Add Monte Carlo errors, the convergence verdict and the table `diagnostics`.

        `estimate.posterior["nowcast"]` must hold the target's draws, `[chain, draw, period]`.
        `diagnosed` names the posterior variables that are identified; the default is all. Of a large
        variable only the slowest elements are checked here; `jaxnow diagnose --all` checks all.
        `averaged` holds the draws whose mean is reported, where those are not the nowcast's own.
        """
        if not np.isfinite(estimate.posterior[diagnostics.NOWCAST].values).all():
            raise ModelError(
                f"The sampler of {self.spec} produced values that are not finite. Look for extreme "
                "or duplicated series with `jaxnow inspect`."
            )
        table = diagnostics.diagnose(estimate.posterior, estimate.coords, diagnosed, most=_CHECKED_ELEMENTS)
        nowcast = table.xs(diagnostics.NOWCAST)
        converged = bool(table["converged"].all())
        lengths = {"chains": self.chains, "draws": self.draws, "warmup": self.warmup, "thin": self.thin}
        verdict = diagnostics.verdict(table, **lengths)
        note = f"{verdict} `jaxnow diagnose` shows the details of a run saved with --out."
        behind_mean = averaged or estimate.posterior[diagnostics.NOWCAST]
        errors = diagnostics.errors_of_means(behind_mean.values, stuck=table["stuck"].any())
        details = {
            "mc_error": dict(zip(nowcast.index, errors, strict=True)),
            "converged": converged,
            "convergence": {
                "verdict": verdict,
                "nowcast_converged": bool(nowcast["converged"].all()),
                "stuck": bool(table["stuck"].any()),
                "max_r_hat": _number(table["r_hat"].max()),
                "min_ess": _number(table["ess_bulk"].min()),
                "nowcast_r_hat": {str(k): _number(v) for k, v in nowcast["r_hat"].items()},
                "inefficiency": {str(k): _number(v) for k, v in nowcast["inefficiency"].items()},
            },
            **lengths,
        }
        return replace(
            estimate,
            details={**estimate.details, **details},
            tables={**estimate.tables, "diagnostics": table.reset_index()},
            notes=(*estimate.notes, *(() if converged else (note,))),
        )


def save_state(state: Tree, prefix: str = "chain") -> dict[str, np.ndarray]:
    """The chains' last states as the flat arrays of `Estimate.state`."""
    return {_name(prefix, path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(state)}


def load_state(like: Tree, previous: Result | None, prefix: str = "chain") -> Tree | None:
    """The states that `previous` saved, if it has every leaf of `like`, whatever their shapes."""
    saved: Mapping[str, np.ndarray] = previous.state if previous is not None else {}
    paths, structure = jax.tree.flatten_with_path(like)
    leaves = [saved.get(_name(prefix, path)) for path, _ in paths]
    return None if any(leaf is None for leaf in leaves) else jax.tree.unflatten(structure, leaves)


def restore_state(fresh: Tree, previous: Result | None, prefix: str = "chain") -> tuple[Tree, bool]:
    """The states that `previous` saved, if every leaf is finite and fits `fresh`, and whether they did."""
    saved = load_state(fresh, previous, prefix)
    fits = saved is not None and all(
        old.shape == np.shape(new) and np.isfinite(old).all()
        for old, new in zip(jax.tree.leaves(saved), jax.tree.leaves(fresh), strict=True)
    )
    return (saved, True) if fits else (fresh, False)


def _typed(key: Array) -> Array:
    return key if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)


def _own_copy(leaf: Any) -> Any:
    dtype = jnp.result_type(leaf)
    return leaf.astype(dtype) if isinstance(leaf, Array) else np.array(leaf, dtype)


def _signature(state: Tree) -> int:
    """A number that differs from state to state, but not with the rounding errors of another device."""
    coarse = (np.rint(100 * np.tanh(np.asarray(leaf, float))) + 0.0 for leaf in jax.tree.leaves(state))
    return int(digest(*coarse), 16)


def _name(prefix: str, path: Tree) -> str:
    return f"{prefix}.{jax.tree_util.keystr(path, simple=True, separator='.')}"


def _number(value: float) -> float | None:
    return round(float(value), 4) if np.isfinite(value) else None
