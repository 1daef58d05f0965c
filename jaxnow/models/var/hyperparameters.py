"""Step 10: how much parameters may move, by adaptive random-walk Metropolis on each log k."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.models.var.state import VARPrior, VARState

TARGET_ACCEPTANCE = 0.4


class ScaleInformation(NamedTuple):
    """The log prior of the steps' variances is `freedom * log k - trace * k^2 / 2` and a constant."""

    freedom: Array
    trace: Array


def draw(
    key: Array, state: VARState, prior: VARPrior, used: slice, information: ScaleInformation
) -> tuple[VARState, Array]:
    """(A.17) for the hyperparameters in `used`; also whether each proposal was accepted."""
    from blackjax.mcmc import random_walk  # slow to import, and the constant VARs do without

    def move(key: Array, value: Array, size: Array, information: ScaleInformation) -> tuple[Array, Array]:
        def log_density(log_factor: Array) -> Array:
            # The inverse gamma (A.10) times the Jacobian of the logarithm, times the likelihood.
            proposed = value * jnp.exp(log_factor)
            log_prior = -prior.hyper_shape * log_factor - prior.hyper_scale / proposed
            return log_prior + information.freedom * log_factor - information.trace * proposed**2 / 2

        sampler = random_walk.normal_random_walk(log_density, size)
        moved, info = sampler.step(key, sampler.init(jnp.zeros(())))
        return jnp.exp(moved.position), info.is_accepted.astype(float)

    values = state.hyperparameters[used]
    keys = jax.random.split(key, len(values))
    factors, accepted = jax.vmap(move)(keys, values, state.step_sizes[used], information)
    values = values * jnp.where(prior.estimated[used], factors, 1)
    moved = state._replace(hyperparameters=state.hyperparameters.at[used].set(values))
    return moved, jnp.zeros(4).at[used].set(accepted)


def adapt(state: VARState, accepted: Array, sweep: Array) -> VARState:
    """The Robbins-Monro step (A.19), on the log of each proposal's standard deviation."""
    gain = 1 / (TARGET_ACCEPTANCE * (1 - TARGET_ACCEPTANCE) * (sweep + 20))
    sizes = state.step_sizes * jnp.exp(gain * (accepted - TARGET_ACCEPTANCE))
    return state._replace(step_sizes=jnp.clip(sizes, 1e-4, 5.0))
