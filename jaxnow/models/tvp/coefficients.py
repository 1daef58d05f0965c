"""The factors' VAR with drifting coefficients (β) and shock covariance (Q): equations 7 to 12.

`filters.tvp_var` has the equations, and `plain.var` is the readable twin. The design matrix is I ⊗ x', so
it is never built. The covariance of β is kept as the blocks on and above its diagonal, one for each pair of
equations, and loses W W' a month, which keeps it symmetric.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.kernels.stability import is_stable
from jaxnow.models.tvp.decay import newest_weight
from jaxnow.models.tvp.lanes import dot, identity, inverse, inverse_root, row
from jaxnow.models.tvp.loops import MonthSpan, backward, forward

PRIOR_SHOCK = 0.1
SHRINK_IF_UNSTABLE = 0.95
_OWN_FIRST_LAG = 0.9
_FIRST_LAG_VARIANCE = 0.1


class CoefficientPaths(NamedTuple):
    coefficients: Float[Array, "months factors factors*lags *lanes"]  # an equation a row, lag 1 first
    shocks: Float[Array, "months factors factors *lanes"]


class DriftingVAR(NamedTuple):
    """VARs side by side, a lane each."""

    factors: Float[Array, "months factors lanes"]
    learns: Bool[Array, "months lanes"]
    lags: int
    forgetting: Float[Array, " lanes"]
    decay: Float[Array, " lanes"]


def minnesota_prior(size: int, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' means, and the variances within any one equation."""
    variances = np.repeat(_FIRST_LAG_VARIANCE / np.arange(1, lags + 1) ** 2, size)
    return _OWN_FIRST_LAG * np.eye(size, size * lags), variances


def filter_coefficients(
    model: DriftingVAR, span: MonthSpan
) -> tuple[CoefficientPaths, Float[Array, "factors factors*lags factors factors*lags lanes"]]:
    """The filtered paths, and the covariance of the last coefficients."""
    (length, size, lanes), lags = model.factors.shape, model.lags
    width, dtype = size * lags, model.factors.dtype
    above = np.triu_indices(size, 1)
    first, second = (np.concatenate([np.arange(size), side]) for side in above)
    block = np.diag(np.arange(size))
    block[above], block[above[::-1]] = np.arange(size, len(first)), np.arange(len(first), size * size)
    newest_first = fusion_barrier(jnp.pad(model.factors, ((lags, 0), (0, 0), (0, 0)))[::-1])

    def step(t: Array, state: tuple) -> tuple:
        beta, shock, cov, count = state
        learns = row(model.learns, t)
        recent = lax.dynamic_slice_in_dim(
            newest_first, length - 1 - t, lags + 1, allow_negative_indices=False
        )
        now, past = fusion_barrier(recent[0]), fusion_barrier(recent[1:].reshape(width, lanes))
        error = fusion_barrier(now - dot(beta, past[None], 1))
        count = count + learns
        weight = fusion_barrier(jnp.where(learns, newest_weight(model.decay, count), 0))
        shock = fusion_barrier(shock + weight * (error[:, None] * error - shock))
        inflation = fusion_barrier(jnp.where(learns, 1 / model.forgetting, 1))

        halves = [dot(cov, past[None, None], 2), dot(cov[size:], past[None, :, None], 1)]
        cross = fusion_barrier(jnp.concatenate(halves)[block.T])  # P H' as (error, equation, regressor)
        root = inverse_root(fusion_barrier(inflation * dot(cross, past[None, None], 2) + shock))
        gain = dot(fusion_barrier(jnp.where(learns, inflation * root, 0))[:, :, None, None], cross[None], 1)
        left, right = fusion_barrier(gain[:, first]), fusion_barrier(gain[:, second])
        cov = inflation * cov - total(left[i, :, :, None] * right[i, :, None] for i in range(size))

        proposal = fusion_barrier(beta + dot(gain, dot(root, error[None], 1)[:, None, None], 0))
        accepted = is_stable(lax.stop_gradient(jnp.moveaxis(proposal, -1, 0))) | ~learns
        # NaN must not pass for an unstable proposal, or a lost model would look sound.
        beta = fusion_barrier(jnp.where(accepted, proposal, SHRINK_IF_UNSTABLE * beta + 0 * proposal))
        return beta, shock, cov, count

    means, variances = minnesota_prior(size, lags)
    beta, cov = (
        jnp.broadcast_to(jnp.asarray(prior, dtype)[..., None], (*prior.shape, lanes))
        for prior in (means, (first == second)[:, None, None] * np.diag(variances))
    )
    prior: tuple = beta, PRIOR_SHOCK * identity(size, beta), cov, jnp.ones(lanes, dtype)
    (_, _, cov, _), paths = forward(span, step, prior, lambda state: CoefficientPaths(*state[:2]))
    return paths, jnp.concatenate([cov, cov[size:].swapaxes(1, 2)])[block].swapaxes(1, 2)


def smooth_coefficients(model: DriftingVAR, filtered: CoefficientPaths, span: MonthSpan) -> CoefficientPaths:
    """The smoother's gain is the forgetting factor, and Q smooths as a precision."""

    def step(t: Array, later: tuple, now: CoefficientPaths) -> tuple[tuple, CoefficientPaths]:
        beta, precision, pulls = later
        beta = fusion_barrier((1 - pulls[0]) * now.coefficients + pulls[0] * beta)
        precision = fusion_barrier(
            (1 - pulls[1]) * inverse(fusion_barrier(now.shocks)) + pulls[1] * precision
        )
        pulls = jnp.where(row(model.learns, t), jnp.stack([model.forgetting, model.decay]), 1)
        return (beta, precision, pulls), CoefficientPaths(beta, inverse(precision))

    pulls = jnp.zeros((2, len(model.decay)), model.decay.dtype)
    last: tuple = *(jnp.zeros_like(part[0]) for part in filtered), pulls
    return backward(span, step, last, filtered)
