"""`midas` and `factor-midas`: one direct regression for each period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.calibrated import month_grid
from jaxnow.core.options import Usual
from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import pure_panel
from jaxnow.data.calendar import MONTHLY
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.models.midas.factor_panel import (
    ESTIMATORS,
    WITH_SHOCKS,
    EstimatedFactors,
    FactorPanel,
    factor_names,
    factor_tables,
    is_realigned,
    long_enough,
    series_parts,
)
from jaxnow.models.midas.failures import regression_error
from jaxnow.models.midas.family import FACTOR_LIMIT, MOST_LAGS, MIDASFamily, last_lag
from jaxnow.models.midas.inputs import (
    MIDASInputs,
    choose_indicators,
    other_frequencies,
    pad_periods,
    read_inputs,
)
from jaxnow.models.midas.pure import pure_midas
from jaxnow.models.midas.regressions import (
    MIDASForecasts,
    MIDASSpecification,
    make_projection,
    run_regressions,
)
from jaxnow.results.result import Estimate, Predictive


@dataclass(frozen=True, kw_only=True)
class _DirectMIDAS(MIDASFamily):
    upper_limits: ClassVar[dict[str, float]] = {"lags": MOST_LAGS}
    _least_months: ClassVar[int] = 0

    projection: str = "almon"
    lags: int = Usual(6)
    ar: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_projection(self.lags, self.ar)

    def regress(
        self, panel: Panel, inputs: MIDASInputs, regressors: np.ndarray, names: Sequence[str], realigned: bool
    ) -> Estimate:
        """The forecasts and tables of the regressions on `regressors` `[months, names]`."""
        return self._describe(
            inputs, self._solve(panel, inputs, regressors, names, realigned), regressors, names
        )

    def _solve(
        self, panel: Panel, inputs: MIDASInputs, regressors: np.ndarray, names: Sequence[str], realigned: bool
    ) -> MIDASForecasts:
        specification = MIDASSpecification(tuple(range(len(names))), self.ar, realigned)
        projection = make_projection(self.projection, last_lag(self.lags, inputs, self._least_months), inputs)
        found = jax.tree.map(
            lambda values: values[0], run_regressions(projection, inputs, regressors, [specification])
        )
        needed = inputs.rule.needed(found.fit.parameters)
        for failure, rows, least in zip(found.failures, found.fit.periods, needed, strict=True):
            if failure:
                raise regression_error(self.name, failure, names, panel, int(rows), least)
        return found

    def _month_weights(self, inputs: MIDASInputs, found: MIDASForecasts) -> np.ndarray:
        """`[periods, months, regressors]`: the derivative of each forecast in the regressors' values."""
        ratio, coefficients = inputs.ratio, found.fit.coefficients
        by_lag = np.pad(coefficients, ((0, 0), (0, 0), (0, ratio)))
        if self.projection == "almon":
            by_lag[..., ratio:] -= found.fit.ar[:, None, None] * coefficients
        period, regressor, lag = np.nonzero(np.arange(by_lag.shape[-1]) <= found.newest[..., None])
        weights = np.zeros((len(by_lag), len(inputs.months), by_lag.shape[1]))
        weights[period, found.newest[period, regressor] - lag, regressor] = by_lag[period, regressor, lag]
        return weights

    def _contributions(
        self, inputs: MIDASInputs, found: MIDASForecasts, parts: np.ndarray, names: Sequence[str]
    ) -> pd.DataFrame:
        if self.ar:
            own = found.fit.ar * np.nan_to_num(inputs.targets[1, inputs.positions[0] - 1])
            parts, names = np.column_stack([own, parts]), [*inputs.target.names, *names]
        return inputs.contributions(found.forecasts, parts, names)

    def _describe(
        self, inputs: MIDASInputs, found: MIDASForecasts, regressors: np.ndarray, names: Sequence[str]
    ) -> Estimate:
        fit, scale = found.fit, inputs.target.scales[0]
        periods, width = inputs.periods.rename("period"), fit.coefficients.shape[-1]
        index = pd.MultiIndex.from_product([periods, names], names=["period", "regressor"])
        facts = {"residual_sd": np.sqrt(found.variances), "ar": fit.ar, "bic": fit.criterion}
        terms = pd.DataFrame({"newest_month": inputs.months[found.newest.ravel()]}, index)
        terms["total"] = scale * fit.coefficients.sum(-1).ravel()
        if self.projection == "almon":
            terms[["theta1", "theta2"]] = fit.shapes.reshape(-1, 2)
        lags = [f"lag {lag}" for lag in range(width)]
        parts = (self._month_weights(inputs, found) * np.nan_to_num(regressors)).sum(1)
        return Estimate(
            inputs.predictive(found.forecasts, found.variances),
            details={} if inputs.grid == MONTHLY else {"indicator_frequency": inputs.grid.frequency},
            tables={
                "regression": pd.DataFrame({f"{inputs.calendar.noun}s": fit.periods, **facts}, periods),
                "regressors": terms,
                "lag_coefficients": pd.DataFrame(scale * fit.coefficients.reshape(-1, width), index, lags),
                "series_contributions": self._contributions(inputs, found, parts, names),
            },
        )


