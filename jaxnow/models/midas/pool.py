"""`midas-pool`: Kuzin, Marcellino and Schumacher's pool, beside the selections that it replaces."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.combine import rules
from jaxnow.combine.calibration import calibrated
from jaxnow.core.calibrated import month_grid
from jaxnow.core.options import Usual
from jaxnow.core.track_record import PastForecasts, dated_forecast
from jaxnow.data.calendar import Calendar
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError, nearest
from jaxnow.models.midas.factor_panel import ESTIMATORS, MOST_FACTORS
from jaxnow.models.midas.family import MOST_LAGS, MIDASFamily, last_lag
from jaxnow.models.midas.inputs import default_indicators, named_indicators, other_frequencies, read_inputs
from jaxnow.models.midas.members import factor_groups, forecast_members, indicator_groups
from jaxnow.models.midas.regressions import make_projection
from jaxnow.results.distributions import Distribution
from jaxnow.results.result import Estimate, Result

_POOLS = ("mean", "median", "mse")
_NAMED_IN_A_NOTE = 8


@dataclass(frozen=True, kw_only=True)
class MIDASPool(MIDASFamily):
    """Kuzin, Marcellino and Schumacher's (2009) pool of every single-indicator and factor MIDAS regression.

    Each member i is a `MIDAS` or `FactorMIDAS` model, with or without an AR term. Members are pooled within
    their class, and then the classes are pooled by the same rule:

        ŷ = Σ_i w_i ŷ_i,    w_i ∝ 1 / MSE_i by default

    Attributes:
        weights: "mse" (inverse MSE over the last four published periods, or twelve if they are months),
            "mean", "median", or "best" for the one member with the lowest such MSE.
        factors: the most factors, r_max; 0 leaves out the factor models.
        estimator: the factor estimators of `FactorMIDAS`, joined by "+".
        projection, lags: the members' lag polynomial and last lag, as in `MIDAS`.
        pairs: add the class of double-indicator models, in which this series joins each other one.
            True takes the first core series or, with none, the one that tracks the target best.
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
        roster = _roster(record)
        horizons = {period: _pool(record, roster, period, self.weights) for period in panel.periods}

        index = pd.MultiIndex.from_arrays([today["classes"], today["labels"]], names=["class", "member"])
        columns, count = panel.periods.astype(str), len(index)
        weights = np.column_stack([horizon.weights[:count] for horizon in horizons.values()])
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
            },
            notes=(*other_frequencies(panel), *_dropped_note(today["labels"], failures)),
        )


class _Roster(NamedTuple):
    """Everyone who was a member on some date, today's first, and each date's places among them."""

    classes: np.ndarray
    places: list[np.ndarray]

    def aligned(self, rows: list[np.ndarray]) -> np.ndarray:
        table = np.full((len(rows), len(self.classes)), np.nan)
        for line, places, row in zip(table, self.places, rows, strict=True):
            line[places] = row
        return table


def _roster(record: PastForecasts) -> _Roster:
    known: dict[tuple[str, str], int] = {}
    places = [
        np.array(
            [
                known.setdefault(member, len(known))
                for member in zip(fit["classes"].tolist(), fit["labels"].tolist(), strict=True)
            ]
        )
        for fit in record.fits.values()
    ]
    return _Roster(np.array([kind for kind, _ in known]), places)


class _PooledHorizon(NamedTuple):
    densities: dict[str, Distribution]
    weights: np.ndarray
    percentile: float | None
    real_time_errors: int
    disagreement: float


def _pool(record: PastForecasts, roster: _Roster, period: pd.Period, rule: str) -> _PooledHorizon:
    means, variances, criteria = (
        roster.aligned(record.path(period, name)) for name in ("means", "variances", "criteria")
    )
    outcomes, released = record.outcomes_as_known(period), record.outcomes(period)
    scored = max(rules.SCORED_PERIODS, Calendar.of(period).per_year)
    paths = {
        name: rules.two_step_path(name, means, outcomes, roster.classes, scored) for name in {*_POOLS, rule}
    }
    paths = {name: paths[name] for name in rules.RULES if name in paths}
    for kind in dict.fromkeys(roster.classes.tolist()):
        own = roster.classes == kind
        for name in rules.RULES:
            paths[f"{kind}-{name}"] = rules.weight_path(name, np.where(own, means, np.nan), outcomes, scored)
        paths[f"{kind}-bic"] = np.array(
            [rules.lowest_weights(row) for row in np.where(own, criteria, np.nan)]
        )
    for choice in filter(None, dict.fromkeys(record.fits[0]["choices"].tolist())):
        picks = roster.aligned([fit["choices"] == choice for fit in record.fits.values()])
        paths[choice] = np.where(np.isfinite(means), np.nan_to_num(picks), 0.0)

    densities: dict[str, Distribution] = {}
    counts = {}
    for name, weights in paths.items():
        if weights[0].any():
            mean = rules.pooled(weights, means)
            variance = rules.pooled(weights, variances + (means - mean[:, None]) ** 2)
            densities[name], counts[name] = calibrated(mean, variance, released)
    mean = rules.pooled(paths[rule], means)
    return _PooledHorizon(
        densities,
        paths[rule][0],
        rules.percentile(outcomes[0] - mean, outcomes[0][:, None] - means),
        counts[rule],
        float(np.nanstd(means[0])),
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
