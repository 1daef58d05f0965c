"""What all models estimated by MCMC share: chain options, warm starts and convergence checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import jax
import numpy as np

from jaxnow.core.model import Model
from jaxnow.errors import ModelError
from jaxnow.files import digest
from jaxnow.mcmc import diagnostics
from jaxnow.mcmc.kernel import Kernel, Tree
from jaxnow.mcmc.runner import Plan, Samples, run_chains
from jaxnow.results.result import Estimate, Result, Variable

_CHECKED_ELEMENTS = 6


@dataclass(frozen=True, kw_only=True)
class SampledModel(Model):
    """A model whose `estimate` calls `sample`, then passes what it has built through `checked`.

    Attributes:
        draws: draws kept from each chain.
        warmup: sweeps dropped at the start of each chain.
        chains: independent chains.
        thin: sweeps for each kept draw.
        rewarm: the share of `warmup` that chains run when they continue from the previous origin
            of a backtest.
    """

    warm_starts: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {
        "draws": 10_000_000,
        "warmup": 100_000_000,
        "chains": 16_384,
        "thin": 100_000,
        "rewarm": 1,
    }

    draws: int = 1000
    warmup: int = 1000
    chains: int = 4
    thin: int = 1
    rewarm: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        for option, least in (("draws", 2), ("warmup", 0), ("chains", 1), ("thin", 1)):
            value = getattr(self, option)
            self.require(value >= least, f"{option} must be at least {least}, not {value}.")
        self.require(
            self.warmup + self.draws * self.thin < 2**31, "warmup + draws × thin must be below 2^31 sweeps."
        )
        self.require(0 <= self.rewarm <= 1, f"rewarm must be from 0 to 1, not {self.rewarm!r}.")

    def sample(
        self, kernel: Kernel, starts: Tree, data: Tree, *, warm: bool = False, stream: int = 0
    ) -> Samples:
        """Run the chains from `starts`, whose leaves have the chain as their leading axis.

        `warm` says that they continue an earlier run. Runs that belong to one result, such as the
        members of a pool, take different values of `stream` to be independent.
        """
        warmup = math.ceil(self.rewarm * self.warmup) if warm else self.warmup
        # A chain that met the same random numbers at each origin would be pushed the same way each time.
        entropy = [self.seed, stream, *([_signature(starts)] if warm else [])]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        plan = Plan(draws=self.draws, warmup=warmup, thin=self.thin)
        return run_chains(kernel, starts, data, plan, seed=seed, name=self.spec)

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


def _signature(state: Tree) -> int:
    """A number that differs from state to state, but not with the rounding errors of another device."""
    coarse = (np.rint(100 * np.tanh(np.asarray(leaf, float))) + 0.0 for leaf in jax.tree.leaves(state))
    return int(digest(*coarse), 16)


def _name(prefix: str, path: Tree) -> str:
    return f"{prefix}.{jax.tree_util.keystr(path, simple=True, separator='.')}"


def _number(value: float) -> float | None:
    return round(float(value), 4) if np.isfinite(value) else None
