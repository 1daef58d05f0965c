import numpy as np
import pytest
import scoringrules
from scipy import stats

from jaxnow.results.large_mixtures import half_mean_difference, newton_quantiles

LEVELS = [0.05, 0.16, 0.5, 0.84, 0.95]


def mixture(seed, disagreement, unevenness):
    random = np.random.default_rng(seed)
    means, sds = 5 + disagreement * random.standard_t(5, 400), np.exp(random.normal(-1, unevenness, 400))
    return means, sds, random.dirichlet(np.full(400, 0.3))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("disagreement", "unevenness"), [(0.1, 0.2), (0.5, 0.5), (3, 0.2), (20, 2)])
def test_quantiles_and_crps_of_a_large_mixture_are_exact(seed, disagreement, unevenness):
    means, sds, weights = parts = mixture(seed, disagreement, unevenness)
    quantiles, spread = newton_quantiles(*parts, LEVELS), half_mean_difference(*parts)
    expected = scoringrules.crps_mixnorm(4.0, means, sds, weights, backend="numpy")
    if disagreement < 1:
        assert quantiles is not None
        assert spread is not None
    if quantiles is not None:
        np.testing.assert_allclose(
            stats.norm.cdf(quantiles[:, None], means, sds) @ weights, LEVELS, atol=1e-12
        )
    if spread is not None:
        error = weights @ stats.foldnorm.mean(abs(means - 4) / sds, scale=sds)
        assert error - spread == pytest.approx(expected, rel=1e-7)


def test_point_masses_are_left_to_the_general_method():
    parts = np.array([0.0, 1.0]), np.array([0.0, 1.0]), np.array([0.5, 0.5])
    assert newton_quantiles(*parts, LEVELS) is None
    assert half_mean_difference(*parts) is None
