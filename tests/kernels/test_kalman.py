import jax
import numpy as np
import pytest
from scipy import linalg, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from jaxnow.kernels import kalman, small
from jaxnow.kernels.stability import companion, is_stable
from tests.support import assert_lowers

PERIODS, STATES, SERIES = 9, 4, 3


def random_system(seed, singular=False, exact=False):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(PERIODS, STATES, 2 if singular else STATES))
    noise = random.uniform(0.2, 1, (PERIODS, SERIES))
    noise[:, 0] *= not exact
    system = kalman.StateSpace(
        0.4 * random.normal(size=(PERIODS, STATES, STATES)),
        roots @ roots.mT,
        random.normal(size=(PERIODS, SERIES, STATES)),
        noise,
        random.normal(size=STATES),
        np.eye(STATES) + 0.3,
        random.normal(size=(PERIODS, STATES)),
        random.normal(size=(PERIODS, SERIES)),
    )
    values = np.where(random.random((PERIODS, SERIES)) < 0.3, np.nan, random.normal(size=(PERIODS, SERIES)))
    values[seed % PERIODS] = np.nan
    return system, values


def dense(system, values):
    """The mean and covariance of all states, the initial one first, given `values`; and their density."""
    links = np.eye((PERIODS + 1) * STATES)
    links[STATES:, :-STATES] -= linalg.block_diag(*system.transition)
    spread = np.linalg.inv(links)
    mean = spread @ np.r_[system.initial_mean, system.state_offset.ravel()]
    cov = spread @ linalg.block_diag(system.initial_cov, *system.state_noise) @ spread.T
    seen = ~np.isnan(values.ravel())
    design = np.pad(linalg.block_diag(*system.design), ((0, 0), (STATES, 0)))[seen]
    errors = (values - system.obs_offset).ravel()[seen] - design @ mean
    variance = design @ cov @ design.T + np.diag(system.obs_noise.ravel()[seen])
    gain = np.linalg.solve(variance, design @ cov).T
    blocks = (cov - gain @ design @ cov).reshape(PERIODS + 1, STATES, PERIODS + 1, STATES).swapaxes(1, 2)
    return (
        (mean + gain @ errors).reshape(-1, STATES),
        blocks,
        stats.multivariate_normal(cov=variance).logpdf(errors),
    )


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_smoother_and_filter_match_dense_conditioning(seed, singular, exact):
    system, values = random_system(seed, singular, exact)
    means, covs, density = dense(system, values)
    found, t = kalman.kalman_smoother(system, values), np.arange(1, PERIODS + 1)
    np.testing.assert_allclose(np.vstack([found.initial_mean, found.means]), means, atol=1e-8)
    np.testing.assert_allclose(kalman.smoothed_means(system, values), means[1:], atol=1e-8)
    np.testing.assert_allclose(found.covs, covs[t, t], atol=1e-8)
    np.testing.assert_allclose(found.lag_covs, covs[t, t - 1], atol=1e-8)
    np.testing.assert_allclose(found.initial_cov, covs[0, 0], atol=1e-8)
    assert kalman.log_likelihood(system, values) == pytest.approx(density, abs=1e-8)

    filtered = kalman.kalman_filter(system, values)
    means, covs, _ = dense(system, np.where(t[:, None] <= 6, values, np.nan))
    np.testing.assert_allclose(filtered.means[5], means[6], atol=1e-8)
    np.testing.assert_allclose(filtered.predicted_covs[6], covs[7, 7], atol=1e-8)


def test_smoother_matches_statsmodels():
    system, values = random_system(7, singular=True)
    found, filtered = kalman.kalman_smoother(system, values), kalman.kalman_filter(system, values)
    other = KalmanSmoother(SERIES, STATES)
    other.bind(values)
    other["design"], other["obs_intercept"] = system.design.transpose(1, 2, 0), system.obs_offset.T
    other["obs_cov"] = np.eye(SERIES)[:, :, None] * system.obs_noise.T
    # Its transition of period t leads to t + 1.
    for name, ours in (
        ("transition", "transition"),
        ("state_cov", "state_noise"),
        ("state_intercept", "state_offset"),
    ):
        other[name] = np.moveaxis(np.roll(getattr(system, ours), -1, 0), 0, -1)
    other["selection"] = np.eye(STATES)
    other.initialize_known(np.array(filtered.predicted_means[0]), np.array(filtered.predicted_covs[0]))
    wanted = other.smooth()
    np.testing.assert_allclose(found.means, wanted.smoothed_state.T, atol=1e-9)
    np.testing.assert_allclose(found.covs, wanted.smoothed_state_cov.transpose(2, 0, 1), atol=1e-9)
    assert found.log_likelihood == pytest.approx(wanted.llf_obs.sum(), abs=1e-9)


def test_an_exact_repeat_adds_nothing():
    system, values = random_system(1, exact=True)
    design, noise, offset = system.design.copy(), system.obs_noise.copy(), system.obs_offset.copy()
    for array in (design, noise, offset, values):
        array[:, 1] = array[:, 0]
    twice = system._replace(design=design, obs_noise=noise, obs_offset=offset)
    once = np.where(np.arange(SERIES) == 1, np.nan, values)
    found, wanted = kalman.kalman_smoother(twice, values), kalman.kalman_smoother(twice, once)
    np.testing.assert_allclose(found.means, wanted.means, atol=1e-9)
    assert found.log_likelihood == pytest.approx(wanted.log_likelihood)


def test_kernels_lower_for_accelerators():
    assert_lowers(kalman.kalman_smoother, *random_system(0))


@pytest.mark.parametrize("size", [1, 3, 9])
def test_small_algebra_matches_numpy(size):
    roots = np.random.default_rng(size).normal(size=(5, size, size + 2))
    matrices = roots @ roots.mT
    lower, inverse, solved = jax.jit(
        lambda a, b: (small.cholesky(a), small.inverse_psd(a), small.solve_psd(a, b))
    )(matrices, roots)
    np.testing.assert_allclose(lower, np.linalg.cholesky(matrices), atol=1e-10)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrices), atol=1e-8)
    np.testing.assert_allclose(solved, np.linalg.solve(matrices, roots), atol=1e-8)


@pytest.mark.parametrize(("series", "lags"), [(1, 1), (1, 4), (2, 3), (3, 5), (4, 2), (7, 2)])
def test_stability_matches_eigenvalues(series, lags):
    random = np.random.default_rng(series)
    coefficients = random.normal(size=(400, series, series * lags)) * random.uniform(0.3, 1.5, (400, 1, 1))
    coefficients /= np.sqrt(series * lags)
    stable, matrices = jax.jit(lambda b: (is_stable(b), companion(b)))(coefficients)
    wanted = np.abs(np.linalg.eigvals(matrices)).max(1) < 1
    assert 20 < wanted.sum() < 380
    np.testing.assert_array_equal(stable, wanted)