@dataclass(frozen=True, kw_only=True)
class MIDAS(_DirectMIDAS):
    """A direct regression of the target on the lags of one or more indicators (Ghysels and others, 2004).

    Each period to forecast, h periods after the last published one, has its own regression. An indicator x
    enters from its newest month, d months before the end of the period t, which has m months:

        y[t] = c + λ y[t-h] + Σ_j Σ_(k ≤ K) b[j,k] (x_j[t-d_j-k] - λ x_j[t-d_j-k-m]) + e[t]

    The second λ is there only under Almon weights. Other indicators than monthly ones count in their
    own periods.

    Attributes:
        indicators: their names, in a list or joined by "+", all of one frequency. By default the core
            series of the finest frequency or, with none, the one that tracks the target best.
        projection: "almon" (b[j,k] ∝ exp(θ1 k + θ2 k²)), "u" (a coefficient for each lag, up to one chosen
            by BIC), "u0" (the newest month only) or "smooth" (the same, fitted to cycles of over a year).
        lags: K. By default 6 months for a quarterly target, 12 for a monthly and 24 for an annual one.
        ar: estimate λ, which is otherwise zero.
    """

    name: ClassVar[str] = "midas"

    indicators: str | Sequence[str] = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.freeze_indicators()

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        inputs, series, _ = choose_indicators(panel, months, self.indicators)
        found = self._solve(panel, inputs, series.current, series.names, realigned=False)
        return inputs.predictive(found.forecasts, found.variances)

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs, series, notes = choose_indicators(panel, months, self.indicators)
        found = self.regress(panel, inputs, series.current, series.names, realigned=False)
        return replace(found, details={"indicators": series.names, **found.details}, notes=notes)

    def functional(self, data: Dataset) -> PureModel:
        """The fitted regressions as pure functions, each indicator with the lead that it has in `data`.

        The parameters are a dict of arrays that lead with the periods to forecast: `intercept`,
        `log_variance`, `ar` if there is one, and `slopes` with `shapes` (θ1, θ2) under Almon weights or else
        `coefficients` `[periods, regressors, lags]`. The log likelihood is the sum of the regressions'.
        """
        panel = pure_panel(self, data)
        with self.jax_session():
            inputs, series, _ = choose_indicators(panel, month_grid(panel), self.indicators)
            found = self._solve(panel, inputs, series.current, series.names, realigned=False)
        return pure_midas(panel, inputs, series, found, self.ar, lambda values: values)


@dataclass(frozen=True, kw_only=True)
class FactorMIDAS(_DirectMIDAS):
    """Marcellino and Schumacher's (2008) Factor-MIDAS: the regressions of `MIDAS`, on estimated factors.

    All indicators x of the finest frequency load on r factors f, which q shocks drive:

        x[t] = Λ f[t] + ξ[t],    y[t] = c + λ y[t-h] + Σ_j Σ_(k ≤ K) b[j,k] f_j[t-d-k] + e[t]

    Attributes:
        factors: r, or "auto" for Bai and Ng's (2002) IC_p2.
        shocks: q, for "va-dpca" and "kfs-pca"; "auto" for Bai and Ng (2007). By default q = r.
        estimator: "kfs-pca" (the Kalman smoother), "va-pca" and "va-dpca" (static and dynamic components of
            realigned series), or "em-pca" and "em-pca-fixed" (components that fill the missing values).
        projection: "almon", "u", "u0" or "smooth", the forms of b in `MIDAS`.
        lags: K. By default 12 months, or 24 for an annual target.
        ar: estimate λ, which is otherwise zero. Under "almon" it is a common factor, as in `MIDAS`.
    """

    name: ClassVar[str] = "factor-midas"
    upper_limits: ClassVar[dict[str, float]] = {"factors": FACTOR_LIMIT, "shocks": FACTOR_LIMIT}
    _least_months: ClassVar[int] = 12

    lags: int = Usual(12)
    factors: int | str = 1
    shocks: int | str | None = None
    estimator: str = "kfs-pca"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.choose("estimator", ESTIMATORS)
        self.check_size(self.factors, self.shocks)
        self.require(
            self.shocks is None or self.estimator in WITH_SHOCKS,
            f"shocks applies to {' and '.join(WITH_SHOCKS)}; {self.estimator} is static.",
        )

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        fitted = self._fit(panel, months)
        return fitted.inputs.predictive(fitted.found.forecasts, fitted.found.variances)

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs, source, (count, shocks), factors, found, notes = self._fit(panel, months)
        tables, names = factor_tables(factors.values, source.aligned, inputs.months), source.series.names
        described = self._describe(inputs, found, factors.values, list(tables["factors"]))
        parts = np.asarray(
            series_parts(factors, source.current, pad_periods(self._month_weights(inputs, found)))
        )
        tables["series_contributions"] = self._contributions(
            inputs, found, parts[: len(panel.periods)], names
        )
        details = {"factors": count, "series": len(names), **described.details}
        if self.estimator in WITH_SHOCKS:
            details["shocks"] = shocks
        notes = [*other_frequencies(panel), *notes]
        return replace(described, details=details, tables={**described.tables, **tables}, notes=tuple(notes))

    def functional(self, data: Dataset) -> PureModel:
        """As `MIDAS.functional`. The factors follow the observations, at their estimated weights."""
        panel = pure_panel(self, data)
        with self.jax_session():
            inputs, source, _, factors, found, _ = self._fit(panel, month_grid(panel))
        return pure_midas(
            panel, inputs, source.series, found, self.ar, lambda values: factors.of(source.arranged(values))
        )

    def _fit(self, panel: Panel, months: pd.PeriodIndex) -> "_FactorMIDASFit":
        inputs = read_inputs(panel, months)
        series, notes = long_enough(inputs.indicators, inputs.grid.noun)
        source = FactorPanel(series, self.estimator, step=inputs.grid.months)
        size = source.size(self.factors, self.shocks)
        factors = source.remembered(*size)
        found = self._solve(
            panel, inputs, factors.values, factor_names(size[0]), is_realigned(self.estimator)
        )
        return _FactorMIDASFit(inputs, source, size, factors, found, notes)


class _FactorMIDASFit(NamedTuple):
    inputs: MIDASInputs
    source: FactorPanel
    size: tuple[int, int]
    factors: EstimatedFactors
    found: MIDASForecasts
    notes: list[str]
