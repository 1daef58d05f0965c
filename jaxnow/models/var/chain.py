"""The sampler as the chain runner takes it: a sweep, and what is kept of a draw."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnow.kernels import Values
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc.kernel import Kernel
from jaxnow.models.var import hyperparameters
from jaxnow.models.var.algebra import contract
from jaxnow.models.var.covariance import error_roots
from jaxnow.models.var.forecast import Scenario, draw_future
from jaxnow.models.var.sampler import Sampler
from jaxnow.models.var.state import Data, State

_MOST_STORED_COEFFICIENTS = 500


class Task(NamedTuple):
    data: Data
    scenario: Scenario | None
    centre: Values
    scale: Values


@dataclass(frozen=True)
class Chain:
    """`recent` and `periods` size the predictive paths; the first `summed` series have latent months."""

    sampler: Sampler
    recent: int
    periods: int
    summed: int

    def step(self, key: Array, state: State, task: Task) -> tuple[State, Array]:
        return self.sampler.sweep(key, state, task.data)

    def record(self, key: Array, state: State, task: Task) -> dict[str, Array]:
        """A draw in the series' own units. Whole paths of parameters are only averaged."""
        centre, scale, lags = task.centre, task.scale, state.lags
        path = draw_future(key, state, task.scenario, recent=self.recent, periods=self.periods)
        slopes = state.coefficients[..., 1:] * (scale[:, None] / jnp.tile(scale, lags))
        intercepts = state.coefficients[..., 0] * scale + centre - contract(slopes, jnp.tile(centre, lags))
        coefficients = jnp.concatenate([intercepts[..., None], slopes], axis=2)
        roots = error_roots(state)
        deviations = jnp.sqrt(contract(roots, roots)) * scale
        draw = {
            "path": path * scale + centre,
            "months": (state.values * scale + centre)[:, : self.summed],
            "hyperparameters": state.hyperparameters,
            "explosive": ~is_stable(state.coefficients[-1, :, 1:]),
            "volatility": deviations[-1],
            "coefficient_paths": coefficients,
            "log_volatility_paths": jnp.log(deviations),
        }
        if coefficients[-1].size <= _MOST_STORED_COEFFICIENTS:
            draw["coefficients"] = coefficients[-1]
        return draw


@functools.cache
def kernel(chain: Chain) -> Kernel:
    averaged = "coefficient_paths", "log_volatility_paths"
    return Kernel(chain.step, chain.record, averaged, hyperparameters.adapt)
