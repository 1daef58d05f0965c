"""What a model can do besides `fit`. News and tuning ask for these, and never for a family."""

from typing import Any, Protocol, runtime_checkable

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
class Pooled(Protocol):
    """Its news is the weighted sum of its members' news."""

    def weighted_members(self, data: Dataset, period: pd.Period) -> list[tuple[Model, float]]:
        """The members that have a weight in the forecast of `period`, and those weights."""
