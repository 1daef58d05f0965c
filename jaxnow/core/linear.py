"""A model at fixed parameters, whose forecast is then a linear function of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxnow.kernels.kalman import StateSpace, smoothed_means
from jaxnow.kernels.small import matvec
from jaxnow.runtime import padded_length, placed, session


@dataclass(frozen=True)
class LinearReading:
    """What a model makes of one set of data. Both frames are months by series, in the data's units.

    Attributes:
        forecast: the forecast of the target.
        weights: its derivative with respect to each observation; zero where there is none.
        expected: the expectation of each missing value.
    """

    forecast: float
    weights: pd.DataFrame
    expected: pd.DataFrame


@dataclass(frozen=True)
class Change:
    """Why a forecast differs between two sets of data. The frames are months by series.

    Attributes:
        impacts: each observation's part of `new - old`.
        weights: the derivative of the new forecast with respect to each observation.
        expected: the earlier value of each observation or, where there was none, its expectation.
        by_part: `impacts` on each contribution, where the forecast is a sum of parts.
    """

    old: float
    new: float
    impacts: pd.DataFrame
    weights: pd.DataFrame
    expected: pd.DataFrame
    by_part: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class LinearForecast:
    """A forecast of `target` in `period` by a state-space system for `(data - center) / scale`.

    The system's rows are the series `names`, and its first period ends in the month `start` and is `step`
    months long. Arrays that vary over time keep their last values beyond their end. `noise` is
    `Panel.estimate_variances`, for a model that takes those as measurement noise.
    """

    system: StateSpace
    names: tuple[str, ...]
    start: pd.Period
    center: np.ndarray
    scale: np.ndarray
    target: str
    period: pd.Period
    step: int = 1
    noise: pd.DataFrame | None = None

    def read(self, frame: pd.DataFrame) -> LinearReading:
        """Smooth `frame`. One backward pass gives the weights of all its observations."""
        month = self.period.asfreq("M", "end")
        months = pd.period_range(self.start, max(month, frame.index[-1]), freq="M")[:: self.step]
        values = (
            frame.reindex(index=months, columns=list(self.names)).to_numpy(float) - self.center
        ) / self.scale
        length, row, column = padded_length(len(months)), months.get_loc(month), self.names.index(self.target)
        padded = np.pad(values, ((0, length - len(months)), (0, 0)), constant_values=np.nan)
        system = _lengthened(self.system, length)
        if self.noise is not None and self.noise.to_numpy().any():
            added = self.noise.reindex(index=months, columns=list(self.names), fill_value=0.0).to_numpy()
            added = np.pad(added / self.scale**2, ((0, length - len(months)), (0, 0)))
            system = system._replace(obs_noise=system.obs_noise + added)
        with placed(1), session():
            weights, fitted = map(np.asarray, _weights(padded, system, row, column))
        expected = self.center + self.scale * fitted[: len(months)]
        return LinearReading(
            float(expected[row, column]),
            pd.DataFrame(weights[: len(months)] * self.scale[column] / self.scale, months, list(self.names)),
            pd.DataFrame(expected, months, list(self.names)),
        )

    def compare(self, before: pd.DataFrame, after: pd.DataFrame) -> Change:
        """The effect of going from `before` to `after`, which must observe all that `before` does.

        Filling a gap with its expectation leaves a forecast as it is, so the impacts add up exactly.
        """
        months = before.index.union(after.index)
        old, new = self.read(before.reindex(months)), self.read(after.reindex(months))
        surprises = after.reindex_like(new.weights) - old.expected
        return Change(
            old.forecast, new.forecast, (new.weights * surprises).fillna(0), new.weights, old.expected
        )


@dataclass(frozen=True)
class AveragedForecast:
    """The mean of several `LinearForecast`s, such as one for each draw. `noise` is that of all of them."""

    members: Sequence[LinearForecast]
    noise: pd.DataFrame | None = None

    def compare(self, before: pd.DataFrame, after: pd.DataFrame) -> Change:
        """See `LinearForecast.compare`. An impact is the mean of the members' products, so they add up."""
        changes = [replace(member, noise=self.noise).compare(before, after) for member in self.members]

        def mean(part: str) -> Any:
            return sum(getattr(change, part) for change in changes) / len(changes)

        return Change(mean("old"), mean("new"), mean("impacts"), mean("weights"), mean("expected"))


def _lengthened(system: StateSpace, length: int) -> StateSpace:
    varying = {
        name: np.asarray(array)[np.minimum(np.arange(length), len(array) - 1)]
        for name, array in system._asdict().items()
        if array is not None and not name.startswith("initial") and len(array) > 1
    }
    return system._replace(**varying)


@jax.jit
def _weights(values: jax.Array, system: StateSpace, row: int, column: int) -> tuple[jax.Array, jax.Array]:
    def forecast(observations: jax.Array) -> tuple[jax.Array, jax.Array]:
        fitted = matvec(system.design, smoothed_means(system, observations))
        if system.obs_offset is not None:
            fitted = fitted + system.obs_offset
        fitted = jnp.where(jnp.isnan(observations), fitted, observations)
        return fitted[row, column], fitted

    return jax.grad(forecast, has_aux=True)(values)
