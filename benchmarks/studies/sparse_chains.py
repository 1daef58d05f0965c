"""The 7,680 fits behind Hauber's table 1, at a fraction of the cost of 12 backtests of `sparse`.

The sweep, the starts and the runner are those of `sparse`. Three things save time:

- All priors and dates share one compiled program for each number of factors.
- A sweep's own factors give the nowcast. `sparse` draws them again, for conditions and outlier episodes.
- GDP's idiosyncratic term is integrated out, so that a draw is a normal and few draws are needed.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

import jaxnow as jn
from jaxnow.mcmc.kernel import Kernel, Method
from jaxnow.mcmc.runner import Plan, run_chains, stack_chains
from jaxnow.models.sparse.gibbs import Gibbs, SparseState
from jaxnow.models.sparse.observations import SparseObservations, observe
from jaxnow.models.sparse.priors import PRIORS
from jaxnow.models.sparse.priors.base import LoadingsInformation, Prior, Scales
from jaxnow.models.sparse.regressions import period_sums, whiten
from jaxnow.models.sparse.sample import build_sample
from jaxnow.models.sparse.smoother import SparseParameters, draw_paths
from jaxnow.models.sparse.start import cold_start, continue_from
from jaxnow.runtime import session

MONTHS, WIDTH = 420, 160  # room for the longest and widest sample of either country
COLD_WARMUP, WARM_WARMUP = 150, 5


class Origin(NamedTuple):
    """The standardised data of one date, and the row in which the quarter to nowcast ends."""

    period: pd.Period
    names: list[str]
    values: np.ndarray
    observations: SparseObservations
    row: int
    mean: float
    sd: float


def prepare(model: jn.Sparse, data: jn.Dataset, months: int = MONTHS, width: int = WIDTH) -> Origin:
    """GDP must be the only quarterly series, and the last open quarter is the one to nowcast."""
    panel = model.prepare(data)
    sample = build_sample(panel, model.trend)
    period, row = panel.periods[-1], int(sample.problem.periods[len(panel.periods) - 1])
    values = sample.standardised.reindex(pd.period_range(sample.months[0], periods=months)).to_numpy()
    observations = observe(values[:, 1:], values[2::3, :1], sample.problem.estimation.weights, width)
    mean = sample.in_target_units(np.zeros(1), panel.periods[-1:])[0]
    return Origin(period, sample.names, values, observations, row, mean, sample.sds.iloc[0])


@dataclass(frozen=True)
class AnyPrior:
    """Stands for all of `PRIORS`. A chain's scales hold those of each, and say which one it uses."""

    @functools.cache  # noqa: B019 (all instances are equal)
    def start(self, which: int, series: int, factors: int) -> Scales:
        with session():
            each = [jax.tree.map(np.asarray, prior.start(series, factors)) for prior in PRIORS.values()]
        return Scales([own.local for own in each], (np.array(which), [own.shared for own in each]))

    def update(
        self, key: Array, scales: Scales, loadings: Array, information: LoadingsInformation
    ) -> tuple[Scales, Array]:
        local, (which, shared) = scales

        def under(i: int, prior: Prior) -> tuple[Scales, Array]:
            own, drawn = prior.update(key, Scales(local[i], shared[i]), loadings, information)
            new_local, new_shared = list(local), list(shared)
            new_local[i], new_shared[i] = own
            return Scales(new_local, (which, new_shared)), drawn

        return lax.switch(
            which, [functools.partial(under, i, prior) for i, prior in enumerate(PRIORS.values())]
        )

    def relevance(self, *_: object) -> dict[str, Array]:
        return {}


def nowcast_moments(
    parameters: SparseParameters, factors: Array, data: SparseObservations, row: Array
) -> Array:
    """The mean and variance of GDP in `row`, given the factors and the published GDP of earlier rows.

    Its aggregated idiosyncratic term is an MA(1), whose innovations `whiten` gives.
    """
    weights = data.weights[0]
    common = period_sums((factors @ parameters.loadings[0])[:, None, None], data.weights, data.row_months)
    innovation = whiten(data.aggregated[..., None] - common, data, parallel=False)[row - 1, 0, 0]
    carried = weights[:2] @ weights[3:] * data.whitening[row - 1, 0, 0]
    variance = parameters.variances[0] * (weights @ weights - carried**2)
    return jnp.stack([common[row, 0, 0] + carried * innovation, variance])


@dataclass(frozen=True)
class Sweep:
    """A chain's state is that of `gibbs` with the latest moments of the nowcast."""

    gibbs: Gibbs

    def step(self, key: Array, chain: tuple, problem: tuple[SparseObservations, Array]) -> tuple:
        (state, _), (data, row), keys = chain, problem, jax.random.split(key, 4)
        factors = draw_paths([keys[0]], [state.parameters], data, parallel=False)[0].factors
        state, info = self.gibbs.given_factors(keys, state, factors, data)
        return (state, nowcast_moments(state.parameters, factors, data, row)), info

    def record(self, key: Array, chain: tuple, problem: tuple) -> dict[str, Array]:
        return {"moments": chain[1]}


def nowcasts(model: jn.Sparse, origins: list[Origin], factors: int, draws: int) -> Iterator[np.ndarray]:
    """For each origin, means and standard deviations (2, prior, draw). Chains start afresh at the first."""
    sweep = Sweep(Gibbs(AnyPrior(), model.other_priors))
    kernel, last, names = Kernel(Method(sweep, "step"), Method(sweep, "record")), None, []
    for origin in origins:
        rows, seed = len(origin.observations.present), 100 * origin.period.ordinal + factors
        random, scatter = np.random.default_rng(seed), cold_start(origin.values, rows, factors, model.lags)
        starts = stack_chains(
            [SparseState(scatter(random), AnyPrior().start(i, rows, factors)) for i in range(len(PRIORS))]
        )
        continued = last and continue_from(starts, last, origin.names, names)
        samples = run_chains(
            kernel,
            (continued or starts, np.zeros((len(PRIORS), 2))),
            (origin.observations, np.array(origin.row)),
            Plan(draws, WARM_WARMUP if continued else COLD_WARMUP),
            seed=seed,
            name=f"{model.spec} under each prior",
        )
        last, names = samples.state[0], origin.names
        means, variances = np.moveaxis(samples.draws["moments"], -1, 0)
        yield np.stack([origin.mean + origin.sd * means, origin.sd * np.sqrt(variances)])
