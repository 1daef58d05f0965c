"""The optimal prediction pool: weights on quantiles that minimise the past CRPS.

Heinrich and Reif, equations (22) and (23). The pool's quantile function is the weighted average of
the members', and the CRPS is the quantile score integrated over the levels, so the problem is
convex in the weights.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxnow.errors import DataError
from jaxnow.runtime import placed, session

LEVELS = (np.arange(50) + 0.5) / 50
"""The midpoint rule's grid of probabilities."""

_STEPS = 400
_RECORD_BLOCK = 32


def optimal_weights(quantiles: ArrayLike, outcomes: ArrayLike, levels: ArrayLike = LEVELS) -> np.ndarray:
    """The non-negative weights, summing to one, whose average of quantiles scored best.

    Args:
        quantiles: `[records, models, levels]`, each model's past predictive quantiles.
        outcomes: `[records]`. A record with a missing value does not count, and with no record
            the weights are equal.
        levels: the evenly spaced probabilities of the quantiles.
    """
    quantiles, outcomes, levels = (np.asarray(a, float) for a in (quantiles, outcomes, levels))
    if quantiles.ndim != 3 or quantiles.shape[::2] != (outcomes.size, levels.size):
        raise DataError(
            f"Quantiles must have the shape [{outcomes.size} records, models, {levels.size} "
            f"levels], not {list(quantiles.shape)}."
        )
    errors = quantiles - outcomes.reshape(-1, 1, 1)
    errors = errors[np.isfinite(errors).all(axis=(1, 2))]
    if not errors.any():
        return np.full(quantiles.shape[1], 1 / quantiles.shape[1])
    # Starting from inverse errors, a member that was once wildly wrong is already near zero.
    sizes = np.abs(errors).mean(axis=(0, 2))
    unit = sizes[sizes > 0].min()
    start = -np.log(np.maximum(sizes / unit, 1e-8))
    # Records without error score zero whatever the weights: padding shares compilations.
    errors = np.pad(errors / unit, ((0, -len(errors) % _RECORD_BLOCK), (0, 0), (0, 0)))
    rows = errors.transpose(1, 0, 2).reshape(errors.shape[1], -1)
    with placed(1), session():
        weights = np.asarray(_minimise(rows, np.tile(levels, len(errors)), start), dtype=float)
    return weights / weights.sum()


@jax.jit
def _minimise(errors: Array, levels: Array, start: Array) -> Array:
    """Adam on the logits of the weights; `errors` is `[models, records x levels]`."""
    import optax  # slow to import, and most pools never need it

    def score(logits: Array) -> Array:
        error = jax.nn.softmax(logits) @ errors
        return jnp.sum(((error > 0) - levels) * error)

    # A short memory lets a weight keep falling towards zero as its gradient vanishes.
    optimiser = optax.adam(optax.cosine_decay_schedule(0.2, _STEPS), b1=0.8, b2=0.95)

    def step(_: Array, carry: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
        logits, state = carry
        update, state = optimiser.update(jax.grad(score)(logits), state)
        return logits + update, state

    logits, _ = lax.fori_loop(0, _STEPS, step, (start, optimiser.init(start)))
    return jax.nn.softmax(logits)
