"""The Durbin-Koopman simulation smoother and the likelihood of the mixed-frequency factor model.

The model is that of Hauber's (37) and (38), with factors that are zero before the first month. Three
exact reductions make a month cost the same however many monthly series there are:

- The monthly observations are collapsed to one number a factor (Jungbacker and Koopman, 2015).
- In place of five lags of every factor and idiosyncratic term, the state holds two running sums a
  quarterly series: this quarter's and the next one's.
- Gains depend only on where the gaps are. Once they repeat from quarter to quarter they are reused.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels.small import cholesky, fusion_barrier, matmul, matvec, solve_lower, total
from jaxnow.kernels.stability import companion
from jaxnow.mcmc import variates
from jaxnow.models.sparse.observations import Observations

# A factor that no observed series loads on leaves the collapsed observations without a Cholesky
# factor. These add information worth a rounding error.
_RELATIVE_RIDGE = 1e-13
_ABSOLUTE_RIDGE = 1e-20
_SETTLED = 1e-12


class Parameters(NamedTuple):
    loadings: Array  # (Q + M, R), λ^y then λ
    variances: Array  # (Q + M,), the diagonals of Σ_ε^y and Σ_ε
    transition: Array  # (R, R P), [ψ_1 ... ψ_P]


class Paths(NamedTuple):
    factors: Array  # (T, R)
    idiosyncratic: Array  # (T, Q), the monthly ε^y of the quarterly series


class _System(NamedTuple):
    """The state is (f[t], ..., f[t - P + 1], this quarter's sums, next quarter's sums), of size S."""

    transitions: Array  # (3, S, S), by month of the quarter
    impacts: Array  # (3, S, R + Q), of the standardised shocks
    designs: Array  # (K, R + Q, S), by pattern
    noise: Array  # (R + Q,), one for collapsed observations and zero for quarterly ones
    values: Array  # (T, R + Q)
    used: Array  # (T, R + Q)


def noise_shape(parameters: Parameters, data: Observations) -> tuple[int, int]:
    """The standard normals that one draw takes."""
    return len(data.monthly), 2 * len(parameters.transition) + len(data.weights)


def draw_paths(key: Array, parameters: Parameters, data: Observations) -> Paths:
    """Draw the factors and the quarterly series' monthly idiosyncratic terms given the data."""
    return smooth(variates.normal(key, noise_shape(parameters, data)), parameters, data)


def smooth(noise: Array, parameters: Parameters, data: Observations) -> Paths:
    """Turn standard normal `noise` into a draw. The map is affine, and zero gives the smoothed means."""
    factors, quarterly = len(parameters.transition), len(data.weights)
    system = _system(parameters, data)
    gains, precisions = _gains(system, data)
    shocks = noise[:, factors:]
    # Filtering the data minus simulated data, and simulating, are one pass: both are linear.
    values = system.values - jnp.pad(noise[:, :factors], ((0, 0), (0, quarterly)))
    errors = _errors(system._replace(values=values), data, gains, shocks)
    shocks = shocks + _smoothed_shocks(system, data, gains, errors * precisions)
    return Paths(
        factors=accumulate(parameters.transition, shocks[:, :factors]),
        idiosyncratic=shocks[:, factors:] * jnp.sqrt(parameters.variances[:quarterly]),
    )


def log_likelihood(parameters: Parameters, data: Observations) -> Array:
    """The density of all observations with the factors integrated out."""
    factors, quarterly = len(parameters.transition), len(data.weights)
    system = _system(parameters, data)
    gains, precisions = _gains(system, data)
    errors = _errors(system, data, gains, jnp.zeros_like(system.values))
    filtered = jnp.log(jnp.where(system.used, precisions, 1)).sum() - (errors**2 * precisions).sum()
    variances = parameters.variances[quarterly:]
    # What collapsing set aside: the part of the monthly series that no factor values could explain.
    rest = (data.squares / variances + data.counts[quarterly:] * jnp.log(variances)).sum()
    rest = rest - (system.values[:, :factors] ** 2).sum()
    return (filtered - rest - data.counts.sum() * math.log(2 * math.pi)) / 2


def accumulate(transition: Array, shocks: Array) -> Array:
    """The factors (T, R) that the VAR makes of its shocks."""
    factors = len(transition)

    def step(lags: Array, shock: Array) -> tuple[Array, Array]:
        new = matvec(transition, lags) + shock
        return jnp.concatenate([new, lags[:-factors]]), new

    return lax.scan(step, jnp.zeros(transition.shape[1]), shocks)[1]


def _system(parameters: Parameters, data: Observations) -> _System:
    factors, lagged = parameters.transition.shape
    quarterly = len(data.weights)
    size = lagged + 2 * quarterly
    roots, collapsed = _collapse(parameters, data)
    transitions, impacts = _dynamics(parameters, data.weights)
    totals = jnp.broadcast_to(np.eye(quarterly, size, lagged), (len(roots), quarterly, size))

    def in_third_month(values: Array) -> Array:
        return jnp.pad(values[:, None], ((0, 0), (2, 0), (0, 0))).reshape(-1, quarterly)

    return _System(
        transitions=transitions,
        impacts=impacts,
        designs=jnp.concatenate([jnp.pad(roots.mT, ((0, 0), (0, 0), (0, size - factors))), totals], 1),
        noise=jnp.concatenate([jnp.ones(factors), jnp.zeros(quarterly)]),
        values=jnp.concatenate([collapsed, in_third_month(data.quarterly)], 1),
        used=jnp.concatenate([jnp.ones_like(collapsed), in_third_month(data.published)], 1) > 0,
    )


