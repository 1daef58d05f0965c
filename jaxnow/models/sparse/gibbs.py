"""The Gibbs sampler of Hauber's appendix 6, for one number of factors or for several at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxnow.mcmc.kernel import Kernel, Method
from jaxnow.models.sparse import predictive, regressions
from jaxnow.models.sparse.observations import SparseObservations
from jaxnow.models.sparse.predictive import SparseProblem
from jaxnow.models.sparse.priors.base import LoadingsInformation, Prior, Scales
from jaxnow.models.sparse.regressions import OtherPriors
from jaxnow.models.sparse.smoother import SparseParameters, draw_paths

Figures = dict[str, Array]


class SparseState(NamedTuple):
    """The factors are not part of it, as every sweep begins by drawing them."""

    parameters: SparseParameters
    scales: Scales


@dataclass(frozen=True)
class Gibbs:
    """The members of a pool differ in their number of factors. They share one call of the smoother."""

    prior: Prior
    others: OtherPriors = field(default_factory=OtherPriors)
    parallel: bool = False

    def kernel(self) -> Kernel:
        return Kernel(Method(self, "step"), Method(self, "record"), predictive.AVERAGED)

    def pool_kernel(self, members: int) -> Kernel:
        """Its state and info are tuples, and the names in its record are those of `member_name`."""
        averaged = tuple(member_name(name, i) for name in predictive.AVERAGED for i in range(members))
        return Kernel(Method(self, "step_pool"), Method(self, "record_pool"), averaged)

    def sweep(self, key: Array, state: SparseState, data: SparseObservations) -> tuple[SparseState, Figures]:
        return self._sweeps([key], [state], data)[0]

    def step(self, key: Array, state: SparseState, problem: SparseProblem) -> tuple[SparseState, Figures]:
        return self.sweep(key, state, problem.estimation)

    def record(self, key: Array, state: SparseState, problem: SparseProblem) -> Figures:
        return predictive.records([key], [state.parameters], problem, self.parallel)[0]

    def step_pool(
        self, key: Array, states: Sequence[SparseState], problem: SparseProblem
    ) -> tuple[tuple, ...]:
        return tuple(zip(*self._sweeps(_one_each(key, states), states, problem.estimation), strict=True))

    def record_pool(self, key: Array, states: Sequence[SparseState], problem: SparseProblem) -> Figures:
        members = [state.parameters for state in states]
        records = predictive.records(_one_each(key, states), members, problem, self.parallel)
        return {member_name(name, i): value for i, own in enumerate(records) for name, value in own.items()}

    def _sweeps(
        self, keys: list[Array], states: Sequence[SparseState], data: SparseObservations
    ) -> list[tuple[SparseState, Figures]]:
        keys = [jax.random.split(key, 4) for key in keys]
        members = [state.parameters for state in states]
        paths = draw_paths([own[0] for own in keys], members, data, self.parallel)
        return [
            self.given_factors(own, state, drawn.factors, data)
            for own, state, drawn in zip(keys, states, paths, strict=True)
        ]

    def given_factors(
        self, keys: Array, state: SparseState, factors: Array, data: SparseObservations
    ) -> tuple[SparseState, Figures]:
        loadings, variances, transition = state.parameters
        moments = regressions.series_moments(factors, data, self.parallel)
        dynamics = regressions.var_moments(factors, transition.shape[1] // len(transition), data.in_sample)

        transition, rejections = regressions.draw_transition(keys[1], transition, dynamics, self.others)
        information = LoadingsInformation(
            moments.gram / variances[:, None, None], moments.cross / variances[:, None], data.present
        )
        scales, loadings = self.prior.update(keys[2], state.scales, loadings, information)
        variances = regressions.draw_variances(keys[3], loadings, moments, data.counts, self.others)
        info = {"rejections": rejections, **self.prior.relevance(scales, loadings, information)}
        return SparseState(SparseParameters(loadings, variances, transition), scales), info


def member_name(name: str, member: int) -> str:
    return f"{name}.{member}"


def member_of(record: dict[str, Any], member: int) -> dict[str, Any]:
    """One member's part of a pool's record."""
    suffix = member_name("", member)
    return {name.removesuffix(suffix): value for name, value in record.items() if name.endswith(suffix)}


def _one_each(key: Array, states: Sequence[SparseState]) -> list[Array]:
    return list(key if key.ndim else jax.random.split(key, len(states)))
