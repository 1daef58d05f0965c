"""Steps 3 and 4: the VAR's coefficients and the variances of their steps."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular

from jaxnow.kernels import random_walk
from jaxnow.kernels.by_period import contract, transform
from jaxnow.kernels.small import fusion_barrier
from jaxnow.models.var import interweaving
from jaxnow.models.var.algebra import (
    from_precision,
    increments,
    regressors,
    residuals,
    whitening,
)
from jaxnow.models.var.covariance import draw_constant_covariance
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import SweepNoise
from jaxnow.models.var.state import VARData, VARState

_Equation = Callable[[Array, Array, Array, Array], Array]
"""`(equation, design, target, prior mean) -> [T or 1, k]`, for errors of unit variance."""


def draw_conjugate(noise: SweepNoise, state: VARState, data: VARData) -> VARState:
    """Constant coefficients and covariance at once, from their normal-inverse-Wishart posterior."""
    prior, active = data.prior, data.active[:, None]
    design, target = regressors(state) * active, state.values * active
    lower = jnp.linalg.cholesky(prior.regressor_precision + design.T @ design)
    mean = cho_solve((lower, True), prior.regressor_precision @ prior.coefficient_mean.T + design.T @ target)
    errors, surprise = target - design @ mean, mean - prior.coefficient_mean.T
    squares = errors.T @ errors + surprise.T @ prior.regressor_precision @ surprise
    state = draw_constant_covariance(noise, state, data, squares)
    spread = solve_triangular(lower, noise.coefficients[:, 0, 1:].T, lower=True, trans=1)
    coefficients = mean.T + solve_triangular(whitening(state)[0], spread.T, lower=True)
    return state._replace(coefficients=coefficients[None])


def draw_constant(noise: SweepNoise, state: VARState, data: VARData) -> VARState:
    """Constant coefficients under a moving error covariance, by generalised least squares."""
    prior = data.prior

    def draw(equation: Array, design: Array, target: Array, mean: Array) -> Array:
        precision = prior.equation_precision[equation, equation] * prior.regressor_precision
        shift = precision @ mean + target @ design
        return from_precision(precision + design.T @ design, shift, noise.coefficients[equation, 0, 1:])[None]

    return _by_equation(draw, state, data)


def draw_drifting(noise: SweepNoise, state: VARState, data: VARData, parallel: bool = False) -> VARState:
    """The paths of drifting coefficients."""
    prior = data.prior

    def draw(equation: Array, design: Array, target: Array, mean: Array) -> Array:
        return random_walk.draw_path(
            design,
            target,
            data.active,
            start_mean=mean,
            start_root=prior.regressor_root / jnp.sqrt(prior.equation_precision[equation, equation]),
            drift_root=state.coefficient_drift[equation],
            noise=noise.coefficients[equation],
            parallel=parallel,
        )

    return _by_equation(draw, state, data)


def _by_equation(draw: _Equation, state: VARState, data: VARData) -> VARState:
    """Draw each equation from its exact conditional given the others, n^2 times cheaper than all.

    Given the other equations' errors, an equation's own is normal, with moments that the row of the
    error precision gives (Carriero, Chan, Clark and Marcellino, 2022). The same goes for its prior.
    """
    prior, whiten, design = data.prior, whitening(state), regressors(state)
    equations = jnp.arange(state.values.shape[1])

    def step(carry: tuple[Array, Array], equation: Array) -> tuple[tuple[Array, Array], Array]:
        errors, departures = carry
        own = equations == equation
        row = contract(whiten, whiten[:, :, equation, None], 1)
        root = fusion_barrier(jnp.sqrt(row[:, equation]))
        observed, coupling = state.values[:, equation], prior.equation_precision[equation]
        mean = prior.coefficient_mean[equation]
        path = draw(
            equation,
            design * (root * data.active)[:, None],
            fusion_barrier(observed * root + contract(row, errors * ~own) / root),
            mean - (coupling * ~own) @ departures / coupling[equation],
        )
        errors = jnp.where(own, (observed - contract(design, path))[:, None], errors)
        return (errors, jnp.where(own[:, None], path[0] - mean, departures)), path

    _, paths = lax.scan(step, (residuals(state), state.coefficients[0] - prior.coefficient_mean), equations)
    return state._replace(coefficients=fusion_barrier(paths.swapaxes(0, 1)))


def draw_drift(noise: SweepNoise, state: VARState, data: VARData) -> tuple[VARState, ScaleInformation]:
    """Q, and what it says about the hyperparameters of intercepts and slopes."""
    prior, groups = data.prior, _groups(state)
    scale = prior.coefficient_drift * (state.hyperparameters[:2] @ groups) ** 2
    squares = data.active[1:] @ increments(state.coefficients).reshape(-1, scale.size) ** 2
    variance = (scale + squares.reshape(scale.shape)) / noise.coefficient_drift
    information = ScaleInformation(
        freedom=prior.drift_freedom * len(scale) * groups.sum(1),
        trace=groups @ (prior.coefficient_drift / variance).sum(0),
    )
    return state._replace(coefficient_drift=jnp.sqrt(variance)), information


def interweave(
    noise: SweepNoise, state: VARState, data: VARData, information: ScaleInformation
) -> tuple[VARState, ScaleInformation]:
    """Rescale the intercepts' paths, then the slopes'."""
    prior, active, groups = data.prior, data.active[:, None], _groups(state)
    whiten, (bridge, knot_increments) = whitening(state), interweaving.split(state.coefficients, data.knots)
    parts = bridge[:, :, 0], transform(bridge[:, :, 1:], regressors(state)[:, 1:]), residuals(state)
    effects = jnp.stack([(transform(whiten, part) * active).ravel() for part in parts])
    # The cross products of what the two groups' bridges explain and of what is left.
    products = effects @ effects.T
    counts = interweaving.increment_count(data.knots) * knot_increments.shape[1] * groups.sum(1)
    distances = groups @ ((knot_increments / state.coefficient_drift) ** 2).sum((0, 1))

    def move(factors: Array, group: Array) -> tuple[Array, None]:
        square = products[group, group]
        linear = square + products[group, 2] - (products[group, :2] * (factors - 1)).sum()
        fit = interweaving.ScaleLikelihood(linear, square, counts[group], distances[group])
        factor = interweaving.draw_common(state, prior, group, fit, noise.coefficient_interweaving[group])
        return factors.at[group].set(factor), None

    factors, _ = lax.scan(move, jnp.ones(2), jnp.arange(2))
    return state._replace(
        coefficients=fusion_barrier(state.coefficients + bridge * (factors @ groups - 1)),
        coefficient_drift=state.coefficient_drift * (factors @ groups),
        hyperparameters=state.hyperparameters.at[:2].multiply(factors),
    ), information._replace(trace=information.trace / factors**2)


def _groups(state: VARState) -> np.ndarray:
    """`[2, k]`: which regressor is the intercept, and which are lags."""
    intercept = np.arange(state.coefficients.shape[2]) == 0
    return np.stack([intercept, ~intercept]).astype(float)
