"""Steps 5 and 6: the contemporaneous matrix A, moving or as part of a constant covariance."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxnow.kernels import random_walk
from jaxnow.kernels.by_period import contract, product, transform
from jaxnow.kernels.small import cholesky, fusion_barrier, matmul, solve_lower
from jaxnow.models.var import interweaving
from jaxnow.models.var.algebra import increments, residuals
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import SweepNoise
from jaxnow.models.var.state import HYPERPARAMETERS, VARData, VARState

_HYPERPARAMETER = HYPERPARAMETERS.index("k_relations")


def draw_constant_covariance(noise: SweepNoise, state: VARState, data: VARData, squares: Array) -> VARState:
    """An inverse Wishart draw given the errors' sums of `squares`, stored as its A and Sigma."""
    lower = jnp.linalg.cholesky(data.prior.covariance_scale + squares)
    # With an upper triangular Bartlett factor, the precision's root comes out lower triangular.
    whiten = solve_triangular(lower, noise.wishart_factors[::-1, ::-1], lower=True, trans=1).T
    diagonal = jnp.diag(whiten)
    return state._replace(
        contemporaneous=(whiten / diagonal[:, None])[None], log_volatility=-jnp.log(diagonal)[None]
    )


def draw_contemporaneous(
    noise: SweepNoise, state: VARState, data: VARData, parallel: bool = False
) -> VARState:
    """Each row of A, from the regression of an equation's error on those before it (A.13)."""
    prior, errors = data.prior, residuals(state)

    def draw(item: tuple[Array, ...]) -> Array:
        free, error, weight, mean, root, drift, normals = item
        design = -errors[:, :-1] * free * weight[:, None]
        return random_walk.draw_path(
            design,
            error * weight,
            data.active,
            start_mean=mean,
            start_root=root,
            drift_root=drift,
            noise=normals,
            parallel=parallel,
        )

    items = (
        jnp.tri(errors.shape[1] - 1),
        errors.T[1:],
        jnp.exp(-state.log_volatility.T[1:]),
        prior.contemporaneous_mean,
        prior.contemporaneous_root,
        state.contemporaneous_drift,
        noise.contemporaneous,
    )
    rows = jax.vmap(draw)(items) if parallel else lax.map(draw, items)
    return state._replace(contemporaneous=unit_lower(rows.swapaxes(0, 1)))


def draw_drift(noise: SweepNoise, state: VARState, data: VARData) -> tuple[VARState, ScaleInformation]:
    """The blocks of Phi, and what each says about their hyperparameter."""
    rows = len(state.contemporaneous_drift)
    sizes = jnp.arange(1.0, rows + 1)
    strength = state.hyperparameters[_HYPERPARAMETER] ** 2

    # One block at a time: batched LAPACK calls can deadlock across CPU devices.
    def draw(item: tuple[Array, ...]) -> tuple[Array, Array]:
        free, scale, steps, factor = item
        block = jnp.outer(free, free)
        lower = jnp.linalg.cholesky(strength * scale + steps.T @ steps)
        factor = factor * block + jnp.diag(1 - free)
        root = solve_triangular(factor, lower.T, lower=True).T * block
        precision_root = solve_triangular(lower, factor, lower=True, trans=1) * block
        return root, (precision_root * (scale @ precision_root)).sum()

    scales = (sizes + 1)[:, None, None] * data.prior.contemporaneous_cov
    steps = increments(free_entries(state.contemporaneous)).swapaxes(0, 1)
    roots, traces = lax.map(draw, (jnp.tri(rows), scales, steps, noise.wishart_factors))
    return state._replace(contemporaneous_drift=roots), ScaleInformation(sizes * (sizes + 1), traces)


def interweave(
    noise: SweepNoise, state: VARState, data: VARData, blocks: ScaleInformation
) -> tuple[VARState, ScaleInformation]:
    prior, errors = data.prior, residuals(state)
    paths = free_entries(state.contemporaneous)
    bridge, knot_increments = interweaving.split(paths, data.knots)
    weights = fusion_barrier(jnp.exp(-state.log_volatility[:, 1:]) * data.active[:, None])
    effects = contract(bridge, errors[:, None, :-1]) * weights
    shocks = transform(state.contemporaneous, errors)[:, 1:] * weights
    free, by_row = jnp.tri(paths.shape[1]), knot_increments.transpose(1, 2, 0)
    drift = matmul(state.contemporaneous_drift, state.contemporaneous_drift.mT) + (1 - free)[
        ..., None
    ] * jnp.eye(len(free))
    fits = interweaving.ScaleLikelihood(
        linear=(effects * (effects - shocks)).sum(0),
        square=(effects**2).sum(0),
        freedom=interweaving.increment_count(data.knots) * free.sum(1),
        distance=(solve_lower(fusion_barrier(cholesky(drift)), by_row) ** 2).sum((1, 2)),
    )
    state, factors, information = interweaving.draw_by_block(
        state, prior, _HYPERPARAMETER, fits, blocks, noise.contemporaneous_interweaving
    )
    return state._replace(
        contemporaneous=unit_lower(paths + (factors[:, None] - 1) * bridge),
        contemporaneous_drift=factors[:, None, None] * state.contemporaneous_drift,
    ), information


def free_entries(contemporaneous: Array) -> Array:
    """`[T, n - 1, n - 1]`, the entries below the diagonal of A."""
    return contemporaneous[:, 1:, :-1] * jnp.tri(contemporaneous.shape[1] - 1)


def unit_lower(free: Array) -> Array:
    """The inverse of `free_entries`."""
    return fusion_barrier(jnp.pad(free, ((0, 0), (1, 0), (0, 1))) + jnp.eye(free.shape[1] + 1))


def error_roots(state: VARState) -> Array:
    """`[T or 1, n, n]`, the inverse of A times Sigma: square roots of the error covariances (2)."""
    series = state.contemporaneous.shape[1]
    # I - A is nilpotent, so the inverse is (I + N)(I + N^2)(I + N^4)... with N = I - A.
    power = jnp.eye(series) - state.contemporaneous
    inverse = jnp.eye(series) + power
    for _ in range((series - 1).bit_length() - 1):
        power = product(power, power)
        inverse += product(inverse, power)
    return inverse * jnp.exp(state.log_volatility)[:, None, :]
