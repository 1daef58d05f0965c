"""Least-squares autoregressions on a series with gaps, in pure JAX. NaN is missing."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.least_squares import bic, fit_linear, lagged
from jaxnow.kernels.precision import TINY


class Autoregressions(NamedTuple):
    """Fits of every order from 0 to `max_lags`, one a row."""

    intercept: Array  # [order]
    slopes: Array  # [order, max_lags], zero past the order
    variance: Array  # [order], residual variance over degrees of freedom
    bic: Array  # [order], on the sample that the highest order can use


@jax.jit
def sample_mean(values: Array) -> tuple[Array, Array]:
    """The mean, and the standard deviation of a new value about it."""
    size = jnp.sum(~jnp.isnan(values))
    return jnp.nanmean(values), jnp.nanstd(values, ddof=1) * jnp.sqrt(1 + 1 / size)


@partial(jax.jit, static_argnames="max_lags")
def fit_autoregressions(values: Array, max_lags: int) -> Autoregressions:
    """Each order is ranked on one common sample, then fitted on every row that it can use."""
    centre = jnp.nanmean(values)
    centred = values - centre
    window, orders = lagged(centred, max_lags), jnp.arange(max_lags + 1)
    design, complete = window.at[:, 0].set(1.0), jnp.cumprod(~jnp.isnan(window), axis=1).astype(bool)

    def fit(order: Array) -> Autoregressions:
        common = fit_linear(design, centred, complete[:, -1], orders <= order)
        own = fit_linear(design, centred, complete[:, order], orders <= order)
        slopes = own.coefficients[1:]
        return Autoregressions(
            intercept=own.coefficients[0] + centre * (1 - slopes.sum()),
            slopes=slopes,
            variance=own.squared_error / (own.rows - order - 1),
            bic=bic(common.squared_error, common.rows, order + 1),
        )

    return jax.lax.map(fit, orders)


@jax.jit
def predict(values: Array, intercept: Array, slopes: Array, variance: Array) -> tuple[Array, Array]:
    """Mean and variance of each period given those before it, carried across gaps.

    `slopes` needs at least one element. Periods appended as NaN are iterated forecasts.
    """
    order = len(slopes)
    companion = jnp.eye(order, k=-1).at[0].set(slopes)

    def step(
        state: tuple[Array, Array], inputs: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        value, begun = inputs
        mean = (companion @ state[0]).at[0].add(intercept)
        covariance = (companion @ state[1] @ companion.T).at[0, 0].add(variance)
        gain = jnp.where(jnp.isnan(value), 0.0, covariance[:, 0] / jnp.maximum(covariance[0, 0], TINY))
        updated = mean + gain * jnp.nan_to_num(value - mean[0])
        after = updated, covariance - jnp.outer(gain, covariance[0])
        # Held still over the padding, where an explosive root would blow the variance up.
        return jax.tree.map(partial(jnp.where, begun), after, state), (mean[0], covariance[0, 0])

    start = jnp.full(order, jnp.nanmean(values)), jnp.nanvar(values) * jnp.eye(order)
    return jax.lax.scan(step, start, (values, jnp.cumsum(~jnp.isnan(values)) > 0))[1]
