"""The latent series given the factors: their parameters with the months integrated out, then the months.

Given its months, a quarterly series' parameters are almost known, and a sampler that alternated between
the two would crawl. Each series has a small state space of its own, whatever its frequency:

    (trend, lags of the detrended months, the sum so far of this period, that of the next)

Until its equation has started, a detrended month is standard normal.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.augmented import AugmentedInputs, UnivariateSystem, augmented_filter, smoothed_states
from jaxnow.kernels.by_period import contract, delayed
from jaxnow.kernels.small import fusion_barrier
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc import variates
from jaxnow.mcmc.regression import draw_standardised, log_bayes_factor
from jaxnow.models.bayes_dfm.state import (
    BayesDFMData,
    BayesDFMState,
    LatentSeries,
    quasi_differences,
    shock_sds,
    with_lags,
)

# The proposal's standard deviations: of the log volatility, and of the others relative to their priors'.
_LEVEL_STEP, _AR_STEP, _TREND_STEP = 0.12, 0.6, 0.5


class _Proposed(NamedTuple):
    """What the Metropolis step moves together."""

    shift: Array  # of the whole path of the log volatility
    ar: Array
    trend_drift: Array


class _OwnPrior(NamedTuple):
    """One series' part of `BayesDFMPrior`. The level's mean is measured from the present level."""

    loading_mean: Array
    loading_sd: Array
    ar_mean: Array
    ar_sd: Array
    level_mean: Array
    level_sd: Array
    trend_start_sd: Array
    trend_drift_sd: Array


class _Noise(NamedTuple):
    """One series' random numbers. The last two are uniform, and the others standard normal."""

    months: Array  # the trend's shock, the month's, and the error of measurement
    start: Array
    proposal: Array
    loadings: Array
    step_size: Array
    acceptance: Array


def draw_latent(
    key: Array, state: BayesDFMState, data: BayesDFMData, order: int, parallel: bool = False
) -> tuple[BayesDFMState, Array]:
    """The new state, and for each latent series whether its Metropolis proposal was accepted."""
    (months, count), prior = state.months.shape, data.prior
    own_prior = _OwnPrior(
        prior.loading_mean[:count].reshape(count, -1),
        prior.loading_sd[:count].reshape(count, -1),
        prior.ar_mean[:count, :order],
        prior.ar_sd[:count, :order],
        prior.level_mean[:count] - state.log_volatility[0, :count],
        prior.level_sd[:count],
        prior.trend_start_sd,
        prior.trend_drift_sd,
    )
    regressors = with_lags(state.factors, state.loadings.shape[1] - 1).reshape(months, -1)
    keys, sizes = jax.random.split(key), np.cumsum([3 * months, 1, order + 2, regressors.shape[1]])
    normals = jnp.split(variates.normal(keys[0], (count, int(sizes[-1]))), sizes[:-1], 1)
    chosen, loadings, paths, accepted = jax.vmap(partial(_draw_one, regressors, parallel))(
        _Noise._make([*normals, *variates.uniform(keys[1], (2, count))]),
        _Proposed(jnp.zeros(count), state.ar[:count, :order], state.trend_drift),
        shock_sds(state, slice(count)).T,
        data.started[:, :count].T,
        data.latent,
        own_prior,
    )
    return state._replace(
        loadings=state.loadings.at[:count].set(loadings.reshape(count, *state.loadings.shape[1:])),
        trend=paths[..., 0].T,
        months=paths[..., 1].T,
        trend_drift=chosen.trend_drift,
        ar=state.ar.at[:count, :order].set(chosen.ar),
        log_volatility=state.log_volatility + jnp.pad(chosen.shift, (0, len(state.ar) - count)),
    ), accepted


