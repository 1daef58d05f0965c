"""Model weights from discounted predictive likelihoods (Eraslan and Schröder, 2.5)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm


@jax.jit
def add_outcome(scores: Array, means: Array, sds: Array, outcome: Array, discount: Array) -> Array:
    """Add one past forecast to the log weights (2, models): discounted for DMA, in full for BMA."""
    return scores + jnp.stack([discount, 1.0])[:, None] * norm.logpdf(outcome, means, sds)


@jax.jit
def normalised(scores: Array, usable: Array) -> Array:
    """Weights from their logs, which stay finite where the densities of 2020 would underflow."""
    return jax.nn.softmax(scores, axis=-1, where=usable)
