"""The average of many small, discounted regressions on summaries of the indicators' newest months."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels.least_squares import solve_masked
from jaxnow.mcmc import variates

MOMENTUM_WEIGHTS = 0.88 ** np.arange(12)
RIDGE = 4.0
"""Slopes are shrunk as if so many periods had shown no relation."""

_LEAST_SPREAD = 1e-9


class SubsetFit(NamedTuple):
    """Each has the periods to forecast as its first axis."""

    forecasts: Array
    variances: Array
    contributions: Array  # [2, series], of carry-over and momentum to the forecast less the mean
    inclusion: Array  # [2, series], the share of regressions that hold each


def summaries(monthly: Array, weights: Array, gaps: Array) -> Array:
    """Carry-over and momentum `[periods, 2, series]`, with the last `gaps` months of each period unseen.

    Carry-over is the part of a series' figure for the period that its known months settle. Missing values
    count as the mean, which is zero.
    """
    known = jnp.pad(jnp.nan_to_num(monthly), ((1, 0), (0, 0)))
    ratio = (weights.shape[1] + 1) // 2
    ends, series = np.arange(ratio, len(known), ratio)[:, None, None], np.arange(monthly.shape[1])

    def at(lags: Array | np.ndarray) -> Array:
        return known[jnp.maximum(ends - lags, 0), series]

    within, back = np.arange(weights.shape[1])[:, None], np.arange(len(MOMENTUM_WEIGHTS))[:, None]
    carry_over = (at(within) * weights.T * (within >= gaps)).sum(1)
    return jnp.stack([carry_over, (at(gaps + back) * MOMENTUM_WEIGHTS[:, None]).sum(1)], axis=1)


@partial(jax.jit, static_argnames=("models", "size"))
def subset_regressions(
    key: Array,
    panels: Array,
    weights: Array,
    newest: Array,
    target: Array,
    discounts: Array,
    periods: Array,
    models: int,
    size: int,
) -> SubsetFit:
    """Forecast `periods` by `models` regressions of `size` regressors, drawn in proportion to their
    absolute correlation with the target.

    `panels` `[2, months, series]` holds the values to estimate on and those to forecast from, `newest`
    each series' last month. `discounts` weigh the periods, and sum to their effective number.
    """
    count, columns = discounts.sum(), 2 * len(newest)
    mean = discounts @ jnp.nan_to_num(target) / count
    outcome = jnp.nan_to_num(target) - mean
    arrivals = variates.exponential(key, (models, columns))
    ratio = panels.shape[1] // len(target)

    def forecast(period: Array) -> SubsetFit:
        gaps = jnp.maximum(ratio * (period + 1) - 1 - newest, 0)
        past, today = (summaries(values, weights, gaps).reshape(-1, columns) for values in panels)
        centre = discounts @ past / count
        spread = jnp.sqrt(discounts @ (past - centre) ** 2 / count)
        varies = spread > _LEAST_SPREAD
        past, today = ((values - centre) / jnp.where(varies, spread, jnp.inf) for values in (past, today))
        gram, moments = (past.T * discounts) @ past, (discounts * outcome) @ past

        def regress(chosen: Array) -> Array:
            matrix = gram[chosen[:, None], chosen] + RIDGE * np.eye(size)
            return solve_masked(matrix, moments[chosen], varies[chosen])[0]

        # The first of independent exponential arrivals are a weighted sample without repeats.
        subsets = _largest(jnp.abs(moments) / arrivals, size)
        slopes = jnp.zeros(columns).at[subsets].add(jax.vmap(regress)(subsets)) / models
        inclusion = jnp.zeros(columns).at[subsets].add(1) * varies / models
        freedom = jnp.maximum(count - 1 - inclusion.sum(), 1)
        parts = slopes * today[period]
        variance = discounts @ (outcome - past @ slopes) ** 2 / freedom
        return SubsetFit(mean + parts.sum(), variance, parts.reshape(2, -1), inclusion.reshape(2, -1))

    return lax.map(forecast, periods)


def _largest(values: Array, count: int) -> Array:
    """The positions of the largest in each row. On a CPU, `lax.top_k` sorts whole rows of float64."""

    def take(left: Array, _: None) -> tuple[Array, Array]:
        best = left.argmax(1)
        return left.at[np.arange(len(left)), best].set(-1), best

    return lax.scan(take, values, length=count)[1].T
