"""The model `subset-midas`."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.midas.family import FamilyModel
from jaxnow.models.midas.inputs import (
    Inputs,
    Series,
    aggregation_weights,
    last_observed,
    pad_columns,
    read_inputs,
    still_published,
)
from jaxnow.models.midas.projections import needed_quarters
from jaxnow.models.midas.subset_regressions import subset_regressions
from jaxnow.results.result import Estimate

_MOST_MODELS, _MOST_REGRESSORS = 20_000, 24


@dataclass(frozen=True, kw_only=True)
class SubsetMIDAS(FamilyModel):
    """The mean of many small regressions on the carry-over and the momentum of random indicators.

    Attributes:
        models: the number of regressions.
        size: the regressors in each.
        discount: how much less a quarter counts than the one after it.
    """

    name: ClassVar[str] = "subset-midas"

    models: int = 1000
    size: int = 6
    discount: float = 0.97

    def __post_init__(self) -> None:
        super().__post_init__()
        for option, most in (("models", _MOST_MODELS), ("size", _MOST_REGRESSORS)):
            value = getattr(self, option)
            self.require(1 <= value <= most, f"{option} must be from 1 to {most:,}, not {value}.")
        self.require(0.8 <= self.discount <= 1, f"discount must be from 0.8 to 1, not {self.discount}.")

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs, periods = read_inputs(panel, months), len(panel.periods)
        importance = self._importance(inputs, panel)
        series, notes = self._usable(inputs, importance)
        current = pad_columns(series.current)
        found = subset_regressions(
            jax.random.key(self.seed),
            np.stack([pad_columns(series.estimation), current]),
            np.nan_to_num(pad_columns(aggregation_weights(panel, series).T).T),
            last_observed(current),
            inputs.targets[0],
            importance,
            inputs.padded_quarters,
            self.models,
            self.size,
        )
        fit = jax.tree.map(lambda values: np.asarray(values)[:periods], found)
        rows = pd.MultiIndex.from_product(
            [panel.periods.astype(str), series.names], names=["period", "series"]
        )
        parts = inputs.target.scales[0] * fit.contributions
        columns = {"carry_over": parts[:, 0], "momentum": parts[:, 1], "inclusion": fit.inclusion.sum(1)}
        table = pd.DataFrame(
            {name: part[:, : len(series.names)].ravel() for name, part in columns.items()}, rows
        )
        return Estimate(
            inputs.predictive(*inputs.in_units(fit.forecasts, fit.variances)),
            details={"series": len(series.names), "models": self.models},
            tables={"contributions": table.reset_index()},
            notes=notes,
        )

    def _importance(self, inputs: Inputs, panel: Panel) -> np.ndarray:
        published, needed = ~np.isnan(inputs.targets[0]), needed_quarters(np.array(self.size + 1))
        if published.sum() < needed:
            raise ModelError(
                f"{self.name}: {panel.target} has {published.sum()} usable quarters on "
                f"{panel.data.date:%Y-%m-%d}, and size={self.size} needs {needed}. Use a smaller size."
            )
        ages = np.flatnonzero(published)[-1] - np.arange(len(published))
        weights = published * self.discount ** ages.clip(0)
        return weights * weights.sum() / (weights**2).sum()

    def _usable(self, inputs: Inputs, importance: np.ndarray) -> tuple[Series, tuple[str, ...]]:
        series = inputs.monthly
        covered = np.average(~np.isnan(series.estimation), 0, np.repeat(importance, 3))
        usable = (covered >= 0.5) & still_published(series)
        kept, dropped = (np.array(series.names)[flags].tolist() for flags in (usable, ~usable))
        if not kept:
            raise ModelError(
                f"{self.name}: no indicator is still published and covers half of the discounted sample. "
                "Use longer series or a lower discount."
            )
        note = f"Left out as too short or no longer published: {', '.join(dropped)}."
        return series.subset(kept), (note,) if dropped else ()
