"""The family's models as pure functions of unconstrained parameters.

The functions here see standardised values `[months, series]`, with the target as the last series.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import standardised_model
from jaxnow.data.panel import Panel
from jaxnow.kernels.almon import almon_weights
from jaxnow.kernels.stationary import ANY_ROOT, stable_coefficients, unconstrained_coefficients
from jaxnow.models.midas.aggregated_regressions import (
    AggregatedFit,
    BridgeEquation,
    aggregate_periods,
    autoregression_design,
    bridge_design,
    bridge_forecast,
    factor_design,
)
from jaxnow.models.midas.factors import ComponentMap
from jaxnow.models.midas.inputs import MIDASInputs, Standardised
from jaxnow.models.midas.projections import MIDASEquation, RegressionData, build_design
from jaxnow.models.midas.regressions import MIDASForecasts
from jaxnow.models.midas.two_step import IntegratedSystem, TwoStepPaths, smooth_integrated

Params = dict[str, Array]
Regressions = Callable[[Params, Array], tuple[Array, Array]]
"""Gives the fitted values `[horizons, periods]`, and the periods that each regression can use."""


def _model(panel: Panel, inputs: MIDASInputs, series: Standardised, *parts: Any) -> PureModel:
    """From the parameters, log likelihood and forecast, up to the last forecast or condition."""
    calendar, target = inputs.calendar, inputs.target
    last = max(panel.periods[-1], calendar.containing(panel.scenario.index[-1]))
    months = inputs.months[calendar.ordinals_of(inputs.months) <= last.ordinal]
    center, scale = np.append(series.means, target.means), np.append(series.scales, target.scales)
    return standardised_model(panel, months, [*series.names, panel.target], center, scale, *parts)


def _target(values: Array, inputs: MIDASInputs) -> Array:
    return values[inputs.ratio - 1 :: inputs.ratio, -1]


def _log_density(outcomes: Array, fitted: Array, rows: Array, log_variance: Array) -> Array:
    """Of the `rows` along the last axis that have an outcome, with a variance for each leading axis."""
    errors, log_variance = jnp.nan_to_num(outcomes) - fitted, log_variance[..., None]
    terms = math.log(2 * math.pi) + log_variance + errors**2 * jnp.exp(-log_variance)
    return -0.5 * jnp.where(rows & ~jnp.isnan(outcomes), terms, 0.0).sum()


def _direct(
    panel: Panel, inputs: MIDASInputs, series: Standardised, params: dict[str, Any], regressions: Regressions
) -> PureModel:
    def log_likelihood(params: Params, estimation: Array, current: Array) -> Array:
        return _log_density(
            _target(estimation, inputs), *regressions(params, current), params["log_variance"]
        )

    def forecast(params: Params, values: Array) -> tuple[Array, Array]:
        fitted, _ = regressions(params, values)
        return fitted[np.arange(len(fitted)), inputs.positions], jnp.exp(params["log_variance"])

    return _model(panel, inputs, series, params, log_likelihood, forecast)


def pure_midas(
    panel: Panel,
    inputs: MIDASInputs,
    series: Standardised,
    found: MIDASForecasts,
    autoregressive: bool,
    regressors: Callable[[Array], Array],
) -> PureModel:
    """`regressors` makes those of `found` from the `series`."""
    fit, ratio = found.fit, inputs.ratio
    (horizons, count, width), almon = fit.coefficients.shape, not np.isnan(fit.shapes).any()
    params = {"intercept": fit.intercept, "log_variance": np.log(found.variances / inputs.target.scales**2)}
    params |= (
        {"slopes": fit.coefficients.sum(-1), "shapes": fit.shapes}
        if almon
        else {"coefficients": fit.coefficients}
    )
    params |= {"ar": fit.ar} if autoregressive else {}

    def regressions(params: Params, values: Array) -> tuple[Array, Array]:
        target = _target(values, inputs)
        data = RegressionData(regressors(values[:, :-1]).T, jnp.zeros_like(target), target, inputs.rule)

        def regression(own: Params, distances: Array, steps: Array, last: Array) -> tuple[Array, Array]:
            equation = MIDASEquation(
                np.arange(count), np.ones(count, bool), distances, None, steps, autoregressive
            )
            design, ar = build_design(equation, data, width + ratio), own.get("ar", 0.0)
            lags = design.lags[..., :width]
            if almon:
                coefficients = own["slopes"][:, None] * almon_weights(own["shapes"], width)
                lags -= ar * design.lags[..., ratio:]
            else:
                coefficients = own["coefficients"] * (np.arange(width) <= last)
            fitted = own["intercept"] + ar * design.before + (lags * coefficients).sum((1, 2))
            return fitted, design.usable[:, last]

        distances = inputs.ends[:, None] - found.newest
        return jax.vmap(regression)(params, distances, 1 + jnp.arange(horizons), fit.last_lag)

    return _direct(panel, inputs, series, params, regressions)


def pure_factor_regression(
    panel: Panel,
    inputs: MIDASInputs,
    periods: Standardised,
    fit: AggregatedFit,
    chosen: np.ndarray,
    maps: ComponentMap,
) -> PureModel:
    """`periods` are the aggregated indicators, which are standardised once more."""
    coefficients, count = np.asarray(fit.regression.coefficients), len(periods.names)
    width = (coefficients.shape[1] - 1) // (1 + maps.weights.shape[-1])
    maps = maps._replace(scales=maps.scales[:, :count], weights=maps.weights[:, :count])
    params = {
        "intercept": coefficients[:, 0],
        "ar": coefficients[:, 1 : 1 + width],
        "coefficients": coefficients[:, 1 + width :].reshape(len(chosen), width, -1),
        "log_variance": np.log(fit.variances),
    }

    def regressions(params: Params, values: Array) -> tuple[Array, Array]:
        aggregated = aggregate_periods(values[:, :-1], inputs.weights(periods.names))
        aggregated, target = (aggregated - periods.means) / periods.scales, _target(values, inputs)

        def regression(own: Params, mapping: ComponentMap, step: Array, choice: Array) -> tuple[Array, Array]:
            factors = mapping.factors(aggregated)
            columns, rows, used = factor_design(factors, target, step, choice, choice, width - 1)
            stacked = jnp.hstack([own["intercept"], own["ar"], own["coefficients"].ravel()])
            return columns @ (used * stacked), rows

        return jax.vmap(regression)(params, maps, 1 + jnp.arange(len(chosen)), jnp.asarray(chosen))

    return _direct(panel, inputs, inputs.indicators.subset(periods.names), params, regressions)


def pure_bridge(
    panel: Panel, inputs: MIDASInputs, series: Standardised, fitted: BridgeEquation, orders: np.ndarray
) -> PureModel:
    """The correlations of the autoregressions' errors stay at their estimates."""
    weights, lags = inputs.weights(series.names), fitted.autoregressions.shape[1] - 1
    variances = np.maximum(np.diagonal(fitted.shock_cov), np.finfo(np.float32).eps ** 2)
    correlations = fitted.shock_cov / np.sqrt(np.outer(variances, variances))
    params = {
        "intercept": fitted.coefficients[0],
        "slopes": fitted.coefficients[1:],
        "log_variance": np.log(fitted.variance),
        "autoregressions": fitted.autoregressions,
        "shock_log_variance": np.log(variances),
    }

    def equation(params: Params) -> BridgeEquation:
        sds = jnp.exp(params["shock_log_variance"] / 2)
        return BridgeEquation(
            coefficients=jnp.append(params["intercept"], params["slopes"]),
            variance=jnp.exp(params["log_variance"]),
            autoregressions=params["autoregressions"] * (np.arange(lags + 1) <= orders[:, None]),
            shock_cov=correlations * jnp.outer(sds, sds),
        )

    def log_likelihood(params: Params, estimation: Array, current: Array) -> Array:
        found, indicators = equation(params), estimation[:, :-1].T
        columns, rows = bridge_design(current[:, :-1], jnp.asarray(weights))
        own = _log_density(
            _target(estimation, inputs), columns @ found.coefficients, rows, params["log_variance"]
        )
        columns, rows = jax.vmap(lambda values: autoregression_design(values, lags))(indicators)
        expected = (columns * found.autoregressions[:, None]).sum(-1)
        rows = rows[np.arange(len(orders)), :, orders]
        return own + _log_density(indicators, expected, rows, params["shock_log_variance"])

    def forecast(params: Params, values: Array) -> tuple[Array, Array]:
        return bridge_forecast(
            equation(params), values[:, :-1], jnp.asarray(weights), jnp.asarray(inputs.positions)
        )[:2]

    return _model(panel, inputs, series, params, log_likelihood, forecast)


