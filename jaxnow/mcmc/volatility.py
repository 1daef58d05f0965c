"""Stochastic volatility by the mixture sampler of Kim, Shephard and Chib (1998)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.small import fusion_barrier
from jaxnow.mcmc.variates import categorical

# Seven normals that approximate the log of a chi-squared variable with one degree of freedom.
WEIGHTS = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])

# This far out the widest component has all the weight, and farther out every density underflows.
_FARTHEST = 60.0


class Linearised(NamedTuple):
    """Given the mixture's indicators: `target = design * log_volatility + N(0, 1)`, each `[T, n]`."""

    design: Array
    target: Array


def linearise(uniforms: Array, squares: Array, log_volatility: Array, observed: Array) -> Linearised:
    """Draw the component of each shock `[T, n]` from its square. Only volatilities may be drawn given these.

    `log_volatility` is the log of a standard deviation. `observed` is 0 where a shock says nothing.
    """
    log_squares = fusion_barrier(jnp.log(squares))
    errors = fusion_barrier(jnp.clip(log_squares - 2 * log_volatility, -_FARTHEST, _FARTHEST).ravel())
    log_weights = np.log(WEIGHTS) - np.log(VARIANCES) / 2
    odds = fusion_barrier(
        jnp.exp(log_weights[:, None] - (errors - MEANS[:, None]) ** 2 * (0.5 / VARIANCES[:, None]))
    )
    root, mean = (
        categorical(uniforms.ravel(), odds, values).reshape(squares.shape)
        for values in (VARIANCES**-0.5, MEANS)
    )
    weights = fusion_barrier(root * observed)
    return Linearised(2 * weights, fusion_barrier((log_squares - mean) * weights))
