"""The whole TVP-MF-DFM for one group of models, a lane each (Eraslan and Schröder, 2.1 to 2.4)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels import Values
from jaxnow.models.tvp.coefficients import Dynamics, filter_dynamics, smooth_dynamics
from jaxnow.models.tvp.components import components
from jaxnow.models.tvp.decay import Decay
from jaxnow.models.tvp.lanes import dot, row
from jaxnow.models.tvp.loadings import Measurement, aggregate, estimate_measurement
from jaxnow.models.tvp.smoother import CovarianceQueries, Events, collapse, smooth
from jaxnow.runtime.batches import is_wide

LANES = 8
SLOTS_AT_ONCE = 4
# The factor filter forgets, so it first tries the last months only. If its initial state still moves
# a forecast by more than this, it runs again over the whole sample.
_RECENT_MONTHS = 72
_FORGOTTEN = 1e-9


class Sample(NamedTuple):
    """Standardised data that all models share. The column after the last series is empty."""

    values: Values  # (T, n + 1), what the parameters learn from; NaN where nothing
    observed: Values  # (T, n + 1), what the factors are smoothed on
    filled: Values  # (T, n), without gaps, for the components
    gram: Values  # (n, n), filled' filled
    schemes: Values  # (n + 1,)
    ends: Values  # (n + 1,), months up to each series' last observation
    whole: Values  # (T,), whether a month and its lags avoid the left-out months
    events: Events
    asked: Values  # (periods,), the events at which the target is wanted
    stop: Values  # months up to the last of the data and the forecasts


class Group(NamedTuple):
    members: Values  # (slots, lanes): columns of the sample, the target first and empty slots last
    decay: Decay


class Fitted(NamedTuple):
    regressors: Array  # (T, schemes, k, lanes)
    dynamics: Dynamics  # filtered
    used: Array  # (T, lanes), the months that the VAR learned from


@dataclass(frozen=True)
class Specification:
    factors: int
    lags: int

    def fit(self, group: Group, sample: Sample) -> Fitted:
        ends = sample.ends[group.members].max(0)
        factors = components(
            sample.filled, sample.gram, group.members, ends.astype(sample.gram.dtype), self.factors
        )
        months = jnp.arange(len(factors))[:, None]
        used = (months >= self.lags) & (months < ends) & sample.whole[:, None]
        dynamics = filter_dynamics(factors, used, sample.stop, self.lags, group.decay)
        return Fitted(aggregate(factors, sample.events.weights), dynamics, used)

    def parameters(self, group: Group, sample: Sample) -> tuple[Measurement, Dynamics]:
        """The smoothed paths of all parameters. Past the data they stay at their last values."""
        fitted = self.fit(group, sample)
        measurement = _measure(group.members, group, sample, fitted, 0)
        return measurement, smooth_dynamics(fitted.dynamics, fitted.used, 0, sample.stop, group.decay)

    def blank_information(self, group: Group, sample: Sample) -> Array:
        shape = len(sample.values), len(sample.events.weights), self.factors, self.factors + 1
        return jnp.zeros((*shape, group.members.shape[1]), sample.values.dtype)


class Paths(Specification):
    def __call__(self, group: Group, sample: Sample) -> tuple[Measurement, Dynamics]:
        return self.parameters(group, sample)


class Forecasts(Specification):
    def __call__(self, group: Group, sample: Sample) -> tuple[Array, Array]:
        """The target's standardised means and variances, each (periods, lanes)."""
        fitted = self.fit(group, sample)
        if is_wide():
            # Items of a wide batch move in step, so one's shortcut would save nothing.
            return self._from(jnp.zeros_like(sample.stop), group, sample, fitted, len(group.members))[0]

        def attempt(state: tuple) -> tuple:
            start = state[0]
            moments, memory = self._from(start, group, sample, fitted, SLOTS_AT_ONCE)
            return jnp.where((start > 0) & (memory > _FORGOTTEN).any(), 0, -1).astype(start.dtype), moments

        newest = jnp.minimum(sample.events.month[sample.asked.min()], sample.ends.max())
        blank = jnp.zeros((len(sample.asked), group.members.shape[1]), sample.values.dtype)
        first = jnp.maximum(newest - _RECENT_MONTHS, 0), (blank, blank)
        return lax.while_loop(lambda state: state[0] >= 0, attempt, first)[1]

    def _from(
        self, start: Array, group: Group, sample: Sample, fitted: Fitted, slots: int
    ) -> tuple[Any, Array]:
        """Only the slots that some lane fills are visited, the target's last."""
        chunks = group.members.reshape(-1, slots, group.members.shape[1])
        filled = 1 if len(chunks) == 1 else (chunks < len(sample.gram)).any((1, 2)).sum()

        def add(done: Array, state: tuple) -> tuple:
            members = row(chunks, filled - 1 - done)
            measurement = _measure(members, group, sample, fitted, start)
            schemes = sample.schemes[members]
            information_form = collapse(
                state[0], measurement, sample.observed, members, schemes, start, sample.stop
            )
            return information_form, *_of_target(measurement, sample)

        information_form = self.blank_information(group, sample)
        state = information_form, information_form[0, 0, :, 0], information_form[0, 0, 0, 0]
        information_form, loadings, noise = lax.fori_loop(0, filled, add, state)
        dynamics = smooth_dynamics(fitted.dynamics, fitted.used, start, sample.stop, group.decay)
        solution = smooth(
            information_form,
            dynamics,
            sample.events,
            CovarianceQueries(sample.asked, loadings),
            start,
            sample.stop,
        )
        answers = dot(solution.signals[sample.asked], loadings[None, None], 2)
        periods = np.arange(len(sample.asked))
        return (answers[:, 0], answers[periods, periods + 1] + noise), solution.memory


