"""What a model can do besides `fit`. News and tuning ask for these, and never for a family."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from jaxnow.core.model import Model
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel


@runtime_checkable
class Linear(Protocol):
    """At fixed parameters its forecast is linear in the data, so that its news is exact."""

    def linear_forecast(self, panel: Panel, period: pd.Period) -> Any:
        """A `LinearForecast`, or anything else with its `read` and `compare`."""


@runtime_checkable
class Reweighted(Protocol):
    """It can tell a change in its weights from the re-estimation of what it averages."""

    def at_old_weights(self, old: Panel, new: Dataset, period: pd.Period) -> float:
        """The forecast on `new`, estimated again but weighted as on `old`."""


@runtime_checkable
class Additive(Protocol):
    """It adds the target up from parts, so that its news can be told by part."""

    def contributions(self, data: Dataset, period: pd.Period) -> pd.Series:
        """What each part adds to the forecast of `period`."""


@runtime_checkable
class FitsAhead(Protocol):
    """Told a backtest's origins beforehand, it can do the work of several at once."""

    def fitting_ahead(
        self, data: Dataset, origins: Sequence[pd.Timestamp], is_finished: Callable[[pd.Timestamp], bool]
    ) -> AbstractContextManager[None]:
        """The block in which the origins are fitted in turn."""


@runtime_checkable
class Pooled(Protocol):
    """Its news is the weighted sum of its members' news."""

    def weighted_members(self, data: Dataset, period: pd.Period) -> list[tuple[Model, float]]:
        """The members that have a weight in the forecast of `period`, and those weights."""


@runtime_checkable
class Tunable(Protocol):
    """It has the decay factors kappa_m, kappa_q and kappa_c, and tries many values of them at once.

    `room` is the number of months in the longest sample, so that all dates can share one compilation.
    """

    def grid_forecasts(self, data: Dataset, grid: np.ndarray, room: int = 0) -> pd.DataFrame:
        """The mean forecasts, a row a period and a column for each row of `grid` (points, 3)."""

    def forecast_gradients(
        self, datasets: Sequence[Dataset], room: int = 0
    ) -> Callable[[np.ndarray], list[tuple[np.ndarray, np.ndarray]]]:
        """A function from the factors to each dataset's means (periods,) and derivatives (periods, 3)."""
