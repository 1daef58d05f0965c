"""The Durbin-Koopman simulation smoother and the likelihood of the mixed-frequency factor model.

The model is that of Hauber's (37) and (38), with factors that are zero before the first month. Three
exact reductions make a month cost the same however many monthly series there are:

- The monthly observations are collapsed to one number a factor (Jungbacker and Koopman, 2015).
- In place of the lags of every factor and idiosyncratic term, the state holds two running sums an
  aggregated series: this period's and the next one's.
- Gains depend only on where the gaps are. Once they repeat from cycle to cycle they are reused.

In parallel, the same reduced system goes to the general kernels, and gives the same draw.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxnow.kernels import Values, kalman
from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.small import cholesky, fusion_barrier, matmul, matvec, solve_lower, total
from jaxnow.kernels.stability import companion
from jaxnow.mcmc import variates
from jaxnow.models.sparse.observations import SparseObservations

# A factor that no observed series loads on leaves the collapsed observations without a Cholesky
# factor. These add information worth a rounding error.
_RELATIVE_RIDGE = 450  # times the precision of a number
_ABSOLUTE_RIDGE = 1e-20
_SETTLED = 1e-12


class SparseParameters(NamedTuple):
    loadings: Float[Values, "Q+M R"]  # λ^y then λ
    variances: Float[Values, " Q+M"]  # the diagonals of Σ_ε^y and Σ_ε
    transition: Float[Values, "R R*P"]  # [ψ_1 ... ψ_P]


class SparsePaths(NamedTuple):
    factors: Float[Array, "T R"]
    idiosyncratic: Float[Array, "T Q"]  # the monthly ε^y of the aggregated series


class _SparseSystem(NamedTuple):
    """The state is (f[t], ..., f[t - P + 1], this period's sums, next period's sums), of size S."""

    transitions: Float[Array, "cycle S S"]  # by month of the cycle
    impacts: Float[Array, "cycle S R+Q"]  # of the standardised shocks
    designs: Float[Array, "patterns R+Q S"]
    noise: Float[Array, " R+Q"]  # one for collapsed observations and zero for aggregated ones
    values: Float[Array, "T R+Q"]
    used: Bool[Array, "T R+Q"]

    @property
    def phases(self) -> np.ndarray:
        """Each month's place in its cycle."""
        return np.arange(len(self.values)) % len(self.transitions)


def noise_shape(parameters: SparseParameters, data: SparseObservations) -> tuple[int, int]:
    """The standard normals that one draw takes."""
    return len(data.monthly), 2 * len(parameters.transition) + len(data.weights)


def draw_paths(
    keys: Sequence[Array],
    members: Sequence[SparseParameters],
    data: SparseObservations,
    parallel: bool,
    monthly: Sequence[Array] | None = None,
) -> list[SparsePaths]:
    """For each member, draw the factors and the aggregated series' monthly idiosyncratic terms.

    Several members make one batch. The smaller ones get more factors, which nothing loads on.
    `monthly` gives each member its own values in place of `data.monthly`.
    """
    noises = [variates.normal(key, noise_shape(own, data)) for key, own in zip(keys, members, strict=True)]

    def draw(noise: Array, parameters: SparseParameters, own: Array | None) -> SparsePaths:
        return smooth(noise, parameters, data if own is None else data._replace(monthly=own), parallel)

    if len(members) == 1:
        return [draw(noises[0], members[0], monthly[0] if monthly else None)]
    counts = [len(own.transition) for own in members]
    widened = map(functools.partial(_widened, factors=max(counts)), noises, members)
    stacked, parameters = jax.tree.map(lambda *leaves: jnp.stack(leaves), *widened)
    paths = jax.vmap(draw)(stacked, parameters, jnp.stack(monthly) if monthly else None)
    return [
        SparsePaths(paths.factors[i, :, :count], paths.idiosyncratic[i]) for i, count in enumerate(counts)
    ]


def _widened(noise: Array, parameters: SparseParameters, factors: int) -> tuple[Array, SparseParameters]:
    count = len(parameters.transition)

    def by_block(array: Array) -> Array:
        blocks = array.reshape(len(array), -1, count)
        return jnp.pad(blocks, ((0, 0), (0, 0), (0, factors - count))).reshape(len(array), -1)

    return jnp.hstack([by_block(noise[:, : 2 * count]), noise[:, 2 * count :]]), parameters._replace(
        loadings=by_block(parameters.loadings),
        transition=jnp.pad(by_block(parameters.transition), ((0, factors - count), (0, 0))),
    )


