"""The sparse-group LASSO (Simon and others, 2013) by accelerated proximal gradients, and its penalty."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxnow.kernels.precision import TINY

FOLDS = 5
_FIRST_FOLD = 0.4
_POWER_STEPS = 40
_MOST_STEPS = 20_000
# The largest violation of the optimality conditions, as a share of the penalty.
_ROUGH, _FINE = 1e-2, 1e-7


class GroupProblem(NamedTuple):
    """Data centred on the rows in use, zero elsewhere, and divided by the root of their number."""

    design: Float[Array, "periods groups size"]
    target: Float[Array, " periods"]
    design_means: Float[Array, "groups size"]
    target_mean: Float[Array, ""]
    curvature: Float[Array, ""]  # a bound on the largest eigenvalue of X'X / T

    @classmethod
    def on(cls, design: Array, target: Array, rows: Array) -> "GroupProblem":
        shares, target = rows / rows.sum(), jnp.where(rows, target, 0.0)
        means, mean = jnp.tensordot(shares, design, 1), shares @ target
        centred = jnp.sqrt(shares)[:, None, None] * (design - means)

        def power(_: int, vector: Array) -> Array:
            unit = vector / (jnp.linalg.norm(vector) + TINY)
            return jnp.tensordot(jnp.tensordot(centred, unit, 2), centred, 1)

        start = jnp.cos(jnp.arange(means.size, dtype=float)).reshape(means.shape)
        largest = jnp.linalg.norm(lax.fori_loop(0, _POWER_STEPS, power, start))
        return cls(centred, jnp.sqrt(shares) * (target - mean), means, mean, 1.1 * largest + 1e-12)

    def gradient(self, coefficients: Array) -> Array:
        return jnp.tensordot(jnp.tensordot(self.design, coefficients, 2) - self.target, self.design, 1)

    def intercept(self, coefficients: Array) -> Array:
        return self.target_mean - jnp.sum(self.design_means * coefficients)


def shrunk(values: Float[Array, "groups size"], penalty: Array, mix: Array) -> Float[Array, "groups size"]:
    """The proximal map: a soft threshold on each value, then on each group's norm."""
    values = jnp.sign(values) * jnp.maximum(jnp.abs(values) - penalty * mix, 0)
    norms = jnp.linalg.norm(values, axis=1, keepdims=True)
    return values * jnp.maximum(1 - penalty * (1 - mix) / jnp.maximum(norms, TINY), 0)


def solve(problem: GroupProblem, penalty: Array, mix: Array, start: Array, tolerance: float = _FINE) -> Array:
    """argmin ‖y - Xb‖² / T + 2λ (γ ‖b‖₁ + (1 - γ) Σ_G ‖b_G‖₂), for λ = `penalty` and γ = `mix`.

    By FISTA (Beck and Teboulle, 2009), with a restart whenever the momentum points uphill.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        before, ahead, pace, _, count = state
        found = shrunk(ahead - problem.gradient(ahead) / problem.curvature, penalty / problem.curvature, mix)
        pace = jnp.where(jnp.sum((ahead - found) * (found - before)) > 0, 1.0, pace)
        faster = (1 + jnp.sqrt(1 + 4 * pace**2)) / 2
        violation = problem.curvature * jnp.abs(found - ahead).max()
        return found, found + (pace - 1) / faster * (found - before), faster, violation, count + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[3] > tolerance * penalty) & (state[4] < _MOST_STEPS)

    first: tuple[Array, ...] = start, start, jnp.ones(()), jnp.array(jnp.inf), jnp.array(0)
    return lax.while_loop(unfinished, step, first)[0]


class SparseGroupFit(NamedTuple):
    intercept: Float[Array, ""]
    coefficients: Float[Array, "groups size"]
    penalty: Float[Array, ""]
    validation_errors: Float[Array, " penalties"]  # mean squares


@jax.jit
def fit_sparse_group(
    target: Float[Array, " periods"],
    design: Float[Array, "periods groups size"],
    rows: Bool[Array, " periods"],
    penalties: Float[Array, " penalties"],
    mix: Float[Array, ""],
) -> SparseGroupFit:
    """The fit on `rows` at the best of the falling `penalties`, by forecasts of later rows from earlier ones.

    The last 60% of the rows form five blocks. Each is forecast by a fit to all rows before it, whose penalty
    is larger by the root of the ratio of the samples, as the theory's rate has it.
    """
    count, rank = rows.sum(), jnp.cumsum(rows)
    edges = jnp.round(count * jnp.linspace(_FIRST_FOLD, 1, FOLDS + 1))
    zero = jnp.zeros(design.shape[1:])

    def fold(bounds: tuple[Array, Array]) -> Array:
        problem = GroupProblem.on(design, target, rows & (rank <= bounds[0]))
        held_out = rows & (rank > bounds[0]) & (rank <= bounds[1])

        def at(start: Array, penalty: Array) -> tuple[Array, Array]:
            found = solve(problem, penalty * jnp.sqrt(count / bounds[0]), mix, start, _ROUGH)
            errors = target - problem.intercept(found) - jnp.tensordot(design, found, 2)
            return found, jnp.sum(jnp.where(held_out, errors, 0.0) ** 2)

        return lax.scan(at, zero, penalties)[1]

    errors = lax.map(fold, (edges[:-1], edges[1:])).sum(0) / (count - edges[0])
    problem, penalty = GroupProblem.on(design, target, rows), penalties[jnp.argmin(errors)]
    coefficients = solve(problem, penalty, mix, zero)
    return SparseGroupFit(problem.intercept(coefficients), coefficients, penalty, errors)
