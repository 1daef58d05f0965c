"""Steps 7 to 9: stochastic volatility, by the mixture sampler of Kim, Shephard and Chib (1998)."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.var import interweaving, random_walk
from jaxnow.models.var.algebra import increments, residuals, transform
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import VOLATILITY_FREEDOM, SweepNoise
from jaxnow.models.var.state import HYPERPARAMETERS, VARData, VARState

# Seven normals that approximate the log of a chi-squared variable with one degree of freedom.
WEIGHTS = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])

_HYPERPARAMETER = HYPERPARAMETERS.index("k_volatility")
# This far out the widest component has all the weight, and farther out every density underflows.
_FARTHEST = 60.0


class Linearised(NamedTuple):
    """(A.15) given the indicators: `target = design * log_volatility + N(0, 1)`, each `[T, n]`."""

    design: Array
    target: Array


def draw_indicators(noise: SweepNoise, state: VARState, data: VARData) -> Linearised:
    """Each shock's component (A.14). Only the volatilities may be drawn given these."""
    shocks = transform(state.contemporaneous, residuals(state))
    log_squares = fusion_barrier(jnp.log(shocks**2 + data.prior.square_offset))
    errors = fusion_barrier(jnp.clip(log_squares - 2 * state.log_volatility, -_FARTHEST, _FARTHEST).ravel())
    log_weights = np.log(WEIGHTS) - np.log(VARIANCES) / 2
    odds = fusion_barrier(
        jnp.exp(log_weights[:, None] - (errors - MEANS[:, None]) ** 2 * (0.5 / VARIANCES[:, None]))
    )
    *partial, whole = itertools.accumulate(odds)
    chosen = total((part < noise.indicators.ravel() * whole).astype(int) for part in partial)
    chosen = chosen.reshape(shocks.shape)
    weights = fusion_barrier(jnp.asarray(VARIANCES**-0.5)[chosen] * data.active[:, None])
    return Linearised(2 * weights, fusion_barrier((log_squares - jnp.asarray(MEANS)[chosen]) * weights))


def draw_volatilities(
    noise: SweepNoise, state: VARState, data: VARData, linearised: Linearised, parallel: bool = False
) -> VARState:
    def draw(design: Array, target: Array, mean: Array, drift: Array, normals: Array) -> Array:
        return random_walk.draw_path(
            design[:, None],
            target,
            data.active,
            start_mean=mean[None],
            start_root=jnp.ones((1, 1)),
            drift_root=drift[None],
            noise=normals,
            parallel=parallel,
        )[:, 0]

    paths = jax.vmap(draw, in_axes=(1, 1, 0, 0, 1), out_axes=1)(
        *linearised, data.prior.log_volatility_mean, state.volatility_drift, noise.volatilities
    )
    return state._replace(log_volatility=paths)


def draw_drift(noise: SweepNoise, state: VARState) -> tuple[VARState, ScaleInformation]:
    """Psi, and what each of its elements says about their hyperparameter."""
    count = state.values.shape[1]
    scale = (1 + count) * state.hyperparameters[_HYPERPARAMETER] ** 2
    variance = (scale + (increments(state.log_volatility) ** 2).sum(0)) / noise.volatility_drift
    blocks = ScaleInformation(jnp.full(count, VOLATILITY_FREEDOM), (1 + count) / variance)
    return state._replace(volatility_drift=jnp.sqrt(variance)), blocks


def interweave(
    noise: SweepNoise, state: VARState, data: VARData, blocks: ScaleInformation, linearised: Linearised
) -> tuple[VARState, ScaleInformation]:
    paths, prior = state.log_volatility, data.prior
    bridge, knot_increments = interweaving.split(paths, data.knots)
    effects = linearised.design * bridge
    unexplained = linearised.target - linearised.design * (paths - bridge)
    fits = interweaving.ScaleLikelihood(
        linear=(effects * unexplained).sum(0),
        square=(effects**2).sum(0),
        freedom=jnp.full(paths.shape[1], interweaving.increment_count(data.knots)),
        distance=((knot_increments / state.volatility_drift) ** 2).sum(0),
    )
    state, factors, information = interweaving.draw_by_block(
        state, prior, _HYPERPARAMETER, fits, blocks, noise.volatility_interweaving
    )
    return state._replace(
        log_volatility=paths + (factors - 1) * bridge, volatility_drift=factors * state.volatility_drift
    ), information
