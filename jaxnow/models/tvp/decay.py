"""The decay and forgetting factors of Eraslan and Schröder, section 2.3."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float


class DecayFactors(NamedTuple):
    """One value a lane."""

    kappa_m: Float[Array, "*lanes"]  # κ1M = κ2: variances of monthly series and of the factors' shocks
    kappa_q: Float[Array, "*lanes"]  # κ1Q: variances of quarterly and annual series
    kappa_c: Float[Array, "*lanes"]  # κ3 = κ4: loadings of monthly series and the factors' VAR


def newest_weight(kappa: Array, count: Array) -> Array:
    """The weight of the newest squared error in a variance; with a decay of 1, a running mean."""
    return jnp.where(kappa < 1, 1 - kappa, 1 / count)
