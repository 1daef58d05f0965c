"""What each series adds to the level of a nowcast."""

from typing import Any

import pandas as pd

from jaxnow.core.cached import cached_predictive
from jaxnow.core.capabilities import Linear
from jaxnow.data import Dataset
from jaxnow.data.on_the_year import on_the_year
from jaxnow.errors import OptionError
from jaxnow.registry import chosen_model

TABLE = "series_contributions"
CONSTANT, REMAINDER = "constant", "remainder"
_ROUNDING = 1e-9


def contributions(data: Dataset, model: Any) -> pd.DataFrame:
    """Split each forecast of a linear model into a constant and a part for each series.

    At its estimated parameters the forecast is ŷ = c + Σᵢ Σₜ wᵢₜ (xᵢₜ - x̄ᵢ), where x̄ᵢ is the mean of
    series i in the estimation sample. Series i contributes Σₜ wᵢₜ (xᵢₜ - x̄ᵢ), and c is the forecast if every
    published value were at its series' mean.

    Args:
        data: the data of today.
        model: a model, or its text such as "dfm:factors=2".

    Returns:
        A row for each series and for `constant`, and a column for each period, which adds up to the mean of
        `model.fit(data)`. A sampled model's mean also averages over its parameters; that part is the row
        `remainder`.
    """
    model = chosen_model(model)
    if on_the_year(data):
        raise OptionError(
            f"{data.target} is a figure on the year, which is not linear in the data. Give its level, with "
            'transform = "dlog".'
        )
    table = _of_linear(model, data) if isinstance(model, Linear) else model.fit(data).tables.get(TABLE)
    if table is None:
        raise OptionError(
            f"{model.spec} is not linear in its data, so it has no exact contributions. Use dma, tvp-dfm, "
            "dfm, two-step-dfm, midas, factor-midas, bridge, sparse or a VAR."
        )
    return table.rename_axis("series")


def _of_linear(model: Any, data: Dataset) -> pd.DataFrame:
    columns, fitted = {}, cached_predictive(model, data)
    for period in data.periods:
        columns[str(period)] = parts = _parts(model, data, period)
        if abs(rest := fitted[period].mean - parts.sum()) > _ROUNDING * parts.abs().sum():
            parts[REMAINDER] = rest
    return pd.DataFrame(columns).reindex(max(columns.values(), key=len).index).fillna(0)


def _parts(model: Any, data: Dataset, period: pd.Period) -> pd.Series:
    with model.jax_session():
        panel = model.prepare(data)
        known = panel.scenario
        at_means = known * 0 + panel.estimation_sample.mean()
        change = model.linear_forecast(panel, period).compare(at_means, known)
    return pd.concat([change.impacts.sum(), pd.Series({CONSTANT: change.old})])
