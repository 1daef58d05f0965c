"""Blocks that are linear in their normals, against the dense joint Gaussian."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxnow.kernels.random_walk import draw_path
from jaxnow.models.var import latent
from jaxnow.models.var.covariance import error_roots
from jaxnow.models.var.forecast import simulate_parameters
from jaxnow.models.var.layout import restrictions
from jaxnow.models.var.noise import SweepNoise
from tests.models.var import world


def moments(draw, count):
    """The mean and covariance of `draw(standard normals)`."""
    draws = np.asarray(jax.jit(lambda rows: jax.lax.map(draw, rows))(np.eye(count + 1, count, -1)))
    mean, root = draws[0].ravel(), (draws[1:] - draws[0]).reshape(count, -1)
    return mean, root.T @ root


def conditioned(mean, cov, matrix, totals, noise=0.0):
    gain = cov @ matrix.T @ np.linalg.inv(matrix @ cov @ matrix.T + noise * np.eye(len(matrix)))
    return mean + gain @ (totals - matrix @ mean), cov - gain @ matrix @ cov


@pytest.mark.parametrize("diagonal", [True, False])
def test_random_walk_has_the_dense_posterior(diagonal):
    rng, periods, width = np.random.default_rng(0), 9, 3
    design, target, start = (
        rng.normal(size=(periods, width)),
        rng.normal(size=periods),
        rng.normal(size=width),
    )
    start_root, drift_root = rng.normal(size=(2, width, width))
    drift_root = np.diag(np.diag(drift_root)) if diagonal else drift_root
    active = np.array([0, 0, 1, 1, 1, 0, 1, 1, 1.0])

    def draw(noise):
        given = {"start_mean": start, "start_root": start_root, "noise": noise.reshape(periods, -1)}
        return draw_path(
            design, target, active, drift_root=np.diag(drift_root) if diagonal else drift_root, **given
        )

    elapsed = np.cumsum(active)
    cov = np.kron(np.ones((periods, periods)), start_root @ start_root.T)
    cov += np.kron(np.minimum.outer(elapsed, elapsed), drift_root @ drift_root.T)
    expected = conditioned(
        np.tile(start, periods), cov, block_diag(*design)[active > 0], target[active > 0], 1
    )
    for found, wanted in zip(moments(draw, periods * (width + 1)), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)


def one_state(sample, moving):
    belief = world.prior(1 + world.SERIES * sample.lags)
    states = world.draw_parameters(np.random.default_rng(1), 1, sample, belief, moving, moving)
    state = jax.tree.map(lambda leaf: leaf[0], states)
    return state._replace(values=sample.matching(sample.filled)), world.data(sample, belief)


def dense_values(state, sample):
    """The mean and covariance of all values given the parameters alone."""
    periods, count = state.values.shape
    system, shift, roots = np.eye(periods * count), sample.filled.copy(), [np.eye(count)] * periods
    for t in np.flatnonzero(sample.active):
        coefficients, contemporaneous, logs = (path[t % len(path)] for path in state[1:4])
        shift[t], roots[t] = coefficients[:, 0], np.linalg.inv(contemporaneous) * np.exp(logs)
        for lag, slopes in enumerate(np.split(coefficients[:, 1:], sample.lags, axis=1), start=1):
            system[t * count : (t + 1) * count, (t - lag) * count : (t - lag + 1) * count] = -slopes
    root = np.linalg.solve(system, block_diag(*roots))
    return np.linalg.solve(system, shift.ravel()), root @ root.T


@pytest.mark.parametrize(("lags", "moving", "edge"), [(4, True, False), (6, False, False), (4, True, True)])
def test_latent_values_have_the_dense_posterior(lags, moving, edge):
    sample = world.layout(periods=33, lags=lags)
    state, data = one_state(sample, moving)
    periods, count = state.values.shape
    rows, series = np.indices((periods, count))
    gaps = data.gaps._replace(
        series=data.gaps.series[:1], directions=data.gaps.directions[:1], edge=0 * data.gaps.edge
    )
    data = jax.tree.map(jnp.asarray, data._replace(gaps=gaps._replace(edge=data.gaps.edge) if edge else gaps))

    def draw(normals):
        if edge:
            return latent.draw_edge(jax.tree.map(jnp.asarray, state), data.gaps.edge, normals)
        noise = SweepNoise(
            normals[None], jnp.zeros(gaps.edge.shape[2]), *[None] * (len(SweepNoise._fields) - 2)
        )
        return latent.draw_values(noise, jax.tree.map(jnp.asarray, state), data).values

    free = rows >= periods - 12 if edge else (series == 0) & (rows >= sample.begin)
    free &= rows > np.flatnonzero(~sample.active)[-1] if edge else True
    free &= np.isnan(sample.observed) | (series == 0)
    sums = np.kron(restrictions(sample.observed[:, 0], sample.weights[0])[0][:, 4:], np.eye(1, count))
    matrix = np.vstack([np.eye(free.size)[~free.ravel()], sums[sums[:, free.ravel()].any(1)]])
    expected = conditioned(*dense_values(state, sample), matrix, matrix @ state.values.ravel())
    for found, wanted in zip(moments(draw, gaps.edge.shape[2] if edge else periods), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-7)


@pytest.mark.parametrize("count", [2, 4, 5, 9])
def test_error_roots_invert_the_contemporaneous_matrix(count):
    rng = np.random.default_rng(count)
    contemporaneous, logs = (
        np.tril(rng.normal(size=(3, count, count)), -1) + np.eye(count),
        rng.normal(size=(3, count)),
    )
    state = one_state(world.layout(), True)[0]._replace(contemporaneous=contemporaneous, log_volatility=logs)
    expected = np.linalg.inv(contemporaneous) * np.exp(logs)[:, None]
    np.testing.assert_allclose(jax.jit(error_roots)(state), expected, atol=1e-10)


def test_parameters_walk_on_into_the_future():
    state = one_state(world.layout(), True)[0]
    shape = 2, world.SERIES, world.WIDTH + world.SERIES

    def last(noise):
        later = simulate_parameters(noise.reshape(shape), state, 4)
        return jnp.concatenate(
            [later.coefficients[-1].ravel(), later.log_volatility[-1], later.contemporaneous[-1, 2, :2]]
        )

    mean, cov = moments(last, np.prod(shape))
    today = state.coefficients[-1].ravel(), state.log_volatility[-1], state.contemporaneous[-1, 2, :2]
    root = block_diag(
        *state.coefficient_drift.ravel(), *state.volatility_drift, state.contemporaneous_drift[1]
    )
    np.testing.assert_allclose(mean, np.concatenate(today), atol=1e-12)
    np.testing.assert_allclose(cov, 2 * root @ root.T, atol=1e-12)
