"""`quarterly-factor` and `bridge`: the models that first turn months into quarters."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.models.midas.factor_panel import MOST_FACTORS, check_count, long_enough
from jaxnow.models.midas.failures import COLLINEAR, LONGEST_SILENCE, SHORT, STOPPED, regression_error
from jaxnow.models.midas.family import AUTO, FamilyModel
from jaxnow.models.midas.inputs import (
    aggregation_weights,
    by_quarter,
    choose_indicators,
    last_observed,
    pad_columns,
    read_inputs,
    standardised,
)
from jaxnow.models.midas.projections import FEWEST_QUARTERS, needed_quarters
from jaxnow.models.midas.quarterly import QuarterlyFit, bridge_regression, factor_regression
from jaxnow.results.result import Estimate

_MOST_QUARTERLY_LAGS = 3


def _check(model: str, fit: QuarterlyFit, names: Sequence[str], panel: Panel) -> None:
    rows, needed = np.broadcast_arrays(fit.regression.rows, needed_quarters(fit.parameters))
    worst = np.argmax(needed - rows)
    if (rows < needed).any() or fit.regression.collinear.any():
        failure = SHORT if (rows < needed).any() else COLLINEAR
        raise regression_error(model, failure, names, panel, rows.flat[worst], needed.flat[worst])


@dataclass(frozen=True, kw_only=True)
class QuarterlyFactor(FamilyModel):
    """Stock and Watson's factor-augmented autoregression, on quarters up to the last published one.

    Attributes:
        factors: r, or "auto" to choose up to six by the regression's BIC.
        lags: the last quarterly lag of factors and target, or "auto" to choose each up to three by BIC.
    """

    name: ClassVar[str] = "quarterly-factor"

    factors: int | str = AUTO
    lags: int | str = AUTO

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_size(self.factors)
        self.require(
            self.lags == AUTO or self.lags in range(_MOST_QUARTERLY_LAGS + 1),
            f"lags must be {AUTO} or from 0 to {_MOST_QUARTERLY_LAGS} quarters, not {self.lags!r}.",
        )

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs = read_inputs(panel, months)
        monthly, last = inputs.monthly, int(inputs.quarters[0]) - 1
        values = by_quarter(panel, monthly)
        values[:, last + 1 :] = np.nan
        quarterly = standardised(monthly.names, values)
        series, notes = long_enough(quarterly, FEWEST_QUARTERS, "quarters")

        if isinstance(self.factors, int):
            check_count(self.factors, series)
            counts = [self.factors]
        else:
            counts = list(range(1, min(MOST_FACTORS, len(series.names)) + 1))
        if isinstance(self.lags, int):
            choices = [(count, self.lags, self.lags) for count in counts]
        else:
            orders = range(-1, _MOST_QUARTERLY_LAGS + 1)
            choices = list(itertools.product(counts, orders[1:], orders))
        periods = len(panel.periods)
        found = factor_regression(
            np.stack([pad_columns(series.estimation), pad_columns(series.current)]),
            inputs.targets,
            last,
            1 + np.arange(len(inputs.padded_quarters)),
            np.array(choices),
            max(counts),
            choices[-1][1],
        )
        fit, chosen = jax.tree.map(lambda values: np.asarray(values)[:periods], found)
        _check(self.name, fit, ["the quarterly factors"], panel)
        columns = ["factors", "factor_lags", "target_lags"]
        table = pd.DataFrame(chosen + np.array([0, 1, 1]), panel.periods.rename("period"), columns)
        return Estimate(
            inputs.predictive(*inputs.in_units(fit.forecasts, fit.variances)),
            details={"series": len(series.names)},
            tables={"regression": table.assign(quarters=fit.regression.rows)},
            notes=tuple(notes),
        )


@dataclass(frozen=True, kw_only=True)
class Bridge(FamilyModel):
    """A regression on the quarter's indicators, whose missing months come from autoregressions.

    Attributes:
        indicators: their names, in a list or joined by "+". By default the monthly core series or,
            with none, the one that tracks the target best.
    """

    name: ClassVar[str] = "bridge"

    indicators: str | Sequence[str] = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.freeze_indicators()

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        inputs = read_inputs(panel, months)
        names, notes = choose_indicators(panel, inputs, self.indicators)
        series, periods = inputs.monthly.subset(names), len(panel.periods)
        silence = last_observed(inputs.monthly.current).max() - last_observed(series.current)
        if silence.max() > LONGEST_SILENCE:
            raise regression_error(self.name, STOPPED, [names[silence.argmax()]], panel, 0, 0)
        fit = jax.device_get(
            bridge_regression(
                np.stack([series.estimation, series.current]),
                aggregation_weights(panel, series),
                inputs.targets[0],
                inputs.padded_quarters,
            )
        )
        _check(self.name, fit, names, panel)
        slopes = fit.regression.coefficients[1:] * inputs.target.scales[0] / series.scales
        return Estimate(
            inputs.predictive(*inputs.in_units(fit.forecasts[:periods], fit.variances[:periods])),
            details={"indicators": names, "quarters": fit.regression.rows},
            tables={"regressors": pd.DataFrame({"slope": slopes}, pd.Index(names, name="regressor"))},
            notes=tuple(notes),
        )
