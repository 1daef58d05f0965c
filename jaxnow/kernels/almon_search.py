"""The bounded non-linear least squares behind `fit_almon`.

The model is `y - ar * y_before = sum_j slope_j * weights(shape_j) @ (x_j - ar * x_j_before) + error`.
Its residual is linear in the data, so after one pass over the sample everything runs on cross
products. From each start, damped Newton steps alternate with a search over a grid of shapes, one
regressor at a time, which leaves local minima that no descent would.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.least_squares import eliminate, solve_masked
from jaxnow.kernels.small import fusion_barrier, matmul, total

UPPER = (0.4 - 1e-9, -1e-9)
"""The papers' bounds on (θ1, θ2)."""
LOWER = (-20.0, -20.0)
"""Beyond these, all weight is on the newest month to nine digits."""
STARTS = (
    (0.39, -0.5, -0.7, -0.05, 0.3),
    (0.0, -0.01, 0.0, -0.01, 0.0),
    (0.39, -0.001, -0.7, -0.05, -0.4),
    (-3.0, -0.1, 0.39, -0.5, 0.7),
)
"""(θ1, θ2) of the first, third, ... regressor, those of the others, and the AR coefficient."""

_SHAPE_GRID = (
    *((linear, UPPER[1]) for linear in (-4, -2, -1.2, -0.7, -0.4, -0.2, 0, 0.1, 0.2, 0.3)),
    *((UPPER[0], -bend) for bend in (1e-9, 0.008, 0.015, 0.022, 0.03, 0.04, 0.055, 0.08)),
    *((UPPER[0], -bend) for bend in (0.12, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5)),
    *((linear, -bend) for linear in (-0.5, 0.0, 0.2) for bend in (0.01, 0.03, 0.08, 0.25)),
)
_ROUGH, _FINE = 1e-6, 1e-11  # relative gains at which a trial, and the last descent, stop
_FAR = 0.5  # the share of the weight that a distant shape puts elsewhere
_MOST_TRIALS = 40
_MOST_STEPS = 100
_MOST_SEARCHES = 6
_MOST_SPELLED_OUT = 13


class AlmonProblem(NamedTuple):
    """Centred cross products of `[y, lags of x_1, lags of x_2, ...]` with `y` of unit variance."""

    now: Array
    mixed: Array  # with the same columns a period before, plus its transpose
    before: Array
    active: Array  # [regressors], bool
    autoregressive: Array

    def gram(self, ar: Array) -> Array:
        return fusion_barrier(self.now - ar * self.mixed + ar**2 * self.before)

    @property
    def width(self) -> int:
        return (len(self.now) - 1) // len(self.active)


class AlmonParameters(NamedTuple):
    slopes: Array  # [regressors]
    shapes: Array  # [regressors, 2]
    ar: Array


def _powers(width: int) -> Array:
    lags = jnp.arange(width, dtype=float)
    return jnp.stack([lags, lags**2])


