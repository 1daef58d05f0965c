"""The factors' VAR with drifting coefficients (β) and shock covariance (Q): equations 7 to 12.

The design matrix is I ⊗ x', so it is never built. The covariance of β is kept as the blocks on and
above its diagonal, one for each pair of equations, and loses W W' a month, which keeps it symmetric.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.kernels.stability import is_stable
from jaxnow.models.tvp.decay import Decay, newest_weight
from jaxnow.models.tvp.lanes import dot, identity, inverse, inverse_root, row, with_row

_OWN_FIRST_LAG = 0.9
_PRIOR_VARIANCE = 0.1
_SHRINK_IF_UNSTABLE = 0.95


class Dynamics(NamedTuple):
    coefficients: Array  # (T, k, k p, lanes): an equation a row, lag 1 first
    shocks: Array  # (T, k, k, lanes)


def filter_dynamics(factors: Array, used: Array, stop: Any, lags: int, decay: Decay) -> Dynamics:
    """Filter `factors` (T, k, lanes) up to month `stop`, learning in the months `used` (T, lanes)."""
    length, size, lanes = factors.shape
    width, dtype = size * lags, factors.dtype
    above = np.triu_indices(size, 1)
    first, second = (np.concatenate([np.arange(size), side]) for side in above)
    block = np.diag(np.arange(size))
    block[above], block[above[::-1]] = np.arange(size, len(first)), np.arange(len(first), size * size)
    newest_first = fusion_barrier(jnp.pad(factors, ((lags, 0), (0, 0), (0, 0)))[::-1])

    def step(t: Array, state: tuple) -> tuple:
        beta, cov, shock, count, path = state
        learns = row(used, t)
        recent = lax.dynamic_slice_in_dim(
            newest_first, length - 1 - t, lags + 1, allow_negative_indices=False
        )
        now, past = fusion_barrier(recent[0]), fusion_barrier(recent[1:].reshape(width, lanes))
        error = fusion_barrier(now - dot(beta, past[None], 1))
        count = count + learns
        weight = fusion_barrier(jnp.where(learns, newest_weight(decay.monthly, count), 0))
        shock = fusion_barrier(shock + weight * (error[:, None] * error - shock))
        inflation = fusion_barrier(jnp.where(learns, 1 / decay.coefficients, 1))

        halves = [dot(cov, past[None, None], 2), dot(cov[size:], past[None, :, None], 1)]
        cross = fusion_barrier(jnp.concatenate(halves)[block.T])  # P H' as (error, equation, regressor)
        root = inverse_root(fusion_barrier(inflation * dot(cross, past[None, None], 2) + shock))
        gain = dot(fusion_barrier(jnp.where(learns, inflation * root, 0))[:, :, None, None], cross[None], 1)
        left, right = fusion_barrier(gain[:, first]), fusion_barrier(gain[:, second])
        cov = inflation * cov - total(left[i, :, :, None] * right[i, :, None] for i in range(size))

        proposal = fusion_barrier(beta + dot(gain, dot(root, error[None], 1)[:, None, None], 0))
        accepted = is_stable(jnp.moveaxis(proposal, -1, 0)) | ~learns
        # NaN must not pass for an unstable proposal, or a lost model would look sound.
        beta = fusion_barrier(jnp.where(accepted, proposal, _SHRINK_IF_UNSTABLE * beta + 0 * proposal))
        return beta, cov, shock, count, Dynamics(*map(with_row, path, (t, t), (beta, shock)))

    variances = np.diag(np.repeat(_PRIOR_VARIANCE / np.arange(1, lags + 1) ** 2, size))
    beta, cov = (
        jnp.broadcast_to(jnp.asarray(prior, dtype)[..., None], (*prior.shape, lanes))
        for prior in (_OWN_FIRST_LAG * np.eye(size, width), (first == second)[:, None, None] * variances)
    )
    shock = _PRIOR_VARIANCE * identity(size, factors)
    path = Dynamics(*(jnp.zeros((length, *part.shape), dtype) for part in (beta, shock)))
    return lax.fori_loop(0, stop, step, (beta, cov, shock, jnp.ones(lanes, dtype), path))[-1]


def smooth_dynamics(filtered: Dynamics, used: Array, start: Any, stop: Any, decay: Decay) -> Dynamics:
    """Smooth from `start` to `stop`. The gain is the forgetting factor, and Q smooths as a precision."""

    def step(back: Array, state: tuple) -> tuple:
        beta, precision, pulls, path = state
        t = stop - 1 - back
        beta = fusion_barrier((1 - pulls[0]) * row(path.coefficients, t) + pulls[0] * beta)
        precision = fusion_barrier(
            (1 - pulls[1]) * inverse(fusion_barrier(row(path.shocks, t))) + pulls[1] * precision
        )
        pulls = jnp.where(row(used, t), jnp.stack([decay.coefficients, decay.monthly]), 1)
        return beta, precision, pulls, Dynamics(*map(with_row, path, (t, t), (beta, inverse(precision))))

    blank = (jnp.zeros_like(part[0]) for part in filtered)
    pulls = jnp.zeros((2, used.shape[-1]), filtered.shocks.dtype)
    return lax.fori_loop(0, stop - start, step, (*blank, pulls, filtered))[-1]
