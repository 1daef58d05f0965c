"""`two-step-dfm`: Bańbura and Rünstler's state-space model, with the target inside it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.calibrated import month_grid
from jaxnow.core.linear import LinearForecast
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.midas.factor_panel import FEWEST_MONTHS, FactorPanel, factor_tables, long_enough
from jaxnow.models.midas.factors import Sizes
from jaxnow.models.midas.failures import COLLINEAR, SHORT, regression_error
from jaxnow.models.midas.family import FamilyModel
from jaxnow.models.midas.inputs import Inputs, Series, pad_columns, read_inputs
from jaxnow.models.midas.projections import needed_quarters
from jaxnow.models.midas.two_step import Integrated, fit_integrated, smooth_integrated, state_space
from jaxnow.results.result import Estimate
from jaxnow.runtime import session

_DEFAULT_FACTORS = 2


class _Fitted(NamedTuple):
    inputs: Inputs
    series: Series
    size: tuple[int, int]
    model: Integrated
    notes: list[str]

    @property
    def center(self) -> float:
        """The target's value at zero factors."""
        target = self.inputs.target
        return float(target.means[0] + target.scales[0] * self.model.intercept)


@dataclass(frozen=True, kw_only=True)
class TwoStepDFM(FamilyModel):
    """The factor model of Doz, Giannone and Reichlin, with monthly values of the target on the factors.

    Attributes:
        factors: r, or "auto" for Bai and Ng's (2002) IC_p2. By default two, or one with under three series.
        shocks: q, or "auto" for Bai and Ng (2007). By default q = r.
    """

    name: ClassVar[str] = "two-step-dfm"
    takes_conditions: ClassVar[bool] = True

    factors: int | str | None = None
    shocks: int | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_size(_DEFAULT_FACTORS if self.factors is None else self.factors, self.shocks)

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        fitted = self._fit(panel, months)
        inputs, series, (count, shocks), model, notes = fitted
        for name, _ in panel.data.conditions:
            if name not in (*series.names, panel.target):
                raise ModelError(
                    f"{self.name} holds the target and monthly series of at least {FEWEST_MONTHS} months, "
                    f"so {name} takes no condition. Use dfm."
                )
        indicators, target = (part.scenario(panel, months) for part in (series, inputs.target))
        paths = jax.device_get(smooth_integrated(model, pad_columns(indicators), target[:, 0]))
        ends, shown = 3 * inputs.quarters + 2, slice(3 * inputs.quarters[-1] + 3)
        center, scale = fitted.center, inputs.target.scales[0]
        monthly = {
            "mean": center / sum(panel.data.info[panel.target].weights) + scale * paths.means[1, shown],
            "sd": scale * np.sqrt(paths.variances[1, shown]),
        }
        forecasts = inputs.in_units(
            model.intercept + paths.means[0, ends], model.noise + paths.variances[0, ends]
        )
        return Estimate(
            inputs.predictive(*forecasts),
            details={
                "factors": count,
                "shocks": shocks,
                "lags": model.system.order,
                "series": len(series.names),
            },
            tables={
                "monthly": pd.DataFrame(monthly, months[shown]),
                **factor_tables(paths.factors[shown], series, months),
            },
            notes=tuple(notes),
        )

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        """The model at the parameters estimated on `panel`, as a linear function of any data."""
        months = month_grid(panel)
        with session():
            fitted = self._fit(panel, months)
            system = jax.device_get(state_space(fitted.model))
        series = fitted.series
        kept = [*range(len(series.names)), -1]
        return LinearForecast(
            system._replace(design=system.design[:, kept], obs_noise=system.obs_noise[:, kept]),
            (*series.names, panel.target),
            months[0],
            np.append(series.means, fitted.center),
            np.append(series.scales, fitted.inputs.target.scales),
            panel.target,
            period,
        )

    def _fit(self, panel: Panel, months: pd.PeriodIndex) -> _Fitted:
        inputs = read_inputs(panel, months)
        series, notes = long_enough(inputs.monthly)
        source = FactorPanel(series, "kfs-pca")
        size = source.size(self.factors or min(_DEFAULT_FACTORS, source.most_factors), self.shocks)
        weights = np.array(panel.data.info[panel.target].weights)
        model, fit = jax.device_get(
            fit_integrated(
                source.balanced,
                pad_columns(series.estimation),
                inputs.target.estimation[:, 0],
                weights,
                Sizes(*size),
                size[0],
            )
        )
        needed = needed_quarters(np.array(1 + size[0]))
        if fit.rows < needed or fit.collinear:
            names = [f"factor {number + 1}" for number in range(size[0])]
            failure = SHORT if fit.rows < needed else COLLINEAR
            raise regression_error(self.name, failure, names, panel, fit.rows, needed)
        return _Fitted(inputs, series, size, model, notes)
