"""`midas` and `factor-midas`: one direct regression for each quarter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.models.midas.factor_panel import (
    ESTIMATORS,
    WITH_SHOCKS,
    FactorPanel,
    factor_tables,
    is_realigned,
    long_enough,
)
from jaxnow.models.midas.failures import regression_error
from jaxnow.models.midas.family import FamilyModel
from jaxnow.models.midas.inputs import Inputs, choose_indicators, read_inputs
from jaxnow.models.midas.projections import needed_quarters
from jaxnow.models.midas.regressions import Specification, make_projection, run_regressions
from jaxnow.results.result import Estimate


@dataclass(frozen=True, kw_only=True)
class _Direct(FamilyModel):
    projection: str = "almon"
    lags: int = 12
    ar: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_projection(self.lags, self.ar)

    def regress(
        self, panel: Panel, inputs: Inputs, regressors: np.ndarray, names: Sequence[str], realigned: bool
    ) -> Estimate:
        specification = Specification(tuple(range(len(names))), self.ar, realigned)
        fits = run_regressions(
            make_projection(self.projection, self.lags), inputs, regressors, [specification]
        )
        fit, means, variances, failures, newest = jax.tree.map(lambda values: values[0], fits)
        for failure, rows, parameters in zip(failures, fit.quarters, fit.parameters, strict=True):
            if failure:
                raise regression_error(
                    self.name, failure, names, panel, int(rows), needed_quarters(parameters)
                )
        periods, width = pd.PeriodIndex(panel.periods, name="period"), fit.coefficients.shape[-1]
        index = pd.MultiIndex.from_product([periods, names], names=["period", "regressor"])
        regression = pd.DataFrame(
            {"quarters": fit.quarters, "residual_sd": np.sqrt(variances), "ar": fit.ar, "bic": fit.criterion},
            periods,
        )
        terms = pd.DataFrame({"newest_month": inputs.months[newest.ravel()]}, index)
        terms["total"] = inputs.target.scales[0] * fit.coefficients.sum(-1).ravel()
        if self.projection == "almon":
            terms[["theta1", "theta2"]] = fit.shapes.reshape(-1, 2)
        lags = pd.DataFrame(
            inputs.target.scales[0] * fit.coefficients.reshape(-1, width),
            index,
            [f"lag {lag}" for lag in range(width)],
        )
        return Estimate(
            inputs.predictive(means, variances),
            tables={"regression": regression, "regressors": terms, "lag_coefficients": lags},
        )


@dataclass(frozen=True, kw_only=True)
class MIDAS(_Direct):
    """A direct regression of the target on the monthly lags of one or more indicators.

    Attributes:
        indicators: their names, in a list or joined by "+". By default the monthly core series or,
            with none, the one that tracks the target best.
        projection: "almon", "u" (a coefficient for each lag, up to one chosen by BIC), "u0" or "smooth".
        lags: K, the last monthly lag.
        ar: add the last published quarter; under "almon", with the common-factor restriction.
    """

    name: ClassVar[str] = "midas"

    indicators: str | Sequence[str] = ""
    lags: int = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        self.freeze_indicators()

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs = read_inputs(panel, months)
        names, notes = choose_indicators(panel, inputs, self.indicators)
        found = self.regress(panel, inputs, inputs.monthly.subset(names).current, names, realigned=False)
        return replace(found, details={"indicators": names}, notes=tuple(notes))


@dataclass(frozen=True, kw_only=True)
class FactorMIDAS(_Direct):
    """Marcellino and Schumacher's Factor-MIDAS: the projections of `MIDAS`, on estimated factors.

    Attributes:
        factors: r, or "auto" for Bai and Ng's (2002) IC_p2.
        shocks: q, for "va-dpca" and "kfs-pca"; "auto" for Bai and Ng (2007). By default q = r.
        estimator: "va-pca", "va-dpca", "em-pca", "em-pca-fixed" or "kfs-pca".
    """

    name: ClassVar[str] = "factor-midas"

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

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs = read_inputs(panel, months)
        series, notes = long_enough(inputs.monthly)
        source = FactorPanel(series, self.estimator)
        count, shocks = source.size(self.factors, self.shocks)
        factors = source.remembered(count, shocks)
        tables = factor_tables(factors, source.aligned, months)
        names = list(tables["factors"])
        found = self.regress(panel, inputs, factors, names, is_realigned(self.estimator))
        details = {"factors": count, "series": len(series.names)}
        if self.estimator in WITH_SHOCKS:
            details["shocks"] = shocks
        return replace(found, details=details, tables={**found.tables, **tables}, notes=tuple(notes))
