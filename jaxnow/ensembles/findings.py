"""The tables and details of a pool's result."""

from typing import Any, NamedTuple

import pandas as pd

from jaxnow.combine.pooled import Combination
from jaxnow.core.band_floor import sd_floors, widened
from jaxnow.core.model import Model, with_assumed
from jaxnow.data.panel import Panel
from jaxnow.results.growth import growth_table
from jaxnow.results.result import Estimate, Predictive
from jaxnow.results.units import is_growth


class Pooling(NamedTuple):
    """A pool's work on one date, before it is made into tables.

    Attributes:
        members: all that were named, by label.
        today: the forecasts of those that could be estimated.
        combinations: for each period, the labels of the members that forecast it, and their pool.
        failures: why each other member could not.
    """

    panel: Panel
    members: dict[str, Model]
    today: dict[str, Predictive]
    combinations: dict[pd.Period, tuple[list[str], Combination]]
    failures: dict[str, str]
    notes: list[str]

    def table(self, period: pd.Period) -> pd.DataFrame:
        labels, pool = self.combinations[period]
        means = [self.today[label][period].mean for label in labels] + pool.intercepts
        columns = {
            "weight": pool.weights,
            "mean": means,
            "intercept": pool.intercepts,
            "past_rmse": pool.rmse,
        }
        return pd.DataFrame(columns, pd.Index(labels, name="member"))

    def by_period(self, column: str) -> pd.DataFrame:
        columns = {str(period): self.table(period)[column] for period in self.panel.periods}
        return pd.DataFrame(columns, pd.Index(list(self.today), name="member"))

    @property
    def ranking(self) -> pd.DataFrame:
        """For each period, the members by their MSE over the track record, as in `midas-pool`."""
        tables = {str(period): self.table(period) for period in self.panel.periods}
        table = pd.concat({p: t.sort_values("past_rmse") for p, t in tables.items()}, names=["period"])
        table = table.reset_index("member").assign(past_mse=table["past_rmse"].to_numpy() ** 2)
        table["rank"] = table.groupby("period")["past_mse"].rank(method="min").to_numpy()
        return table[["rank", "member", "past_mse", "mean", "weight"]]

    @property
    def densities(self) -> Predictive:
        return {period: pool.density for period, (_, pool) in self.combinations.items()}

    @property
    def counts(self) -> dict[str, Any]:
        counts = {"models": len(self.today), "dropped": len(self.failures)}
        return counts | ({"left_out": self.failures} if self.failures else {})


def pool_findings(pooling: Pooling) -> Estimate:
    tables = {
        "member_forecasts": pooling.by_period("mean"),
        "member_weights": pooling.by_period("weight").fillna(0),
        "member_ranking": pooling.ranking,
    }
    return Estimate(pooling.densities, details=pooling.counts, tables=tables, notes=tuple(pooling.notes))


def suite_findings(pooling: Pooling) -> Estimate:
    panel = pooling.panel
    data, periods = panel.data, panel.periods
    nowcast = max(data.calendar.containing(data.date), periods[0])
    # The table of growth reaches past the periods that `fit` widens.
    predictive = widened(pooling.densities, sd_floors(panel, pooling.densities))
    weights = pooling.by_period("weight").fillna(0)
    tables = {"members": pooling.table(nowcast), "member_weights": weights}
    details = pooling.counts | {
        "members": {label: pooling.members[label].spec for label in pooling.today},
        "weights": weights.to_dict(),
        "record": {period: pooling.combinations[period][1].periods for period in periods},
    }
    if is_growth(transform := data.info[data.target].transform):
        reach = max(periods[-1], data.calendar.containing(pd.Timestamp(nowcast.year, 12, 31)))
        shown = with_assumed({period: part for period, part in predictive.items() if period <= reach}, data)
        tables["growth"] = growth_table(shown, data.by_period(data.target), transform)
        details["growth"] = tables["growth"].to_dict("index")
    details["shown_tables"] = [name for name in ("members", "growth") if name in tables]
    variants = {
        label: {period: found[period] for period in periods if period in found}
        for label, found in pooling.today.items()
    }
    own = {period: predictive[period] for period in periods}
    return Estimate(own, variants=variants, details=details, tables=tables, notes=tuple(pooling.notes))