def almon_weights(shapes: Float[Array, "*batch 2"], width: int) -> Float[Array, "*batch width"]:
    """Exponential Almon weights on lags k = 0 to `width - 1` (Ghysels, Sinko and Valkanov, 2007).

        w[k] = exp(θ1 k + θ2 k²) / Σ_l exp(θ1 l + θ2 l²)

    Args:
        shapes: (θ1, θ2). Zeros give equal weights; with θ2 < 0 they peak at k = -θ1 / 2 θ2.
        width: the number of lags, which must be static under `jit`.
    """
    shapes = jnp.asarray(shapes, jnp.result_type(float, shapes))
    exponents = (shapes[..., None] * _powers(width).astype(shapes.dtype)).sum(-2)
    weights = jnp.exp(exponents - exponents.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def lag_coefficients(point: AlmonParameters, width: int) -> Array:
    return point.slopes[:, None] * almon_weights(point.shapes, width)


def _residual_weights(point: AlmonParameters, width: int) -> Array:
    return jnp.concatenate([jnp.ones(1), -lag_coefficients(point, width).ravel()])


def _squared_error(point: AlmonParameters, problem: AlmonProblem) -> Array:
    residual = _residual_weights(point, problem.width)
    return residual @ (problem.gram(point.ar) @ residual)


def _flatten(point: AlmonParameters) -> Array:
    return jnp.append(jnp.column_stack([point.slopes, point.shapes]).ravel(), point.ar)


def _unflatten(vector: Array) -> AlmonParameters:
    table = vector[:-1].reshape(-1, 3)
    return AlmonParameters(table[:, 0], table[:, 1:], vector[-1])


def _by_block(blocks: Array, matrix: Array) -> Array:
    """The block-diagonal matrix of `blocks` `[regressors, rows, width]` times `matrix`.

    Spelled out lag by lag, so that the loops around it compile as one CPU kernel. With many lags that
    would take minutes to compile.
    """
    count, _, width = blocks.shape
    if width > _MOST_SPELLED_OUT:
        return (blocks @ matrix.reshape(count, width, -1)).reshape(-1, matrix.shape[1])
    stacked = matrix.reshape(count, width, 1, -1)
    terms = [blocks[..., lag, None] * stacked[:, lag] for lag in range(width)]
    return fusion_barrier(total(terms)).reshape(-1, matrix.shape[1])


def _derivatives(point: AlmonParameters, problem: AlmonProblem) -> tuple[Array, Array, Array]:
    """The gradient and Hessian of half the squared error, and the Gauss-Newton diagonal."""
    count, width = len(problem.active), problem.width
    weights = almon_weights(point.shapes, width)
    centred = _powers(width) - (weights[:, None] * _powers(width)).sum(-1, keepdims=True)
    slopes = point.slopes[:, None, None]
    jacobian = weights[:, None] * jnp.concatenate([jnp.ones((count, 1, width)), slopes * centred], axis=1)
    jacobian, residual = fusion_barrier(jacobian), fusion_barrier(_residual_weights(point, width))
    gram = problem.gram(point.ar)
    pull = (gram @ residual)[1:].reshape(count, 1, width)
    ar_pull = (2 * point.ar * problem.before - problem.mixed) @ residual

    outer = _by_block(jacobian, _by_block(jacobian, gram[1:, 1:]).T)
    spread = pull - (weights[:, None] * pull).sum(-1, keepdims=True)
    tilted = weights[:, None] * spread * centred
    edge = tilted.sum(-1)
    bend = slopes * (tilted[:, :, None] * centred[:, None]).sum(-1)
    top = jnp.pad(edge, ((0, 0), (1, 0)))[:, None]
    own = jnp.concatenate([top, jnp.concatenate([edge[..., None], bend], axis=2)], axis=1)
    hessian = outer - (jnp.eye(count)[:, None, :, None] * own[:, :, None]).reshape(outer.shape)

    ar_cross = -(jacobian * ar_pull[1:].reshape(count, 1, width)).sum(-1).ravel()
    ar_own = residual @ (problem.before @ residual)
    hessian = jnp.vstack([jnp.column_stack([hessian, ar_cross]), jnp.append(ar_cross, ar_own)])
    gradient = jnp.append(-(jacobian * pull).sum(-1).ravel(), residual @ ar_pull / 2)
    return gradient, hessian, jnp.append(jnp.diagonal(outer), ar_own)


def _bounds(problem: AlmonProblem) -> tuple[Array, Array, Array]:
    """Of the flattened parameters, and which of those are estimated."""
    count = len(problem.active)
    lower = jnp.array([-jnp.inf, *LOWER] * count + [-jnp.inf])
    upper = jnp.array([jnp.inf, *UPPER] * count + [jnp.inf])
    return lower, upper, jnp.append(jnp.repeat(problem.active, 3), problem.autoregressive)


class _Descent(NamedTuple):
    vector: Array
    error: Array
    damping: Array
    steps: Array
    finished: Array


def _descend(
    point: AlmonParameters, problem: AlmonProblem, tolerance: Array
) -> tuple[AlmonParameters, Array]:
    """Projected Newton steps with Marquardt's damping, to a local minimum inside the bounds."""
    lower, upper, estimated = _bounds(problem)

    def step(state: _Descent) -> _Descent:
        vector = state.vector
        gradient, hessian, scale = _derivatives(_unflatten(vector), problem)
        blocked = jnp.where(gradient > 0, vector <= lower, vector >= upper)
        damped = hessian + jnp.diag(state.damping * (scale + 1e-4))
        move, convex = solve_masked(damped, -gradient, estimated & ~blocked)
        trial = jnp.clip(vector + move, lower, upper)
        error = _squared_error(_unflatten(trial), problem)
        better = error < state.error
        flat = convex & (-gradient @ move < tolerance * state.error + 1e-18)
        return _Descent(
            vector=jnp.where(better, trial, vector),
            error=jnp.where(better, error, state.error),
            damping=state.damping * jnp.where(better & convex, 0.2, 6.0),
            steps=state.steps + 1,
            finished=flat | (state.steps >= _MOST_STEPS),
        )

    start = _Descent(_flatten(point), _squared_error(point, problem), *map(jnp.array, (0.03, 0, False)))
    end = lax.while_loop(lambda state: ~state.finished, step, start)
    return _unflatten(end.vector), end.error


def _composites(shapes: Array, gram: Array, width: int) -> tuple[Array, Array]:
    """Cross products of the weighted regressors with every column, and with each other."""
    weights = almon_weights(shapes, width)[:, None]
    with_all = _by_block(weights, gram[1:])
    return with_all, _by_block(weights, with_all[:, 1:].T)


def _with_best_slopes(shapes: Array, ar: Array, problem: AlmonProblem) -> AlmonParameters:
    with_all, among = _composites(shapes, problem.gram(ar), problem.width)
    return AlmonParameters(solve_masked(among, with_all[:, 0], problem.active)[0], shapes, ar)


def _best_shape(point: AlmonParameters, regressor: Array, problem: AlmonProblem, far: bool = False) -> Array:
    """The shapes with one regressor's best on the grid, every slope refitted; if `far`, its best
    among those that differ much from its present one."""
    count, width, shapes = len(problem.active), problem.width, point.shapes
    gram, start = problem.gram(point.ar), 1 + regressor * width
    others = problem.active & (jnp.arange(count) != regressor)
    with_all, among = _composites(shapes, gram, width)
    with_own = lax.dynamic_slice_in_dim(with_all, start, width, axis=1) * others[:, None]
    projection, _ = eliminate(jnp.where(others[:, None] & others, among, jnp.eye(count)), with_own)
    own = lax.dynamic_slice(gram, (start, start), (width, width)) - matmul(with_own.T, projection)
    with_target = lax.dynamic_slice_in_dim(gram[0], start, width) - with_all[:, 0] @ projection
    candidates = jnp.vstack([shapes[regressor], jnp.array(_SHAPE_GRID)])
    weights = almon_weights(candidates, width)
    gains = (weights @ with_target) ** 2 / ((_by_block(weights[None], own) * weights).sum(1) + 1e-12)
    if far:
        gains = jnp.where(jnp.abs(weights - weights[0]).sum(1) > 2 * _FAR, gains, -1.0)
    return shapes.at[regressor].set(candidates[jnp.argmax(gains)])


def _settle(
    shapes: Array, ar: Array, problem: AlmonProblem, tolerance: Array
) -> tuple[AlmonParameters, Array]:
    """Descend, and again for as long as some regressor has a better shape on the grid."""

    def round_(carry: tuple[AlmonParameters, Array, Array, int]) -> tuple[AlmonParameters, Array, Array, int]:
        point, error = _descend(carry[0], problem, tolerance)
        shapes = lax.fori_loop(
            0,
            problem.active.sum(),
            lambda regressor, shapes: _best_shape(point._replace(shapes=shapes), regressor, problem),
            point.shapes,
        )
        searched = _with_best_slopes(shapes, point.ar, problem)
        searched_error = _squared_error(searched, problem)
        return searched, searched_error, searched_error < error * (1 - _ROUGH), carry[3] + 1

    start = _with_best_slopes(shapes, ar, problem), jnp.array(jnp.inf), jnp.array(True), 0
    return lax.while_loop(lambda carry: carry[2] & (carry[3] < _MOST_SEARCHES), round_, start)[:2]


class _Trials(NamedTuple):
    best: AlmonParameters
    error: Array
    number: Array
    last: Array  # the trial that polishes the best point and ends the search


@jax.custom_jvp
def best_fit(problem: AlmonProblem) -> tuple[AlmonParameters, Array]:
    """The best fit, and its share of the target's variance left unexplained.

    The first trials are the `STARTS`. The next ones throw one regressor of the best fit so far to a
    distant shape, until that has gained nothing for any of them.
    """
    regressors, active = len(problem.active), problem.active.sum()

    def trial(state: _Trials) -> _Trials:
        best, count = state.best, state.number
        start = jnp.array(STARTS)[jnp.minimum(count, len(STARTS) - 1)]
        starting, polishing = count < len(STARTS), count == state.last
        thrown = _best_shape(best, count % jnp.maximum(active, 1), problem, far=True)
        shapes = jnp.where(polishing, best.shapes, thrown)
        shapes = jnp.where(starting, start[:4].reshape(2, 2)[jnp.arange(regressors) % 2], shapes)
        ar = jnp.where(starting, start[4] * problem.autoregressive, best.ar)
        point, error = _settle(shapes, ar, problem, jnp.where(polishing, _FINE, _ROUGH))
        gained = ~starting & ~polishing & (error < state.error * (1 - 100 * _ROUGH))
        best, error = jax.tree.map(partial(jnp.where, error < state.error), (point, error), state[:2])
        last = jnp.where(gained, jnp.minimum(count + 1 + active, _MOST_TRIALS), state.last)
        return _Trials(best, error, count + 1, last)

    blank = AlmonParameters(jnp.zeros(regressors), jnp.zeros((regressors, 2)), jnp.zeros(()))
    start = _Trials(blank, jnp.array(jnp.inf), jnp.array(0), len(STARTS) + active)
    return lax.while_loop(lambda state: state.number <= state.last, trial, start)[:2]


@best_fit.defjvp
def _best_fit_jvp(primals: tuple[AlmonProblem], tangents: tuple[AlmonProblem]) -> tuple[tuple, tuple]:
    """By the implicit function theorem: the gradient in the parameters off their bounds stays zero."""
    (problem,) = primals
    point, error = best_fit(problem)
    vector, (lower, upper, estimated) = _flatten(point), _bounds(problem)
    free, identity = estimated & (vector > lower) & (vector < upper), jnp.eye(len(vector))
    hessian = jnp.where(free[:, None] & free, _derivatives(point, problem)[1], identity)
    inverse, _ = eliminate(hessian, identity * free)

    def at_point(problem: AlmonProblem) -> tuple[Array, Array]:
        return _derivatives(point, problem)[0], _squared_error(point, problem)

    pull, change = jax.jvp(at_point, primals, tangents)[1]
    return (point, error), (_unflatten(-inverse @ pull), change)
