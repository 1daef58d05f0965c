"""The model `sparse`."""

import re
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import numpy as np

from jaxnow.core.options import spell
from jaxnow.core.sampled import SampledModel, load_state, restore_state, save_state
from jaxnow.data.panel import Panel
from jaxnow.errors import nearest
from jaxnow.mcmc.runner import Samples, stack_chains
from jaxnow.models.sparse import gibbs
from jaxnow.models.sparse.findings import summarise
from jaxnow.models.sparse.nuts import FactorModel, Nuts, on_new_data
from jaxnow.models.sparse.priors import PRIORS, Prior
from jaxnow.models.sparse.priors.own import LoadingsPrior, OwnPrior
from jaxnow.models.sparse.sample import Sample, build_sample
from jaxnow.models.sparse.start import cold_starts, continue_from
from jaxnow.progress import progress
from jaxnow.results.result import Estimate, Result, Variable

_MOST_FACTORS = 30
_MOST_LAGS = 24
_SHORTEST_TREND = 24
_WARM_MONTHS = 12
_DIVERGENCES_WORTH_A_NOTE = 0.01


@dataclass(frozen=True, kw_only=True)
class Sparse(SampledModel):
    """A Bayesian mixed-frequency factor model with a choice of priors on the loadings (Hauber, 2022).

    Attributes:
        prior: "nd", "nig", "mg", "pmnm", "hs" or "hs+"; one of the classes in `sparse.priors` with other
            hyperparameters; or, for NUTS, a NumPyro function `(series, factors) -> loadings`.
        factors: a number, a range such as "1-10" for an equal-weight pool, or "auto".
        lags: the order of the factor VAR.
        sampler: "gibbs", or "nuts" for a continuous prior.
        trend: the months over which each series' mean is taken; 0 for the paper's constant means.
    """

    name: ClassVar[str] = "sparse"
    takes_conditions: ClassVar[bool] = True

    prior: str | LoadingsPrior = "hs+"
    factors: int | str = "auto"
    lags: int = 1
    sampler: str = "gibbs"
    trend: int = 150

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
        self.require(1 <= self.lags <= _MOST_LAGS, f"lags must be from 1 to {_MOST_LAGS}, not {self.lags}.")
        self.require(
            self.trend == 0 or self.trend >= _SHORTEST_TREND,
            f"trend must be at least {_SHORTEST_TREND} months, or 0 for constant means, not {self.trend}.",
        )
        self._factor_counts(series=1)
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

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        sample = build_sample(panel, self.trend)
        counts = self._factor_counts(len(sample.names))
        self.require(
            counts[-1] <= len(sample.names),
            f"{counts[-1]} factors are too many for {len(sample.names)} usable series. Use fewer factors.",
        )
        run = self._gibbs if self.sampler == "gibbs" else self._nuts
        # Chains that are carried on for years would stay in the mode that the first origin gave them.
        month = panel.data.date.to_period("M").ordinal
        begun = month if previous is None else int(previous.state.get("begun", month))
        if not 0 <= month - begun < _WARM_MONTHS:
            previous, begun = None, month
        runs = {}
        with progress(f"Sampling {self.spec}" if len(counts) > 1 else None, len(counts)) as advance:
            for factors in counts:
                runs[factors] = run(sample, factors, previous)
                advance(1)

        estimate = summarise(runs, sample, panel, self._prior.fixes_rotation, self.seed)
        state = {"series": np.array(sample.names), "begun": np.array(begun)}
        for factors, samples in runs.items():
            state |= save_state(samples.state, self._prefix(factors))
        details, notes = self._describe(runs)
        details["series"] = len(sample.names)
        estimate = replace(estimate, state=state, details=details, notes=estimate.notes + notes)
        members = estimate.posterior.get("member_nowcast")
        pooled = members and Variable(("chain", "draw", "period"), members.values.mean(axis=2))
        return self.checked(estimate, [name for name in estimate.posterior if name != "loadings"], pooled)

    @property
    def _prior(self) -> Any:
        if isinstance(self.prior, str):
            return PRIORS[self.prior]
        return self.prior if isinstance(self.prior, Prior | OwnPrior) else OwnPrior.of(self.prior)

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
        return range(first, last + 1)

    def _gibbs(self, sample: Sample, factors: int, previous: Result | None) -> Samples:
        rows = len(sample.problem.estimation.present)
        parameters = cold_starts(
            sample.standardised.to_numpy(), rows, factors, self.lags, self.chains, self.seed
        )
        starts = gibbs.State(parameters, stack_chains([self._prior.start(rows, factors)] * self.chains))
        saved, continued = load_state(starts, previous, self._prefix(factors)), None
        if previous is not None and saved is not None:
            continued = continue_from(starts, saved, sample.names, list(previous.state["series"]))
        kernel = gibbs.kernel(self._prior)
        return self.sample(kernel, continued or starts, sample.problem, warm=bool(continued), stream=factors)

    def _nuts(self, sample: Sample, factors: int, previous: Result | None) -> Samples:
        sampler = Nuts(FactorModel(self._prior, len(sample.names), factors, self.lags), self.warmup)
        data = sample.problem.estimation
        starts, warm = sampler.starts(data, self.chains, self.seed), False
        if previous is not None and list(previous.state.get("series", ())) == sample.names:
            starts, warm = restore_state(starts, previous, self._prefix(factors))
        if warm:
            starts = on_new_data(starts)
        return self.sample(sampler.kernel(), starts, sample.problem, warm=warm, stream=factors)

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
        details |= {"divergences": round(rates["divergences"] * sweeps), "acceptance": rates["acceptance"]}
        note = (
            f"NUTS diverged in {rates['divergences']:.0%} of its transitions, so it may have missed part of "
            "the posterior. Compare with sampler=gibbs, or reparameterise the prior."
        )
        return details, (note,) if rates["divergences"] > _DIVERGENCES_WORTH_A_NOTE else ()
