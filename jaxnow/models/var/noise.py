"""All the random numbers of one sweep.

None of their distributions depends on the state, so they are drawn first, with one call of each
generator. That halves the time to compile a sweep, and makes each block a plain function.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.mcmc import variates
from jaxnow.models.var.interweaving import UNIFORMS
from jaxnow.models.var.state import VARData, VARState

VOLATILITY_FREEDOM = 4.0  # (A.7)

Shape = tuple[int, ...]


class SweepNoise(NamedTuple):
    """Named after what each array draws. XLA drops the work on those that a model does not use."""

    # Standard normals.
    gaps: Array
    edge: Array
    coefficients: Array
    contemporaneous: Array
    volatilities: Array
    below_diagonal: Array
    # Uniforms.
    indicators: Array
    coefficient_interweaving: Array
    contemporaneous_interweaving: Array
    volatility_interweaving: Array
    # Chi-squared variables with the posterior's degrees of freedom.
    coefficient_drift: Array
    volatility_drift: Array
    diagonal: Array

    @property
    def wishart_factors(self) -> Array:
        """Bartlett's lower triangular factors: of each block of Phi, or of a constant covariance."""
        identity = jnp.eye(self.diagonal.shape[-1])
        return jnp.tril(self.below_diagonal, -1) + jnp.sqrt(self.diagonal)[..., None] * identity


def draw_noise(key: Array, state: VARState, data: VARData) -> SweepNoise:
    (periods, series, width), moving = state.coefficients.shape, len(state.contemporaneous)
    prior, count, rows = data.prior, data.active.sum(), series - 1
    if moving > 1:
        wishart = jnp.maximum(count + 2 + jnp.arange(rows)[:, None] - jnp.arange(rows), 1)
    else:
        wishart = count + prior.covariance_freedom - jnp.arange(series)
    normals = [
        data.gaps.directions.shape[:2],
        data.gaps.edge.shape[2:],
        (series, periods, width + 1),
        (rows, moving, series),
        (moving, series, 2),
        (*wishart.shape, wishart.shape[-1]),
    ]
    uniforms: list[Shape] = [(moving, series), (2, UNIFORMS), (rows + 1, UNIFORMS), (series + 1, UNIFORMS)]
    freedoms = [
        jnp.full((series, width if periods > 1 else 0), count + prior.drift_freedom),
        jnp.full(series, count + VOLATILITY_FREEDOM),
        wishart,
    ]
    normal_key, uniform_key, gamma_key = jax.random.split(key, 3)
    squares = 2 * variates.gamma(gamma_key, jnp.concatenate([part.ravel() for part in freedoms]) / 2)
    return SweepNoise(
        *normal_arrays(normal_key, normals),
        *_cut(variates.uniform(uniform_key, (sum(map(math.prod, uniforms)),)), uniforms),
        *_cut(squares, [part.shape for part in freedoms]),
    )


def normal_arrays(key: Array, shapes: list[Shape]) -> list[Array]:
    return _cut(variates.normal(key, (sum(map(math.prod, shapes)),)), shapes)


def _cut(values: Array, shapes: list[Shape]) -> list[Array]:
    parts = jnp.split(values, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
