"""The smoother, the likelihood and the regressions, against the dense joint Gaussian."""

import functools

import jax
import numpy as np
import pytest
from scipy import linalg, stats

from jaxnow import Sparse
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS, MEAN_WEIGHTS
from jaxnow.models.sparse import regressions, smoother
from jaxnow.models.sparse.observations import observe

MONTHS, QUARTERLY, MONTHLY, FACTORS, LAGS, SPARE = 90, 2, 4, 2, 2, 2
WEIGHTS = np.array([GROWTH_WEIGHTS, MEAN_WEIGHTS])
SUMS = [
    np.array([np.convolve(month, weights)[2:MONTHS:3] for month in np.eye(MONTHS)]).T for weights in WEIGHTS
]


def ragged(random, monthly, quarterly, loadings):
    """Long regular stretches, over which the gains settle and are reused."""
    monthly[:9] = monthly[:30, 0] = monthly[-7:, 1] = monthly[-5:] = quarterly[-3:] = np.nan


def scattered(random, monthly, quarterly, loadings):
    for values in (monthly, quarterly):
        values[random.uniform(size=values.shape) < 0.4] = np.nan


def degenerate(random, monthly, quarterly, loadings):
    """A factor that no monthly series loads on, as the point-mass prior allows."""
    ragged(random, monthly, quarterly, loadings)
    loadings[QUARTERLY:, 1] = 0


def only_quarterly(random, monthly, quarterly, loadings):
    monthly[:] = np.nan


@pytest.fixture(params=[ragged, scattered, degenerate, only_quarterly])
def case(request):
    random = np.random.default_rng(1)
    monthly, quarterly = random.normal(size=(MONTHS, MONTHLY)), random.normal(size=(MONTHS // 3, QUARTERLY))
    rows = QUARTERLY + MONTHLY + SPARE
    loadings = random.normal(size=(rows, FACTORS))
    request.param(random, monthly, quarterly, loadings)
    transition = random.normal(0, 0.15, (FACTORS, FACTORS * LAGS)) + 0.4 * np.eye(FACTORS, FACTORS * LAGS)
    parameters = smoother.SparseParameters(loadings, random.uniform(0.2, 1.5, rows), transition)
    return parameters, observe(monthly, quarterly, WEIGHTS, MONTHLY + SPARE), [*quarterly.T, *monthly.T]


def dense(parameters, columns):
    """The covariance of (factors, quarterly idiosyncratic terms), its link to the data, and theirs."""
    loadings, variances, transition = parameters
    lags = [np.kron(np.eye(MONTHS, k=-lag), part) for lag, part in enumerate(np.hsplit(transition, LAGS), 1)]
    response = np.linalg.inv(np.eye(MONTHS * FACTORS) - sum(lags))
    latent = linalg.block_diag(response @ response.T, np.kron(np.eye(MONTHS), np.diag(variances[:QUARTERLY])))
    designs, noise = [], []
    for row, column in enumerate(columns):
        own = np.arange(QUARTERLY) == row
        months = np.hstack([np.kron(np.eye(MONTHS), loadings[row]), np.kron(np.eye(MONTHS), own)])
        designs.append((SUMS[row] @ months if own.any() else months)[~np.isnan(column)])
        noise += [0 if own.any() else variances[row]] * len(designs[-1])
    design, values = np.vstack(designs), np.concatenate(columns)
    return latent, latent @ design.T, design @ latent @ design.T + np.diag(noise), values[~np.isnan(values)]


def test_draws_have_the_mean_and_covariance_of_dense_conditioning(case):
    parameters, data, columns = case
    latent, link, cov, values = dense(parameters, columns)
    shape = smoother.noise_shape(parameters, data)

    def draw(noise):
        return np.concatenate([np.ravel(path) for path in SMOOTH(noise.reshape(shape), parameters, data)])

    # A draw is affine in its noise, so unit vectors give its covariance exactly.
    mean = draw(np.zeros(shape))
    root = np.array([draw(unit) - mean for unit in np.eye(np.prod(shape))])
    np.testing.assert_allclose(mean, link @ np.linalg.solve(cov, values), atol=1e-9)
    np.testing.assert_allclose(root.T @ root, latent - link @ np.linalg.solve(cov, link.T), atol=1e-9)


def test_the_likelihood_is_the_dense_density(case):
    parameters, data, columns = case
    *_, cov, values = dense(parameters, columns)
    assert LIKELIHOOD(parameters, data) == pytest.approx(
        stats.multivariate_normal(cov=cov).logpdf(values), 1e-10
    )


def test_moments_are_those_of_generalised_least_squares(case):
    _, data, columns = case
    factors = np.random.default_rng(2).normal(size=(MONTHS, FACTORS))
    moments = MOMENTS(factors, data)
    for row, column in enumerate(columns):
        sums = (SUMS[row] if row < QUARTERLY else np.eye(MONTHS))[~np.isnan(column)]
        stacked = np.column_stack([sums @ factors, column[~np.isnan(column)]])
        expected = stacked.T @ np.linalg.solve(sums @ sums.T, stacked)
        np.testing.assert_allclose(moments.gram[row], expected[:-1, :-1], atol=1e-9)
        np.testing.assert_allclose([*moments.cross[row], moments.squares[row]], expected[-1], atol=1e-9)


def test_explosive_draws_are_refused_and_counted():
    draw = jax.jit(functools.partial(regressions.draw_transition, prior=regressions.OtherPriors()))
    current = np.array([[0.5]])

    def moments(slope):
        return 1e4 * np.array([[2, slope], [slope, 1]])

    draws = [draw(jax.random.key(seed), current, moments(1.0005)) for seed in range(400)]
    assert max(abs(transition.item()) for transition, _ in draws) < 1
    assert np.mean([refused for _, refused in draws]) == pytest.approx(1, abs=0.25)
    transition, refused = draw(jax.random.key(0), current, moments(1.2))
    assert (transition.item(), refused) == (0.5, 20)


def test_without_data_the_conditionals_are_the_priors_that_the_options_name():
    prior = Sparse(own_lag_variance=0.01, cross_lag_variance=0.0025, variance_freedom=7).other_priors
    nothing = regressions.SeriesMoments(np.zeros((1, 2, 2)), np.zeros((1, 2)), np.zeros(1))

    def draw(key):
        transition, _ = regressions.draw_transition(key, np.zeros((2, 4)), np.zeros((6, 6)), prior)
        return transition, regressions.draw_variances(key, np.zeros((1, 2)), nothing, np.zeros(1), prior)

    transitions, variances = jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(0), 4000))
    sds = [[0.1, 0.05, 0.05, 0.025], [0.05, 0.1, 0.025, 0.05]]
    np.testing.assert_allclose(transitions.std(0), sds, rtol=0.05)
    assert stats.kstest(np.ravel(variances), stats.invgamma(3.5, scale=0.5).cdf).pvalue > 0.001


SMOOTH, LIKELIHOOD, MOMENTS = map(
    jax.jit, (smoother.smooth, smoother.log_likelihood, regressions.series_moments)
)
