"""Non-linear least squares for lag weights of two parameters, with any number of lags for each regressor.

The cost is linear in the lags, so that a regressor may have hundreds of days. A search over a grid of
shapes, one regressor at a time, finds the basin, and Levenberg-Marquardt steps find its minimum.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxnow.kernels.almon import almon_weights
from jaxnow.kernels.least_squares import eliminate, solve_masked

_SWEEPS = 4
_STEPS = 60


def beta_weights(shapes: Float[Array, "*batch 2"], width: int) -> Float[Array, "*batch width"]:
    """w[k] ∝ u^(a-1) (1-u)^(b-1) at u = (k + ½) / width (Ghysels, Sinko and Valkanov, 2007)."""
    ages = (jnp.arange(width) + 0.5) / width
    return jax.nn.softmax((shapes - 1) @ jnp.log(jnp.stack([ages, 1 - ages])))


def _almon_by_age(shapes: Float[Array, "*batch 2"], width: int) -> Float[Array, "*batch width"]:
    """w[k] ∝ exp(θ1 u + θ2 u²) at u = k / width, so that a shape means the same for weeks and days."""
    return almon_weights(shapes / jnp.array([width, width**2]), width)


class LagShape(NamedTuple):
    """A family of weights, with the grid and the bounds of its two parameters."""

    weights: Callable[[Array, int], Array]
    grid: tuple[tuple[float, float], ...]
    lower: tuple[float, float]
    upper: tuple[float, float]


_DECAYS = tuple((linear, 0.0) for linear in (0.0, 2, -1, -2, -4, -8, -16, -32))
_HUMPS = tuple(
    (peak / spread**2, -0.5 / spread**2)
    for peak in (0, 0.1, 0.2, 0.3, 0.45, 0.6)
    for spread in (0.1, 0.18, 0.3)
)
LAG_SHAPES = {
    "almon": LagShape(_almon_by_age, _DECAYS + _HUMPS, (-100, -100), (100, 0)),
    "beta": LagShape(
        beta_weights,
        tuple((a, b) for a in (1.0, 2, 3, 5, 8) for b in (1.0, 2, 3, 5, 9, 16, 30)),
        (1, 1),
        (30, 100),
    ),
}


class ShapedFit(NamedTuple):
    intercept: Float[Array, ""]
    shapes: Float[Array, "regressors 2"]
    coefficients: list[Float[Array, " lags"]]  # each regressor's slope times its weights
    squared_error: Float[Array, ""]


@partial(jax.jit, static_argnames="family")
def fit_shapes(
    target: Float[Array, " periods"],
    regressors: Sequence[Float[Array, "periods lags"]],
    rows: Bool[Array, " periods"],
    family: str,
) -> ShapedFit:
    """Minimise Σ_t (y[t] - c - Σ_j b_j Σ_k w[k](θ_j) x_j[t,k])² over the `rows` that are set.

    Args:
        regressors: each one's lags, the newest first, with no NaN.
        family: a key of `LAG_SHAPES`.
    """
    shape, count = LAG_SHAPES[family], len(regressors)
    columns = [jnp.where(rows[:, None], part, 0.0) for part in (target[:, None], *regressors)]
    means = [part.sum(0) / rows.sum() for part in columns]
    y, *xs = (rows[:, None] * (part - mean) for part, mean in zip(columns, means, strict=True))
    y, grid = y[:, 0], jnp.array(shape.grid)

    def composites(shapes: Array) -> Array:
        return jnp.column_stack(
            [x @ shape.weights(own, x.shape[1]) for x, own in zip(xs, shapes, strict=True)]
        )

    def profiled(shapes: Array) -> tuple[Array, Array]:
        design = composites(shapes)
        slopes = eliminate(design.T @ design, (y @ design)[:, None])[0][:, 0]
        return slopes, y - design @ slopes

    lower, upper = (jnp.tile(jnp.array(bound, float), (count, 1)) for bound in (shape.lower, shape.upper))

    def step(_step: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        shapes, damping = carry
        slopes, errors = profiled(shapes)
        design, linearised = jax.linearize(composites, shapes)
        turns = [slopes * linearised(jnp.tile(unit, (count, 1))) for unit in jnp.eye(2)]
        jacobian = jnp.hstack([jnp.stack(turns, -1).reshape(len(y), -1), design])
        gram, pull = jacobian.T @ jacobian, errors @ jacobian
        blocked = jnp.where(pull[:-count] < 0, (shapes <= lower).ravel(), (shapes >= upper).ravel())
        damped = gram + jnp.diag((damping * jnp.diagonal(gram)).at[-count:].set(0))
        move, _ = solve_masked(damped, pull, jnp.append(~blocked, jnp.ones(count, bool)))
        trial = jnp.clip(shapes + move[:-count].reshape(-1, 2), lower, upper)
        better = jnp.sum(profiled(trial)[1] ** 2) < errors @ errors
        return jnp.where(better, trial, shapes), damping * jnp.where(better, 0.3, 5.0)

    candidates = jnp.stack([x @ shape.weights(grid, x.shape[1]).T for x in xs])
    shapes, _ = lax.fori_loop(0, _STEPS, step, (grid[_best_on_grid(y, candidates)], jnp.array(0.1)))
    slopes, errors = profiled(shapes)
    coefficients = [slopes[j] * shape.weights(shapes[j], x.shape[1]) for j, x in enumerate(xs)]
    intercept = means[0][0] - sum(map(jnp.dot, means[1:], coefficients))
    return ShapedFit(intercept, shapes, coefficients, errors @ errors)


def _best_on_grid(y: Array, candidates: Float[Array, "regressors periods shapes"]) -> Array:
    """Each regressor's shape in turn, with all slopes fitted again."""
    index = jnp.arange(len(candidates))

    def choose(turn: Array, chosen: Array) -> Array:
        own = turn % len(index)
        others = candidates[index, :, chosen].T * (index != own)
        left = candidates[own] - others @ eliminate(others.T @ others, others.T @ candidates[own])[0]
        return chosen.at[own].set(jnp.argmax((y @ left) ** 2 / (jnp.sum(left**2, 0) + 1e-12)))

    return lax.fori_loop(0, _SWEEPS * len(index), choose, jnp.zeros_like(index))
