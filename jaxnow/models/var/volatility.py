"""Steps 7 to 9: stochastic volatility, by the mixture sampler of Kim, Shephard and Chib (1998)."""

import jax.numpy as jnp

from jaxnow.kernels.by_period import transform
from jaxnow.kernels.random_walk import draw_scalar_paths
from jaxnow.mcmc.volatility import Linearised, linearise
from jaxnow.models.var import interweaving
from jaxnow.models.var.algebra import increments, residuals
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import VOLATILITY_FREEDOM, SweepNoise
from jaxnow.models.var.state import HYPERPARAMETERS, VARData, VARState

_HYPERPARAMETER = HYPERPARAMETERS.index("k_volatility")


def draw_indicators(noise: SweepNoise, state: VARState, data: VARData) -> Linearised:
    """(A.14) and (A.15). Only the volatilities may be drawn given these."""
    squares = transform(state.contemporaneous, residuals(state)) ** 2 + data.prior.square_offset
    return linearise(noise.indicators, squares, state.log_volatility, data.active[:, None])


def draw_volatilities(
    noise: SweepNoise, state: VARState, data: VARData, linearised: Linearised, parallel: bool = False
) -> VARState:
    paths = draw_scalar_paths(
        *linearised,
        jnp.broadcast_to(data.active[:, None], linearised.design.shape),
        start_mean=data.prior.log_volatility_mean,
        start_sd=jnp.ones_like(state.volatility_drift),
        drift_sd=state.volatility_drift,
        noise=noise.volatilities,
        parallel=parallel,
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
