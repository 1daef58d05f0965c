"""The whole TVP-MF-DFM for one group of models, a lane each (Eraslan and Schröder, 2.1 to 2.4).

Each program here is a function of an item and of shared arrays, as `map_batches` takes it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxnow.models.tvp.coefficients import CoefficientPaths, filter_coefficients, smooth_coefficients
from jaxnow.models.tvp.components import MOST_SWEEPS, components
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.lanes import dot, row
from jaxnow.models.tvp.loadings import LoadingPaths, filter_loadings, smooth_loadings
from jaxnow.models.tvp.loops import MonthSpan
from jaxnow.models.tvp.sample import TVPSample
from jaxnow.models.tvp.smoother import CovarianceQueries, SchemeEvents, collapse, smooth
from jaxnow.models.tvp.structure import TVPStructure
from jaxnow.runtime.batches import is_wide

LANES = 8
SLOTS_AT_ONCE = 4
# The most that the start of the window may move a standardised forecast.
_FORGOTTEN = 1e-8
# Jacobi's method takes about log2(slots) sweeps, and these few more, to reach rounding error.
_EXTRA_SWEEPS = 3


class ModelGroup(NamedTuple):
    members: Int[Array, "slots lanes"]  # columns of the sample, the target first and empty slots last
    decay: DecayFactors


class TargetMoments(NamedTuple):
    """Standardised. A lane is not `settled` if it needs the whole sample, or more sweeps."""

    means: Float[Array, "periods lanes"]
    variances: Float[Array, "periods lanes"]
    settled: Bool[Array, " lanes"]


class _Estimated(NamedTuple):
    """What a group knows before its series are visited."""

    structure: TVPStructure
    group: ModelGroup
    sample: TVPSample
    span: MonthSpan
    aggregated: Float[Array, "months schemes factors lanes"]
    dynamics: CoefficientPaths  # smoothed, in the window
    converged: Bool[Array, " lanes"]

    @classmethod
    def of(
        cls, structure: TVPStructure, group: ModelGroup, sample: TVPSample, window: int | None
    ) -> "_Estimated":
        length, slots, ends = len(sample.values), len(group.members), sample.ends[group.members].max(0)
        span = MonthSpan(0 if is_wide() else sample.first, length, window or length)
        sweeps = slots.bit_length() + _EXTRA_SWEEPS if window else MOST_SWEEPS
        months = (ends - sample.first).astype(sample.gram.dtype)
        factors, converged = components(
            sample.filled,
            sample.gram,
            group.members,
            months,
            structure.factors,
            sweeps if is_wide() else None,
        )
        var = structure.var(factors, ends, sample, group.decay)
        dynamics = smooth_coefficients(var, filter_coefficients(var, span)[0], span)
        return cls(structure, group, sample, span, structure.aggregated(factors), dynamics, converged)

    def measurement(self, members: Array) -> LoadingPaths:
        regressions = self.structure.regressions(self.aggregated, members, self.sample, self.group.decay)
        loadings, noise = smooth_loadings(regressions, filter_loadings(regressions, self.span)[0], self.span)
        return LoadingPaths(loadings, noise + self.sample.estimate_variances[self.span.offset :, members])

    def no_information(self) -> Array:
        size, lanes = self.aggregated.shape[2:]
        shape = self.span.window, len(self.structure.schemes), size, size + 1, lanes
        return jnp.zeros(shape, self.aggregated.dtype)

    def collapsed(self, earlier: Array, paths: LoadingPaths, values: Array, members: Array) -> Array:
        schemes = self.sample.schemes[members]
        return collapse(earlier, paths, values[self.span.offset :], members, schemes, self.span.start)

    @property
    def asked(self) -> Int[Array, " periods"]:
        """The events at which the target is wanted."""
        opening = jnp.asarray(SchemeEvents.of(self.structure, self.span.window).opening)
        return opening[self.sample.asked - self.span.offset] + self.sample.schemes[self.group.members[0, 0]]

    def smoothed(self, information_form: Array, queries: CovarianceQueries) -> tuple[Array, Array]:
        padding = self.sample.first - self.span.offset
        return smooth(self.structure, information_form, self.dynamics, queries, self.span.start, padding)


@dataclass(frozen=True)
class GroupForecasts:
    """The forecasts of a group on one of several dates, whose samples are stacked.

    The factor filter forgets, so only the last `window` months are smoothed; None is the whole sample.
    """

    structure: TVPStructure
    window: int | None

    def __call__(self, item: tuple[ModelGroup, Array], samples: TVPSample) -> TargetMoments:
        group, date = item
        sample = jax.tree.map(lambda leaf: leaf[0] if len(leaf) == 1 else row(leaf, date), samples)
        model = _Estimated.of(self.structure, group, sample, self.window)

        def add(members: Array, information_form: Array) -> tuple[Array, Array, Array]:
            paths = model.measurement(members)
            return model.collapsed(information_form, paths, sample.observed, members), *_of_target(paths)

        blank = model.no_information()
        if is_wide():
            information_form, loadings, noise = add(group.members, blank)
        else:
            # Only the slots that some lane fills are visited, the target's last.
            chunks = group.members.reshape(-1, SLOTS_AT_ONCE, group.members.shape[1])
            filled = (chunks < len(sample.gram) - 1).any((1, 2)).sum()
            information_form, loadings, noise = lax.fori_loop(
                0,
                filled,
                lambda done, state: add(row(chunks, filled - 1 - done), state[0]),
                (blank, blank[0, 0, :, 0], blank[0, 0, 0, 0]),
            )
        asked, periods = model.asked, np.arange(len(sample.asked))
        signals, memory = model.smoothed(information_form, CovarianceQueries(asked, loadings))
        answers = dot(signals[asked], loadings[None, None], 2)
        remembers = (memory > _FORGOTTEN) & (sample.first < model.span.offset)
        return TargetMoments(
            answers[:, 0], answers[periods, periods + 1] + noise, model.converged & ~remembers
        )


@dataclass(frozen=True)
class DecayGradients:
    """One model's means (periods,) on a date, and their derivatives (periods, 3) in its decay factors."""

    forecasts: GroupForecasts

    def __call__(self, sample: TVPSample, group: ModelGroup) -> tuple[Array, Array]:
        samples = jax.tree.map(lambda leaf: leaf[None], sample)

        def means(decay: DecayFactors) -> Array:
            return self.forecasts((group._replace(decay=decay), jnp.array(0)), samples).means

        # All lanes hold the same model, and the first three each follow one factor.
        directions = jnp.eye(len(group.decay), group.members.shape[1], dtype=sample.values.dtype)
        found, derivatives = jax.jvp(means, (group.decay,), (DecayFactors(*directions),))
        return found[:, 0], derivatives[:, : len(group.decay)]


