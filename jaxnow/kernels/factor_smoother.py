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

from jaxnow.kernels.least_squares import row_by_row
from jaxnow.kernels.stability import companion

_LOG_2PI = 1.8378770664093453
_NEGLIGIBLE = 1e-9
_DOUBLINGS = 16  # sums 2**16 months of shocks, enough for roots up to 0.9996


class FactorDynamics(NamedTuple):
    """A VAR whose state is `[z_t, ..., z_(t-lags+1), slots]`.

    A slot is a copy of `z` from an earlier month. It takes the value of `z_t` after each month in
    which `refresh` is set, and keeps it until the next.
    """

    coefficients: Array  # [size, size * lags]
    shock_cov: Array  # [size, size]
    refresh: Array  # [months, slots], bool


class ScalarObservations(NamedTuple):
    """Independent scalar observations of the state; NaN values are missing."""

    rows: Array  # [months, count, state]
    values: Array  # [months, count]
    variances: Array  # [count]


class SmoothedFactors(NamedTuple):
    means: Array  # [months, state]
    covs: Array  # [months, state, state]
    log_likelihood: Array


def lyapunov(transition: Array, source: Array) -> Array:
    """Solve `X = transition X transition' + source` by doubling; NaN if the transition is not stable."""

    def double(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        power, total, doublings = carry
        return power @ power, total + power @ total @ power.T, doublings + 1

    power, total, _ = lax.while_loop(
        lambda carry: (jnp.abs(carry[0]).max() > _NEGLIGIBLE) & (carry[2] < _DOUBLINGS),
        double,
        (transition, source, 0),
    )
    return total * jnp.where(jnp.abs(power).max() <= _NEGLIGIBLE, 1.0, jnp.nan)


def stationary_cov(coefficients: Array, shock_cov: Array) -> Array:
    """The covariance of the stacked lags; NaN if the VAR is not stable."""
    size, state = coefficients.shape
    return lyapunov(companion(coefficients), jnp.pad(shock_cov, (0, state - size)))


def collapse(information: Array, score: Array) -> tuple[Array, Array, Array]:
    """Unit-variance observations that say as much about the factors as the series do.

    With loadings `Z`, precisions `W` and data `x` of a month, `information` is `Z'WZ`
    `[months, k, k]` and `score` is `Z'Wx` `[months, k]`. Returns their rows, their values and what
    they add to the log likelihood at zero factors, which the caller replaces by the series' own.
    """
    trace = jnp.trace(information, axis1=1, axis2=2)[:, None, None]
    # A month with fewer series than factors is singular; this lifts it just above rounding error.
    root = jnp.linalg.cholesky(information + (1e-14 * trace + 1e-100) * jnp.eye(score.shape[1]))
    values = jax.scipy.linalg.solve_triangular(root, score[..., None], lower=True)[..., 0]
    return root.mT, values, -0.5 * jnp.sum(_LOG_2PI + values**2)


def _carried(dynamics: FactorDynamics, refresh: Array, columns: Array) -> Array:
    """The rows of `columns` `[state, n]` that move on unchanged: all but the newest of the next state."""
    size, stacked = dynamics.coefficients.shape
    slots = columns[stacked:].reshape(len(refresh), size, columns.shape[1])
    return jnp.concatenate(
        [columns[: stacked - size], *jnp.where(refresh[:, None, None], columns[:size], slots)]
    )


def _returned(dynamics: FactorDynamics, refresh: Array, columns: Array) -> Array:
    """The transpose of `_carried`."""
    size, stacked = dynamics.coefficients.shape
    lags = jnp.pad(columns[: stacked - size], ((0, size), (0, 0)))
    if not len(refresh):
        return lags
    slots = columns[stacked - size :].reshape(len(refresh), size, columns.shape[1])
    copied = jnp.where(refresh[:, None, None], slots, 0.0)
    return jnp.concatenate([lags.at[:size].add(copied.sum(0)), *(slots - copied)])


class _Update(NamedTuple):
    gain: Array
    precision: Array  # of the prediction error; 0 if missing
    error: Array


def _filter(dynamics: FactorDynamics, data: ScalarObservations) -> tuple[Array, Array, _Update]:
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
        rows, values, refresh = inputs
        (mean, cov), updates = lax.scan(observe, predicted, (rows, values, data.variances))
        carry = partial(_carried, dynamics, refresh)
        mean = jnp.concatenate([newest @ mean, carry(mean[:, None])[:, 0]])
        top = row_by_row(newest, cov)
        corner, edge = row_by_row(top, newest.T), carry(top.T)
        cov = jnp.block([[(corner + corner.T) / 2 + shock_cov, edge.T], [edge, carry(carry(cov).T).T]])
        return (mean, cov), (*predicted, updates)

    start = jnp.zeros(state), jnp.pad(stationary_cov(coefficients, shock_cov), (0, state - stacked))
    return lax.scan(month, start, (data.rows, data.values, dynamics.refresh))[1]


def smooth(dynamics: FactorDynamics, data: ScalarObservations) -> SmoothedFactors:
    """Smoothed moments from a stationary start (Durbin and Koopman 2012, section 6.4).

    Under `jit`, a caller that leaves `covs` unused does not pay for them.
    """
    means, covs, updates = _filter(dynamics, data)
    size, stacked = dynamics.coefficients.shape
    newest = jnp.pad(dynamics.coefficients, ((0, 0), (0, means.shape[1] - stacked)))
    inputs = data.rows, updates, dynamics.refresh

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
    terms = jnp.log(updates.precision) - _LOG_2PI - updates.precision * updates.error**2
    return SmoothedFactors(
        means=means + (covs * scores[:, None]).sum(-1),
        covs=covs - covs @ information @ covs,
        log_likelihood=0.5 * jnp.where(jnp.isnan(data.values), 0.0, terms).sum(),
    )
