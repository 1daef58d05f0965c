"""The gradient of the Kalman likelihood in every array of the system, from de Jong's r and N.

The log likelihood has the gradient r in a period's predicted mean, and (r r' - N) / 2 in its predicted
covariance. The rest is the chain rule, and nothing is inverted.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.inner_loops import InnerLoop
from jaxnow.kernels.kalman_steps import Filtered, StateSpace, information_before, innovations, score_before
from jaxnow.kernels.recursions import at_period
from jaxnow.kernels.small import batched_matmul, matvec, symmetric


def likelihood_gradient(
    system: StateSpace, filtered: Filtered, loop: InnerLoop, backward_paths: tuple[Array, ...] | None = None
) -> tuple[StateSpace, Array]:
    """The gradients in the system and in the observations. Given all r and N, the periods run at once."""
    periods, times = jnp.arange(len(filtered.means)), batched_matmul

    def carried(t: Array, score: Array, information: Array) -> tuple[Array, Array]:
        transition = at_period(system.transition, t)
        return matvec(transition.T, score), symmetric(times(times(transition.T, information), transition))

    def step(later: tuple, t: Array) -> tuple[tuple, tuple]:
        found = _through_period(system, filtered, t, later[0], later[1], loop)
        return carried(t, *found[:2]), found

    if backward_paths is None:
        start = jnp.zeros_like(system.initial_mean), jnp.zeros_like(system.initial_cov)
        first, found = lax.scan(step, start, periods, reverse=True)
    else:
        moved = jax.vmap(carried)(periods, *backward_paths)
        first = tuple(path[0] for path in moved)
        later = tuple(jnp.concatenate([path[1:], jnp.zeros_like(path[:1])]) for path in moved)
        found = jax.vmap(step)(later, periods)[1]
    scores, information, weighted_errors, noise, design = found

    def in_covariance(score: Array, information: Array) -> Array:
        return (score[..., :, None] * score[..., None, :] - information) / 2

    state_noise = in_covariance(scores, information)
    means = jnp.concatenate([system.initial_mean[None], filtered.means[:-1]])
    covs = jnp.concatenate([system.initial_cov[None], filtered.covs[:-1]])
    by_period = StateSpace(
        transition=scores[:, :, None] * means[:, None]
        + 2 * times(state_noise, times(system.transition, covs)),
        state_noise=state_noise,
        design=design,
        obs_noise=noise,
        initial_mean=first[0],
        initial_cov=in_covariance(*first),
        state_offset=None if system.state_offset is None else scores,
        obs_offset=None if system.obs_offset is None else weighted_errors,
    )

    def summed(slope: Array, like: Array) -> Array:
        return slope if slope.shape == like.shape else slope.sum(0, keepdims=True)

    return jax.tree.map(summed, by_period, system), -weighted_errors


def _through_period(
    system: StateSpace, filtered: Filtered, t: Array, score: Array, information: Array, loop: InnerLoop
) -> tuple[Array, ...]:
    """From r and N after a period's observations to those before, and the gradients in d, h and z."""
    cov = at_period(filtered.covs, t)
    smoothed = at_period(filtered.means, t) + matvec(cov, score)

    def back(state: tuple[Array, ...], row: tuple[Array, ...]) -> tuple[tuple, tuple]:
        score, information, cov = state
        _, error, precision, gain = row
        pulled = loop.dot(information, gain)
        # The smoothed measurement error over its variance, and that ratio's own variance.
        weighted, spread = error * precision - loop.dot(gain, score), precision + loop.dot(gain, pulled)
        in_design = weighted * smoothed - gain + loop.dot(cov, pulled)
        earlier_cov = cov + gain[:, None] * gain * (1 / jnp.where(precision == 0, 1, precision))
        earlier = score_before(score, row, loop), information_before(information, row, loop), earlier_cov
        return earlier, (weighted, (weighted**2 - spread) / 2, in_design)

    before, slopes = loop.scan(
        back, (score, information, cov), innovations(system, filtered, t), reverse=True
    )
    return *before[:2], *slopes
