"""Hauber's Bayesian AR(1), integrated by quadrature instead of sampled. Pure JAX.

y[t] = c + slope * y[t-1] + e[t], with c flat, slope ~ N(0, 3) and var(e) ~ IG(1, 0.01).
Given the variance the coefficients are normal, so the posterior is a one-dimensional integral.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.precision import TINY

SLOPE_PRIOR_VARIANCE = 3.0
VARIANCE_PRIOR_SHAPE = 1.0
VARIANCE_PRIOR_SCALE = 0.01
# In standard deviations of the log variance, whose right tail is the longer one.
VARIANCE_NODES = np.linspace(-5.0, 11.0, 21)
SLOPE_NODES, SLOPE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Posterior(NamedTuple):
    """Weighted nodes of the slope and the variance; the intercept is normal at each."""

    weight: Array
    slope: Array
    variance: Array
    intercept: Array
    intercept_variance: Array


@jax.jit
def posterior(values: Array) -> Posterior:
    """From every pair of consecutive observations in `values`; NaN is missing."""
    pairs = jnp.stack([values[:-1], values[1:]])
    pairs = jnp.where(jnp.isnan(pairs).any(axis=0), jnp.nan, pairs)
    size = jnp.sum(~jnp.isnan(pairs[0]))
    means = jnp.nanmean(pairs, axis=1)
    before, after = jnp.nan_to_num(pairs - means[:, None])
    spread, cross, total = before @ before, before @ after, after @ after

    shape = VARIANCE_PRIOR_SHAPE + (size - 2) / 2
    scale = VARIANCE_PRIOR_SCALE + (total - cross**2 / jnp.maximum(spread, TINY)) / 2
    variance = scale / shape * jnp.exp(VARIANCE_NODES / jnp.sqrt(shape))
    precision = spread / variance + 1 / SLOPE_PRIOR_VARIANCE
    centre = cross / variance / precision
    log_mass = (  # of the log variance, with both coefficients integrated out
        -(VARIANCE_PRIOR_SHAPE + (size - 1) / 2) * jnp.log(variance)
        - (VARIANCE_PRIOR_SCALE + total / 2) / variance
        + (precision * centre**2 - jnp.log(precision)) / 2
    )
    weight = jnp.outer(jax.nn.softmax(log_mass), SLOPE_WEIGHTS / SLOPE_WEIGHTS.sum()).ravel()
    slope = (centre[:, None] + SLOPE_NODES / jnp.sqrt(precision)[:, None]).ravel()
    variance = jnp.repeat(variance, len(SLOPE_NODES))
    return Posterior(weight, slope, variance, means[1] - slope * means[0], variance / size)


@jax.jit
def predictive_components(nodes: Posterior, last: Array, steps: Array) -> tuple[Array, Array]:
    """Mean and standard deviation at each node, `steps` periods after the value `last`."""

    def advance(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        mean, intercepts, shocks = state
        slope = nodes.slope
        return nodes.intercept + slope * mean, 1 + slope * intercepts, 1 + slope**2 * shocks

    zeros = jnp.zeros_like(nodes.slope)
    mean, intercepts, shocks = jax.lax.fori_loop(0, steps, advance, (zeros + last, zeros, zeros))
    return mean, jnp.sqrt(intercepts**2 * nodes.intercept_variance + shocks * nodes.variance)
