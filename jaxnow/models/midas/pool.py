"""`midas-pool`: Kuzin, Marcellino and Schumacher's pool, beside the selections that it replaces."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.combine import rules
from jaxnow.core.calibrated import month_grid
from jaxnow.core.options import Usual
from jaxnow.core.track_record import dated_forecast
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError, nearest
from jaxnow.models.midas.factor_panel import ESTIMATORS, MOST_FACTORS
from jaxnow.models.midas.family import MOST_LAGS, MIDASFamily, last_lag
from jaxnow.models.midas.inputs import default_indicators, named_indicators, other_frequencies, read_inputs
from jaxnow.models.midas.members import factor_groups, forecast_members, indicator_groups
from jaxnow.models.midas.pooling import pool_periods
from jaxnow.models.midas.regressions import make_projection
from jaxnow.results.distributions import Distribution
from jaxnow.results.result import Estimate, Result

_NAMED_IN_A_NOTE = 8


@dataclass(frozen=True, kw_only=True)
class MIDASPool(MIDASFamily):
    """Kuzin, Marcellino and Schumacher's (2009) pool of every single-indicator and factor MIDAS regression.

    Each member i is a `MIDAS` or `FactorMIDAS` model, with or without an AR term. Members are pooled within
    their class, and then the classes are pooled by the same rule:

        ŷ = Σ_i w_i ŷ_i,    w_i ∝ 1 / MSE_i by default

    `tables["member_ranking"]` ranks the members by their past MSE, and `variants` holds the other pools and
    the selections of one member.

    Attributes:
        weights: "mse" (inverse MSE over the last four published periods, or twelve if they are months),
            "mean", "median", or "best" for the one member with the lowest such MSE.
        factors: the most factors, r_max; 0 leaves out the factor models.
        estimator: the factor estimators of `FactorMIDAS`, joined by "+".
        projection, lags: the members' lag polynomial and last lag, as in `MIDAS`.
        pairs: add the class of double-indicator models, in which this series joins each other one.
            True takes the first core series or, with none, the one that tracks the target best.
            The variants "two-classes-RULE" put them with the single indicators, as the paper's table 9 does.
    """

    name: ClassVar[str] = "midas-pool"
    reweights: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("member_forecasts",)
    upper_limits: ClassVar[dict[str, float]] = {"factors": 12, "lags": MOST_LAGS}

    weights: str = "mse"
    factors: int = MOST_FACTORS
    estimator: str = "va-dpca+kfs-pca"
    projection: str = "almon"
    lags: int = Usual(6)
    pairs: bool | str = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.choose("weights", rules.RULES)
        self.check_projection(self.lags)
        self.require(self.factors >= 0, f"factors must be from 0 to 12, not {self.factors}.")
        for name in self._estimators:
            self.require(
                name in ESTIMATORS,
                f"estimator must name some of {', '.join(ESTIMATORS)}, joined by +, not {name!r}."
                + nearest(name, ESTIMATORS),
            )

    @property
    def _estimators(self) -> list[str]:
        return list(dict.fromkeys(name.strip() for name in self.estimator.lower().split("+")))

    @property
    def items_at_once(self) -> int:
        """Roughly: three periods of the factor models and a dozen indicators, with and without an AR term."""
        return 3 * (self.factors * (self.factors + 1) * len(self._estimators) + 24)

    def members(self, panel: Panel, least_months: int = 0) -> Arrays:
        """Each member's forecasts on one date."""
        inputs, anchor = read_inputs(panel, month_grid(panel, least_months)), None
        if isinstance(self.pairs, str) and self.pairs:
            # Listed with the others, so that one of another frequency is refused.
            anchor = named_indicators(panel, [self.pairs, *inputs.indicators.names])[0]
        elif self.pairs:
            anchor = default_indicators(panel, inputs)[0][0]
        groups = [*indicator_groups(inputs, anchor), *factor_groups(inputs, self._estimators, self.factors)]
        return forecast_members(
            make_projection(self.projection, last_lag(self.lags, inputs), inputs), inputs, groups
        )

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        months = len(month_grid(panel))
        today = dated_forecast(self, panel.data, self.members, panel, ignoring=("weights",))
        for period, failures in zip(panel.periods, today["failures"].T, strict=True):
            if (failures != "").all():
                raise ModelError(
                    f"{self.name}: no member can forecast {period} on {panel.data.date:%Y-%m-%d} "
                    f"({_counted(failures)}). Use longer series, fewer lags or a later date."
                )
        record = self.track_record(panel, self.history_length(panel)).past_forecasts(
            self, lambda past: self.members(past, months), today, ignoring=("weights",)
        )
        horizons = pool_periods(record, panel.periods, self.weights)

        index = pd.MultiIndex.from_arrays([today["classes"], today["labels"]], names=["class", "member"])
        columns, count = panel.periods.astype(str), len(index)
        weights = np.column_stack([horizon.weights[:count] for horizon in horizons.values()])
        rankings = {str(period): horizon.ranking for period, horizon in horizons.items()}
        failures = np.array([max(row) for row in today["failures"]])
        variants: dict[str, dict[pd.Period, Distribution]] = {}
        for period, horizon in horizons.items():
            for name, density in horizon.densities.items():
                variants.setdefault(name, {})[period] = density
        details: dict[str, Any] = {
            "models": int((failures == "").sum()),
            "dropped": int((failures != "").sum()),
            "dropped_as": Counter(failures[failures != ""].tolist()),
            "classes": Counter(today["classes"].tolist()),
        }
        for fact in ("percentile", "real_time_errors", "disagreement"):
            details[fact] = {period: getattr(horizon, fact) for period, horizon in horizons.items()}
        return Estimate(
            variants[self.weights],
            variants=variants,
            details=details,
            tables={
                "member_forecasts": pd.DataFrame(today["means"], index, columns),
                "member_weights": pd.DataFrame(weights, index, columns),
                "member_ranking": pd.concat(rankings, names=["period"]).droplevel(1),
            },
            notes=(*other_frequencies(panel), *_dropped_note(today["labels"], failures)),
        )


def _counted(failures: np.ndarray) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in Counter(failures.tolist()).items() if reason)


def _dropped_note(labels: np.ndarray, failures: np.ndarray) -> tuple[str, ...]:
    names = list(dict.fromkeys(label.removesuffix(" + AR") for label in labels[failures != ""]))
    if not names:
        return ()
    more = f" and {len(names) - _NAMED_IN_A_NOTE} more" * (len(names) > _NAMED_IN_A_NOTE)
    listed = ", ".join(names[:_NAMED_IN_A_NOTE])
    return (f"Members left out of the pool ({_counted(failures)}): {listed}{more}.",)
