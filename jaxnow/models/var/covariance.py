"""Steps 5 and 6: the contemporaneous relations A, moving or as part of a constant covariance."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxnow.kernels.small import cholesky, fusion_barrier, matmul, solve_lower
from jaxnow.models.var import random_walk, stretch
from jaxnow.models.var.algebra import contract, increments, residuals, transform
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import Noise
from jaxnow.models.var.state import HYPERPARAMETERS, Data, State

_HYPERPARAMETER = HYPERPARAMETERS.index("k_relations")


def draw_constant_covariance(noise: Noise, state: State, data: Data, squares: Array) -> State:
    """An inverse Wishart draw given the errors' sums of `squares`, stored as its A and Sigma."""
    lower = jnp.linalg.cholesky(data.prior.covariance_scale + squares)
    # With an upper triangular Bartlett factor, the precision's root comes out lower triangular.
    whiten = solve_triangular(lower, noise.wishart_factors[::-1, ::-1], lower=True, trans=1).T
    diagonal = jnp.diag(whiten)
    return state._replace(
        relations=(whiten / diagonal[:, None])[None], log_volatility=-jnp.log(diagonal)[None]
    )


def draw_relations(noise: Noise, state: State, data: Data) -> State:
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
        )

    items = (
        jnp.tri(errors.shape[1] - 1),
        errors.T[1:],
        jnp.exp(-state.log_volatility.T[1:]),
        prior.relation_mean,
        prior.relation_root,
        state.relation_drift,
        noise.relations,
    )
    return state._replace(relations=unit_lower(lax.map(draw, items).swapaxes(0, 1)))


def draw_drift(noise: Noise, state: State, data: Data) -> tuple[State, ScaleInformation]:
    """The blocks of Phi, and what each says about their hyperparameter."""
    rows = len(state.relation_drift)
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

    scales = (sizes + 1)[:, None, None] * data.prior.relation_cov
    steps = increments(free_relations(state.relations)).swapaxes(0, 1)
    roots, traces = lax.map(draw, (jnp.tri(rows), scales, steps, noise.wishart_factors))
    return state._replace(relation_drift=roots), ScaleInformation(sizes * (sizes + 1), traces)


def draw_stretch(
    noise: Noise, state: State, data: Data, blocks: ScaleInformation
) -> tuple[State, ScaleInformation]:
    prior, errors = data.prior, residuals(state)
    paths = free_relations(state.relations)
    wander, strides = stretch.split(paths, data.knots)
    weights = fusion_barrier(jnp.exp(-state.log_volatility[:, 1:]) * data.active[:, None])
    effects = contract(wander, errors[:, None, :-1]) * weights
    shocks = transform(state.relations, errors)[:, 1:] * weights
    free, by_row = jnp.tri(paths.shape[1]), strides.transpose(1, 2, 0)
    drift = matmul(state.relation_drift, state.relation_drift.mT) + (1 - free)[..., None] * jnp.eye(len(free))
    fits = stretch.Fit(
        linear=(effects * (effects - shocks)).sum(0),
        square=(effects**2).sum(0),
        strides=stretch.stride_count(data.knots) * free.sum(1),
        distance=(solve_lower(fusion_barrier(cholesky(drift)), by_row) ** 2).sum((1, 2)),
    )
    state, factors, information = stretch.draw_by_block(
        state, prior, _HYPERPARAMETER, fits, blocks, noise.relation_stretch
    )
    return state._replace(
        relations=unit_lower(paths + (factors[:, None] - 1) * wander),
        relation_drift=factors[:, None, None] * state.relation_drift,
    ), information


def free_relations(relations: Array) -> Array:
    """`[T, n - 1, n - 1]`, the entries below the diagonal of A."""
    return relations[:, 1:, :-1] * jnp.tri(relations.shape[1] - 1)


def unit_lower(free: Array) -> Array:
    """The inverse of `free_relations`."""
    return fusion_barrier(jnp.pad(free, ((0, 0), (1, 0), (0, 1))) + jnp.eye(free.shape[1] + 1))


def error_roots(state: State) -> Array:
    """`[T or 1, n, n]`, the inverse of A times Sigma: square roots of the error covariances (2)."""
    series = state.relations.shape[1]
    # I - A is nilpotent, so the inverse is (I + N)(I + N^2)(I + N^4)... with N = I - A.
    power = jnp.eye(series) - state.relations
    inverse = jnp.eye(series) + power
    for _ in range((series - 1).bit_length() - 1):
        power = power @ power
        inverse += inverse @ power
    return inverse * jnp.exp(state.log_volatility)[:, None, :]
