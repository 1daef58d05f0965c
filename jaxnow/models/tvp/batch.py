"""Run many TVP-MF-DFMs on a panel: their forecasts, and what new data do to them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jaxnow.config import current
from jaxnow.core.linear import Change
from jaxnow.models.tvp.group import LANES, DecayGradients, GroupComparison, GroupForecasts, ModelGroup
from jaxnow.models.tvp.inputs import TVPInputs, groups, in_lanes
from jaxnow.models.tvp.sample import TVPSample
from jaxnow.models.tvp.structure import TVPStructure
from jaxnow.runtime import map_batches, placed

_COMPARED_AT_ONCE = 256 * LANES
# The factor filter forgets, so it first tries these months before the first forecast or the data's end.
_RECENT_MONTHS = 84
_WINDOW_STEP = 36


def forecast_models(dates: Sequence[TVPInputs], members: np.ndarray, decays: np.ndarray) -> list[np.ndarray]:
    """For each date the target's means and standard deviations, (2, periods, models); NaN where one failed.

    All dates run in one program. A model that fails in float32 runs again in float64.
    """
    decays, single = np.broadcast_to(decays, (len(members), 3)), current().precision == 32
    moments = _moments(dates, members, decays, np.float32 if single else np.float64)
    for inputs, found in zip(dates, moments, strict=True):
        if single and (lost := np.isnan(found[0, 0])).any():
            found[..., lost] = _moments([inputs], members[lost], decays[lost], np.float64)[0]
    return moments


def forecast_program(
    dates: Sequence[TVPInputs], members: np.ndarray, decays: np.ndarray, dtype: DTypeLike
) -> tuple[GroupForecasts, tuple[ModelGroup, np.ndarray], TVPSample]:
    """The function, the items (each group on each date) and the shared arrays of `map_batches`."""
    length = max(inputs.length for inputs in dates)
    periods = max(len(inputs.panel.periods) for inputs in dates)
    samples = jax.tree.map(
        lambda *leaves: np.stack(leaves, dtype=dtype if leaves[0].dtype.kind == "f" else None),
        *(inputs.sample(length, periods) for inputs in dates),
    )
    recent = length - np.minimum(samples.asked.min(1), samples.ends.max(1)).min() + _RECENT_MONTHS
    # Without monthly series the filter seldom forgets in time, and a second program would be compiled.
    window = int(min(recent + -recent % _WINDOW_STEP, length)) if dates[0].panel.monthly else None
    once = groups(members, decays, dtype)
    repeated = jax.tree.map(lambda leaf: np.concatenate([leaf] * len(dates)), once)
    items = repeated, np.arange(len(dates), dtype=np.int32).repeat(len(once.members))
    return GroupForecasts(dates[0].structure, window), items, samples


def _moments(
    dates: Sequence[TVPInputs], members: np.ndarray, decays: np.ndarray, dtype: DTypeLike
) -> list[np.ndarray]:
    program, items, samples = forecast_program(dates, members, decays, dtype)

    def run(program: GroupForecasts, items: tuple, label: str | None) -> tuple[np.ndarray, ...]:
        size = group_bytes(program.structure, members.shape[1], samples.values.shape[1], program.window)
        return map_batches(program, items, samples, item_bytes=size, label=label, any_count=True)

    *found, settled = run(program, items, f"{len(members) * len(dates):,} models")
    if len(again := np.flatnonzero(~settled.all(1))):
        whole = dataclasses.replace(program, window=None)
        better = run(whole, jax.tree.map(lambda leaf: leaf[again], items), None)
        for part, new in zip(found, better, strict=False):
            part[again] = new
    # From (moments, dates × groups, periods, lanes) to (dates, moments, periods, models).
    stacked = np.array(found, float).reshape(2, len(dates), -1, *found[0].shape[1:]).transpose(1, 0, 3, 2, 4)
    return [
        _in_units(
            inputs, *moments.reshape(*moments.shape[:2], -1)[:, : len(inputs.panel.periods), : len(members)]
        )
        for inputs, moments in zip(dates, stacked, strict=True)
    ]


def _in_units(inputs: TVPInputs, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    sound = (np.isfinite(means + variances) & (variances > 0)).all(0)
    means, variances = np.where(sound, [means, variances], np.nan)
    center, scale = inputs.center[inputs.target], inputs.scale[inputs.target]
    return np.array([center + scale * means, scale * np.sqrt(variances)])


def decay_gradients(
    dates: Sequence[TVPInputs], members: np.ndarray, decays: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each date one model's means (periods,), and their derivatives (periods, 3) in its `decays`."""
    program, (group, _), samples = forecast_program(dates, members, decays, np.float64)
    size = 2 * group_bytes(program.structure, members.shape[1], samples.values.shape[1], program.window)
    model = jax.tree.map(lambda leaf: leaf[0], group)
    with placed(len(dates)):
        found = map_batches(DecayGradients(program), samples, model, item_bytes=size)
    results = []
    for inputs, means, derivatives in zip(dates, *found, strict=True):
        center, scale, count = (
            inputs.center[inputs.target],
            inputs.scale[inputs.target],
            len(inputs.layout.asked),
        )
        results.append((center + scale * means[:count], scale * derivatives[:count]))
    return results


