"""The Kalman smoother for a few factors behind many series.

Two facts keep a month's cost independent of the number of series and quadratic in the state: the
series collapse to as many observations as the factors they load on (Jungbacker and Koopman 2015),
and the state is a stack of lags, so the transition is a few rows and a shift.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.kalman import StateSpace, kalman_smoother
from jaxnow.kernels.least_squares import row_by_row
from jaxnow.kernels.precision import TINY
from jaxnow.kernels.stability import companion

DOUBLINGS = 16
"""A stationary covariance sums 2**16 months of shocks, which is enough for roots up to 0.9996."""

_LOG_2PI = 1.8378770664093453
_NEGLIGIBLE = 1e-9
# The parallel filter spells out an elimination step for each state, and a larger one takes long to compile.
_LARGEST_PARALLEL_STATE = 64


class FactorDynamics(NamedTuple):
    """A VAR whose state is `[z_t, ..., z_(t-lags+1), slots]`.

    A slot remembers what the lags do not: `z` of an earlier month, or a weighted sum of months. Slots
    start at zero, and those of the next month are `slots[t] @ [z_t, slots]`.
    """

    coefficients: Array  # [size, size * lags]
    shock_cov: Array  # [size, size]
    slots: Array  # [months, slots, 1 + slots]


class ScalarObservations(NamedTuple):
    """Independent scalar observations of the state; NaN values are missing."""

    rows: Array  # [months, count, state]
    values: Array  # [months, count]
    variances: Array  # [count]


class SmoothedFactors(NamedTuple):
    means: Array  # [months, state]
    covs: Array  # [months, state, state]
    log_likelihood: Array


def lyapunov(transition: Array, source: Array, doublings: int = DOUBLINGS) -> Array:
    """Solve `X = transition X transition' + source` by doubling; NaN if the transition is not stable."""

    def double(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        power, total = carry
        return power @ power, total + power @ total @ power.T

    power, total = lax.fori_loop(0, doublings, double, (transition, source))
    return total * jnp.where(jnp.abs(power).max() <= _NEGLIGIBLE, 1.0, jnp.nan)


def stationary_cov(coefficients: Array, shock_cov: Array, doublings: int = DOUBLINGS) -> Array:
    """The covariance of the stacked lags; NaN if the VAR is not stable."""
    size, state = coefficients.shape
    return lyapunov(companion(coefficients), jnp.pad(shock_cov, (0, state - size)), doublings)


def collapse(information: Array, score: Array) -> tuple[Array, Array, Array]:
    """Unit-variance observations that say as much about the factors as the series do.

    With loadings `Z`, precisions `W` and data `x` of a month, `information` is `Z'WZ`
    `[months, k, k]` and `score` is `Z'Wx` `[months, k]`. Returns their rows, their values and what
    they add to the log likelihood at zero factors, which the caller replaces by `at_zero_factors`.
    """
    trace = jnp.trace(information, axis1=1, axis2=2)[:, None, None]
    # A month with fewer series than factors is singular; this lifts it just above rounding error.
    limits = jnp.finfo(information.dtype)
    lift = 45 * limits.eps * trace + max(limits.tiny ** (1 / 3), TINY)
    root = jnp.linalg.cholesky(information + lift * jnp.eye(score.shape[1]))
    values = jax.scipy.linalg.solve_triangular(root, score[..., None], lower=True)[..., 0]
    return root.mT, values, -0.5 * jnp.sum(_LOG_2PI + values**2)


def at_zero_factors(values: Array, precision: Array) -> Array:
    """The log density of series that are only noise. A missing value has a precision of zero."""
    seen = precision > 0
    terms = jnp.log(jnp.where(seen, precision, 1.0)) - _LOG_2PI - precision * values**2
    return 0.5 * jnp.where(seen, terms, 0.0).sum()


def _mixed(weights: Array, blocks: Array, size: int) -> Array:
    """Weighted sums of the blocks of `size` rows in `blocks`."""
    columns = blocks.shape[1]
    return (weights[:, :, None, None] * blocks.reshape(-1, size, columns)).sum(1).reshape(-1, columns)


def _carried(dynamics: FactorDynamics, slots: Array, columns: Array) -> Array:
    """The rows of `columns` `[state, n]` that move on with no shock: all but the newest of the next state."""
    size, stacked = dynamics.coefficients.shape
    lags = columns[: stacked - size]
    if not len(slots):
        return lags
    return jnp.concatenate([lags, _mixed(slots, jnp.concatenate([columns[:size], columns[stacked:]]), size)])


def _returned(dynamics: FactorDynamics, slots: Array, columns: Array) -> Array:
    """The transpose of `_carried`."""
    size, stacked = dynamics.coefficients.shape
    lags = jnp.pad(columns[: stacked - size], ((0, size), (0, 0)))
    if not len(slots):
        return lags
    sources = _mixed(slots.T, columns[stacked - size :], size)
    return jnp.concatenate([lags.at[:size].add(sources[:size]), sources[size:]])


class _Update(NamedTuple):
    gain: Array
    precision: Array  # of the prediction error; 0 if missing
    error: Array


def _filter(
    dynamics: FactorDynamics, data: ScalarObservations, initial_cov: Array
) -> tuple[Array, Array, _Update]:
    """Predicted means and covariances, and each observation's update."""
    coefficients, shock_cov, _ = dynamics
    stacked = coefficients.shape[1]
    state = data.rows.shape[-1]
    newest = jnp.pad(coefficients, ((0, 0), (0, state - stacked)))

    def observe(
        moments: tuple[Array, Array], observation: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array], _Update]:
        (mean, cov), (row, value, variance) = moments, observation
        spread = row @ cov
        missing = jnp.isnan(value)
        precision = jnp.where(missing, 0.0, 1 / (jnp.sum(row * spread) + variance))
        error = jnp.where(missing, 0.0, value - jnp.sum(row * mean))
        gain = spread * precision
        updated = mean + gain * error, cov - precision * jnp.outer(spread, spread)
        return updated, _Update(gain, precision, error)

    def month(
        predicted: tuple[Array, Array], inputs: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array, _Update]]:
        rows, values, slots = inputs
        (mean, cov), updates = lax.scan(observe, predicted, (rows, values, data.variances))
        carry = partial(_carried, dynamics, slots)
        mean = jnp.concatenate([newest @ mean, carry(mean[:, None])[:, 0]])
        top = row_by_row(newest, cov)
        corner, edge = row_by_row(top, newest.T), carry(top.T)
        cov = jnp.block([[(corner + corner.T) / 2 + shock_cov, edge.T], [edge, carry(carry(cov).T).T]])
        return (mean, cov), (*predicted, updates)

    return lax.scan(month, (jnp.zeros(state), initial_cov), (data.rows, data.values, dynamics.slots))[1]


