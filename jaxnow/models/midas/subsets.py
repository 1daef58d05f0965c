"""The model `subset-midas`."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.data.calendar import QUARTERLY
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.midas.family import MIDASFamily
from jaxnow.models.midas.inputs import (
    MIDASInputs,
    Standardised,
    last_observed,
    other_frequencies,
    pad_columns,
    read_inputs,
)
from jaxnow.models.midas.subset_regressions import subset_regressions
from jaxnow.results.result import Estimate
from jaxnow.runtime.capacity import require_memory


@dataclass(frozen=True, kw_only=True)
class SubsetMIDAS(MIDASFamily):
    """The mean of many small regressions on the carry-over and the momentum of random indicators.

    An indicator x whose last d months of the period are unknown, with aggregation weights w, gives

        carry-over = Σ_(k ≥ d) w_k x[t-k],    momentum = Σ_(k < 12) 0.88^k x[t-d-k]

    Each regression draws its regressors z with chances in proportion to their absolute correlation with the
    target y, and minimises Σ_t discount^age (y[t] - a - b'z[t])² plus a ridge penalty worth four periods.
    A monthly target's own momentum is among the regressors.

    Attributes:
        models: the number of regressions.
        size: the regressors in each.
        discount: how much less a quarter counts than the one after it; for an annual target, a year.
    """

    name: ClassVar[str] = "subset-midas"
    upper_limits: ClassVar[dict[str, float]] = {"models": 20_000, "size": 24, "discount": 1}

    models: int = 1000
    size: int = 6
    discount: float = 0.97

    def __post_init__(self) -> None:
        super().__post_init__()
        for option, least in (("models", 1), ("size", 1), ("discount", 0.8)):
            value, most = getattr(self, option), self.upper_limits[option]
            self.require(value >= least, f"{option} must be from {least} to {most:,}, not {value}.")

    @property
    def items_at_once(self) -> int:
        return self.models

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs, periods = read_inputs(panel, months, with_target=True), len(panel.periods)
        discounts = self._discounts(inputs, panel)
        series, notes = self._usable(inputs, discounts)
        current = pad_columns(series.current)
        columns = 2 * current.shape[1]
        require_memory(
            8 * (4 * self.models * (columns + self.size**2) + columns * (columns + 12 * len(discounts))),
            f"{self.name} with {self.models:,} models of {len(series.names):,} series",
            "Use fewer models, or fewer series with preselect.",
        )
        found = subset_regressions(
            jax.random.key(self.seed),
            np.stack([pad_columns(series.estimation), current]),
            np.nan_to_num(pad_columns(inputs.weights(series.names).T).T),
            last_observed(current),
            inputs.targets[0],
            discounts,
            inputs.padded_positions,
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
        means, variances = inputs.in_units(fit.forecasts, fit.variances)
        by_series = inputs.contributions(means, fit.contributions.sum(1), series.names)
        return Estimate(
            inputs.predictive(means, variances),
            details={"series": len(series.names), "models": self.models},
            tables={"contributions": table.reset_index(), "series_contributions": by_series},
            notes=(*other_frequencies(panel), *notes),
        )

    def _discounts(self, inputs: MIDASInputs, panel: Panel) -> np.ndarray:
        """Each period's weight in the regressions. They sum to the effective number of periods."""
        published, needed = ~np.isnan(inputs.targets[0]), inputs.rule.needed(np.array(self.size + 1))
        if published.sum() < needed:
            raise ModelError(
                f"{self.name}: {panel.target} has {published.sum()} usable {inputs.calendar.noun}s on "
                f"{panel.data.date:%Y-%m-%d}, and size={self.size} needs {needed}. Use a smaller size."
            )
        ages = np.flatnonzero(published)[-1] - np.arange(len(published))
        weights = published * self.discount ** (
            ages.clip(0) * min(inputs.calendar.months / QUARTERLY.months, 1)
        )
        return weights * weights.sum() / (weights**2).sum()

    def _usable(self, inputs: MIDASInputs, discounts: np.ndarray) -> tuple[Standardised, tuple[str, ...]]:
        series = inputs.indicators
        covered = np.average(~np.isnan(series.estimation), 0, np.repeat(discounts, inputs.ratio))
        usable = (covered >= 0.5) & inputs.still_published
        kept, dropped = (np.array(series.names)[flags].tolist() for flags in (usable, ~usable))
        if not kept:
            raise ModelError(
                f"{self.name}: no indicator is still published and covers half of the discounted sample. "
                "Use longer series or a lower discount."
            )
        note = f"Left out as too short or no longer published: {', '.join(dropped)}."
        return series.subset(kept), (note,) if dropped else ()