def pure_two_step(
    panel: Panel,
    inputs: MIDASInputs,
    series: Standardised,
    fitted: IntegratedSystem,
    shocks: int,
    parallel: bool,
) -> PureModel:
    system, count, factors = fitted.system, len(series.names), len(fitted.slopes)
    lagged = factors * int(system.order)
    params = {
        "loadings": np.vstack([system.loadings[:count], fitted.slopes]),
        "log_variance": np.log(np.append(system.noise[:count], fitted.noise)),
        "intercept": fitted.intercept,
        "transition": unconstrained_coefficients(system.coefficients[:, :lagged]),
        "impact": system.impact[:, :shocks],
    }

    def smooth(params: Params, values: Array) -> TwoStepPaths:
        loadings, noise = params["loadings"], jnp.exp(params["log_variance"])
        padding = (0, 0), (0, system.coefficients.shape[1] - lagged)
        own = system._replace(
            loadings=loadings[:-1],
            noise=noise[:-1],
            coefficients=jnp.pad(stable_coefficients(params["transition"]), padding),
            impact=params["impact"],
        )
        model = IntegratedSystem(own, fitted.aggregation, loadings[-1], params["intercept"], noise[-1])
        return smooth_integrated(model, values[:, :-1], values[:, -1], parallel, ANY_ROOT)

    def log_likelihood(params: Params, estimation: Array, current: Array) -> Array:
        return smooth(params, estimation).log_likelihood

    def forecast(params: Params, values: Array) -> tuple[Array, Array]:
        paths, given = smooth(params, values), values[inputs.ends, -1]
        means = params["intercept"] + paths.means[0, inputs.ends]
        variances = jnp.exp(params["log_variance"][-1]) + paths.variances[0, inputs.ends]
        return jnp.where(jnp.isnan(given), means, given), jnp.where(jnp.isnan(given), variances, 0.0)

    return _model(panel, inputs, series, params, log_likelihood, forecast)
