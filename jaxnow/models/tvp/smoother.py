"""The factors given all parameters: a Kalman smoother on observations collapsed to k numbers.

An aggregation scheme is a way of seeing the factors: this month's, or a quarterly aggregate. All that its
series say in a month is their information Σ λ λ' / v and score Σ λ z / v. An event is a month and a
scheme. The state holds the last months in a ring, so that a month rewrites one block, not all.

The smoother is linear in the scores, and solves for several at once. With a series' loadings as the
only score it returns covariances with that series, which give both forecast variances and news weights.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels import Values
from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.tvp.coefficients import Dynamics
from jaxnow.models.tvp.lanes import dot, identity, inverse, product, row, transposed, with_row
from jaxnow.models.tvp.loadings import Measurement

INITIAL_VARIANCE = 10.0


class Events(NamedTuple):
    month: Values  # (E,)
    scheme: Values  # (E,), 0 for the monthly series, which open each month
    opening: Values  # (T + 1,), each month's first event
    weights: Values  # (schemes, 5), on the last five months, newest first


class CovarianceQueries(NamedTuple):
    """Combinations of the factors whose covariances are wanted."""

    event: Array  # (queries,)
    loadings: Array  # (k, lanes)


class Solution(NamedTuple):
    """Along the axis of length 1 + queries come the smoothed mean, then the covariance with each."""

    signals: Array  # (E, 1 + queries, k, lanes): of the factors as the event's scheme sees them
    memory: Array  # (lanes,): the largest effect of the initial state on a query's answer


def collapse(
    information_form: Array,
    measurement: Measurement,
    values: Array,
    members: Array,
    schemes: Array,
    start: Any,
    stop: Any,
) -> Array:
    """Add series to `information_form` (T, schemes, k, k + 1, lanes), whose last column is the score."""
    chosen = schemes == np.arange(information_form.shape[1])[:, None, None]

    def step(t: Array, information_form: Array) -> Array:
        value = fusion_barrier(
            row(values, t).at[members].get(mode="promise_in_bounds", wrap_negative_indices=False)
        )
        seen, loadings = ~jnp.isnan(value), row(measurement.loadings, t)
        precision = fusion_barrier(jnp.where(seen, 1 / row(measurement.noise, t), 0))
        left = fusion_barrier(jnp.where(chosen[:, None], loadings * precision, 0))
        right = fusion_barrier(jnp.concatenate([loadings, jnp.where(seen, value, 0)[None]]))
        return with_row(
            information_form, t, row(information_form, t) + dot(left[:, :, None], right[None, None], 3)
        )

    return lax.fori_loop(start, stop, step, information_form)


def smooth(
    information_form: Array,
    dynamics: Dynamics,
    events: Events,
    queries: CovarianceQueries,
    start: Any,
    stop: Any,
) -> Solution:
    """Smooth the months from `start` to `stop`."""
    _, size, width, lanes = dynamics.coefficients.shape
    lags, dtype = width // size, information_form.dtype
    ring, columns = max(lags, events.weights.shape[1]), 1 + len(queries.event)
    state_size = ring * size
    scheme_weights = jnp.pad(events.weights, ((0, 0), (0, ring - events.weights.shape[1])))

    def system(e: Array) -> tuple[Array, ...]:
        month, scheme = row(events.month, e), row(events.scheme, e)
        age = lax.rem(month + ring - jnp.arange(ring, dtype=month.dtype), jnp.asarray(ring, month.dtype))
        lag = jnp.where(age == 0, ring, age) - 1
        by_lag = row(dynamics.coefficients, month).reshape(size, lags, size, lanes)
        moved = jnp.where((lag < lags)[:, None, None], jnp.take(by_lag, lag, 1, mode="clip"), 0)
        # A quarterly event stays in its month: its "transition" copies the newest block.
        stayed = (age == 0)[:, None, None] * identity(size, information_form)[:, None]
        transition = fusion_barrier(jnp.where(scheme == 0, moved, stayed)).reshape(size, state_size, lanes)
        known = row(row(information_form, month), scheme)
        asked = jnp.where((queries.event == e)[:, None, None], queries.loadings, 0)
        scores = fusion_barrier(jnp.concatenate([known[None, :, size], asked]))
        place = lax.rem(month, jnp.asarray(ring, month.dtype)) * size
        weights = fusion_barrier(jnp.take(row(scheme_weights, scheme), age, mode="clip"))
        return transition, place, weights, fusion_barrier(known[:, :size]), scores

    def seen_by(weights: Array, rows: Array) -> Array:
        """Apply a scheme to the state axis of (..., state, lanes)."""
        return fusion_barrier(total(weights[s] * rows[:, s * size : (s + 1) * size] for s in range(ring)))

    def written(whole: Array, block: Array, place: Array, axis: int) -> Array:
        return lax.dynamic_update_slice_in_dim(whole, block, place, axis, allow_negative_indices=False)

    def forward(e: Array, state: tuple) -> tuple:
        means, cov, saved = state
        transition, place, weights, information, scores = system(e)
        shock = jnp.where(row(events.scheme, e) == 0, row(dynamics.shocks, row(events.month, e)), 0)
        rows = product(transition, cov)
        corner = dot(rows[:, None], transition[None], 2)
        rows = written(rows, (corner + transposed(corner)) / 2 + shock, place, 1)
        cov = written(written(cov, rows, place, 0), transposed(rows), place, 1)
        means = written(means, dot(means[:, None], transition[None], 2), place, 1)

        cross = fusion_barrier(total(weights[s] * cov[s * size : (s + 1) * size] for s in range(ring)))
        variance, signals = seen_by(weights, cross), seen_by(weights, means)
        precision = inverse(variance)
        # (I + information × variance)^-1, by inverses of positive definite matrices only.
        damping = product(precision, inverse(fusion_barrier(precision + information)))
        surprise = fusion_barrier(scores - product(signals, information))
        means = fusion_barrier(means + product(product(surprise, transposed(damping)), cross))
        gain = product(product(damping, information), cross)
        cov = cov - total(cross[i, :, None] * gain[i] for i in range(size))
        return means, cov, tuple(map(with_row, saved, [e] * 4, (cross, variance, damping, signals)))

    def backward(back: Array, state: tuple) -> tuple:
        adjoint, smoothed = state
        e = last - 1 - back
        transition, place, weights, information, scores = system(e)
        cross, variance, damping = (row(part, e) for part in saved[:3])
        signals = fusion_barrier(row(smoothed, e) + dot(adjoint[:, None], cross[None], 2))
        pull = product(fusion_barrier(scores - product(signals, information)), transposed(damping))
        smoothed = with_row(smoothed, e, signals + product(pull, variance))
        adjoint = fusion_barrier(adjoint + (weights[:, None, None] * pull[:, None]).reshape(adjoint.shape))
        newest = fusion_barrier(
            lax.dynamic_slice_in_dim(adjoint, place, size, 1, allow_negative_indices=False)
        )
        return written(adjoint, jnp.zeros_like(newest), place, 1) + product(newest, transition), smoothed

    first, last = events.opening[start], events.opening[stop]
    blank = jnp.zeros((columns, state_size, lanes), dtype)
    shapes = (size, state_size), (size, size), (size, size), (columns, size)
    saved = tuple(jnp.zeros((len(events.month), *shape, lanes), dtype) for shape in shapes)
    saved = lax.fori_loop(
        first, last, forward, (blank, INITIAL_VARIANCE * identity(state_size, blank), saved)
    )[2]
    adjoint, signals = lax.fori_loop(0, last - first, backward, (blank, saved[3]))
    return Solution(signals, jnp.abs(adjoint[1:]).max((0, 1)))