class Comparison(Specification):
    def __call__(self, item: tuple[Group, Array], shared: tuple[Sample, Array]) -> tuple[Array, Array]:
        """How the first asked forecast changes between two sets of data, at the sample's parameters.

        The second set must observe all that the first does. Returns sums over the lanes, weighted by
        their shares: both forecasts, and (T, n + 1) impacts, weights and expected values.
        """
        (group, shares), (sample, both) = item, shared
        measurement, dynamics = self.parameters(group, sample)
        loadings, _ = _of_target(measurement, sample)
        schemes, events = sample.schemes[group.members], sample.events
        # A quarterly scheme has no event in the other months, where its series have no data either.
        cells = jnp.minimum(events.opening[:-1, None] + np.arange(len(events.weights)), len(events.month) - 1)
        chosen = (schemes == np.arange(len(events.weights))[:, None, None]).astype(loadings.dtype)

        def read(values: Array) -> tuple[Array, Array]:
            blank = self.blank_information(group, sample)
            information_form = collapse(blank, measurement, values, group.members, schemes, 0, sample.stop)
            signals = smooth(
                information_form,
                dynamics,
                events,
                CovarianceQueries(sample.asked[:1], loadings),
                0,
                sample.stop,
            )[0]
            by_scheme = dot(signals[cells][..., None, :], measurement.loadings[:, None, None], 3)
            return dot(signals[sample.asked[0], 0], loadings, 0), dot(by_scheme, chosen[None, :, None], 1)

        forecasts, fits = lax.map(read, both)
        before, after = both[:, :, group.members]
        expected = jnp.where(jnp.isnan(before), fits[0, :, 0], before)
        weights = jnp.where(jnp.isnan(after), 0, fits[1, :, 1] / measurement.noise)
        impacts = jnp.where(jnp.isnan(after), 0, weights * (after - expected))
        counted = (shares > 0) & (np.arange(len(before)) < sample.stop)[:, None, None]
        places = shares[:, None] * (group.members[:, :, None] == np.arange(both.shape[2]))
        parts = jnp.where(counted, jnp.stack([impacts, weights, expected]), 0)
        return jnp.where(shares > 0, forecasts, 0) @ shares, jnp.einsum("ptsl,sln->ptn", parts, places)


def _measure(members: Array, group: Group, sample: Sample, fitted: Fitted, start: Any) -> Measurement:
    schemes = sample.schemes[members]
    return estimate_measurement(
        sample.values, members, schemes, fitted.regressors, start, sample.stop, group.decay
    )


def _of_target(measurement: Measurement, sample: Sample) -> tuple[Array, Array]:
    """The last loadings and noise of the first slot, which hold in all its unpublished quarters."""
    return row(measurement.loadings, sample.stop - 1)[:, 0], row(measurement.noise, sample.stop - 1)[0]
