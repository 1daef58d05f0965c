"""Kalman filter, smoothers and likelihood for a linear Gaussian state-space model.

    x[t] = state_offset[t] + transition[t] x[t-1] + N(0, state_noise[t])
    y[t] = obs_offset[t] + design[t] x[t] + N(0, diag(obs_noise[t]))

Observations are taken one at a time (Koopman and Durbin, 2000) and the smoother is de Jong's backward
recursion, so no matrix is ever inverted. Any pattern of missing values (NaN), singular state noise and
zero measurement noise therefore need no special care and no jitter.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels import Values
from jaxnow.kernels.small import cholesky, matvec, symmetric


class StateSpace(NamedTuple):
    """System arrays lead with a time axis of length 1 (constant) or T.

    The initial mean and covariance describe the state one period before the first observation.
    """

    transition: Values  # (1 | T, m, m)
    state_noise: Values  # (1 | T, m, m)
    design: Values  # (1 | T, n, m)
    obs_noise: Values  # (1 | T, n)
    initial_mean: Values  # (m,)
    initial_cov: Values  # (m, m)
    state_offset: Values | None = None  # (1 | T, m)
    obs_offset: Values | None = None  # (1 | T, n)


class Filtered(NamedTuple):
    means: Array  # (T, m), given y[..t]
    covs: Array  # (T, m, m)
    predicted_means: Array  # (T, m), given y[..t-1]
    predicted_covs: Array  # (T, m, m)
    errors: Array  # (T, n), each given all earlier observations; 0 where unused
    precisions: Array  # (T, n), inverse variances of the errors; 0 where unused
    gains: Array  # (T, n, m)
    log_likelihood: Array


class Smoothed(NamedTuple):
    means: Array  # (T, m), given all of y
    covs: Array  # (T, m, m)
    lag_covs: Array  # (T, m, m), Cov(x[t], x[t-1])
    initial_mean: Array  # (m,)
    initial_cov: Array  # (m, m)
    log_likelihood: Array


def _at(array: Array, t: Array) -> Array:
    return array[0] if array.shape[0] == 1 else array[t]


def _check_time_axes(system: StateSpace, periods: int) -> None:
    for name, rank in (("transition", 3), ("state_noise", 3), ("design", 3), ("obs_noise", 2)):
        shape = getattr(system, name).shape
        if len(shape) != rank or shape[0] not in (1, periods):
            raise ValueError(f"{name} has shape {shape}, but needs a leading time axis of 1 or {periods}")


@jax.jit
def kalman_filter(system: StateSpace, observations: Array) -> Filtered:
    """Filter `observations` (T, n). One that earlier ones determine exactly adds nothing."""
    _check_time_axes(system, len(observations))
    if system.obs_offset is not None:
        observations = observations - system.obs_offset
    seen = ~jnp.isnan(observations)
    observations = jnp.where(seen, observations, 0)
    rounding = 64 * jnp.finfo(observations.dtype).eps

    def observe(state: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, tuple]:
        mean, cov = state
        value, present, loading, noise, floor = row
        cross = matvec(cov, loading)
        variance = (cross * loading).sum() + noise
        # Written so that a NaN variance counts as used, and shows in the result.
        used = present & ~((noise == 0) & (variance <= floor))
        precision = jnp.where(used, 1 / jnp.where(used, variance, 1), 0)
        error = jnp.where(used, value - (loading * mean).sum(), 0)
        gain = cross * precision
        return (mean + gain * error, cov - gain[:, None] * cross), (error, precision, gain)

    def step(state: tuple[Array, Array], t: Array) -> tuple[tuple, tuple]:
        transition, design = _at(system.transition, t), _at(system.design, t)
        mean = matvec(transition, state[0])
        if system.state_offset is not None:
            mean = mean + _at(system.state_offset, t)
        cov = symmetric(transition @ state[1] @ transition.T + _at(system.state_noise, t))
        floors = rounding * matvec(design**2, lax.stop_gradient(jnp.abs(jnp.diagonal(cov))))
        rows = observations[t], seen[t], design, _at(system.obs_noise, t), floors
        updated, innovations = lax.scan(observe, (mean, cov), rows)
        return updated, (*updated, mean, cov, *innovations)

    start = system.initial_mean, system.initial_cov
    paths = lax.scan(step, start, jnp.arange(len(observations)))[1]
    errors, precisions = paths[4:6]
    used = precisions != 0
    terms = jnp.log(jnp.where(used, precisions, 1)) - errors**2 * precisions - used * math.log(2 * math.pi)
    return Filtered._make((*paths, terms.sum() / 2))


@jax.jit
def log_likelihood(system: StateSpace, observations: Array) -> Array:
    return kalman_filter(system, observations).log_likelihood


@jax.jit
def smoothed_means(system: StateSpace, observations: Array) -> Array:
    """E(x[t] | y) as (T, m), without the cost of the covariances."""
    filtered = kalman_filter(system, observations)

    def unobserve(score: Array, row: tuple[Array, ...]) -> tuple[Array, None]:
        loading, scaled_error, gain = row
        return score + loading * (scaled_error - (gain * score).sum()), None

    def step(score: Array, t: Array) -> tuple[Array, Array]:
        rows = _at(system.design, t), filtered.errors[t] * filtered.precisions[t], filtered.gains[t]
        score = lax.scan(unobserve, score, rows, reverse=True)[0]
        mean = filtered.predicted_means[t] + matvec(filtered.predicted_covs[t], score)
        return matvec(_at(system.transition, t).T, score), mean

    return lax.scan(step, jnp.zeros_like(system.initial_mean), jnp.arange(len(observations)), reverse=True)[1]


@jax.jit
def kalman_smoother(system: StateSpace, observations: Array) -> Smoothed:
    filtered = kalman_filter(system, observations)
    earlier_covs = jnp.concatenate([system.initial_cov[None], filtered.covs[:-1]])

    def unobserve(state: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, None]:
        score, information = state
        loading, error, precision, gain = row
        pulled = matvec(information, gain)
        half = pulled - loading * (precision + (gain * pulled).sum()) / 2
        information = information - half[:, None] * loading - loading[:, None] * half
        return (score + loading * (error * precision - (gain * score).sum()), information), None

    def step(state: tuple[Array, Array], t: Array) -> tuple[tuple, tuple]:
        rows = _at(system.design, t), filtered.errors[t], filtered.precisions[t], filtered.gains[t]
        score, information = lax.scan(unobserve, state, rows, reverse=True)[0]
        transition, predicted = _at(system.transition, t), filtered.predicted_covs[t]
        remaining = jnp.eye(len(score), dtype=score.dtype) - predicted @ information
        mean = filtered.predicted_means[t] + matvec(predicted, score)
        moments = mean, symmetric(remaining @ predicted), remaining @ transition @ earlier_covs[t]
        return (matvec(transition.T, score), symmetric(transition.T @ information @ transition)), moments

    start = jnp.zeros_like(system.initial_mean), jnp.zeros_like(system.initial_cov)
    (score, information), paths = lax.scan(step, start, jnp.arange(len(observations)), reverse=True)
    prior = system.initial_cov
    initial = system.initial_mean + prior @ score, prior - prior @ information @ prior
    return Smoothed._make((*paths, *initial, filtered.log_likelihood))


def simulate(key: Array, system: StateSpace, periods: int) -> tuple[Array, Array]:
    """Draw states (T, m) and observations (T, n) from the model."""
    first, state_key, obs_key = jax.random.split(key, 3)
    dtype, size = system.initial_mean.dtype, len(system.initial_mean)
    root = cholesky(system.initial_cov, semidefinite=True)
    start = system.initial_mean + matvec(root, jax.random.normal(first, (size,), dtype))
    roots = cholesky(system.state_noise, semidefinite=True)
    shocks = matvec(roots, jax.random.normal(state_key, (periods, size), dtype))
    if system.state_offset is not None:
        shocks = shocks + system.state_offset

    def step(state: Array, t: Array) -> tuple[Array, Array]:
        state = matvec(_at(system.transition, t), state) + shocks[t]
        return state, state

    states = lax.scan(step, start, jnp.arange(periods))[1]
    noise = jnp.sqrt(system.obs_noise) * jax.random.normal(obs_key, (periods, system.design.shape[1]), dtype)
    observations = matvec(system.design, states) + noise
    return states, observations if system.obs_offset is None else observations + system.obs_offset


@jax.jit
def simulation_smoother(key: Array, system: StateSpace, observations: Array) -> Array:
    """One draw of the states (T, m) given the observations (Durbin and Koopman, 2002)."""
    states, simulated = simulate(key, system, len(observations))
    centred = system._replace(
        initial_mean=jnp.zeros_like(system.initial_mean), state_offset=None, obs_offset=None
    )
    return states + smoothed_means(centred, observations - simulated)
