"""The Kalman filter and smoother, parallel in time (Särkkä and García-Fernández, 2021).

Only the passage from period to period is a prefix scan. Within a period, the sequential filter's own
step runs for all periods at once, so both treat missing values and zero noise alike.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.kalman_steps import Filtered, StateSpace, filter_period, innovations, smooth_period
from jaxnow.kernels.recursions import at_period, covariance_recursion, linear_recursion, prefix_scan
from jaxnow.kernels.small import batched_matmul, matvec, solve_general, symmetric


class _Span(NamedTuple):
    """What a run of periods says, given the state `x` before it.

    Its last state is N(slope @ x + mean, cov), and its data's log density is
    score @ x - x @ information @ x / 2 and a constant.
    """

    slope: Array
    mean: Array
    cov: Array
    score: Array
    information: Array


def _join(first: _Span, second: _Span) -> _Span:
    size, times = first.mean.shape[-1], batched_matmul
    shifted = first.mean + matvec(first.cov, second.score)
    # The first span's last state, given the second's data too.
    solved = solve_general(
        jnp.eye(size, dtype=shifted.dtype) + times(first.cov, second.information),
        jnp.concatenate([first.slope, first.cov, shifted[..., None]], -1),
    )
    moved = times(second.slope, solved)
    surprise = second.score - matvec(second.information, first.mean)
    pulled = times(
        solved[..., :size].mT,
        jnp.concatenate([times(second.information, first.slope), surprise[..., None]], -1),
    )
    return _Span(
        slope=moved[..., :size],
        mean=moved[..., -1] + second.mean,
        cov=symmetric(times(moved[..., size:-1], second.slope.mT)) + second.cov,
        score=pulled[..., -1] + first.score,
        information=symmetric(pulled[..., :size]) + first.information,
    )


def _through_updates(slope: Array, design: Array, gains: Array) -> tuple[Array, Array]:
    """The slope of a period's filtered mean, given that of the predicted one; and each prediction's."""

    def update(slope: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        loading, gain = row
        predicted = matvec(slope.T, loading)
        return slope - gain[:, None] * predicted, predicted

    return lax.scan(update, slope, (design, gains))


def filter_paths(system: StateSpace, observations: Array) -> tuple[Array, ...]:
    """The fields of `Filtered` but the likelihood."""
    periods = jnp.arange(len(observations))

    def alone(t: Array) -> tuple[_Span, Array]:
        # The first period starts from the initial distribution, the others from a known state of zero.
        start = jnp.where(t == 0, system.initial_mean, 0), jnp.where(t == 0, system.initial_cov, 0)
        mean, cov, _, _, errors, precisions, gains = filter_period(system, observations, t, *start)
        transition = jnp.where(t == 0, 0, at_period(system.transition, t))
        slope, effects = _through_updates(transition, at_period(system.design, t), gains)
        weighted = effects.T * precisions
        return _Span(
            slope, mean, cov, matvec(weighted, errors), batched_matmul(weighted, effects)
        ), precisions

    spans, precisions = jax.vmap(alone)(periods)
    joined = prefix_scan(_join, spans)
    means = jnp.concatenate([system.initial_mean[None], joined.mean[:-1]])
    covs = jnp.concatenate([system.initial_cov[None], joined.cov[:-1]])
    paths = jax.vmap(partial(filter_period, system, observations))(periods, means, covs)
    # News that is exact given the previous state has infinite information, which no span can hold.
    lost = ((precisions == 0) & (paths[5] != 0)).any()
    return tuple(path * jnp.where(lost, jnp.nan, 1).astype(path.dtype) for path in paths)


def backward_paths(system: StateSpace, filtered: Filtered, with_information: bool) -> tuple[Array, ...]:
    """De Jong's r (T, m) of each period's predicted state, and N (T, m, m) if wanted."""
    periods, size = filtered.means.shape
    identity = jnp.eye(size, dtype=filtered.means.dtype)

    def alone(t: Array) -> tuple[Array, ...]:
        rows = innovations(system, filtered, t)
        following = at_period(system.transition, jnp.minimum(t + 1, periods - 1))
        link = batched_matmul(following, _through_updates(identity, rows[0], rows[3])[0]).T
        return link, *smooth_period(jnp.zeros_like(identity[0]), jnp.zeros_like(identity), rows)

    links, scores, information = jax.vmap(alone)(jnp.arange(periods))
    scores = linear_recursion(links, scores, reverse=True, parallel=True)
    if not with_information:
        return (scores,)
    return scores, symmetric(covariance_recursion(links, information, reverse=True))
