"""The sampler as the chain runner takes it: a sweep, and what is kept of a draw."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxnow.kernels import Values
from jaxnow.kernels.by_period import contract
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc.kernel import Kernel, Method
from jaxnow.models.var import hyperparameters, tightness
from jaxnow.models.var.covariance import error_roots
from jaxnow.models.var.forecast import PathLength, ScenarioWindow, draw_future
from jaxnow.models.var.sampler import VARSampler
from jaxnow.models.var.state import VARData, VARState

_MOST_STORED_COEFFICIENTS = 500


class VARProblem(NamedTuple):
    data: VARData
    scenario: ScenarioWindow | None
    centre: Float[Values, " n"]
    scale: Float[Values, " n"]


@dataclass(frozen=True)
class VARChain:
    """The series in `latent` are seen only through sums of months."""

    sampler: VARSampler
    length: PathLength
    latent: range

    def kernel(self) -> Kernel:
        return Kernel(
            Method(self, "step"),
            Method(self, "record"),
            averaged=("coefficient_paths", "log_volatility_paths"),
            adapt=hyperparameters.adapt,
            subsampled=("slopes", "impact"),
        )

    def step(self, key: Array, state: VARState, problem: VARProblem) -> tuple[VARState, Array]:
        return self.sampler.sweep(key, state, problem.data)

    def record(self, key: Array, state: VARState, problem: VARProblem) -> dict[str, Array]:
        """A draw in the series' own units. Whole paths of parameters are only averaged."""
        centre, scale, lags = problem.centre, problem.scale, state.lags
        estimated = {}
        if self.sampler.estimates_tightness:
            key, own_key = jax.random.split(key)
            estimated["tightness"] = tightness.draw(
                own_key, state, problem.data.prior, self.sampler.conjugate
            )
        path = draw_future(key, state, problem.scenario, self.length, self.sampler.parallel)
        slopes = state.coefficients[..., 1:] * (scale[:, None] / jnp.tile(scale, lags))
        intercepts = state.coefficients[..., 0] * scale + centre - contract(slopes, jnp.tile(centre, lags))
        coefficients = jnp.concatenate([intercepts[..., None], slopes], axis=2)
        roots = error_roots(state)
        deviations = jnp.sqrt(contract(roots, roots)) * scale
        draw = {
            "path": path * scale + centre,
            "months": (state.values * scale + centre)[:, self.latent.start : self.latent.stop],
            "hyperparameters": state.hyperparameters,
            "explosive": ~is_stable(state.coefficients[-1, :, 1:]),
            "volatility": deviations[-1],
            "coefficient_paths": coefficients,
            "log_volatility_paths": jnp.log(deviations),
            "slopes": slopes[-1].astype("float32"),
            "impact": (scale[:, None] * roots[-1]).astype("float32"),
        }
        if coefficients[-1].size <= _MOST_STORED_COEFFICIENTS:
            draw["coefficients"] = coefficients[-1]
        return draw | estimated
