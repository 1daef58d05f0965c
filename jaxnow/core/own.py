"""A user's own model: any object with `fit(data)`."""

import inspect
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.core.model import Model
from jaxnow.data.calendar import Calendar
from jaxnow.data.checks import brief_warnings
from jaxnow.data.dataset import Dataset
from jaxnow.errors import ModelError, OptionError
from jaxnow.results.distributions import normal
from jaxnow.results.result import Estimate, Predictive, Result


def as_model(model: Any) -> Model:
    """`model` itself if it is a Model, else one whose `fit` turns its forecasts into a Result."""
    if isinstance(model, type):
        raise OptionError(f"Pass a model, not its class: {model.__name__}(), with the brackets.")
    if not callable(getattr(model, "fit", None)):
        raise OptionError(
            f"{model!r} is not a model: give a name such as 'dma', or an object with fit(data)."
        )
    return model if isinstance(model, Model) else OwnModel(wrapped=model)


@dataclass(frozen=True, kw_only=True)
class OwnModel(Model):
    """`wrapped.fit(data)` returns a Result, or by period a DataFrame with `mean` and `sd`.

    Without `sd`, or as a Series, the forecasts are points: distributions with no spread.
    """

    wrapped: Any

    @property
    def spec(self) -> str:
        name = getattr(self.wrapped, "name", None)
        return name if isinstance(name, str) else type(self.wrapped).__name__

    @property
    def arguments(self) -> dict[str, Any]:
        """What the object keeps of its constructor's arguments, but nothing that `fit` may have set."""
        model = self.wrapped
        names = list(inspect.signature(type(model).__init__).parameters)[1:]
        return {name: getattr(model, name) for name in names if hasattr(model, name)}

    @property
    def description(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return re.sub(r" at 0x[0-9a-fA-F]+", "", f"{type(self.wrapped).__name__}({options})")

    def fit(self, data: Dataset, previous: Result | None = None) -> Result:
        found = self.wrapped.fit(data)
        if not isinstance(found, Estimate):
            found = Estimate(self._predictive(getattr(found, "forecasts", found), data.calendar))
        return self.as_result(found, data, brief_warnings(data))

    def _predictive(self, table: Any, calendar: Calendar) -> Predictive:
        if isinstance(table, pd.Series):
            table = table.to_frame("mean")
        if not isinstance(table, pd.DataFrame) or "mean" not in table:
            raise ModelError(
                f"{self.spec}.fit must return a Result, or a DataFrame with the columns mean and sd; "
                f"it returned a {type(table).__name__} with no column mean."
            )
        try:
            periods = [pd.Period(str(label), calendar.code) for label in table.get("period", table.index)]
        except ValueError:
            raise ModelError(
                f"The forecasts of {self.spec} must be indexed by {calendar.noun}: use data.periods."
            ) from None
        means = table["mean"].to_numpy(float)
        sds = table["sd"].fillna(0).to_numpy(float) if "sd" in table else np.zeros(len(means))
        if (sds < 0).any():
            raise ModelError(f"{self.spec} gives a negative sd.")
        return dict(zip(periods, map(normal, means, sds), strict=True))
