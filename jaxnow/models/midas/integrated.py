"""`two-step-dfm`: Bańbura and Rünstler's state-space model, with the target inside it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.calibrated import month_grid
from jaxnow.core.linear import LinearForecast
from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import pure_panel
from jaxnow.data.calendar import MONTHLY
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.dfm.responses import FactorEstimates, response_draws
from jaxnow.models.midas.factor_panel import (
    FEWEST_MONTHS,
    FactorPanel,
    factor_names,
    factor_tables,
    long_enough,
)
from jaxnow.models.midas.factors import FactorCounts
from jaxnow.models.midas.failures import COLLINEAR, SHORT, regression_error
from jaxnow.models.midas.family import FACTOR_LIMIT, MIDASFamily
from jaxnow.models.midas.inputs import MIDASInputs, Standardised, other_frequencies, pad_columns, read_inputs
from jaxnow.models.midas.pure import pure_two_step
from jaxnow.models.midas.two_step import (
    MOST_VAR_LAGS,
    IntegratedSystem,
    TwoStepPaths,
    fit_integrated,
    smooth_integrated,
    state_space,
)
from jaxnow.results.responses import ResponseDraws
from jaxnow.results.result import Estimate, Predictive
from jaxnow.runtime import parallel_in_time

_DEFAULT_FACTORS = 2


class _TwoStepFit(NamedTuple):
    inputs: MIDASInputs
    series: Standardised
    size: tuple[int, int]
    model: IntegratedSystem
    notes: list[str]

    @property
    def center(self) -> float:
        """The target's value at zero factors."""
        target = self.inputs.target
        return float(target.means[0] + target.scales[0] * self.model.intercept)

    def smooth(self, panel: Panel) -> tuple[Predictive, TwoStepPaths]:
        inputs, model = self.inputs, self.model
        indicators, target = (part.scenario(panel, inputs.months) for part in (self.series, inputs.target))
        paths = jax.device_get(
            smooth_integrated(model, pad_columns(indicators), target[:, 0], parallel_in_time())
        )
        moments = model.intercept + paths.means[0, inputs.ends], model.noise + paths.variances[0, inputs.ends]
        return inputs.predictive(*inputs.in_units(*moments)), paths

    def responses(self, paths: TwoStepPaths, seed: int) -> ResponseDraws | None:
        inputs, series, (count, shocks), model, _ = self
        system, target, indicators = model.system, inputs.target, len(series.names)
        estimates = FactorEstimates(
            values=np.hstack([series.estimation, target.estimation - model.intercept]),
            weights=np.vstack([np.eye(len(model.aggregation))[[0] * indicators], model.aggregation]),
            factors=paths.factors,
            loadings=np.vstack([system.loadings[:indicators], model.slopes]),
            coefficients=system.coefficients[:, : count * MOST_VAR_LAGS],
            impact=system.impact[:, :shocks],
        )
        names, scales = [*series.names, *target.names], np.append(series.scales, target.scales)
        return response_draws(estimates, ["shock"] * shocks, names, scales, names[-1], inputs.grid, seed)


