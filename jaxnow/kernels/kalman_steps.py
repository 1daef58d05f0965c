"""A state-space system, and what one period does in the filter and in the smoother.

The sequential and the parallel algorithms are both made of these steps.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels import Values
from jaxnow.kernels.inner_loops import PLAIN, InnerLoop
from jaxnow.kernels.recursions import at_period
from jaxnow.kernels.small import batched_matmul, matvec, symmetric


class StateSpace(NamedTuple):
    """A linear Gaussian state-space model of n series and m states.

        x[t] = state_offset[t] + transition[t] @ x[t-1] + N(0, state_noise[t])
        y[t] = obs_offset[t] + design[t] @ x[t] + N(0, diag(obs_noise[t]))

    System arrays lead with a time axis of length 1 (constant) or T. The initial mean and covariance
    describe the state one period before the first observation. `state_noise` may be singular and
    `obs_noise` zero.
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
    """What the Kalman filter finds. Observations are taken one at a time, in the order of the columns."""

    means: Array  # (T, m), given y[..t]
    covs: Array  # (T, m, m)
    predicted_means: Array  # (T, m), given y[..t-1]
    predicted_covs: Array  # (T, m, m)
    errors: Array  # (T, n), each given all earlier observations; 0 where unused
    precisions: Array  # (T, n), inverse variances of the errors; 0 where unused
    gains: Array  # (T, n, m)
    log_likelihood: Array


def filter_period(
    system: StateSpace, observations: Array, t: Array, mean: Array, cov: Array, loop: InnerLoop = PLAIN
) -> tuple[Array, ...]:
    """From the filtered moments of period `t - 1` to the fields of `Filtered` in period `t`."""
    transition, design, values = (at_period(a, t) for a in (system.transition, system.design, observations))
    mean = matvec(transition, mean)
    cov = batched_matmul(batched_matmul(transition, cov), transition.T)
    cov = symmetric(cov + at_period(system.state_noise, t))
    if system.state_offset is not None:
        mean = mean + at_period(system.state_offset, t)
    seen = ~jnp.isnan(values)
    if system.obs_offset is not None:
        values = values - at_period(system.obs_offset, t)
    rounding = 64 * jnp.finfo(cov.dtype).eps
    floors = rounding * matvec(design**2, lax.stop_gradient(jnp.abs(jnp.diagonal(cov))))
    rows = jnp.where(seen, values, 0), seen, design, at_period(system.obs_noise, t), floors
    updated, innovations = loop.scan(partial(_observe, loop), (mean, cov), rows)
    return *updated, mean, cov, *innovations


def _observe(loop: InnerLoop, state: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, tuple]:
    mean, cov = state
    value, present, loading, noise, floor = row
    cross = loop.dot(cov, loading)
    variance = loop.dot(cross, loading) + noise
    # Written so that a NaN variance counts as used, and shows in the result.
    used = present & ~((noise == 0) & (variance <= floor))
    precision = jnp.where(used, 1 / jnp.where(used, variance, 1), 0)
    error = jnp.where(used, value - loop.dot(loading, mean), 0)
    gain = cross * precision
    return (mean + gain * error, cov - gain[:, None] * cross), (error, precision, gain)


def innovations(system: StateSpace, filtered: Filtered, t: Array) -> tuple[Array, ...]:
    """Each observation's loading, error, precision and gain in period `t`."""
    return tuple(
        at_period(a, t) for a in (system.design, filtered.errors, filtered.precisions, filtered.gains)
    )


def score_before(score: Array, row: tuple[Array, ...], loop: InnerLoop = PLAIN) -> Array:
    """De Jong's r, the gradient of the later data's log density in the state's mean, one observation back."""
    loading, error, precision, gain = row
    return score + loading * (error * precision - loop.dot(gain, score))


def information_before(information: Array, row: tuple[Array, ...], loop: InnerLoop = PLAIN) -> Array:
    """De Jong's N, the variance of r, one observation back."""
    loading, _, precision, gain = row
    pulled = loop.dot(information, gain)
    half = pulled - loading * (precision + loop.dot(gain, pulled)) / 2
    return information - half[:, None] * loading - loading[:, None] * half


def smooth_period(score: Array, information: Array, rows: tuple[Array, ...]) -> tuple[Array, Array]:
    """Carry r and N back through a period's `innovations`."""

    def back(state: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, None]:
        return (score_before(state[0], row), information_before(state[1], row)), None

    return lax.scan(back, (score, information), rows, reverse=True)[0]
