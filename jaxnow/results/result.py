"""What a model returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHLY, Calendar
from jaxnow.errors import OptionError
from jaxnow.files import StrPath
from jaxnow.results import plot_registry, storage
from jaxnow.results.growth import growth_table, quarterly_averages
from jaxnow.results.parts import QUANTILES, Predictive, Variable, forecast_table
from jaxnow.results.posterior import to_arviz
from jaxnow.results.responses import ResponseDraws
from jaxnow.results.summary import Summary, as_json, jsonable
from jaxnow.results.units import is_growth, units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["QUANTILES", "Estimate", "Predictive", "Result", "Variable", "forecast_table", "load_result"]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A model's findings, in the transformed units of each series.

    Attributes:
        predictive: the target's distribution in each period.
        others: the same for other series, by name.
        variants: by-products for the target, such as the mean of a model space.
        details: small facts that fit JSON.
        tables: paths, weights and the like.
        posterior, coords: draws of a sampled model, and the labels of their dimensions.
        state: what a warm start at the next date needs.
        notes: what the model assumed or left out.
        responses: the draws from which `Result.impulse_responses` is made.
    """

    predictive: Predictive
    others: Mapping[str, Predictive] = field(default_factory=dict)
    variants: Mapping[str, Predictive] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    posterior: Mapping[str, Variable] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    state: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    responses: ResponseDraws | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimate):
    """An estimate with its setting.

    Attributes:
        model: the model's name and options.
        target: the name of the series that is forecast.
        as_of: the date of the data.
        history: the target's published periods.
        transform: the target's transformation, which gives the units.
        label: what every output must say about the data, such as that they are a sample.
        title, unit: the target's, where the spec or the data tell more than its name and transformation.
        basis: what the target's figures rest on, such as a deflator or jaxnow's seasonal adjustment.
        warnings: faults in the series that were used, and forecasts far outside the target's history.
    """

    model: str
    target: str
    as_of: pd.Timestamp
    history: pd.Series
    transform: str = "level"
    label: str | None = None
    warnings: tuple[str, ...] = ()
    title: str | None = None
    unit: str | None = None
    basis: str = "as published"

    def __repr__(self) -> str:
        return str(self.summary())

    @property
    def calendar(self) -> Calendar:
        """The target's periods."""
        return Calendar.of(next(iter(self.predictive), self.history.index))

    @property
    def units(self) -> str:
        """What the figures are, in words."""
        return self.unit or units(self.transform, self.calendar)

    @property
    def forecasts(self) -> pd.DataFrame:
        """Mean, standard deviation and quantiles of the target, by period."""
        return self._forecasts.copy()

    @cached_property
    def _forecasts(self) -> pd.DataFrame:
        return forecast_table(self.predictive)

    @property
    def nowcast_period(self) -> pd.Period:
        """The as-of period or, if that is already published, the first open one."""
        return max(self.calendar.containing(self.as_of), min(self.predictive))

    def kind(self, period: pd.Period) -> str:
        """ "backcast", "nowcast" or "forecast": whether `period` is before, at or after the as-of date."""
        today = self.calendar.containing(self.as_of)
        return "backcast" if period < today else "nowcast" if period == today else "forecast"

    def summary(self) -> Summary:
        """A table that prints in a terminal and displays in a notebook."""
        return Summary(self)

    def growth(self) -> pd.DataFrame:
        """Annualised, year-on-year and calendar-year growth, for a target in growth on the period.

        The periods are joined by a Gaussian copula with the target's own autocorrelation.

        Returns:
            A row for each measure and period: `mean`, `q05` and `q95` in percent, and `p_contraction`.
        """
        if not is_growth(self.transform):
            raise OptionError(
                f"{self.target} is not in growth rates; its transformation must be dlog or pct."
            )
        return growth_table(self.predictive, self.history, self.transform)

    def quarterly_averages(self) -> pd.DataFrame:
        """For a monthly target, the quarters that its forecasts complete: mean and 90% band."""
        if self.calendar != MONTHLY:
            raise OptionError(f"{self.target} is {self.calendar.adjective}, and this needs a monthly target.")
        return quarterly_averages(self.predictive, self.history, self.transform)

    def longer_views(self) -> dict[str, pd.DataFrame]:
        """What the summary, the JSON and the report add for a monthly target, by name."""
        if self.calendar != MONTHLY:
            return {}
        if is_growth(self.transform):
            growth = self.growth()
            return {"growth": growth[~growth.index.str.endswith("annualised")]}
        return {"quarterly_average": self.quarterly_averages()}

    def impulse_responses(
        self,
        horizon: int | None = None,
        shocks: str | Iterable[str] | None = None,
        series: str | Iterable[str] | None = None,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """How each series moves after a shock of one standard deviation, in its transformed units.

        Args:
            horizon: the last month after the shock (quarter, in a quarterly VAR); by default two years.
            shocks, series: some of the names in `responses.shocks` and `responses.series`; by default all.
            cumulative: add up over the horizons, which turns growth rates into the change of the level.

        Returns:
            Mean, standard deviation and quantiles, by shock, series and horizon. The table's `attrs` state
            the `identification` and what the `bands` cover.
        """
        if self.responses is None:
            raise OptionError(
                f"This result of {self.model} has no impulse responses. The VARs and the factor models "
                "(dfm, two-step-dfm, tvp-dfm and sparse) give them."
            )
        return self.responses.table(horizon, shocks, series, cumulative)

    def showing(self, name: str, table: pd.DataFrame) -> "Result":
        """This result with one more table, which its summary, JSON and report show."""
        shown = [*self.details.get("shown_tables", ()), name]
        details = {**self.details, name: jsonable(table.to_dict()), "shown_tables": shown}
        return replace(self, tables={**self.tables, name: table}, details=details)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return as_json(self)

    def plot(self, kind: str = "fan") -> "Figure":
        """A Matplotlib figure. An unknown `kind` lists the ones that this result has."""
        return plot_registry.draw("result", self, kind)

    def save(self, folder: StrPath) -> Path:
        """Write the result to `folder`, from where `load_result` reads it."""
        return storage.save(self, Path(folder).expanduser())

    def to_arviz(self) -> Any:
        """The draws of a sampled model, as ArviZ's `InferenceData` (0.x) or a `DataTree` (1.x)."""
        return to_arviz(self)


def load_result(folder: StrPath) -> Result:
    """Read what `Result.save` or `--out` wrote."""
    return Result(**storage.read_fields(Path(folder).expanduser()))
