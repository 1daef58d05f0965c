"""The tightness λ of the Minnesota prior as a parameter, which the paper does not have.

The prior is then built for λ = 1, and every slope's standard deviation is multiplied by λ. Given the
coefficients, λ² is inverse gamma. A sweep draws it first, so the chain's state need not hold it.
"""

import jax.numpy as jnp
from jax import Array

from jaxnow.mcmc import variates
from jaxnow.models.var.algebra import whitening
from jaxnow.models.var.state import VARPrior, VARState


def draw(key: Array, state: VARState, prior: VARPrior, conjugate: bool) -> Array:
    """λ given the slopes, at the start if they drift. A `conjugate` prior scales with the errors."""
    departures = (state.coefficients[0] - prior.coefficient_mean)[:, 1:]
    whiten = whitening(state)[0]
    equations = whiten.T @ whiten if conjugate else prior.equation_precision
    squares = (equations @ departures * (departures @ prior.regressor_precision[1:, 1:])).sum()
    shape, scale = prior.tightness_shape + departures.size / 2, prior.tightness_scale + squares / 2
    return jnp.sqrt(scale / variates.gamma(key, shape))


def applied(prior: VARPrior, tightness: Array) -> VARPrior:
    """The prior with the standard deviations of its slopes multiplied by `tightness`."""
    factors = jnp.where(jnp.arange(len(prior.regressor_root)) > 0, tightness, 1)
    return prior._replace(
        regressor_precision=prior.regressor_precision / jnp.outer(factors, factors),
        regressor_root=prior.regressor_root * factors[:, None],
    )
