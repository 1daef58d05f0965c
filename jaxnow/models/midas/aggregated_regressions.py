"""Regressions on data aggregated to the target's periods: on their factors, and the bridge equation."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.aggregation import aggregate
from jaxnow.kernels.least_squares import LinearFit, bic, fit_linear, lagged
from jaxnow.models.midas.factors import ComponentMap, components, first_columns, static_weights
from jaxnow.models.midas.projections import SampleRule, take


class AggregatedFit(NamedTuple):
    forecasts: Array  # [horizons]
    variances: Array
    parts: Array  # [horizons, series], of the forecasts
    regression: LinearFit
    parameters: Array


@jax.jit
def aggregate_periods(monthly: Array, weights: Array) -> Array:
    """The periods of `[months, series]` under `weights` `[series, 2 × ratio - 1]`; NaN if incomplete."""
    ratio = (weights.shape[1] + 1) // 2
    return aggregate(monthly, weights)[ratio - 1 :: ratio]


def factor_design(
    factors: Array, target: Array, step: Array, choice: Array, longest: Array, lags: int
) -> tuple[Array, Array, Array]:
    """The columns `[1, target's lags, factors' lags]` of `step` periods before, the rows in which the lags
    of the choice `longest` are known, and the columns that `choice` uses."""
    count, factor_lags, target_lags = choice
    lag = jnp.arange(lags + 1)
    positions = jnp.arange(len(target))[:, None] - step - lag
    own, common = take(target, positions), jax.vmap(take, (1, None), 2)(factors, positions)
    missing = (jnp.isnan(common[..., 0]) & (lag <= longest[1])) | (jnp.isnan(own) & (lag <= longest[2]))
    columns = jnp.nan_to_num(jnp.column_stack([jnp.ones(len(own)), own, common.reshape(len(own), -1)]))
    factor_used = (lag[:, None] <= factor_lags) & (jnp.arange(factors.shape[1]) < count)
    used = jnp.concatenate([jnp.ones(1, bool), lag <= target_lags, factor_used.ravel()])
    return columns, ~missing.any(1), used


@partial(jax.jit, static_argnames=("capacity", "lags"))
def factor_regression(
    panels: Array,
    targets: Array,
    last: Array,
    steps: Array,
    choices: Array,
    rule: SampleRule,
    capacity: int,
    lags: int,
) -> tuple[AggregatedFit, Array, ComponentMap]:
    """Marcellino and Schumacher's (18), directly for each of `steps` past the period `last`.

    `panels` `[2, periods, series]` and `targets` `[2, periods]` hold the values to estimate on and
    those to forecast from. BIC picks among `choices` `[n, 3]`: factors, their last lag, and the
    target's last lag (-1 for none). Each step's choice and components come with its fit, in whose parts
    the target is the first series.
    """
    weights = static_weights(panels[0], capacity)
    factors, maps = lax.map(
        lambda count: components(panels[1], first_columns(weights, count)), jnp.arange(1, capacity + 1)
    )

    def regress(step: Array, choice: Array, longest: Array) -> tuple[LinearFit, Array, Array]:
        columns, rows, used = factor_design(factors[choice[0] - 1], targets[1], step, choice, longest, lags)
        fit = fit_linear(columns, targets[0], rows & ~jnp.isnan(targets[0]), used)
        return fit, used.sum(), columns[last + step] * fit.coefficients

    def forecast(step: Array) -> tuple[AggregatedFit, Array, ComponentMap]:
        def score(choice: Array) -> Array:
            fit, count, _ = regress(step, choice, choices.max(0))
            fails = fit.collinear | (fit.rows < rule.needed(count))
            return jnp.where(fails, jnp.inf, bic(fit.squared_error + 1e-20, fit.rows, count))

        choice = choices[jnp.argmin(lax.map(score, choices))]
        fit, count, terms = regress(step, choice, choice)
        mapping = jax.tree.map(lambda leaf: leaf[choice[0] - 1], maps)
        recent = jax.vmap(take, (1, None), 1)(panels[1], last - jnp.arange(lags + 1))
        (slopes,) = jax.vjp(mapping.factors, recent)[1](fit.coefficients[lags + 2 :].reshape(lags + 1, -1))
        parts = jnp.append(terms[1 : lags + 2].sum(), (slopes * jnp.nan_to_num(recent)).sum(0))
        return (
            AggregatedFit(terms.sum(), fit.squared_error / (fit.rows - count), parts, fit, count),
            choice,
            mapping,
        )

    return lax.map(forecast, steps)


class BridgeEquation(NamedTuple):
    coefficients: Array  # [1 + series], the intercept first
    variance: Array
    autoregressions: Array  # [series, 1 + lags], each with its intercept first
    shock_cov: Array  # [series, series], of the autoregressions' errors


def autoregression_design(series: Array, lags: int) -> tuple[Array, Array]:
    """The columns `[1, lags]`, and for each order the rows that have all that it needs."""
    window = lagged(series, lags)
    return jnp.nan_to_num(window.at[:, 0].set(1.0)), jnp.cumprod(~jnp.isnan(window), axis=1).astype(bool)


def _autoregression(series: Array, lags: int) -> tuple[Array, Array, Array]:
    """The intercept and coefficients of the order that BIC picks, the residuals, and that order."""
    (columns, complete), orders = autoregression_design(series, lags), jnp.arange(lags + 1)
    fits = jax.vmap(lambda order: fit_linear(columns, series, complete[:, -1], orders <= order))(orders)
    fails = fits.collinear | (fits.rows < 3 * (orders + 1))
    order = jnp.argmin(jnp.where(fails, jnp.inf, bic(fits.squared_error + 1e-20, fits.rows, orders)))
    coefficients = fit_linear(columns, series, complete[:, order], orders <= order).coefficients
    return coefficients, jnp.where(complete[:, order], series - columns @ coefficients, jnp.nan), order


def bridge_design(panel: Array, weights: Array) -> tuple[Array, Array]:
    """The columns `[1, indicators]` by period, and the rows that are complete."""
    periods = aggregate_periods(panel, weights)
    return jnp.column_stack([jnp.ones(len(periods)), jnp.nan_to_num(periods)]), ~jnp.isnan(periods).any(1)


def bridge_forecast(
    equation: BridgeEquation, panel: Array, weights: Array, periods: Array
) -> tuple[Array, Array, Array]:
    """Means, variances and each indicator's part. A variance counts the errors of the filled months too."""
    intercepts, slopes = equation.autoregressions[:, 0], equation.autoregressions[:, 1:]

    def predict(shocks: Array) -> tuple[Array, Array]:
        def month(recent: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            expected = intercepts + (slopes * recent).sum(1)
            value = jnp.where(jnp.isnan(inputs[0]), expected + inputs[1], inputs[0])
            return jnp.column_stack([value, recent[:, :-1]]), value

        completed = lax.scan(month, jnp.zeros_like(slopes), (panel, shocks))[1]
        parts = aggregate_periods(completed, weights)[periods] * equation.coefficients[1:]
        return parts.sum(1), parts

    responses, parts = jax.jacrev(predict, has_aux=True)(jnp.zeros_like(panel))
    from_indicators = jnp.einsum("qti,ij,qtj->q", responses, equation.shock_cov, responses)
    return equation.coefficients[0] + parts.sum(1), equation.variance + from_indicators, parts


@partial(jax.jit, static_argnames="lags")
def bridge_regression(
    panels: Array, weights: Array, target: Array, periods: Array, lags: int
) -> tuple[AggregatedFit, BridgeEquation, Array]:
    """Regress the target on aggregated indicators whose missing months come from autoregressions.

    `panels` `[2, months, series]` holds the values to estimate on and those to forecast from. The
    autoregressions' orders, of up to `lags`, come last.
    """
    coefficients, residuals, orders = jax.vmap(partial(_autoregression, lags=lags), 1, (0, 1, 0))(panels[0])
    columns, rows = bridge_design(panels[1], weights)
    count = columns.shape[1]
    fit = fit_linear(columns, target, rows & ~jnp.isnan(target), jnp.ones(count, bool))
    scaled = jnp.nan_to_num(residuals) / jnp.sqrt(jnp.maximum((~jnp.isnan(residuals)).sum(0), 1))
    variance = fit.squared_error / (fit.rows - count)
    equation = BridgeEquation(fit.coefficients, variance, coefficients, scaled.T @ scaled)
    forecasts = bridge_forecast(equation, panels[1], weights, periods)
    return AggregatedFit(*forecasts, fit, jnp.array(count)), equation, orders
