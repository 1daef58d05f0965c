"""The model `bayes-dfm`."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.core.blocks import frozen_blocks, resolve_blocks
from jaxnow.core.linear import AveragedForecast, LinearForecast
from jaxnow.core.sampled import MarkovChain, SampledModel, restore_state, save_state
from jaxnow.data.panel import Panel
from jaxnow.mcmc.kernel import Kernel
from jaxnow.mcmc.runner import Plan, Samples, run_chains
from jaxnow.mcmc.variates import KeyedGenerator
from jaxnow.models.bayes_dfm.findings import readable, summarise
from jaxnow.models.bayes_dfm.priors import BayesDFMStructure
from jaxnow.models.bayes_dfm.sample import BayesDFMSample, build_sample, cold_start
from jaxnow.models.bayes_dfm.sampler import BayesDFMSampler
from jaxnow.models.bayes_dfm.system import state_space
from jaxnow.results.result import Estimate, Result
from jaxnow.runtime import parallel_in_time

_DRAWS_FOR_NEWS = 12
_SWEEPS_APART = 50


@dataclass(frozen=True, kw_only=True)
class BayesDFM(SampledModel):
    """A Bayesian factor model with drifting trend growth, stochastic volatility and outliers.

    It is of the kind of Antolín-Díaz, Drechsel and Petrella. For standardised series i in months t:

        x[i, t] = a[i, t] + λ[i, 0]' f[t] + ... + λ[i, S]' f[t-S] + u[i, t]
        z[t] = φ[1] z[t-1] + ... + φ[P] z[t-P] + c[t] s[t] exp(h[t]) N(0, 1)

    where z is any one factor or idiosyncratic term u, each with its own φ, s and h. The target's trend a and
    the log volatilities h are random walks. The scale s is 1 or, for an outlier, from 4 to 32. The common
    scale c is a Markov chain from 1 to 16. A quarterly or annual series is a weighted sum of its months x.
    If the target is such a growth rate, its s scales an AR(1) term o in its level, and x has o[t] - o[t-1].

    Attributes:
        factors: the factors on which all series load.
        lags: P for the factors.
        loading_lags: S, which lets series lead or trail.
        idiosyncratic_lags: P for the idiosyncratic terms; 0 makes them white noise.
        trend: whether the target's long-run growth drifts.
        volatility: whether the volatilities drift.
        fat_tails: whether each term has outliers of its own, s.
        common_outliers: whether all terms share outliers, c.
        blocks: sets of series with a further factor each: "groups" for each `group` of the spec, some groups
            joined by "+", or a mapping from a block's name to its series.
        outliers: "none" by default, as the model weighs outliers itself.
        preselect: 30 by default.
        thin: 3 by default.
        restart: by default a backtest starts its chains afresh after 12 months.
    """

    name: ClassVar[str] = "bayes-dfm"
    takes_conditions: ClassVar[bool] = True
    takes_tpu: ClassVar[bool] = False
    upper_limits: ClassVar[dict[str, float]] = {
        "factors": 10,
        "lags": 6,
        "loading_lags": 6,
        "idiosyncratic_lags": 6,
    }

    factors: int = 1
    lags: int = 2
    loading_lags: int = 1
    idiosyncratic_lags: int = 1
    trend: bool = True
    volatility: bool = True
    fat_tails: bool = True
    common_outliers: bool = True
    blocks: Any = ""
    outliers: str = "none"
    preselect: int = 30
    thin: int = 3
    restart: int | None = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "blocks", frozen_blocks(self.name, self.blocks))
        for option, least in {"factors": 1, "lags": 1, "loading_lags": 0, "idiosyncratic_lags": 0}.items():
            value = getattr(self, option)
            self.require(value >= least, f"{option} must be at least {least}, not {value}.")

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        sample, notes = self.set_up(panel)
        previous, begun = self.continued(panel, previous)
        layout = np.array(
            [str(sample.months[0]), *sample.names, *sample.factor_names, *map(str, self._structure)]
        )
        same = previous is not None and np.array_equal(previous.state.get("layout", ()), layout)
        run = self._run(sample, previous if same else None)
        estimate = summarise(run, sample, panel, self._structure)
        state = {"layout": layout, **begun, **save_state(run.state)}
        identified = [name for name in estimate.posterior if name != "loadings"]
        return self.checked(
            replace(estimate, state=state, notes=notes), identified, estimate.posterior["nowcast_mean"]
        )

    def markov_chain(self, panel: Panel, parallel: bool) -> MarkovChain:
        sample = self.set_up(panel)[0]
        start = cold_start(sample.data)
        return MarkovChain(
            self._kernel(parallel),
            sample.data,
            lambda key: start(KeyedGenerator(key)),
            lambda record: readable(record, sample, len(panel.periods)),
        )

    def linear_forecast(self, panel: Panel, period: pd.Period) -> AveragedForecast:
        """The mean over a few draws of the parameters and scales. At each, it is linear in the data."""
        sample, order, kernel = self.set_up(panel)[0], self._structure.order, self._kernel(parallel_in_time())
        states, systems = self._run(sample, None).state, []
        while True:
            for chain in range(self.chains):
                state = jax.tree.map(lambda leaf, chain=chain: leaf[chain], states)
                systems.append(state_space(state, sample.data, sample.weights, order))
            if len(systems) >= _DRAWS_FOR_NEWS:
                break
            plan, seed = Plan(draws=1, thin=_SWEEPS_APART), self.seed + len(systems)
            states = run_chains(kernel, states, sample.data, plan, seed=seed, name=self.spec).state
        setting = tuple(sample.names), sample.months[0], sample.center, sample.scale, panel.target, period
        return AveragedForecast(
            [LinearForecast(system, *setting) for system in systems[:_DRAWS_FOR_NEWS]],
            panel.estimate_variances[sample.names],
        )

    @property
    def _structure(self) -> BayesDFMStructure:
        return BayesDFMStructure._make(getattr(self, option) for option in BayesDFMStructure._fields)

    def _kernel(self, parallel: bool) -> Kernel:
        return BayesDFMSampler(self._structure.order, parallel).kernel()

    def set_up(self, panel: Panel) -> tuple[BayesDFMSample, tuple[str, ...]]:
        """The sampler's arrays, and notes on the blocks."""
        self.require(
            self.factors <= len(panel.names),
            f"{self.factors} factors are too many for {len(panel.names)} usable series. Use fewer factors.",
        )
        blocks, notes = resolve_blocks(self.name, self.blocks, panel.data, list(panel.monthly), 1)
        return build_sample(panel, self._structure, self.factors, blocks), tuple(notes)

    def _run(self, sample: BayesDFMSample, previous: Result | None) -> Samples:
        kernel, start = self._kernel(parallel_in_time()), cold_start(sample.data)
        starts = self.cold_starts(
            kernel, sample.data, lambda chain: start(np.random.default_rng([self.seed, chain]))
        )
        starts, warm = restore_state(starts, previous)
        return self.sample(kernel, starts, sample.data, warm=warm)
