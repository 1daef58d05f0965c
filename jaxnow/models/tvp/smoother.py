"""The factors given all parameters: a Kalman smoother on observations collapsed to k numbers.

An aggregation scheme is a way of seeing the factors: this month's, or a period's aggregate. All that its
series say in a month is their information Σ λ λ' / v and score Σ λ z / v. An event is a month and a
scheme. The state holds the last months in a ring, so that a month rewrites one block, not all.

The smoother is linear in the scores, and solves for several at once. With a series' loadings as the
only score it returns covariances with that series, which give both forecast variances and news weights.
Its readable twin is `kernels.kalman` on `system.state_space`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.tvp.coefficients import CoefficientPaths
from jaxnow.models.tvp.lanes import dot, identity, inverse, product, row, transposed, with_row
from jaxnow.models.tvp.loadings import LoadingPaths
from jaxnow.models.tvp.structure import INITIAL_VARIANCE, TVPStructure, of_members

InformationForm = Float[Array, "months schemes factors factors+1 lanes"]
"""Its last column is the score."""


class SchemeEvents(NamedTuple):
    month: Int[np.ndarray, " events"]
    scheme: Int[np.ndarray, " events"]  # 0 for the monthly series, which open each month
    opening: Int[np.ndarray, " months+1"]  # each month's first event

    @classmethod
    def of(cls, structure: TVPStructure, months: int) -> "SchemeEvents":
        """The events of `months` months, the last of which ends a period of every scheme."""
        remaining = np.arange(months)[::-1, None]
        month, scheme = np.nonzero(remaining % [scheme.months for scheme in structure.schemes] == 0)
        opening = np.searchsorted(month, np.arange(months + 1))
        return cls(*(part.astype(np.int32) for part in (month, scheme, opening)))


class CovarianceQueries(NamedTuple):
    """Combinations of the factors whose covariances are wanted."""

    event: Int[Array, " queries"]
    loadings: Float[Array, "factors lanes"]


class SmoothedSignals(NamedTuple):
    """Along the axis of length 1 + queries come the smoothed mean, then the covariance with each."""

    signals: Float[Array, "events 1+queries factors lanes"]  # of the factors as the event's scheme sees them
    memory: Float[Array, " lanes"]  # the largest effect of the initial state on a query's answer


def collapse(
    information_form: InformationForm,
    measurement: LoadingPaths,
    values: Float[Array, "months series"],
    members: Int[Array, "slots lanes"],
    schemes: Int[Array, "slots lanes"],
    start: int | Array,
) -> InformationForm:
    """Add the series `members` to `information_form`, from month `start` on."""
    chosen = schemes == np.arange(information_form.shape[1])[:, None, None]

    def step(t: Array, information_form: Array) -> Array:
        value = of_members(values, t, members)
        seen, loadings = ~jnp.isnan(value), row(measurement.loadings, t)
        precision = fusion_barrier(jnp.where(seen, 1 / row(measurement.noise, t), 0))
        left = fusion_barrier(jnp.where(chosen[:, None], loadings * precision, 0))
        right = fusion_barrier(jnp.concatenate([loadings, jnp.where(seen, value, 0)[None]]))
        return with_row(
            information_form, t, row(information_form, t) + dot(left[:, :, None], right[None, None], 3)
        )

    return lax.fori_loop(start, len(values), step, information_form)


def smooth(
    structure: TVPStructure,
    information_form: InformationForm,
    dynamics: CoefficientPaths,
    queries: CovarianceQueries,
    start: int | Array,
    padding: Array,
) -> SmoothedSignals:
    """Smooth from month `start` on. The state stays at its prior in the first `padding` months."""
    months, size, _, lanes = dynamics.coefficients.shape
    lags, ring, dtype = structure.lags, structure.state_months, information_form.dtype
    columns, state_size, events = 1 + len(queries.event), ring * size, SchemeEvents.of(structure, months)
    newest = (events.month - months) % ring
    ages = (newest[:, None] - np.arange(ring, dtype=np.int32)) % ring
    tables = events.month, events.scheme, newest * size, ages, structure.weights[events.scheme[:, None], ages]
    tables = (*tables[:-1], tables[-1].astype(dtype))

    def system(e: Array) -> tuple[Array, ...]:
        month, scheme, place, age, weights = (row(table, e) for table in tables)
        lag = jnp.where(age == 0, ring, age) - 1
        by_lag = row(dynamics.coefficients, month).reshape(size, lags, size, lanes)
        moves = (lag < lags) & (month >= padding)
        moved = jnp.where(moves[:, None, None], jnp.take(by_lag, lag, 1, mode="clip"), 0)
        # A month's later events stay in it: their "transition" copies the newest block.
        unit = identity(size, information_form)
        stayed = (age == 0)[:, None, None] * unit[:, None]
        transition = fusion_barrier(jnp.where(scheme == 0, moved, stayed)).reshape(size, state_size, lanes)
        shock = jnp.where(month >= padding, row(dynamics.shocks, month), INITIAL_VARIANCE * unit)
        known = row(row(information_form, month), scheme)
        asked = jnp.where((queries.event == e)[:, None, None], queries.loadings, 0)
        scores = fusion_barrier(jnp.concatenate([known[None, :, size], asked]))
        information = fusion_barrier(known[:, :size])
        return (
            transition,
            jnp.where(scheme == 0, shock, 0),
            place,
            fusion_barrier(weights),
            information,
            scores,
        )

    def seen_by(weights: Array, rows: Array) -> Array:
        """Apply a scheme to the state axis of (..., state, lanes)."""
        return fusion_barrier(total(weights[s] * rows[:, s * size : (s + 1) * size] for s in range(ring)))

    def written(whole: Array, block: Array, place: Array, axis: int) -> Array:
        return lax.dynamic_update_slice_in_dim(whole, block, place, axis, allow_negative_indices=False)

    def forward(e: Array, state: tuple) -> tuple:
        means, cov, saved = state
        transition, shock, place, weights, information, scores = system(e)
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
        transition, _, place, weights, information, scores = system(e)
        cross, variance, damping = (row(part, e) for part in saved[:3])
        signals = fusion_barrier(row(smoothed, e) + dot(adjoint[:, None], cross[None], 2))
        pull = product(fusion_barrier(scores - product(signals, information)), transposed(damping))
        smoothed = with_row(smoothed, e, signals + product(pull, variance))
        adjoint = fusion_barrier(adjoint + (weights[:, None, None] * pull[:, None]).reshape(adjoint.shape))
        newest = fusion_barrier(
            lax.dynamic_slice_in_dim(adjoint, place, size, 1, allow_negative_indices=False)
        )
        return written(adjoint, jnp.zeros_like(newest), place, 1) + product(newest, transition), smoothed

    first = int(events.opening[start]) if isinstance(start, int) else row(events.opening, start)
    last = len(events.month)
    blank = jnp.zeros((columns, state_size, lanes), dtype)
    shapes = (size, state_size), (size, size), (size, size), (columns, size)
    saved = tuple(jnp.zeros((len(events.month), *shape, lanes), dtype) for shape in shapes)
    saved = lax.fori_loop(
        first, last, forward, (blank, INITIAL_VARIANCE * identity(state_size, blank), saved)
    )[2]
    adjoint, signals = lax.fori_loop(0, last - first, backward, (blank, saved[3]))
    return SmoothedSignals(signals, jnp.abs(adjoint[1:]).max((0, 1)))
