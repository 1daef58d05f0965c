"""Run many TVP-MF-DFMs on one panel: their forecasts, and what new data do to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxnow.config import current
from jaxnow.core.linear import Change
from jaxnow.models.tvp.group import LANES, Comparison, Forecasts, Sample
from jaxnow.models.tvp.inputs import Inputs, groups, in_lanes
from jaxnow.runtime import map_batches

_COMPARED_AT_ONCE = 256 * LANES


def forecast_models(
    inputs: Inputs, members: np.ndarray, decays: np.ndarray, factors: int, periods: Sequence[pd.Period]
) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations (periods, models) of the target; NaN for a model that failed.

    A model that fails in float32 runs again in float64.
    """
    sample = inputs.sample(periods)
    decays = np.broadcast_to(decays, (len(members), 3))

    def run(members: np.ndarray, decays: np.ndarray, dtype: Any) -> np.ndarray:
        shared = jax.tree.map(lambda leaf: leaf.astype(dtype) if leaf.dtype.kind == "f" else leaf, sample)
        found = map_batches(
            Forecasts(factors, inputs.lags),
            groups(members, decays, dtype),
            shared,
            item_bytes=_group_bytes(shared, members.shape[1], factors, inputs.lags),
            label=f"{len(members):,} models",
            any_count=True,
        )
        moments = np.stack(
            [part[:, : len(periods)].swapaxes(0, 1).reshape(len(periods), -1) for part in found]
        )
        moments = moments[:, :, : len(members)].astype(float, copy=False)
        moments[:, :, ~(np.isfinite(moments).all((0, 1)) & (moments[1] > 0).all(0))] = np.nan
        return moments

    single = current().precision == 32
    moments = run(members, decays, np.float32 if single else np.float64)
    if single and (lost := np.isnan(moments[0, 0])).any():
        moments[:, :, lost] = run(members[lost], decays[lost], np.float64)
    center, scale = inputs.center[inputs.target], inputs.scale[inputs.target]
    return center + scale * moments[0], scale * np.sqrt(moments[1])


@dataclass(frozen=True, eq=False)
class LinearAverage:
    """A weighted average of models at fixed parameters. Like each of them, it is linear in the data."""

    inputs: Inputs
    members: np.ndarray
    shares: np.ndarray
    decays: np.ndarray
    factors: int
    period: pd.Period

    def compare(self, before: pd.DataFrame, after: pd.DataFrame) -> Change:
        """See `LinearForecast.compare`. An expected value is the mean over the models with that series."""
        inputs = self.inputs
        sample = inputs.sample([self.period], max(before.index[-1], after.index[-1]))
        both = np.stack([inputs.standardised(frame, len(sample.values)) for frame in (before, after)])
        size = 4 * _group_bytes(sample, self.members.shape[1], self.factors, inputs.lags)
        forecasts, cells = np.zeros(2), np.zeros((3, *both.shape[1:]))
        for first in range(0, len(self.members), _COMPARED_AT_ONCE):
            members, shares = (
                part[first : first + _COMPARED_AT_ONCE] for part in (self.members, self.shares)
            )
            items = groups(members, self.decays), in_lanes(np.pad(shares, (0, -len(shares) % LANES)))
            found = map_batches(Comparison(self.factors, inputs.lags), items, (sample, both), item_bytes=size)
            forecasts, cells = forecasts + found[0].sum(0), cells + found[1].sum(0)

        count, scale = len(inputs.names), inputs.scale[inputs.target]
        held = np.bincount(self.members.ravel(), self.shares.repeat(self.members.shape[1]), count)[:count]
        impacts, weights, expected = cells[:, : sample.stop, :count]
        expected = inputs.center + inputs.scale * expected / np.where(held > 0, held, np.nan)
        months = pd.period_range(inputs.start, periods=len(impacts), freq="M")
        parts = scale * impacts, scale * weights / inputs.scale, expected
        old, new = inputs.center[inputs.target] + scale * forecasts
        return Change(old, new, *(pd.DataFrame(part, months, list(inputs.names)) for part in parts))


def _group_bytes(sample: Sample, slots: int, factors: int, lags: int) -> int:
    """The paths that one group holds at once, with as much again for temporaries."""
    monthly = slots * (factors + 1) + 4 * factors**2 * (max(lags, 5) + 2) + 2 * factors * len(sample.asked)
    numbers = len(sample.values) * monthly + 3 * slots * len(sample.gram) + (factors**2 * lags) ** 2
    return 2 * LANES * numbers * sample.values.dtype.itemsize
