"""The adapter that makes a user's NumPyro program a model like any other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.own_function import OwnFunction
from jaxnow.core.sampled import MarkovChain, SampledModel, restore_state, save_state
from jaxnow.data.calendar import Calendar
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.mcmc.diagnostics import NOWCAST
from jaxnow.mcmc.nuts import on_new_data, position_shapes, transitions_report
from jaxnow.models.custom.program import SITE, MonthlyData, NowcastProblem, ProgramSampler
from jaxnow.results.distributions import NormalMixture
from jaxnow.results.result import Estimate, Result, Variable
from jaxnow.runtime import padded_length, parallel_in_time

_PERIOD_SLOTS = 8
_BY_PERIOD = "chain", "draw", "period"


class _Prepared(NamedTuple):
    problem: NowcastProblem
    center: float
    scale: float
    periods: int

    def readable(self, record: dict[str, Any]) -> dict[str, Any]:
        """The user's sites by their own names, and the nowcast in the target's units."""
        sites = {name.removeprefix(SITE): value for name, value in record.items() if name.startswith(SITE)}
        return {NOWCAST: self.center + self.scale * record[NOWCAST][..., : self.periods], **sites}


@dataclass(frozen=True, kw_only=True)
class NumPyroModel(SampledModel):
    """A state-space model of your own, written in NumPyro and sampled by NUTS.

    The predictive distribution mixes the Kalman smoother's normal forecast over the parameters' draws.
    The posterior holds every sampled or deterministic site whose name does not start with an underscore.

    Attributes:
        program: a function of `MonthlyData` that samples the parameters, and then observes `data.values`
            under a `MixedFrequencyStateSpace` or a `LinearGaussianStateSpace`.
        standardise: give each series zero mean and unit variance first, so that one prior suits all.
        target_acceptance: the acceptance rate at which the warm-up aims; raise it against divergences.
        tree_depth: a transition takes at most 2 to this power steps.
    """

    name: ClassVar[str] = "numpyro"
    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {"target_acceptance": 1, "tree_depth": 20}

    program: Callable[[MonthlyData], Any] = field(kw_only=False)
    standardise: bool = True
    target_acceptance: float = 0.8
    tree_depth: int = 8

    def __post_init__(self) -> None:
        self.require(callable(self.program), f"program must be a function of the data, not {self.program!r}.")
        object.__setattr__(self, "program", OwnFunction.of(self.program))
        super().__post_init__()
        self.require(0 < self.target_acceptance < 1, "target_acceptance must lie between 0 and 1.")
        self.require(self.tree_depth >= 1, f"tree_depth must be at least 1, not {self.tree_depth}.")

    def monthly_data(self, data: Dataset) -> MonthlyData:
        """What `program` is called with on this dataset, for NumPyro's own tools such as `Predictive`."""
        return self._prepare_arrays(self.prepare(data)).problem.estimation

    def markov_chain(self, panel: Panel, parallel: bool) -> MarkovChain:
        prepared, sampler = self._prepare_arrays(panel), self._sampler(parallel)
        data = prepared.problem.estimation
        self._sites(sampler, data)
        return MarkovChain(
            sampler.kernel(), prepared.problem, lambda key: sampler.start(key, data)[0], prepared.readable
        )

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        prepared, sampler = self._prepare_arrays(panel), self._sampler(parallel_in_time())
        problem, kernel = prepared.problem, sampler.kernel()
        data = problem.estimation
        sites = self._sites(sampler, data)

        def start(chain: int) -> Any:
            state, finite = sampler.start(jax.random.fold_in(jax.random.key(self.seed), chain), data)
            if not finite:
                raise ModelError(
                    f"{self.spec} has no finite density near zero on the unconstrained scale, where the "
                    "chains start. Look for a negative variance, or a VAR that is not stable and has no "
                    "initial_variance."
                )
            return state

        previous, begun = self.continued(panel, previous)
        if previous is not None and tuple(previous.state.get("series", ())) != data.names:
            previous = None
        prefix = str(sampler.program)
        starts, warm = restore_state(self.cold_starts(kernel, problem, start), previous, prefix)
        samples = self.sample(kernel, on_new_data(starts), problem, warm=warm)

        draws, count = prepared.readable(samples.draws), prepared.periods
        means = prepared.center + prepared.scale * samples.draws["mean"][..., :count]
        sds = prepared.scale * np.sqrt(samples.draws["variance"][..., :count])
        rates = {name: float(np.mean(rate)) for name, rate in samples.info.items()}
        details, notes = transitions_report(rates, self.chains * self.draws * self.thin)
        posterior = {name: Variable(("chain", "draw", *axes), draws[name]) for name, axes in sites.items()}
        coords: dict[str, Any] = {"period": [str(period) for period in panel.periods]}
        sizes = (dict(zip(part.dims, part.values.shape, strict=True)) for part in posterior.values())
        if any(size.get("series") == len(data.names) for size in sizes):
            coords["series"] = list(data.names)
        estimate = Estimate(
            {
                period: NormalMixture(means[..., column].ravel(), sds[..., column].ravel())
                for column, period in enumerate(panel.periods)
            },
            details={**details, "series": len(data.names)},
            posterior={NOWCAST: Variable(_BY_PERIOD, draws[NOWCAST]), **posterior},
            coords=coords,
            state={"series": np.array(data.names), **begun, **save_state(samples.state, prefix)},
            notes=notes,
        )
        return self.checked(estimate, averaged=Variable(_BY_PERIOD, means))

    def _sampler(self, parallel: bool) -> ProgramSampler:
        program = OwnFunction.of(self.program)
        return ProgramSampler(program, self.warmup, self.target_acceptance, self.tree_depth, parallel)

    def _sites(self, sampler: ProgramSampler, data: MonthlyData) -> dict[str, tuple[str, ...]]:
        sites = sampler.sites(data)
        self.require(position_shapes(sampler, data), "the program samples no parameter.")
        axes = {axis for own in sites.values() for axis in own}
        taken = ({NOWCAST, *_BY_PERIOD} & {*sites, *axes}) | (axes & {*sites})
        self.require(
            not taken, f"give the site or plate {', '.join(sorted(taken))} another name; it is taken."
        )
        return sites

    def _prepare_arrays(self, panel: Panel) -> _Prepared:
        names = (panel.target, *(name for name in panel.names if name != panel.target))
        ends = panel.periods.asfreq("M", "end")
        first, last = panel.frame.index[0], max(panel.scenario.index[-1], ends[-1])
        months = pd.period_range(first, periods=padded_length((last - first).n + 1), freq="M")
        estimation, scenario = (
            frame.reindex(index=months, columns=list(names)).to_numpy(float)
            for frame in (panel.estimation_sample, panel.scenario)
        )
        center, scale = np.zeros(len(names)), np.ones(len(names))
        if self.standardise:
            center, scale = np.nanmean(estimation, 0), np.nanstd(estimation, 0)
        info = [panel.data.info[name] for name in names]
        rows = [
            np.trim_zeros(np.array(Calendar(one.frequency).weights(one.aggregation)), "b") for one in info
        ]
        weights = np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
        data = MonthlyData(
            (estimation - center) / scale, weights, names, tuple(one.frequency for one in info)
        )
        wanted = np.pad(ends.asi8 - first.ordinal, (0, -len(ends) % _PERIOD_SLOTS))
        return _Prepared(
            NowcastProblem(data, (scenario - center) / scale, wanted), center[0], scale[0], len(ends)
        )
