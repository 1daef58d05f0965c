"""Model weights from discounted predictive likelihoods (Eraslan and Schröder, 2.5)."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float


@jax.jit
def add_outcome(
    scores: Float[Array, "*batch models"],
    means: Float[Array, " models"],
    sds: Float[Array, " models"],
    outcome: Float[Array, ""],
    discount: Float[Array, "*batch 1"] | float,
) -> Float[Array, "*batch models"]:
    """Add `discount` times each model's normal log density of `outcome` to the log weights."""
    return scores - discount * (((outcome - means) / sds) ** 2 / 2 + jnp.log(sds) + math.log(2 * math.pi) / 2)


@jax.jit
def normalised(scores: Float[Array, "*batch models"], usable: Bool[Array, "*batch models"]) -> Array:
    """Weights from their logs, which stay finite where the densities of 2020 would underflow."""
    return jax.nn.softmax(scores, axis=-1, where=usable)


@jax.jit
def dma_weights(
    means: Float[Array, "periods models"],
    sds: Float[Array, "periods models"],
    outcomes: Float[Array, " periods"],
    gamma: Float[Array, ""] | float = 0.9,
) -> Float[Array, "periods models"]:
    """The weights of dynamic model averaging (Raftery, Kárný and Ettler, 2010), from equal priors.

    With p[t,j] the normal density that model j gave to outcome t,

        w[t,j] ∝ (w[t-1,j] p[t,j]) ^ γ,    so that    log w[t,j] = Σ γ^(age + 1) log p[t - age, j] + constant

    Args:
        means, sds: each model's past forecasts, oldest first. A model has no weight from the first scored
            forecast on that is not finite.
        outcomes: NaN where there is none. Such a period neither scores nor discounts.
        gamma: γ. With 1 this is Bayesian model averaging.

    Returns:
        Row t has seen the outcomes up to t, and so weights the forecasts made after it.
    """
    if means.ndim != 2 or sds.shape != means.shape or outcomes.shape != means.shape[:1]:
        raise ValueError(
            f"means and sds must be (periods, models) and outcomes (periods,), not {means.shape}, "
            f"{sds.shape} and {outcomes.shape}"
        )

    def step(state: tuple[Array, Array], period: tuple[Array, Array, Array]) -> tuple[tuple, Array]:
        (scores, usable), (mean, sd, outcome) = state, period
        known, sound = ~jnp.isnan(outcome), jnp.isfinite(mean + sd) & (sd > 0)
        moments = jnp.where(sound, mean, 0), jnp.where(sound, sd, 1)
        scored = add_outcome(gamma * scores, *moments, jnp.where(known, outcome, 0), gamma)
        scores, usable = jnp.where(known, scored, scores), usable & (sound | ~known)
        return (scores, usable), normalised(scores, usable)

    dtype = jnp.result_type(float, means, sds, outcomes, gamma)
    start = jnp.zeros(means.shape[1], dtype), jnp.ones(means.shape[1], bool)
    return lax.scan(step, start, (means, sds, outcomes))[1]
