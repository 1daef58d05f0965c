"""The Gibbs sampler of Hauber's appendix 6."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
from jax import Array

from jaxnow.mcmc.kernel import Kernel
from jaxnow.models.sparse import predictive, regressions
from jaxnow.models.sparse.observations import Observations
from jaxnow.models.sparse.predictive import Problem
from jaxnow.models.sparse.priors.base import LoadingsInformation, Prior, Scales
from jaxnow.models.sparse.smoother import Parameters, draw_paths


class State(NamedTuple):
    """The factors are not part of it, as every sweep begins by drawing them."""

    parameters: Parameters
    scales: Scales


def sweep(key: Array, state: State, data: Observations, prior: Prior) -> tuple[State, dict[str, Array]]:
    keys = jax.random.split(key, 4)
    loadings, variances, transition = state.parameters
    factors = draw_paths(keys[0], state.parameters, data).factors
    moments = regressions.series_moments(factors, data)
    dynamics = regressions.var_moments(factors, transition.shape[1] // len(transition), data.in_sample)

    transition, rejections = regressions.draw_transition(keys[1], transition, dynamics)
    information = LoadingsInformation(
        moments.gram / variances[:, None, None], moments.cross / variances[:, None], data.present
    )
    scales, loadings = prior.update(keys[2], state.scales, loadings, information)
    variances = regressions.draw_variances(keys[3], loadings, moments, data.counts)
    info = {"rejections": rejections, **prior.relevance(scales, loadings, information)}
    return State(Parameters(loadings, variances, transition), scales), info


@dataclass(frozen=True)
class _Step:
    prior: Prior

    def __call__(self, key: Array, state: State, problem: Problem) -> tuple[State, dict[str, Array]]:
        return sweep(key, state, problem.estimation, self.prior)


def _record(key: Array, state: State, problem: Problem) -> dict[str, Array]:
    return predictive.record(key, state.parameters, problem)


def kernel(prior: Prior) -> Kernel:
    return Kernel(_Step(prior), _record, predictive.AVERAGED)
