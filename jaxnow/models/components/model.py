"""`components`: from a panel to a result."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.combine.calibration import calibrated
from jaxnow.core.band_floor import sd_floors
from jaxnow.core.calibrated import USUAL_HISTORY
from jaxnow.core.options import Usual, unless_usual
from jaxnow.core.track_record import TrackedModel, counted_outcomes
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.models.components import findings
from jaxnow.models.components.fitted import AccountsNews, FittedAccounts
from jaxnow.models.components.inputs import AccountsInputs
from jaxnow.models.components.series import check_parts, most_related, wanted_series
from jaxnow.models.components.system import JointForecast
from jaxnow.results.distributions import Distribution, stretched
from jaxnow.results.result import Estimate, Result


@dataclass(frozen=True, kw_only=True)
class Components(TrackedModel):
    """The target as the sum of the parts that a spec's `[components]` lists (after Higgins, 2014).

    1. Months that an indicator has not yet published are filled by a triangular VAR. With the standardised
       series z in their order of publication, and f their principal components,

           z[j,t] = c + Σ_{l≤3} a[l] z[j,t-l] + b mean(z[j,t-1..t-12]) + γ' mean(f[t-1..t-3])
                    + Σ_{k<j} δ[k] z[k,t] + e[j,t].

    2. Each part has a bridge equation on x: its indicators, their deflators and the factors, by period.

           y[i,t] = β[i]'x[i,t] + μ[i,t] + u[i,t],    μ a random walk,    u an AR(1).

       y is log growth or, for a flow L such as inventory investment, 100 L[i,t] / Y[t-1], where Y is the
       sum of the parts. The innovations are correlated across parts.

    3. The accounts add up, with the signs s. Chained volumes leave a gap, which has an equation too:

           c[i,t] = 100 s[i] (L[i,t] - L[i,t-1]) / Y[t-1],    gap[t] = θ'c[t] + μ[t] + u[t],
           growth[t] = Σ c[i,t] + gap[t].

    The joint normal density of all this is conditioned on whatever is published or assumed: months, parts
    and the total. The result has each part's forecast in `others`, and `tables["contributions"]`.

    Attributes:
        factors: the number of common factors.
        related: at most so many monthly series, besides the parts' indicators and deflators, help to fill
            missing months. Those most correlated with the indicators are taken.
        half_life: the years after which a period counts half in the bridge equations. The monthly model
            has twice as long a memory, and the gap one of at most three years.
        history: the earlier periods in which the model is replayed, to scale the bands of the total and of
            each part by its own errors; 0 leaves the in-sample bands. By default 36 months, 20 quarters or
            10 years.
        outliers: "auto" leaves outlier episodes like 2020 out of estimation; "none" keeps them. Either way
            their data count in the accounts.
        preselect: choose the related series among this many that forecast the target best; 0 for all.
    """

    name: ClassVar[str] = "components"
    takes_conditions: ClassVar[bool] = True
    reads_vintages: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("contributions",)
    upper_limits: ClassVar[dict[str, float]] = {"factors": 20, "related": 200, "half_life": 10_000}

    factors: int = 4
    related: int = 20
    half_life: float = 10.0
    history: int = Usual(USUAL_HISTORY["Q"])

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in ("factors", "related", "history"):
            self.require(
                getattr(self, option) >= 0, f"{option} must be 0 or more, not {getattr(self, option)}."
            )
        self.require(self.half_life >= 1, f"half_life must be a year or more, not {self.half_life}.")

    def prepare(self, data: Dataset) -> Panel:
        """The parts, their indicators and deflators, and the related series."""
        check_parts(data)
        panel, wanted = build_panel(data, self.exclude, self.outlier_rules), wanted_series(data)
        offered = panel.select([*wanted, *super().prepare(data).names]) if self.preselect else panel
        return panel.select([*wanted, *most_related(offered, wanted, self.related)])

    def _fitted(self, panel: Panel) -> FittedAccounts:
        return FittedAccounts(AccountsInputs(panel, self.factors, self.half_life))

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        fitted = self._fitted(panel)
        known = fitted.inputs.known(panel.scenario)
        found = fitted.forecast(known)
        densities, errors = self._calibrated(panel, _moments(fitted, found))
        total = densities.pop(panel.target)
        # In an outlier episode the total's bands get a floor, and the parts' widen in proportion.
        for period, least in sd_floors(panel, panel.periods).items():
            if 0 < total[period].sd < least:
                for part in densities.values():
                    part[period] = stretched(part[period], least / total[period].sd)
        details = {
            "parts_published": fitted.inputs.sample_periods[-1],
            "titles": {name: panel.data.title(name) for name in densities},
            "real_time_errors": errors,
            "shown_tables": ["contributions"],
        }
        tables = findings.tables_of(fitted, known, found)
        return Estimate(total, densities, details=details, tables=tables, notes=findings.notes_of(fitted))

    def _calibrated(
        self, panel: Panel, moments: Arrays
    ) -> tuple[dict[str, dict[pd.Period, Distribution]], dict[pd.Period, int]]:
        """The densities of the parts and the target, and how many past errors the target's rest on."""

        def replayed(then: Panel) -> Arrays:
            fitted = self._fitted(then)
            return _moments(fitted, fitted.forecast(fitted.inputs.known(then.frame)))

        today = moments | {"periods": panel.periods.asi8, "in_episode": np.array(False)}
        length = unless_usual(self.history, USUAL_HISTORY[panel.calendar.frequency])
        past = self.track_record(panel, length).past_forecasts(self, replayed, today)
        densities: dict[str, dict[pd.Period, Distribution]] = {}
        errors = {}
        for column, name in enumerate((*panel.data.components, panel.target)):
            outcomes = counted_outcomes(panel, "first", name) if length else pd.Series(dtype=float)
            for period in panel.periods:
                means, variances = (
                    np.array(past.path(period, key))[:, column] for key in ("means", "variances")
                )
                actual = np.array([outcomes.get(period - back, np.nan) for back in past.fits])
                actual[[bool(fit["in_episode"]) for fit in past.fits.values()]] = np.nan
                densities.setdefault(name, {})[period], errors[period] = calibrated(means, variances, actual)
        return densities, errors

    def linear_forecast(self, panel: Panel, period: pd.Period) -> AccountsNews:
        """The forecast of `period` at today's parameters, for the news."""
        return AccountsNews(self._fitted(panel), period)

    def contributions(self, data: Dataset, period: pd.Period) -> pd.Series:
        """What each part and the gap add to the forecast of `period`."""
        fitted = self._fitted(self.prepare(data))
        found = fitted.forecast(fitted.inputs.known(fitted.inputs.panel.scenario))
        return pd.Series(found.contributions[fitted.inputs.window.get_loc(period)], fitted.terms)


def _moments(fitted: FittedAccounts, found: JointForecast) -> Arrays:
    """The parts and the target by the panel's periods."""
    inputs = fitted.inputs
    cells = np.ix_([*range(len(inputs.roles.parts)), -1], inputs.window.get_indexer(inputs.panel.periods))
    variances = np.einsum("titi->it", found.covariance).clip(0)
    return {"means": np.asarray(found.expected.periods).T[cells], "variances": variances[cells]}
