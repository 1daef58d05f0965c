"""Proper scores of predictive distributions (Gneiting and Raftery, 2007). Lower is better.

Each works on JAX arrays, and on NumPy's without loading JAX, which is how saved results are scored.
"""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float


def _libraries(*arrays: Any) -> tuple[Any, Any]:
    """NumPy and SciPy's special functions, or JAX's if an argument is JAX's."""
    if "jax" in sys.modules and any(isinstance(array, sys.modules["jax"].Array) for array in arrays):
        import jax.scipy.special

        return jax.numpy, jax.scipy.special
    import scipy.special

    return np, scipy.special


def _mean_absolute(mean: Any, variance: Any) -> Any:
    """E|X| for a normal X, which may be a point mass."""
    xp, special = _libraries(mean, variance)
    sd = xp.sqrt(xp.where(variance == 0, 1, variance))
    z = xp.clip(mean / sd, -40, 40)
    spread = sd * math.sqrt(2 / math.pi) * xp.exp(-(z**2) / 2) + mean * special.erf(z / math.sqrt(2))
    return xp.where(variance == 0, xp.abs(mean), spread)


def normal_crps(
    outcome: Float[Array, " *batch"], mean: Float[Array, " *batch"], sd: Float[Array, " *batch"]
) -> Float[Array, " *batch"]:
    """The continuous ranked probability score of N(mean, sd²).

    It is sd (z (2 Φ(z) - 1) + 2 φ(z) - 1 / √π), with z = (outcome - mean) / sd.
    """
    return _mean_absolute(outcome - mean, sd**2) - sd / math.sqrt(math.pi)


def mixture_absolute_error(outcome: Any, means: Any, sds: Any, weights: Any) -> Any:
    """E|X - outcome| for a mixture of normals."""
    xp, _ = _libraries(outcome, means, sds, weights)
    return (weights * _mean_absolute(xp.asarray(outcome)[..., None] - means, sds**2)).sum(-1)


def mixture_crps(
    outcome: Float[Array, " *batch"],
    means: Float[Array, "*batch components"],
    sds: Float[Array, "*batch components"],
    weights: Float[Array, "*batch components"],
) -> Float[Array, " *batch"]:
    """The CRPS of a mixture of normals whose weights add up to one (Grimit and others, 2006).

    With A(m, s²) = E|N(m, s²)|, it is

        Σ_i w_i A(outcome - m_i, s_i²) - Σ_i Σ_j w_i w_j A(m_i - m_j, s_i² + s_j²) / 2
    """
    pairs = _mean_absolute(
        means[..., None] - means[..., None, :], sds[..., None] ** 2 + sds[..., None, :] ** 2
    )
    spread = (weights[..., None] * weights[..., None, :] * pairs).sum((-2, -1))
    return mixture_absolute_error(outcome, means, sds, weights) - spread / 2


def sample_crps(
    outcome: Float[Array, " *batch"], draws: Float[Array, "*batch draws"]
) -> Float[Array, " *batch"]:
    """The CRPS of equally weighted draws, E|X - outcome| - E|X - X'| / 2, by sorting."""
    xp, _ = _libraries(outcome, draws)
    count = draws.shape[-1]
    ranks = 2 * xp.arange(1, count + 1, dtype=xp.result_type(draws, 1.0)) - count - 1
    spread = (ranks * xp.sort(draws, axis=-1)).mean(-1) / count
    return xp.abs(draws - xp.asarray(outcome)[..., None]).mean(-1) - spread


def normal_log_score(
    outcome: Float[Array, " *batch"], mean: Float[Array, " *batch"], sd: Float[Array, " *batch"]
) -> Float[Array, " *batch"]:
    """Minus the log density of N(mean, sd²) at the outcome: (z² + log 2π) / 2 + log sd."""
    xp, _ = _libraries(outcome, mean, sd)
    return (((outcome - mean) / sd) ** 2 + math.log(2 * math.pi)) / 2 + xp.log(sd)


def mixture_log_score(
    outcome: Float[Array, " *batch"],
    means: Float[Array, "*batch components"],
    sds: Float[Array, "*batch components"],
    weights: Float[Array, "*batch components"],
) -> Float[Array, " *batch"]:
    """Minus the log density of a mixture of normals: -log Σ_i w_i φ((outcome - m_i) / s_i) / s_i."""
    xp, special = _libraries(outcome, means, sds, weights)
    each, used = normal_log_score(xp.asarray(outcome)[..., None], means, sds), weights > 0
    return -special.logsumexp(xp.where(used, xp.log(xp.where(used, weights, 1)) - each, -np.inf), axis=-1)