def _collapse(parameters: Parameters, data: Observations) -> tuple[Array, Array]:
    """`roots` (K, R, R) and `values` (T, R): `values = roots' f + N(0, I)` says all the data do of f."""
    factors, quarterly = len(parameters.transition), len(data.weights)
    loadings = parameters.loadings[quarterly:]
    weighted = loadings / parameters.variances[quarterly:, None]
    products = (weighted[:, :, None] * loadings[:, None, :]).reshape(-1, factors**2)
    information = (data.patterns @ products).reshape(-1, factors, factors)
    identity = np.eye(factors)
    roots = fusion_barrier(
        cholesky(information + identity * (_RELATIVE_RIDGE * information + _ABSOLUTE_RIDGE))
    )
    inverses = solve_lower(roots, jnp.broadcast_to(identity, roots.shape))
    sums, inverses = data.monthly @ weighted, fusion_barrier(inverses)[data.pattern]
    return roots, fusion_barrier(total(inverses[:, :, j] * sums[:, j, None] for j in range(factors)))


def _dynamics(parameters: Parameters, weights: Array) -> tuple[Array, Array]:
    factors, lagged = parameters.transition.shape
    quarterly = len(weights)
    loadings, sds = parameters.loadings[:quarterly], jnp.sqrt(parameters.variances[:quarterly])
    # Each month's weight in this quarter's sums and in the next quarter's, (3, 2 Q, 1).
    padded = jnp.pad(weights, ((0, 0), (0, 1)))
    shares = jnp.concatenate([padded[:, 2::-1], padded[:, :2:-1]]).T[:, :, None]
    carried = np.stack([np.eye(2 * quarterly, k=quarterly), np.eye(2 * quarterly), np.eye(2 * quarterly)])

    def stack(top: Array, bottom: Array) -> Array:
        return jnp.concatenate([jnp.broadcast_to(top, (3, *top.shape)), bottom], axis=1)

    predicted = jnp.tile(matmul(loadings, parameters.transition), (2, 1))
    surprise = jnp.tile(jnp.concatenate([loadings, jnp.diag(sds)], axis=1), (2, 1))
    top = jnp.pad(companion(parameters.transition), ((0, 0), (0, 2 * quarterly)))
    transitions = stack(top, jnp.concatenate([shares * predicted, carried], axis=2))
    first = jnp.eye(lagged, factors + quarterly) * (np.arange(lagged) < factors)[:, None]
    return transitions, stack(first, shares * surprise)


def _gains(system: _System, data: Observations) -> tuple[Array, Array]:
    """Kalman gains (T, R + Q, S) and inverse error variances (T, R + Q), one observation at a time."""
    noises = matmul(system.impacts, system.impacts.mT)
    count, size = system.designs.shape[1:]

    def observe(cov: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        design, noise, used = row
        cross = matvec(cov, design)
        precision = used / jnp.where(used, (cross * design).sum() + noise, 1)
        return cov - cross[:, None] * cross * precision, (cross * precision, precision)

    def month(cov: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        transition, noise, pattern, used = inputs
        cov = matmul(fusion_barrier(matmul(transition, cov)), transition.T) + noise
        return lax.scan(observe, (cov + cov.T) / 2, (system.designs[pattern], system.noise, used))

    def quarter(carry: tuple, inputs: tuple[Array, Array, Array]) -> tuple[tuple, tuple[Array, Array]]:
        pattern, used, repeats = inputs
        cov, settled, _ = carry

        def update() -> tuple:
            new, outputs = lax.scan(month, cov, (system.transitions, noises, pattern, used))
            return new, jnp.abs(new - cov).max() <= _SETTLED * jnp.abs(new).max(), outputs

        carry = lax.cond(settled & repeats, lambda: carry, update)
        return carry, carry[2]

    start = jnp.zeros((size, size)), jnp.array(False), (jnp.zeros((3, count, size)), jnp.zeros((3, count)))
    inputs = data.pattern.reshape(-1, 3), system.used.reshape(-1, 3, count), data.repeats
    gains, precisions = lax.scan(quarter, start, inputs)[1]
    return gains.reshape(-1, count, size), precisions.reshape(-1, count)


def _errors(system: _System, data: Observations, gains: Array, shocks: Array) -> Array:
    """Prediction errors (T, R + Q) of a filter whose state also receives `shocks`."""

    def observe(mean: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        design, gain, value = row
        error = value - (design * mean).sum()
        return mean + gain * error, error

    def month(mean: Array, inputs: tuple) -> tuple[Array, Array]:
        phase, pattern, gain, values, shock = inputs
        mean = matvec(system.transitions[phase], mean) + matvec(system.impacts[phase], shock)
        return lax.scan(observe, mean, (system.designs[pattern], gain, values))

    inputs = np.arange(len(gains)) % 3, data.pattern, gains, system.values, shocks
    return lax.scan(month, jnp.zeros(gains.shape[2]), inputs)[1]


def _smoothed_shocks(system: _System, data: Observations, gains: Array, scaled_errors: Array) -> Array:
    """The disturbance smoother: the expected standardised shocks (T, R + Q)."""

    def unobserve(score: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        design, gain, error = row
        return score + design * (error - (gain * score).sum()), None

    def month(score: Array, inputs: tuple) -> tuple[Array, Array]:
        phase, pattern, gain, errors = inputs
        score = lax.scan(unobserve, score, (system.designs[pattern], gain, errors), reverse=True)[0]
        return matvec(system.transitions[phase].T, score), matvec(system.impacts[phase].T, score)

    inputs = np.arange(len(gains)) % 3, data.pattern, gains, scaled_errors
    return lax.scan(month, jnp.zeros(gains.shape[2]), inputs, reverse=True)[1]