@dataclass(frozen=True)
class GroupComparison:
    """How the first asked forecast changes between two sets of data, at the sample's parameters.

    The second set must observe all that the first does. Returns sums over the lanes, weighted by their
    shares: both forecasts, and (months, series) impacts, weights and expected values.
    """

    structure: TVPStructure

    def __call__(
        self, item: tuple[ModelGroup, Array], shared: tuple[TVPSample, Array]
    ) -> tuple[Array, Array]:
        (group, shares), (sample, both) = item, shared
        model = _Estimated.of(self.structure, group, sample, None)
        paths, asked = model.measurement(group.members), model.asked[:1]
        loadings, _ = _of_target(paths)
        events, kinds = SchemeEvents.of(self.structure, len(sample.values)), len(self.structure.schemes)
        # A scheme has no event in the months that end none of its periods, where its series have no data.
        cells = events.opening[:-1, None] + np.arange(kinds)
        chosen = (sample.schemes[group.members] == np.arange(kinds)[:, None, None]).astype(loadings.dtype)

        def read(values: Array) -> tuple[Array, Array]:
            information_form = model.collapsed(model.no_information(), paths, values, group.members)
            signals, _ = model.smoothed(information_form, CovarianceQueries(asked, loadings))
            by_scheme = dot(signals[cells][..., None, :], paths.loadings[:, None, None], 3)
            return dot(signals[asked[0], 0], loadings, 0), dot(by_scheme, chosen[None, :, None], 1)

        forecasts, fits = lax.map(read, both)
        before, after = both[:, :, group.members]
        expected = jnp.where(jnp.isnan(before), fits[0, :, 0], before)
        weights = jnp.where(jnp.isnan(after), 0, fits[1, :, 1] / paths.noise)
        impacts = jnp.where(jnp.isnan(after), 0, weights * (after - expected))
        places = shares[:, None] * (group.members[:, :, None] == np.arange(both.shape[2]))
        parts = jnp.where(shares > 0, jnp.stack([impacts, weights, expected]), 0)
        return jnp.where(shares > 0, forecasts, 0) @ shares, jnp.einsum("ptsl,sln->ptn", parts, places)


def _of_target(paths: LoadingPaths) -> tuple[Array, Array]:
    """The last loadings and noise of the first slot, which hold in all its unpublished periods."""
    return paths.loadings[-1, :, 0], paths.noise[-1, 0]