def _draw_one(
    regressors: Array,
    parallel: bool,
    noise: _Noise,
    current: _Proposed,
    sds: Array,
    started: Array,
    series: LatentSeries,
    prior: _OwnPrior,
) -> tuple[_Proposed, Array, Array, Array]:
    proposal = _propose(2 * noise.step_size * noise.proposal, current, prior)

    def filtered(proposed: _Proposed) -> tuple[Array, tuple]:
        """The log density of `proposed` with the loadings integrated out, and what their draw needs."""
        system = _system(proposed, sds, started, series, prior)
        effects = started[:, None] * quasi_differences(regressors, proposed.ar[None])
        inputs = _inputs(system, series, effects, prior.loading_mean, noise)
        found = augmented_filter(system, inputs, parallel)
        errors = found.errors[:, :-1]
        moments = (errors * found.precisions[:, None]).T @ errors
        regression = moments[None, 1:, 1:], -moments[None, 0, 1:]
        at_zero = (jnp.log(found.precisions + (1 - system.observed)).sum() - moments[0, 0]) / 2
        explained = log_bayes_factor(*regression, prior.loading_sd[None])[0]
        return at_zero + explained + _log_prior(proposed, prior), (
            proposed,
            regression,
            system,
            inputs,
            found,
        )

    both = jax.tree.map(lambda *pair: jnp.stack(pair), current, proposal)
    log_density, parts = jax.vmap(filtered)(both)
    accepted = is_stable(proposal.ar[None]) & (jnp.log(noise.acceptance) < log_density[1] - log_density[0])
    chosen, regression, system, inputs, found = jax.tree.map(
        lambda pair: jnp.where(accepted, pair[1], pair[0]), parts
    )
    prior_sd = prior.loading_sd[None]
    loadings = draw_standardised(noise.loadings[None], regression[0], regression[1], 0 * prior_sd, prior_sd)[
        0
    ]
    paths = smoothed_states(system, inputs, found, jnp.pad(loadings, 1, constant_values=1), parallel)
    return chosen, prior.loading_mean + loadings, paths[:, :2], accepted.astype(float)


def _inputs(
    system: UnivariateSystem, series: LatentSeries, effects: Array, means: Array, noise: _Noise
) -> AugmentedInputs:
    """The columns are the data at the loadings' prior `means`, each loading's effect, and a simulation."""
    size, width = len(system.initial_variance), effects.shape[1] + 2
    columns, normals = np.eye(width), noise.months.reshape(3, -1)
    shocks = jnp.sqrt(system.state_noise[:, :2]) * normals[:2].T
    effects = jnp.column_stack([contract(effects, means), effects])
    offsets = shocks[..., None] * columns[-1] + jnp.pad(effects[:, None], ((0, 0), (1, 0), (0, 1)))
    errors = jnp.sqrt(system.obs_noise) * normals[2]
    return AugmentedInputs(
        observations=jnp.nan_to_num(series.observed)[:, None] * columns[0] - errors[:, None] * columns[-1],
        offsets=jnp.pad(offsets, ((0, 0), (0, size - 2), (0, 0))),
        initial_means=(jnp.sqrt(system.initial_variance) * noise.start)[:, None] * columns[-1],
    )


def _propose(noise: Array, current: _Proposed, prior: _OwnPrior) -> _Proposed:
    """Symmetric. Periods say much more of the long-run variance than of the monthly one, so it stays put."""
    ar = current.ar + _AR_STEP * prior.ar_sd * noise[2:]

    def log_gain(ar: Array) -> Array:
        return -jnp.log(jnp.maximum(1 - ar.sum(), 0) + 0.2)

    shift = _LEVEL_STEP * noise[0] + log_gain(current.ar) - log_gain(ar)
    return _Proposed(shift, ar, current.trend_drift + _TREND_STEP * noise[1])


def _log_prior(proposed: _Proposed, prior: _OwnPrior) -> Array:
    ar = (proposed.ar - prior.ar_mean) / jnp.where(prior.ar_sd > 0, prior.ar_sd, 1)
    level = (proposed.shift - prior.level_mean) / prior.level_sd
    return -((ar**2).sum() + level**2 + proposed.trend_drift**2) / 2


def _system(
    proposed: _Proposed, sds: Array, started: Array, series: LatentSeries, prior: _OwnPrior
) -> UnivariateSystem:
    """The sums leave out the current month, so that only the trend and that month have shocks."""
    order = len(proposed.ar)
    unit = np.eye(order + 3)
    whole_month, this, following = unit[0] + unit[1], unit[-2], unit[-1]
    before, begins = delayed(series.shares, 1), series.begins[:, None]
    sums = this + before[:, :1] * whole_month, following + before[:, 1:] * whole_month
    rows = [
        unit[0],
        started[:, None] * jnp.pad(proposed.ar, (1, 2)),
        *unit[1:order],
        jnp.where(begins > 0, sums[1], sums[0]),
        (1 - begins) * sums[1],
    ]
    variances = jnp.where(started > 0, (sds * jnp.exp(proposed.shift)) ** 2, 1)
    trend_variance = (prior.trend_drift_sd * proposed.trend_drift) ** 2
    return UnivariateSystem(
        transition=fusion_barrier(jnp.stack(jnp.broadcast_arrays(*rows), 1)),
        state_noise=trend_variance * unit[0] + variances[:, None] * unit[1],
        design=this + series.shares[:, :1] * whole_month,
        obs_noise=series.noise,
        observed=1.0 - jnp.isnan(series.observed),
        initial_variance=prior.trend_start_sd**2 * unit[0],
    )