@dataclass(frozen=True, kw_only=True)
class TwoStepDFM(MIDASFamily):
    """The factor model of Doz, Giannone and Reichlin (2011), with the target on the factors' months.

        f[t] = A_1 f[t-1] + ... + A_p f[t-p] + B u[t],    u[t] ~ N(0, I) of size q
        x[t] = Λ f[t] + N(0, diag σ²),    y[t] = c + β' Σ_k w_k f[t-k] + N(0, s²)

    The indicators x are those of the finest frequency, and w aggregates their periods to the target's.
    Principal components give Λ, σ² and the VAR, whose order BIC chooses up to 6. A regression on the
    smoothed factors gives c, β and s². The Kalman smoother of the whole system then forecasts.

    Attributes:
        factors: r, or "auto" for Bai and Ng's (2002) IC_p2. By default two, or one with under three series.
        shocks: q, or "auto" for Bai and Ng (2007). By default q = r.
    """

    name: ClassVar[str] = "two-step-dfm"
    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {"factors": FACTOR_LIMIT, "shocks": FACTOR_LIMIT}

    factors: int | str | None = None
    shocks: int | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_size(_DEFAULT_FACTORS if self.factors is None else self.factors, self.shocks)

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        return self._fit(panel, months).smooth(panel)[0]

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        fitted = self._fit(panel, months)
        inputs, series, (count, shocks), model, notes = fitted
        predictive, paths = fitted.smooth(panel)
        shown, scale = slice(inputs.ends[-1] + 1), inputs.target.scales[0]
        tables = factor_tables(paths.factors[shown], series, inputs.months)
        if inputs.grid == MONTHLY and inputs.calendar != MONTHLY:
            monthly = {
                "mean": fitted.center / model.aggregation.sum() + scale * paths.means[1, shown],
                "sd": scale * np.sqrt(paths.variances[1, shown]),
            }
            tables = {"monthly": pd.DataFrame(monthly, months[shown]), **tables}
        return Estimate(
            predictive,
            details={
                "factors": count,
                "shocks": shocks,
                "lags": model.system.order,
                "series": len(series.names),
            },
            tables=tables,
            responses=fitted.responses(paths, self.seed),
            notes=(*other_frequencies(panel), *notes),
        )

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        """The model at the parameters estimated on `panel`, as a linear function of any data."""
        with self.jax_session():
            fitted = self._fit(panel, month_grid(panel))
            system = jax.device_get(state_space(fitted.model))
        inputs, series = fitted.inputs, fitted.series
        kept = [*range(len(series.names)), -1]
        return LinearForecast(
            system._replace(design=system.design[:, kept], obs_noise=system.obs_noise[:, kept]),
            (*series.names, panel.target),
            inputs.months[0],
            np.append(series.means, fitted.center),
            np.append(series.scales, inputs.target.scales),
            panel.target,
            period,
            inputs.grid.months,
        )

    def functional(self, data: Dataset, parallel: bool = False) -> PureModel:
        """The fitted model as pure functions; with `parallel`, they run in parallel over time.

        The parameters are a dict. `loadings` has Λ and then β, `log_variance` log σ² and then log s², and
        `intercept` c. `transition` gives A through `stable_coefficients`, and `impact` is B. They are the
        two-step estimates, so they do not maximise the likelihood.
        """
        panel = pure_panel(self, data)
        with self.jax_session():
            inputs, series, (_, shocks), model, _ = self._fit(panel, month_grid(panel))
            return pure_two_step(panel, inputs, series, model, shocks, parallel)

    def _fit(self, panel: Panel, months: pd.PeriodIndex) -> _TwoStepFit:
        inputs = read_inputs(panel, months)
        series, notes = long_enough(inputs.indicators, inputs.grid.noun)
        for name, _ in panel.data.conditions:
            if name not in (*series.names, panel.target):
                raise ModelError(
                    f"{self.name} holds the target and {inputs.grid.adjective} series of at least "
                    f"{FEWEST_MONTHS} {inputs.grid.noun}s, so {name} takes no condition. Use dfm."
                )
        source = FactorPanel(series, "kfs-pca", step=inputs.grid.months)
        size = source.size(self.factors or min(_DEFAULT_FACTORS, source.most_factors), self.shocks)
        model, fit = jax.device_get(
            fit_integrated(
                source.balanced,
                pad_columns(series.estimation),
                inputs.target.estimation[:, 0],
                inputs.weights([panel.target])[0],
                FactorCounts(*size),
                size[0],
                parallel_in_time(),
            )
        )
        needed = inputs.rule.needed(np.array(1 + size[0]))
        if fit.rows < needed or fit.collinear:
            failure = SHORT if fit.rows < needed else COLLINEAR
            raise regression_error(self.name, failure, factor_names(size[0]), panel, fit.rows, needed)
        return _TwoStepFit(inputs, series, size, model, notes)