def _in_parallel(dynamics: FactorDynamics, data: ScalarObservations, initial_cov: Array) -> SmoothedFactors:
    (size, stacked), state = dynamics.coefficients.shape, len(initial_cov)
    newest = jnp.pad(dynamics.coefficients, ((0, 0), (0, state - stacked)))
    # A `StateSpace` dates each transition by the month that it leads to.
    slots = jnp.pad(dynamics.slots[: -1 if state > stacked else 0], ((1, 0), (0, 0), (0, 0)))
    system = StateSpace(
        transition=jax.vmap(lambda own: jnp.vstack([newest, _carried(dynamics, own, jnp.eye(state))]))(slots),
        state_noise=jnp.pad(dynamics.shock_cov, (0, state - size))[None],
        design=data.rows,
        obs_noise=data.variances[None],
        initial_mean=jnp.zeros(state),
        initial_cov=initial_cov,
    )
    found = kalman_smoother(system, data.values, parallel=True)
    return SmoothedFactors(found.means, found.covs, found.log_likelihood)


def smooth(
    dynamics: FactorDynamics, data: ScalarObservations, parallel: bool = False, doublings: int = DOUBLINGS
) -> SmoothedFactors:
    """Smoothed moments from a stationary start (Durbin and Koopman 2012, section 6.4).

    Under `jit`, a caller that leaves `covs` unused does not pay for them. With `parallel`, the work goes
    to the general smoother that is parallel in time.
    """
    (size, stacked), state = dynamics.coefficients.shape, data.rows.shape[-1]
    stationary = stationary_cov(dynamics.coefficients, dynamics.shock_cov, doublings)
    initial_cov = jnp.pad(stationary, (0, state - stacked))
    if parallel and state <= _LARGEST_PARALLEL_STATE:
        return _in_parallel(dynamics, data, initial_cov)
    means, covs, updates = _filter(dynamics, data, initial_cov)
    newest = jnp.pad(dynamics.coefficients, ((0, 0), (0, state - stacked)))
    inputs = data.rows, updates, dynamics.slots

    def pull(score: Array, observation: tuple[Array, _Update]) -> tuple[Array, None]:
        row, (gain, precision, error) = observation
        return score + row * (precision * error - jnp.sum(gain * score)), None

    def score_month(score: Array, month: tuple[Array, _Update, Array]) -> tuple[Array, Array]:
        score = score[:size] @ newest + _returned(dynamics, month[2], score[size:, None])[:, 0]
        score, _ = lax.scan(pull, score, month[:2], reverse=True)
        return score, score

    def inform(information: Array, observation: tuple[Array, _Update]) -> tuple[Array, None]:
        row, (gain, precision, _) = observation
        spread = gain @ information
        half = spread - row * (precision + jnp.sum(gain * spread)) / 2
        return information - (jnp.outer(row, half) + jnp.outer(half, row)), None

    def information_month(later: Array, month: tuple[Array, _Update, Array]) -> tuple[Array, Array]:
        back = partial(_returned, dynamics, month[2])
        edge = back(later[size:, :size]).T + row_by_row(later[:size, :size], newest) / 2
        half = sum(map(jnp.outer, edge, newest), jnp.zeros_like(later))
        moved = half + half.T + back(back(later[size:, size:]).T).T
        information, _ = lax.scan(inform, moved, month[:2], reverse=True)
        return information, information

    _, scores = lax.scan(score_month, jnp.zeros_like(means[0]), inputs, reverse=True)
    _, information = lax.scan(information_month, jnp.zeros_like(covs[0]), inputs, reverse=True)
    missing = jnp.isnan(data.values)
    terms = (
        jnp.log(jnp.where(missing, 1.0, updates.precision)) - _LOG_2PI - updates.precision * updates.error**2
    )
    return SmoothedFactors(
        means=means + (covs * scores[:, None]).sum(-1),
        covs=covs - covs @ information @ covs,
        log_likelihood=0.5 * jnp.where(missing, 0.0, terms).sum(),
    )
