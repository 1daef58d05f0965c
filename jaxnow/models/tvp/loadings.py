"""Drifting loadings (λ) and idiosyncratic variances (V): one regression for each series.

Arrays end in (slots, lanes): a slot holds one of a model's series.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.tvp.decay import Decay, newest_weight
from jaxnow.models.tvp.lanes import dot, row, with_row

_PRIOR_VARIANCE = 0.1


class Measurement(NamedTuple):
    loadings: Array  # (T, k, slots, lanes)
    noise: Array  # (T, slots, lanes)


def aggregate(factors: Array, weights: Array) -> Array:
    """The factors (T, k, lanes) as each scheme sees them, (T, schemes, k, lanes)."""
    months = weights.shape[1]
    padded = jnp.pad(factors, ((months - 1, 0), (0, 0), (0, 0)))[:, None]
    lagged = (padded[months - 1 - lag :][: len(factors)] for lag in range(months))
    return fusion_barrier(total(weights[:, lag, None, None] * part for lag, part in enumerate(lagged)))


def estimate_measurement(
    values: Array, members: Array, schemes: Array, regressors: Array, start: Any, stop: Any, decay: Decay
) -> Measurement:
    """Filter all months up to `stop`, and smooth those from `start` on.

    `members` picks columns of `values` (T, n), and `schemes` their regressors; scheme 0 is monthly.
    A series that is NaN in a month neither forgets nor updates.
    """
    length, count, size, _ = regressors.shape
    dtype = values.dtype
    # With as many factors as series the fit is exact, and the information would swamp all precision.
    least_noise = float(jnp.finfo(dtype).eps) ** 0.5
    noise_decay = jnp.where(schemes == 0, decay.monthly, decay.quarterly)
    forgetting = jnp.where(schemes == 0, decay.coefficients, 1)
    widening = fusion_barrier(1 / forgetting)

    def observed(t: Array) -> Array:
        return fusion_barrier(
            row(values, t).at[members].get(mode="promise_in_bounds", wrap_negative_indices=False)
        )

    def forward(t: Array, state: tuple) -> tuple:
        loadings, cov, noise, seen_so_far, path = state
        value, options = observed(t), row(regressors, t)
        seen = ~jnp.isnan(value)
        x = fusion_barrier(total(jnp.where(schemes == c, options[c, :, None], 0) for c in range(count)))
        error = fusion_barrier(jnp.where(seen, value - dot(loadings, x, 0), 0))
        seen_so_far = seen_so_far + seen
        weight = jnp.where(seen, newest_weight(noise_decay, seen_so_far), 0)
        noise = fusion_barrier(noise + weight * (error * error - noise))
        cross = fusion_barrier(widening * dot(cov, x[None], 1))
        precision = fusion_barrier(jnp.where(seen, 1 / (dot(cross, x, 0) + noise), 0))
        loadings = fusion_barrier(loadings + cross * (precision * error))
        cov = jnp.where(seen, widening, 1) * cov - cross[:, None] * cross * precision
        # Months before `start` are not needed again, so they all pass through one row.
        place = jnp.maximum(t, start)
        return (
            loadings,
            cov,
            noise,
            seen_so_far,
            Measurement(*map(with_row, path, [place] * 2, (loadings, noise))),
        )

    def backward(back: Array, state: tuple) -> tuple:
        loadings, precision, seen, path = state
        t = stop - 1 - back
        pull = jnp.where(seen, forgetting, 1)
        loadings = fusion_barrier((1 - pull) * row(path.loadings, t) + pull * loadings)
        pull = jnp.where(seen, noise_decay, 1)
        precision = fusion_barrier((1 - pull) / row(path.noise, t) + pull * precision)
        path = Measurement(*map(with_row, path, (t, t), (loadings, jnp.maximum(1 / precision, least_noise))))
        return loadings, precision, ~jnp.isnan(observed(t)), path

    loadings, noise = (
        jnp.zeros((size, *members.shape), dtype),
        jnp.full(members.shape, _PRIOR_VARIANCE, dtype),
    )
    cov = jnp.broadcast_to(jnp.eye(size, dtype=dtype)[:, :, None, None], (size, *loadings.shape))
    path = Measurement(*(jnp.zeros((length, *part.shape), dtype) for part in (loadings, noise)))
    state: tuple = loadings, cov, noise, jnp.ones_like(noise), path
    loadings, _, noise, _, path = lax.fori_loop(0, stop, forward, state)
    state = loadings, 1 / noise, jnp.zeros(members.shape, bool), path
    return lax.fori_loop(0, stop - start, backward, state)[-1]
