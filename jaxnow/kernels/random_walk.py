"""A simulation smoother for one regression whose coefficients follow a random walk.

A VAR's drifting coefficients, and all log volatilities, are drawn with it. It is Durbin
and Koopman's (2002), so no covariance is stored or factorised, and a period costs one rank-one
update. In parallel, the general kernels do the smoothing, and give the same draw.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels import kalman
from jaxnow.kernels.by_period import delayed, transform
from jaxnow.kernels.small import fusion_barrier, matvec


def draw_path(
    design: Array,
    target: Array,
    active: Array,
    *,
    start_mean: Array,
    start_root: Array,
    drift_root: Array,
    noise: Array,
    parallel: bool = False,
) -> Array:
    """Draw the path `[T, d]` in `target[t] = design[t] @ path[t] + N(0, 1)`.

    Args:
        design, target: `[T, d]` and `[T]`, already divided by the error's standard deviation.
        active: `[T]`. Where it is 0, as in period 0, the path stands still and nothing is observed.
        start_mean, start_root: the mean and a square root of the covariance of `path[0]`.
        drift_root: a square root of the steps' covariance, `[d]` if diagonal or else `[d, d]`.
        noise: `[T, d + 1]` standard normals. With zeros, the result is the smoothed mean.
        parallel: whether to run in parallel over time.
    """
    drift = drift_root**2 if drift_root.ndim == 1 else drift_root @ drift_root.T
    design = fusion_barrier(design * active[:, None])
    steps = fusion_barrier(_times(drift_root, noise[:, 1:]) * active[:, None])
    start_cov = start_root @ start_root.T
    start = start_mean + matvec(start_root, noise[0, 1:])
    # Filtering the data minus simulated errors, along a simulated path, smooths and simulates at once.
    smoother = _scores_in_parallel if parallel else _scores_in_sequence
    scores = smoother(design, target - noise[:, 0], active, start, start_cov, drift, steps)
    corrected = steps + active[:, None] * _times(drift, scores)
    return accumulate(start + matvec(start_cov, scores[0]), corrected, parallel)


def draw_scalar_paths(
    design: Array,
    target: Array,
    active: Array,
    *,
    start_mean: Array,
    start_sd: Array,
    drift_sd: Array,
    noise: Array,
    parallel: bool = False,
) -> Array:
    """`draw_path` for n regressions of one coefficient each, side by side so that the loops vectorise.

    The first three arguments and the result are `[T, n]`, the next three `[n]`, and `noise` is `[T, n, 2]`.
    """
    if parallel:

        def one(design: Array, target: Array, active: Array, noise: Array, *prior: Array) -> Array:
            mean, start, drift = (value[None] for value in prior)
            roots = {"start_mean": mean, "start_root": start[None], "drift_root": drift}
            return draw_path(design[:, None], target, active, noise=noise, parallel=True, **roots)[:, 0]

        arguments = design, target, active, noise, start_mean, start_sd, drift_sd
        return jax.vmap(one, (1, 1, 1, 1, 0, 0, 0), 1)(*arguments)

    def forward(moments: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        row, value, step, drift = period
        mean, variance = moments[0] + step, moments[1] + drift
        weight = fusion_barrier(row / (1 + row**2 * variance))
        news, kept = fusion_barrier(weight * (value - row * mean)), 1 - weight * row * variance
        return jnp.stack([mean + variance * news, variance * kept]), jnp.stack([news, kept])

    def backward(score: Array, update: Array) -> tuple[Array, Array]:
        score = update[0] + update[1] * score
        return score, score

    start, drift = start_mean + start_sd * noise[0, :, 1], active * drift_sd**2
    steps = active * drift_sd * noise[..., 1]
    periods = design * active, target - noise[..., 0], steps, drift
    updates = lax.scan(forward, jnp.stack([start, start_sd**2]), periods)[1]
    scores = lax.scan(backward, jnp.zeros_like(start), updates, reverse=True)[1]
    return accumulate(start + start_sd**2 * scores[0], steps + drift * scores)


def accumulate(start: Array, steps: Array, parallel: bool = False) -> Array:
    """`start` plus the running sum of `steps`; on the CPU a scan is much faster than `cumsum`."""
    if parallel:
        return start + jnp.cumsum(steps, axis=0)
    return lax.scan(lambda level, step: (level + step, level + step), start, steps)[1]


def _times(matrix: Array, vectors: Array) -> Array:
    return matrix * vectors if matrix.ndim == 1 else transform(matrix[None], vectors)


def _scores_in_sequence(
    design: Array, target: Array, active: Array, start: Array, start_cov: Array, drift: Array, steps: Array
) -> Array:
    """`[T, d]`, the gradient of the data's log density in each period's step."""
    width = design.shape[1]
    # The filter carries the covariance less all drift so far, which then need not be added each
    # period, and the mean as one more column.
    elapsed = accumulate(jnp.zeros(()), active)
    offsets = jnp.column_stack([elapsed[:, None] * _times(drift, design), -target])
    is_mean = jnp.arange(width + 1) == width

    def forward(moments: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
        row, offset, next_step = period
        spread = fusion_barrier(offset + (moments * row[:, None]).sum(0))
        gain = fusion_barrier(spread * (1 / (1 + (spread[:width] * row).sum())))
        return moments - spread[:width, None] * gain + next_step[:, None] * is_mean, gain

    _, gains = lax.scan(forward, jnp.column_stack([start_cov, start]), (design, offsets, delayed(steps, -1)))

    def backward(score: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        row, gain = period
        score = score - row * (gain[width] + (gain[:width] * score).sum())
        return score, score

    return lax.scan(backward, jnp.zeros_like(start), (design, gains), reverse=True)[1]


def _scores_in_parallel(
    design: Array, target: Array, active: Array, start: Array, start_cov: Array, drift: Array, steps: Array
) -> Array:
    system = kalman.StateSpace(
        transition=jnp.eye(len(start))[None],
        state_noise=active[:, None, None] * (jnp.diag(drift) if drift.ndim == 1 else drift),
        design=design[:, None],
        obs_noise=jnp.ones((1, 1)),
        initial_mean=start,
        initial_cov=start_cov,
        state_offset=steps,
    )
    return kalman.smoothed_scores(system, target[:, None], parallel=True)
