"""A `PureModel` from a model's functions of standardised data."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxnow.core.model import Model
from jaxnow.core.pure import PureModel, PyTree
from jaxnow.data.dataset import Dataset
from jaxnow.data.on_the_year import on_the_year
from jaxnow.data.panel import Panel
from jaxnow.kernels.precision import in_default_precision


def pure_panel(model: Model, data: Dataset) -> Panel:
    """The panel on which `model.fit(data)` estimates: for growth on the year, that of single periods."""
    model.require_suitable(data)
    yearly = on_the_year(data)
    with model.jax_session():
        return model.prepare(yearly.data if yearly else data)


def _compiled(function: Callable[[PyTree, Array], Any]) -> Callable[[PyTree, Array], Any]:
    """`jit`, with copies of the NumPy arrays that `function` closes over.

    JAX keeps the precision in which it first saw such an array for as long as a trace holds it, so without
    copies a call after a change of `jax_enable_x64` would fail.
    """

    def on_copies(params: PyTree, observations: Array) -> Any:
        traced, shapes = jax.make_jaxpr(in_default_precision(function), return_shape=True)(
            params, observations
        )
        copied = ClosedJaxpr(traced.jaxpr, [np.array(constant) for constant in traced.consts])
        found = jaxpr_as_fun(copied)(*jax.tree.leaves((params, observations)))
        return jax.tree.unflatten(jax.tree.structure(shapes), found)

    return jax.jit(on_copies)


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
        log_likelihood=_compiled(whole_log_likelihood),
        forecast=_compiled(in_units),
        periods=panel.periods,
        series=tuple(names),
        months=months,
    )
