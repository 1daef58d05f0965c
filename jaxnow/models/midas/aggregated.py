"""`quarterly-factor` and `bridge`: the models that first aggregate indicators to the target's periods."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.core.calibrated import month_grid
from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import pure_panel
from jaxnow.data.calendar import ANNUAL
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.models.midas.aggregated_regressions import AggregatedFit, bridge_regression, factor_regression
from jaxnow.models.midas.factor_panel import MOST_FACTORS, check_count, long_enough
from jaxnow.models.midas.failures import COLLINEAR, SHORT, STOPPED, regression_error
from jaxnow.models.midas.family import AUTO, FACTOR_LIMIT, MIDASFamily
from jaxnow.models.midas.inputs import (
    MIDASInputs,
    Standardised,
    choose_indicators,
    other_frequencies,
    pad_columns,
    read_inputs,
    standardised,
)
from jaxnow.models.midas.pure import pure_bridge, pure_factor_regression
from jaxnow.results.result import Estimate

_MOST_FACTOR_LAGS = 3
_AUTOREGRESSION_LAGS = {"M": 6, "Q": 4, "A": 2}


def _check(model: str, fit: AggregatedFit, names: Sequence[str], panel: Panel, inputs: MIDASInputs) -> None:
    rows, needed = np.broadcast_arrays(fit.regression.rows, inputs.rule.needed(fit.parameters))
    worst = np.argmax(needed - rows)
    if (rows < needed).any() or fit.regression.collinear.any():
        failure = SHORT if (rows < needed).any() else COLLINEAR
        raise regression_error(model, failure, names, panel, rows.flat[worst], needed.flat[worst])


@dataclass(frozen=True, kw_only=True)
class QuarterlyFactor(MIDASFamily):
    """Stock and Watson's (2002) factor-augmented autoregression, up to the last published period.

    The indicators are aggregated to the target's periods, which may be months or years too, and f are their
    principal components. Each horizon h has its own regression:

        y[t+h] = c + Σ_(k ≤ P) b_k' f[t-k] + Σ_(k ≤ R) λ_k y[t-k] + e[t+h]

    Attributes:
        factors: r, or "auto" to choose up to six by the regression's BIC.
        lags: P = R, from 0 to 3, or "auto" to choose each by BIC: up to 3, or 1 for an annual target.
    """

    name: ClassVar[str] = "quarterly-factor"
    upper_limits: ClassVar[dict[str, float]] = {"factors": FACTOR_LIMIT, "lags": _MOST_FACTOR_LAGS}

    factors: int | str = AUTO
    lags: int | str = AUTO

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_size(self.factors)
        self.require(
            self.lags == AUTO or self.lags in range(_MOST_FACTOR_LAGS + 1),
            f"lags must be {AUTO} or from 0 to {_MOST_FACTOR_LAGS}, not {self.lags!r}.",
        )

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs = read_inputs(panel, months)
        series, notes = self._aggregated(inputs)
        fit, chosen, _ = self._regress(panel, inputs, series)
        columns = ["factors", "factor_lags", "target_lags"]
        table = pd.DataFrame(chosen + np.array([0, 1, 1]), panel.periods.rename("period"), columns)
        table[f"{inputs.calendar.noun}s"] = fit.regression.rows
        means, variances = inputs.in_units(fit.forecasts, fit.variances)
        contributions = inputs.contributions(means, fit.parts, [panel.target, *series.names])
        return Estimate(
            inputs.predictive(means, variances),
            details={"series": len(series.names)},
            tables={"regression": table, "series_contributions": contributions},
            notes=(*other_frequencies(panel), *notes),
        )

    def functional(self, data: Dataset) -> PureModel:
        """The fitted regressions as pure functions, with the components' weights held at their estimates.

        The parameters are a dict of arrays that lead with the periods to forecast: `intercept`, `ar`
        `[periods, lags]`, `coefficients` `[periods, lags, factors]` and `log_variance`. Lags and factors that
        BIC did not choose have no effect. The log likelihood is the sum of the regressions'.
        """
        panel = pure_panel(self, data)
        with self.jax_session():
            inputs = read_inputs(panel, month_grid(panel))
            series, _ = self._aggregated(inputs)
            return pure_factor_regression(panel, inputs, series, *self._regress(panel, inputs, series))

    def _aggregated(self, inputs: MIDASInputs) -> tuple[Standardised, list[str]]:
        values = inputs.by_period()
        values[:, inputs.positions[0] :] = np.nan
        return long_enough(
            standardised(inputs.indicators.names, values), inputs.calendar.noun, inputs.rule.fewest
        )

    def _regress(
        self, panel: Panel, inputs: MIDASInputs, series: Standardised
    ) -> tuple[AggregatedFit, Any, Any]:
        if isinstance(self.factors, int):
            check_count(self.factors, series)
            counts = [self.factors]
        else:
            counts = list(range(1, min(MOST_FACTORS, len(series.names)) + 1))
        if isinstance(self.lags, int):
            choices = [(count, self.lags, self.lags) for count in counts]
        else:
            orders = range(-1, 1 + (1 if inputs.calendar == ANNUAL else _MOST_FACTOR_LAGS))
            choices = list(itertools.product(counts, orders[1:], orders))
        found = factor_regression(
            np.stack([pad_columns(series.estimation), pad_columns(series.current)]),
            inputs.targets,
            int(inputs.positions[0]) - 1,
            1 + np.arange(len(inputs.padded_positions)),
            np.array(choices),
            inputs.rule,
            max(counts),
            choices[-1][1],
        )
        fit, chosen, maps = jax.tree.map(lambda values: np.asarray(values)[: len(panel.periods)], found)
        _check(self.name, fit, [f"the {inputs.calendar.adjective} factors"], panel, inputs)
        return fit, chosen, maps


@dataclass(frozen=True, kw_only=True)
class Bridge(MIDASFamily):
    """A bridge equation: a regression on the indicators of the target's own period.

        y[t] = c + Σ_j b_j X[j,t] + e[t]

    X aggregates an indicator's months, with the weights of its growth rate or its mean. Missing months come
    from its autoregression, whose order BIC chooses, and their errors count in the variance.

    Attributes:
        indicators: their names, in a list or joined by "+", all of one frequency. By default the core
            series of the finest frequency or, with none, the one that tracks the target best.
    """

    name: ClassVar[str] = "bridge"

    indicators: str | Sequence[str] = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.freeze_indicators()

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs, series, notes = choose_indicators(panel, months, self.indicators)
        fit, periods = self._regress(panel, inputs, series)[0], len(panel.periods)
        slopes = fit.regression.coefficients[1:] * inputs.target.scales[0] / series.scales
        means, variances = inputs.in_units(fit.forecasts[:periods], fit.variances[:periods])
        return Estimate(
            inputs.predictive(means, variances),
            details={"indicators": series.names, f"{inputs.calendar.noun}s": fit.regression.rows},
            tables={
                "regressors": pd.DataFrame({"slope": slopes}, pd.Index(series.names, name="regressor")),
                "series_contributions": inputs.contributions(means, fit.parts, series.names),
            },
            notes=notes,
        )

    def functional(self, data: Dataset) -> PureModel:
        """The fitted model as pure functions.

        The parameters are a dict: `intercept`, `slopes` and `log_variance` of the regression, and each
        indicator's `autoregressions` (the intercept first) and `shock_log_variance`. Lags that BIC did not
        choose have no effect. The log likelihood is the sum of the regression's and the autoregressions'.
        """
        panel = pure_panel(self, data)
        with self.jax_session():
            inputs, series, _ = choose_indicators(panel, month_grid(panel), self.indicators)
            return pure_bridge(panel, inputs, series, *self._regress(panel, inputs, series)[1:])

    def _regress(
        self, panel: Panel, inputs: MIDASInputs, series: Standardised
    ) -> tuple[AggregatedFit, Any, Any]:
        for name, published in zip(inputs.indicators.names, inputs.still_published, strict=True):
            if name in series.names and not published:
                raise regression_error(self.name, STOPPED, [name], panel, 0, 0)
        found = jax.device_get(
            bridge_regression(
                np.stack([series.estimation, series.current]),
                inputs.weights(series.names),
                inputs.targets[0],
                inputs.padded_positions,
                _AUTOREGRESSION_LAGS[inputs.grid.frequency],
            )
        )
        _check(self.name, found[0], series.names, panel, inputs)
        return found
