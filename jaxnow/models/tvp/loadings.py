"""Drifting loadings (λ) and idiosyncratic variances (V): one regression for each series.

`filters.tvp_regression` has the equations, and `plain.regression` is the readable twin.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxnow.kernels.small import fusion_barrier
from jaxnow.models.tvp.decay import newest_weight
from jaxnow.models.tvp.lanes import dot
from jaxnow.models.tvp.loops import MonthSpan, backward, forward

PRIOR_NOISE = 0.1


class LoadingPaths(NamedTuple):
    loadings: Float[Array, "months factors *series"]
    noise: Float[Array, " months *series"]


class DriftingRegressions(NamedTuple):
    """Regressions side by side. In a model space `series` is (slots, lanes); a slot holds one series.

    Attributes:
        values: month -> (*series). A series that is NaN in a month neither forgets nor updates.
        regressors: month -> (factors, *series).
    """

    values: Callable[[Array], Array]
    regressors: Callable[[Array], Array]
    factors: int
    forgetting: Float[Array, "*series"]
    decay: Float[Array, "*series"]


def filter_loadings(
    model: DriftingRegressions, span: MonthSpan
) -> tuple[LoadingPaths, Float[Array, "factors factors *series"]]:
    """The filtered paths, and the covariance of the last loadings."""
    size, shape, dtype = model.factors, model.decay.shape, model.decay.dtype
    widening = fusion_barrier(1 / model.forgetting)

    def step(t: Array, state: tuple) -> tuple:
        loadings, noise, cov, count = state
        value, x = model.values(t), model.regressors(t)
        seen = ~jnp.isnan(value)
        error = fusion_barrier(jnp.where(seen, value - dot(loadings, x, 0), 0))
        count = count + seen
        weight = jnp.where(seen, newest_weight(model.decay, count), 0)
        noise = fusion_barrier(noise + weight * (error * error - noise))
        cross = fusion_barrier(widening * dot(cov, x[None], 1))
        precision = fusion_barrier(jnp.where(seen, 1 / (dot(cross, x, 0) + noise), 0))
        loadings = fusion_barrier(loadings + cross * (precision * error))
        cov = jnp.where(seen, widening, 1) * cov - cross[:, None] * cross * precision
        return loadings, noise, cov, count

    loadings, noise = jnp.zeros((size, *shape), dtype), jnp.full(shape, PRIOR_NOISE, dtype)
    identity = jnp.eye(size, dtype=dtype).reshape(size, size, *[1] * len(shape))
    prior: tuple = loadings, noise, jnp.broadcast_to(identity, (size, size, *shape)), jnp.ones(shape, dtype)
    last, paths = forward(span, step, prior, lambda state: LoadingPaths(*state[:2]))
    return paths, last[2]


def smooth_loadings(model: DriftingRegressions, filtered: LoadingPaths, span: MonthSpan) -> LoadingPaths:
    """The smoother's gain is the forgetting factor, and V smooths as a precision."""

    def step(t: Array, later: tuple, now: LoadingPaths) -> tuple[tuple, LoadingPaths]:
        loadings, precision, seen = later
        pull = jnp.where(seen, model.forgetting, 1)
        loadings = fusion_barrier((1 - pull) * now.loadings + pull * loadings)
        pull = jnp.where(seen, model.decay, 1)
        precision = fusion_barrier((1 - pull) / now.noise + pull * precision)
        smoothed = LoadingPaths(loadings, floored(1 / precision))
        return (loadings, precision, ~jnp.isnan(model.values(t))), smoothed

    last: tuple = filtered.loadings[-1], 1 / filtered.noise[-1], jnp.zeros(model.decay.shape, bool)
    return backward(span, step, last, filtered)


def floored(noise: Array) -> Array:
    """With as many factors as series the fit is exact, and the information would swamp all precision."""
    return jnp.maximum(noise, float(jnp.finfo(noise.dtype).eps) ** 0.5)