@dataclass(frozen=True, eq=False)
class LinearAverage:
    """A weighted average of models at fixed parameters. Like each of them, it is linear in the data."""

    inputs: TVPInputs
    members: np.ndarray
    shares: np.ndarray
    decays: np.ndarray
    period: pd.Period
    noise: pd.DataFrame

    def compare(self, before: pd.DataFrame, after: pd.DataFrame) -> Change:
        """See `LinearForecast.compare`. An expected value is the mean over the models with that series."""
        inputs = dataclasses.replace(
            self.inputs, until=max(before.index[-1], after.index[-1]), noise=self.noise
        )
        sample = inputs.sample()
        sample = sample._replace(asked=sample.asked[[inputs.panel.periods.get_loc(self.period)]])
        both = np.stack([inputs.standardised(frame) for frame in (before, after)])
        size = 3 * group_bytes(inputs.structure, self.members.shape[1], inputs.length)
        forecasts, cells = np.zeros(2), np.zeros((3, *both.shape[1:]))
        for first in range(0, len(self.members), _COMPARED_AT_ONCE):
            members, shares = (
                part[first : first + _COMPARED_AT_ONCE] for part in (self.members, self.shares)
            )
            items = groups(members, self.decays), in_lanes(np.pad(shares, (0, -len(shares) % LANES)))
            with placed(len(members)):
                found = map_batches(GroupComparison(inputs.structure), items, (sample, both), item_bytes=size)
            forecasts, cells = forecasts + found[0].sum(0), cells + found[1].sum(0)

        count, scale = len(inputs.names), inputs.scale[inputs.target]
        held = np.bincount(self.members.ravel(), self.shares.repeat(self.members.shape[1]), count)[:count]
        impacts, weights, expected = cells[:, -len(inputs.months) :, :count]
        expected = inputs.center + inputs.scale * expected / np.where(held > 0, held, np.nan)
        parts = scale * impacts, scale * weights / inputs.scale, expected
        old, new = inputs.center[inputs.target] + scale * forecasts
        months = inputs.months.rename(None)
        return Change(old, new, *(pd.DataFrame(part, months, list(inputs.names)) for part in parts))


def group_bytes(structure: TVPStructure, slots: int, months: int, window: int | None = None) -> int:
    """The paths and covariances that one group holds at once, with half as much again for temporaries."""
    size, ring = structure.factors, structure.state_months
    smoothed = slots * (size + 1) + size**2 * (structure.lags + 2 * ring + 8)
    covariances = (size**2 * structure.lags) ** 2 + (size * ring) ** 2 + 3 * slots**2
    return 12 * LANES * (months * (slots + 4 * size) + (window or months) * smoothed + covariances)
