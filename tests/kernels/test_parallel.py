"""The parallel kernels against the sequential ones, and both likelihoods' gradients."""

from functools import partial

import jax
import numpy as np
import pytest

import jaxnow as jn
from jaxnow.kernels import kalman, small
from jaxnow.kernels.aggregation import mixed_frequency_system
from jaxnow.kernels.banded import from_banded_precision
from jaxnow.kernels.recursions import linear_recursion
from tests.kernels.test_kalman import PERIODS, SERIES, STATES, dense, random_system


@partial(jax.jit, static_argnums=2)
def everything(system, values, parallel):
    drawn = kalman.simulation_smoother(jax.random.key(0), system, values, parallel)
    return (
        kalman.kalman_filter(system, values, parallel),
        kalman.kalman_smoother(system, values, parallel),
        drawn,
    )


def assert_trees_close(found, wanted, atol=1e-8):
    jax.tree.map(partial(np.testing.assert_allclose, atol=atol, rtol=1e-10, equal_nan=False), found, wanted)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("singular", [False, True])
def test_filter_smoother_and_draws_equal_the_sequential_ones(singular, exact):
    for seed in range(10):
        system, values = random_system(seed, singular, exact)
        assert_trees_close(everything(system, values, True), everything(system, values, False))


def test_an_exact_lag_adds_nothing_if_known_and_is_never_silently_lost():
    system, values = random_system(0)
    design, noise = np.zeros((PERIODS, SERIES, STATES)), np.zeros((PERIODS, SERIES))
    design[:, 0, 0] = design[:, 1, 0] = design[:, 1, 1] = design[:, 2, 2] = 1
    system = system._replace(design=design, obs_noise=noise, state_offset=0 * system.state_offset)
    system.transition[:, 1], system.obs_offset[:] = np.eye(STATES)[0], 0
    system.state_noise[:, 1], system.state_noise[:, :, 1] = 0, 0
    values = np.random.default_rng(0).normal(size=values.shape)
    values[1:, 1] = values[1:, 0] + values[:-1, 0]
    assert_trees_close(everything(system, values, True)[1], everything(system, values, False)[1])
    values[3, :2] = np.nan  # The sum in period 4 now tells the lag exactly.
    assert np.isfinite(everything(system, values, False)[1].means).all()
    assert np.isnan(everything(system, values, True)[1].means).all()


def test_they_agree_on_the_vintages_of_2020():
    sample, smoother = jn.load(), kalman.kalman_smoother
    names = [sample.target, *sample.monthly[:5]]
    weights = np.array([sample.info[sample.target].weights, *[np.eye(5)[0]] * 5])
    # The target is exact, with a monthly idiosyncratic term as the second factor.
    loadings = np.column_stack([np.linspace(0.3, 0.9, 6), np.eye(6)[0]])
    system = mixed_frequency_system(
        np.diag([0.9, 0]), np.diag([0.2, 0.1]), loadings, 0.3 * (np.arange(6) > 0), weights
    )
    for date in ("2020-04-20", "2020-05-20", "2020-08-20", "2020-11-20"):
        frame = sample.as_of(date).frame[names]
        values = ((frame - frame[:"2019"].mean()) / frame[:"2019"].std()).to_numpy()[-240:]
        assert_trees_close(smoother(system, values, True), smoother(system, values, False))
    assert np.nanmax(np.abs(values)) > 10


@pytest.mark.parametrize("parallel", [False, True])
def test_the_gradient_matches_differences_of_the_dense_density(parallel):
    gradient = jax.jit(jax.grad(partial(kalman.log_likelihood, parallel=parallel), (0, 1)))
    random = np.random.default_rng(0)
    for seed, degenerate in enumerate((False, True)):
        point = random_system(seed, degenerate, degenerate)
        slopes, (leaves, structure) = jax.tree.leaves(gradient(*point)), jax.tree.flatten(point)
        assert not slopes[-1][np.isnan(point[1])].any()
        for place, slope in enumerate(slopes):
            step = 1e-6 * random.normal(size=slope.shape)
            step = small.symmetric(step) if place in (1, 5) else step
            up, down = (
                dense(*structure.unflatten([*leaves[:place], moved, *leaves[place + 1 :]]))[2]
                for moved in (leaves[place] + step, leaves[place] - step)
            )
            assert float((slope * step).sum()) == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("parallel", [False, True])
def test_the_parallel_smoother_and_the_sequential_gradient_can_be_differentiated(parallel):
    system, values = random_system(2, singular=True, exact=True)

    @jax.jit
    @jax.value_and_grad
    def summary(scale):
        def scaled(scale):
            return system._replace(
                transition=scale * system.transition[:1], state_noise=scale * system.state_noise
            )

        if parallel:
            return kalman.smoothed_means(scaled(scale), values, parallel).sum()
        return jax.grad(lambda scale: kalman.log_likelihood(scaled(scale), values))(scale)

    difference = (summary(1 + 1e-6)[0] - summary(1 - 1e-6)[0]) / 2e-6
    assert float(summary(1.0)[1]) == pytest.approx(float(difference), rel=1e-5)


@pytest.mark.parametrize(
    ("periods", "columns", "reverse"), [(1, (), False), (13, (), True), (16, (2,), False)]
)
def test_linear_recursions_match_a_loop(periods, columns, reverse):
    random = np.random.default_rng(periods)
    transitions, offsets = random.normal(0, 0.5, (periods, 3, 3)), random.normal(size=(periods, 3, *columns))
    state = start = random.normal(size=(3, *columns))
    wanted = np.empty_like(offsets)
    for t in range(periods)[:: -1 if reverse else 1]:
        state = wanted[t] = transitions[t] @ state + offsets[t]
    for parallel in (False, True):
        run = jax.jit(partial(linear_recursion, reverse=reverse, parallel=parallel))
        np.testing.assert_allclose(run(transitions, offsets, start), wanted, atol=1e-12)


@pytest.mark.parametrize("parallel", [False, True])
def test_banded_draws_match_the_dense_cholesky_factor(parallel):
    random = np.random.default_rng(0)
    upper, (shift, noise) = random.normal(size=(23, 4)) + np.array([9, 0, 0, 0]), random.normal(size=(2, 23))
    half = sum(np.diag(upper[: 23 - j, j], j) for j in range(1, 4))
    lower = np.linalg.cholesky(half + half.T + np.diag(upper[:, 0]))
    wanted = np.linalg.solve(lower.T, np.linalg.solve(lower, shift) + noise)
    found = jax.jit(partial(from_banded_precision, parallel=parallel))(upper, shift, noise)
    np.testing.assert_allclose(found, wanted, atol=1e-12)


@pytest.mark.parametrize("solve", [small.solve_general, small._eliminate_written_out])
def test_the_general_solve_pivots(solve):
    matrices, right = np.random.default_rng(0).normal(size=(2, 50, 5, 5))
    matrices[:, np.arange(5), np.arange(5)] = 0
    np.testing.assert_allclose(jax.jit(solve)(matrices, right), np.linalg.solve(matrices, right))