def smooth(
    noise: Array, parameters: SparseParameters, data: SparseObservations, parallel: bool = False
) -> SparsePaths:
    """Turn standard normal `noise` into a draw. The map is affine, and zero gives the smoothed means."""
    factors, aggregated = len(parameters.transition), len(data.weights)
    system, shocks = _system(parameters, data), noise[:, factors:]
    # Filtering the data minus simulated data, and simulating, are one pass: both are linear.
    system = system._replace(values=system.values - jnp.pad(noise[:, :factors], ((0, 0), (0, aggregated))))
    if parallel:
        scores = kalman.smoothed_scores(*_state_space(system, data, shocks), parallel=True)
        shocks = shocks + matvec(system.impacts[system.phases].mT, scores)
    else:
        gains, precisions = _gains(system, data)
        errors = _errors(system, data, gains, shocks)
        shocks = shocks + _smoothed_shocks(system, data, gains, errors * precisions)
    return SparsePaths(
        factors=accumulate(parameters.transition, shocks[:, :factors], parallel),
        idiosyncratic=shocks[:, factors:] * jnp.sqrt(parameters.variances[:aggregated]),
    )


def log_likelihood(parameters: SparseParameters, data: SparseObservations, parallel: bool = False) -> Array:
    """The density of all observations with the factors integrated out."""
    factors, aggregated = len(parameters.transition), len(data.weights)
    system = _system(parameters, data)
    no_shocks = jnp.zeros_like(system.values)
    if parallel:
        found = kalman.kalman_filter(*_state_space(system, data, no_shocks), parallel=True)
        errors, precisions = found.errors, found.precisions
    else:
        gains, precisions = _gains(system, data)
        errors = _errors(system, data, gains, no_shocks)
    filtered = jnp.log(jnp.where(system.used, precisions, 1)).sum() - (errors**2 * precisions).sum()
    variances = parameters.variances[aggregated:]
    # What collapsing set aside: the part of the monthly series that no factor values could explain.
    rest = (data.squares / variances + data.counts[aggregated:] * jnp.log(variances)).sum()
    rest = rest - (system.values[:, :factors] ** 2).sum()
    return (filtered - rest - data.counts.sum() * math.log(2 * math.pi)) / 2


def accumulate(transition: Array, shocks: Array, parallel: bool) -> Array:
    """The factors (T, R) that the VAR makes of its shocks."""
    factors, lagged = transition.shape
    if parallel:
        offsets = jnp.pad(shocks, ((0, 0), (0, lagged - factors)))
        return linear_recursion(companion(transition)[None], offsets, parallel=True)[:, :factors]

    def step(lags: Array, shock: Array) -> tuple[Array, Array]:
        new = matvec(transition, lags) + shock
        return jnp.concatenate([new, lags[:-factors]]), new

    return lax.scan(step, jnp.zeros(lagged), shocks)[1]


def _state_space(
    system: _SparseSystem, data: SparseObservations, shocks: Array
) -> tuple[kalman.StateSpace, Array]:
    """The system, whose state also receives `shocks`, and its observations, for the general kernels."""
    impacts, size = system.impacts[system.phases], system.impacts.shape[1]
    return kalman.StateSpace(
        transition=system.transitions[system.phases],
        state_noise=matmul(impacts, impacts.mT),
        design=system.designs[data.pattern],
        obs_noise=system.noise[None],
        initial_mean=jnp.zeros(size),
        initial_cov=jnp.zeros((size, size)),
        state_offset=matvec(impacts, shocks),
    ), jnp.where(system.used, system.values, jnp.nan)


def _system(parameters: SparseParameters, data: SparseObservations) -> _SparseSystem:
    factors, lagged = parameters.transition.shape
    aggregated = len(data.weights)
    size = lagged + 2 * aggregated
    roots, collapsed = _collapse(parameters, data)
    transitions, impacts = _dynamics(parameters, data)
    totals = jnp.broadcast_to(np.eye(aggregated, size, lagged), (len(roots), aggregated, size))

    def in_last_month(values: Array) -> Array:
        return jnp.pad(values[:, None], ((0, 0), (data.row_months - 1, 0), (0, 0))).reshape(-1, aggregated)

    return _SparseSystem(
        transitions=transitions,
        impacts=impacts,
        designs=jnp.concatenate([jnp.pad(roots.mT, ((0, 0), (0, 0), (0, size - factors))), totals], 1),
        noise=jnp.concatenate([jnp.ones(factors), jnp.zeros(aggregated)]),
        values=jnp.concatenate([collapsed, in_last_month(data.aggregated)], 1),
        used=jnp.concatenate([jnp.ones_like(collapsed), in_last_month(data.published)], 1) > 0,
    )


