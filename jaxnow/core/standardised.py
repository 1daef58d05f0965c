"""A `PureModel` from a model's functions of standardised data."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxnow.core.model import Model
from jaxnow.core.pure import PureModel, PyTree
from jaxnow.data.dataset import Dataset
from jaxnow.data.on_the_year import on_the_year
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError
from jaxnow.kernels.precision import in_default_precision
from jaxnow.runtime import session


def pure_panel(model: Model, data: Dataset) -> Panel:
    """The panel on which `model.fit(data)` estimates: for growth on the year, that of single periods."""
    if not isinstance(data, Dataset):
        raise DataError(f"functional needs a dataset, not a {type(data).__name__}. Use jaxnow.load first.")
    model.require(model.takes_conditions or not data.conditions, "it takes no condition. Use dfm.")
    yearly = on_the_year(data)
    with session():
        return model.prepare(yearly.data if yearly else data)


def standardised_model(
    panel: Panel,
    months: pd.PeriodIndex,
    names: Sequence[str],
    center: np.ndarray,
    scale: np.ndarray,
    params: PyTree,
    log_likelihood: Callable[[PyTree, Array, Array], Array],
    forecast: Callable[[PyTree, Array], tuple[Array, Array]],
) -> PureModel:
    """Observations are `[months, names]` in the data's units, and the functions see them standardised.

    Args:
        log_likelihood: of the parameters, the values to estimate on and those to forecast from. The former
            are blank where `fit` does not estimate: in a current outlier episode and under conditions.
        forecast: from the parameters and the latter, the standardised target's means and variances.
    """
    observations, estimation = (
        frame.reindex(months, columns=list(names)).to_numpy(float, copy=True)
        for frame in (panel.scenario, panel.estimation_sample)
    )
    left_out, target = np.isnan(estimation) & ~np.isnan(observations), list(names).index(panel.target)

    def standardised(values: Array) -> Array:
        if values.shape != left_out.shape:
            raise ValueError(f"observations must be (months, series), {left_out.shape}, not {values.shape}")
        return (values - center) / scale

    def whole_log_likelihood(params: PyTree, observations: Array) -> Array:
        values = standardised(observations)
        return log_likelihood(params, jnp.where(left_out, jnp.nan, values), values)

    def in_units(params: PyTree, observations: Array) -> tuple[Array, Array]:
        means, variances = forecast(params, standardised(observations))
        return center[target] + scale[target] * means, scale[target] ** 2 * variances

    return PureModel(
        params=jax.tree.map(lambda leaf: np.array(leaf, float), params),
        observations=observations,
        log_likelihood=jax.jit(in_default_precision(whole_log_likelihood)),
        forecast=jax.jit(in_default_precision(in_units)),
        periods=panel.periods,
        series=tuple(names),
        months=months,
    )
