"""The model `sparse`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.core.options import spell
from jaxnow.core.sampled import MarkovChain, SampledModel, load_state, restore_state, save_state
from jaxnow.data.panel import Panel
from jaxnow.errors import nearest
from jaxnow.mcmc.kernel import Kernel, Tree
from jaxnow.mcmc.nuts import on_new_data, transitions_report
from jaxnow.mcmc.runner import Samples
from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.sparse.findings import summarise
from jaxnow.models.sparse.gibbs import Gibbs, SparseState, member_of
from jaxnow.models.sparse.nuts import SparseNuts, SparseProgram
from jaxnow.models.sparse.priors import PRIORS, Prior
from jaxnow.models.sparse.priors.own import LoadingsPrior, OwnPrior
from jaxnow.models.sparse.regressions import OtherPriors
from jaxnow.models.sparse.sample import SparseSample, build_sample
from jaxnow.models.sparse.start import cold_start, continue_from
from jaxnow.progress import progress
from jaxnow.results.result import Estimate, Result, Variable
from jaxnow.runtime import parallel_in_time
from jaxnow.runtime.capacity import announce

_MOST_FACTORS = 30
_SHORTEST_TREND = 24
_MEMBERS_WORTH_A_NOTICE = 8
_STATES_WORTH_A_NOTICE = 100


@dataclass(frozen=True, kw_only=True)
class Sparse(SampledModel):
    """A Bayesian mixed-frequency factor model with a choice of priors on the loadings (Hauber, 2022).

    For standardised series i, R factors f and P lags, in months t:

        x[i, t] = λ[i]' f[t] + ε[i, t],                      ε[i, t] ~ N(0, σ²[i])
        f[t] = ψ[1] f[t-1] + ... + ψ[P] f[t-P] + υ[t],       υ[t] ~ N(0, I), stationary

    A quarterly or annual series is observed as Σ w[l] x[i, t-l], with its aggregation weights w. The
    variances σ² are IG(u / 2, 1 / 2), and ψ[l] is normal around zero with variances that fall as 1 / l².

    Attributes:
        prior: on λ: "nd", "nig", "mg", "pmnm", "hs" or "hs+"; one of the classes in `sparse.priors` with
            other hyperparameters; or, for NUTS, a NumPyro function `(series, factors) -> loadings`.
        factors: R: a number, a range such as "1-10" for an equal-weight pool, or "auto".
        lags: P, the order of the factor VAR.
        own_lag_variance, cross_lag_variance: the prior variances of the diagonal of ψ[1], and of the rest.
        variance_freedom: u.
        sampler: "gibbs", or "nuts" for a continuous prior.
        trend: the months over which each series' mean is taken; 0 for the paper's constant means.
        restart: by default a backtest starts its chains afresh after 12 months. Chains that went on for
            years would stay in the mode that the first origin gave them.
        outliers: "auto" also winsorises the monthly indicators.
    """

    name: ClassVar[str] = "sparse"
    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {
        "factors": _MOST_FACTORS,
        "lags": 24,
        "trend": 120_000,
        "own_lag_variance": 1_000_000,
        "cross_lag_variance": 1_000_000,
        "variance_freedom": 1_000_000,
    }

    prior: str | LoadingsPrior = "hs+"
    factors: int | str = "auto"
    lags: int = 1
    sampler: str = "gibbs"
    trend: int = 150
    own_lag_variance: float = OtherPriors.own_lag_variance
    cross_lag_variance: float = OtherPriors.cross_lag_variance
    variance_freedom: float = OtherPriors.variance_freedom
    restart: int | None = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(
            callable(self.prior) or (isinstance(self.prior, str) and self.prior in PRIORS),
            f"prior must be one of {', '.join(PRIORS)}, not {self.prior!r}."
            f"{nearest(str(self.prior), PRIORS)}",
        )
        self.require(
            self.sampler in ("gibbs", "nuts"), f"sampler must be gibbs or nuts, not {self.sampler!r}."
        )
        for option in ("lags", "own_lag_variance", "cross_lag_variance", "variance_freedom"):
            self.require(
                getattr(self, option) > 0, f"{option} must be positive, not {getattr(self, option)}."
            )
        self.require(
            self.trend == 0 or self.trend >= _SHORTEST_TREND,
            f"trend must be at least {_SHORTEST_TREND} months, or 0 for constant means, not {self.trend}.",
        )
        self._factor_counts(series=_MOST_FACTORS)
        if self.sampler == "nuts":
            self.require(
                self._prior.continuous,
                "NUTS needs a continuous prior, which the point-mass mixture is not. Use sampler=gibbs.",
            )
        else:
            self.require(isinstance(self._prior, Prior), "a prior of your own needs sampler=nuts.")

    @property
    def spec(self) -> str:
        return spell(self if isinstance(self.prior, str) else replace(self, prior=self._prior))

    @property
    def outlier_rules(self) -> str:
        return self.outliers.replace("auto", "auto+winsorise")

    @property
    def members_at_once(self) -> int:
        return len(self._factor_counts(series=_MOST_FACTORS)) if self.sampler == "gibbs" else 1

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        sample = build_sample(panel, self.trend)
        counts = self._factor_counts(len(sample.names))
        previous, begun = self.continued(panel, previous)
        runs = self._runs(sample, counts, previous, parallel_in_time())

        estimate = summarise(runs, sample, panel, self._prior.fixes_rotation, self.seed)
        state = {"series": np.array(sample.names), **begun}
        for factors, samples in runs.items():
            state |= save_state(samples.state, self._prefix(factors))
        details, notes = self._describe(runs)
        details["series"] = len(sample.names)
        estimate = replace(estimate, state=state, details=details, notes=estimate.notes + notes)
        members = estimate.posterior.get("member_nowcast")
        pooled = members and Variable(("chain", "draw", "period"), members.values.mean(axis=2))
        return self.checked(estimate, [name for name in estimate.posterior if name != "loadings"], pooled)

    def markov_chain(self, panel: Panel, parallel: bool) -> MarkovChain:
        """A pool's state is a tuple, and its record has the members' draws side by side."""
        sample = build_sample(panel, self.trend)
        counts, series = self._factor_counts(len(sample.names)), len(sample.names)
        self.require(
            len(counts) == 1 or self.sampler == "gibbs", "under NUTS, functional takes one number of factors."
        )
        kernels, starts = zip(*(self._member(sample, factors, parallel) for factors in counts), strict=True)

        def init(key: Array) -> Tree:
            random = KeyedGenerator(key)
            return starts[0](random) if len(counts) == 1 else tuple(start(random) for start in starts)

        def readable(record: dict[str, Array]) -> dict[str, Array]:
            return {
                **{name: record[name][:series] for name in ("variance", "common", "loadings")},
                **{
                    n: sample.in_target_units(record[n], panel.periods) for n in ("nowcast", "nowcast_common")
                },
                "transition": record["transition"],
            }

        def readable_pool(record: dict[str, Array]) -> dict[str, Array]:
            members = [readable(member_of(record, i)) for i in range(len(counts))]
            shared = "nowcast", "nowcast_common", "variance", "common"
            return {name: jnp.stack([member[name] for member in members]) for name in shared}

        if len(counts) == 1:
            return MarkovChain(kernels[0], sample.problem, init, readable)
        return MarkovChain(
            self._gibbs(parallel).pool_kernel(len(counts)), sample.problem, init, readable_pool
        )

    @property
    def _prior(self) -> Any:
        if isinstance(self.prior, str):
            return PRIORS[self.prior]
        return self.prior if isinstance(self.prior, Prior) else OwnPrior.of(self.prior)

    def _prefix(self, factors: int) -> str:
        """Names the chains in a result's state, so that no other sampler, prior or size continues them."""
        return f"{self.sampler}.{type(self._prior).__name__}.{factors}"

    def _factor_counts(self, series: int) -> range:
        if self.factors == "auto":
            count = 1 if series < 8 else 2 if series < 40 else 5
            return range(count, count + 1)
        match = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", str(self.factors))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        self.require(
            1 <= first <= last <= _MOST_FACTORS,
            f"factors must be auto, a number from 1 to {_MOST_FACTORS} or a range such as 1-10, "
            f"not {self.factors!r}.",
        )
        self.require(
            last <= series, f"{last} factors are too many for {series} usable series. Use fewer factors."
        )
        return range(first, last + 1)

    @property
    def other_priors(self) -> OtherPriors:
        return OtherPriors(self.own_lag_variance, self.cross_lag_variance, self.variance_freedom)

    def _gibbs(self, parallel: bool) -> Gibbs:
        return Gibbs(self._prior, self.other_priors, parallel)

    def _member(self, sample: SparseSample, factors: int, parallel: bool) -> tuple[Kernel, Start]:
        """The sampler for one number of factors, and where its chains start."""
        data = sample.problem.estimation
        if self.sampler == "nuts":
            sizes = len(sample.names), factors, self.lags
            nuts = SparseNuts(SparseProgram(self._prior, *sizes, self.other_priors, parallel), self.warmup)
            return nuts.kernel(), nuts.cold_start(data)
        rows = len(data.present)
        parameters = cold_start(sample.standardised.to_numpy(), rows, factors, self.lags)
        scales = jax.tree.map(np.asarray, self._prior.start(rows, factors))
        return self._gibbs(parallel).kernel(), lambda random: SparseState(parameters(random), scales)

    def _starts(
        self, sample: SparseSample, factors: int, previous: Result | None, parallel: bool, members: int
    ) -> tuple[Kernel, Tree, bool]:
        """A member's kernel, its chains' first states, and whether those continue `previous`."""
        kernel, start = self._member(sample, factors, parallel)
        starts = self.cold_starts(
            kernel, sample.problem, lambda chain: start(np.random.default_rng([self.seed, chain])), members
        )
        earlier = [] if previous is None else list(previous.state.get("series", ()))
        if self.sampler == "nuts":
            same = previous if earlier == sample.names else None
            starts, warm = restore_state(starts, same, self._prefix(factors))
            return kernel, on_new_data(starts) if warm else starts, warm
        saved = load_state(starts, previous, self._prefix(factors))
        continued = saved and continue_from(starts, saved, sample.names, earlier)
        return kernel, continued or starts, bool(continued)

    def _runs(
        self, sample: SparseSample, counts: Sequence[int], previous: Result | None, parallel: bool
    ) -> dict[int, Samples]:
        """On an accelerator a pool's members are one program. Each has the draws that it would have alone."""
        members = [self._starts(sample, factors, previous, parallel, len(counts)) for factors in counts]
        self._announce(sample, counts)
        _, starts, warm = zip(*members, strict=True)
        if parallel and self.sampler == "gibbs" and len(counts) > 1 and len(set(warm)) == 1:
            kernel = self._gibbs(parallel).pool_kernel(len(counts))
            pool = self.sample(kernel, starts, sample.problem, warm=warm[0], stream=counts)
            return {
                factors: Samples._make(
                    [*(member_of(part, i) for part in pool[:3]), pool.info[i], pool.state[i]]
                )
                for i, factors in enumerate(counts)
            }
        runs = {}
        with progress(f"Sampling {self.spec}" if len(counts) > 1 else None, len(counts)) as advance:
            for factors, (kernel, own, is_warm) in zip(counts, members, strict=True):
                runs[factors] = self.sample(kernel, own, sample.problem, warm=is_warm, stream=factors)
                advance(1)
        return runs

    def _announce(self, sample: SparseSample, counts: Sequence[int]) -> None:
        states = counts[-1] * self.lags + 2 * len(sample.problem.estimation.weights)
        if states >= _STATES_WORTH_A_NOTICE:
            announce(
                f"{self.spec} has {states} states, and a sweep's work grows with their cube: expect minutes "
                "or hours. Fewer factors or lags are much faster."
            )
        elif len(counts) >= _MEMBERS_WORTH_A_NOTICE:
            announce(f"{self.spec} compiles {len(counts)} samplers, which can take minutes the first time.")

    def _describe(self, runs: dict[int, Samples]) -> tuple[dict[str, Any], tuple[str, ...]]:
        counts = list(runs)
        details: dict[str, Any] = {
            "prior": self.prior if isinstance(self.prior, str) else str(self._prior),
            "factors": counts[0] if len(counts) == 1 else f"{counts[0]}-{counts[-1]}",
            "sampler": self.sampler,
        }
        rates = jax.tree.map(lambda *leaves: float(np.mean(leaves)), *(run.info for run in runs.values()))
        sweeps = len(runs) * self.chains * self.draws * self.thin
        if self.sampler == "gibbs":
            return details | {"explosive_rejections": round(rates["rejections"] * sweeps)}, ()
        found, notes = transitions_report(rates, sweeps)
        return details | found, notes
