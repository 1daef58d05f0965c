"""Each term's autoregression and stochastic volatility, given its path."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.by_period import delayed
from jaxnow.kernels.random_walk import draw_scalar_paths
from jaxnow.kernels.small import fusion_barrier
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc import variates
from jaxnow.mcmc.regression import draw_standardised
from jaxnow.mcmc.volatility import linearise
from jaxnow.models.bayes_dfm.state import BayesDFMData, BayesDFMState, shock_sds


def draw_autoregressions(key: Array, state: BayesDFMState, data: BayesDFMData, terms: Array) -> BayesDFMState:
    """An explosive draw is refused, which is a Metropolis step for the prior among stationary ones."""
    weights = fusion_barrier(data.active / shock_sds(state))
    lags = [delayed(terms, lag + 1) * weights for lag in range(state.ar.shape[1])]
    drawn = _regression(key, terms * weights, lags, data.prior.ar_mean, data.prior.ar_sd)
    return state._replace(ar=jnp.where(is_stable(drawn[:, None])[:, None], drawn, state.ar))


def draw_volatilities(
    key: Array, state: BayesDFMState, data: BayesDFMData, shocks: Array, parallel: bool = False
) -> BayesDFMState:
    """The paths, and then their level and drift in the non-centred form.

    Given a path, the variance of its steps is almost known. Given the path in units of that standard
    deviation, it is a regression coefficient (Frühwirth-Schnatter and Wagner, 2010).
    """
    keys, prior = jax.random.split(key, 3), data.prior
    squares = (shocks / (state.own_scale * state.common_scale[:, None])) ** 2 + prior.square_offset
    linear = linearise(variates.uniform(keys[0], shocks.shape), squares, state.log_volatility, data.active)
    step = prior.drift_sd * state.volatility_drift
    paths = draw_scalar_paths(
        *linear,
        data.started.at[0].set(0),
        start_mean=prior.level_mean,
        start_sd=prior.level_sd,
        drift_sd=step,
        noise=jnp.moveaxis(variates.normal(keys[1], (2, *shocks.shape)), 0, -1),
        parallel=parallel,
    )

    walks = fusion_barrier((paths - paths[0]) / state.volatility_drift)
    means = jnp.column_stack([prior.level_mean, jnp.zeros_like(step)])
    sds = jnp.column_stack([prior.level_sd, jnp.ones_like(step)])
    level, drift = _regression(keys[2], linear.target, [linear.design, linear.design * walks], means, sds).T
    return state._replace(log_volatility=fusion_barrier(level + drift * walks), volatility_drift=drift)


def _regression(key: Array, left: Array, regressors: list[Array], means: Array, sds: Array) -> Array:
    """For each column of `left` `[T, M]`, its coefficients on that column of the regressors."""
    columns = [fusion_barrier(column) for column in (left, *regressors)]

    @functools.cache
    def moment(one: int, other: int) -> Array:
        return jnp.ones(len(left)) @ fusion_barrier(columns[one] * columns[other])

    places = range(1, len(columns))
    gram = jnp.array([[moment(*sorted((one, other))) for other in places] for one in places])
    cross = jnp.array([moment(0, one) for one in places])
    return draw_standardised(variates.normal(key, means.shape), gram.T, cross.T, means, sds)