def _collapse(parameters: SparseParameters, data: SparseObservations) -> tuple[Array, Array]:
    """`roots` (K, R, R) and `values` (T, R): `values = roots' f + N(0, I)` says all the data do of f."""
    factors, aggregated = len(parameters.transition), len(data.weights)
    loadings = parameters.loadings[aggregated:]
    weighted = loadings / parameters.variances[aggregated:, None]
    products = (weighted[:, :, None] * loadings[:, None, :]).reshape(-1, factors**2)
    information = (data.patterns @ products).reshape(-1, factors, factors)
    identity, ridge = np.eye(factors), _RELATIVE_RIDGE * jnp.finfo(information.dtype).eps
    roots = fusion_barrier(cholesky(information + identity * (ridge * information + _ABSOLUTE_RIDGE)))
    inverses = solve_lower(roots, jnp.broadcast_to(identity, roots.shape))
    sums, inverses = data.monthly @ weighted, fusion_barrier(inverses)[data.pattern]
    return roots, fusion_barrier(total(inverses[:, :, j] * sums[:, j, None] for j in range(factors)))


def _dynamics(parameters: SparseParameters, data: SparseObservations) -> tuple[Array, Array]:
    factors, lagged = parameters.transition.shape
    aggregated = len(data.weights)
    loadings, sds = parameters.loadings[:aggregated], jnp.sqrt(parameters.variances[:aggregated])
    shares = data.shares[:, :, None]

    def stack(top: Array, bottom: Array) -> Array:
        return jnp.concatenate([jnp.broadcast_to(top, (data.cycle, *top.shape)), bottom], axis=1)

    predicted = jnp.tile(matmul(loadings, parameters.transition), (2, 1))
    surprise = jnp.tile(jnp.concatenate([loadings, jnp.diag(sds)], axis=1), (2, 1))
    top = jnp.pad(companion(parameters.transition), ((0, 0), (0, 2 * aggregated)))
    transitions = stack(top, jnp.concatenate([shares * predicted, data.carried], axis=2))
    first = jnp.eye(lagged, factors + aggregated) * (np.arange(lagged) < factors)[:, None]
    return transitions, stack(first, shares * surprise)


def _gains(system: _SparseSystem, data: SparseObservations) -> tuple[Array, Array]:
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

    def cycle(carry: tuple, inputs: tuple[Array, Array, Array]) -> tuple[tuple, tuple[Array, Array]]:
        pattern, used, repeats = inputs
        cov, settled, _ = carry

        def update() -> tuple:
            new, outputs = lax.scan(month, cov, (system.transitions, noises, pattern, used))
            return new, jnp.abs(new - cov).max() <= _SETTLED * jnp.abs(new).max(), outputs

        carry = lax.cond(settled & repeats, lambda: carry, update)
        return carry, carry[2]

    months = data.cycle
    outputs = jnp.zeros((months, count, size)), jnp.zeros((months, count))
    start = jnp.zeros((size, size)), jnp.array(False), outputs
    inputs = data.pattern.reshape(-1, months), system.used.reshape(-1, months, count), data.repeats
    gains, precisions = lax.scan(cycle, start, inputs)[1]
    return gains.reshape(-1, count, size), precisions.reshape(-1, count)


def _errors(system: _SparseSystem, data: SparseObservations, gains: Array, shocks: Array) -> Array:
    """Prediction errors (T, R + Q) of a filter whose state also receives `shocks`."""

    def observe(mean: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        design, gain, value = row
        error = value - (design * mean).sum()
        return mean + gain * error, error

    def month(mean: Array, inputs: tuple) -> tuple[Array, Array]:
        phase, pattern, gain, values, shock = inputs
        mean = matvec(system.transitions[phase], mean) + matvec(system.impacts[phase], shock)
        return lax.scan(observe, mean, (system.designs[pattern], gain, values))

    inputs = system.phases, data.pattern, gains, system.values, shocks
    return lax.scan(month, jnp.zeros(gains.shape[2]), inputs)[1]


def _smoothed_shocks(
    system: _SparseSystem, data: SparseObservations, gains: Array, scaled_errors: Array
) -> Array:
    """The disturbance smoother: the expected standardised shocks (T, R + Q)."""

    def unobserve(score: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        design, gain, error = row
        return score + design * (error - (gain * score).sum()), None

    def month(score: Array, inputs: tuple) -> tuple[Array, Array]:
        phase, pattern, gain, errors = inputs
        score = lax.scan(unobserve, score, (system.designs[pattern], gain, errors), reverse=True)[0]
        return matvec(system.transitions[phase].T, score), matvec(system.impacts[phase].T, score)

    inputs = system.phases, data.pattern, gains, scaled_errors
    return lax.scan(month, jnp.zeros(gains.shape[2]), inputs, reverse=True)[1]
