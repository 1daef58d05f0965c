import numpy as np
import pytest
import scoringrules
from scipy import stats
from statsmodels.tsa.stattools import diebold_mariano_test

from jaxnow.results.density import diffusion_bandwidth, diffusion_log_density
from jaxnow.scoring.scores import coverage, mse_over_variance, quantile_score
from jaxnow.scoring.significance import diebold_mariano, model_confidence_set


@pytest.mark.parametrize("level", [0.05, 0.5, 0.84])
def test_quantile_score_matches_scoringrules(level):
    actual, quantile = np.random.default_rng(0).normal(size=(2, 50))
    expected = scoringrules.quantile_score(actual, quantile, level, backend="numpy")
    np.testing.assert_allclose(quantile_score(quantile, actual, level), expected)


def test_coverage_includes_the_ends_and_needs_a_band():
    assert coverage([0, 0, 0, 0], [1, 1, 1, 1], [0, 1, 0.5, 1.1]) == 0.75
    assert np.isnan(coverage([np.nan], [1], [0]))


def test_the_outcomes_own_mean_has_relative_mse_one():
    actual = np.array([1.0, 2.0, 6.0])
    assert mse_over_variance(np.full(3, 3.0), actual) == pytest.approx(1)
    assert np.isnan(mse_over_variance([1.0], [2.0]))


@pytest.mark.parametrize(
    ("size", "steps", "lags"), [(12, 1, None), (49, 3, None), (64, 1, None), (72, 2, 1), (30, 1, 0)]
)
@pytest.mark.parametrize(("criterion", "power"), [("mse", 2), ("mae", 1)])
def test_diebold_mariano_matches_statsmodels(size, steps, lags, criterion, power):
    actual, first, second = np.random.default_rng(size).normal(size=(3, size))
    expected = diebold_mariano_test(
        actual, first, second, lags=lags, criterion=criterion, harvey_adj=True, horizon=steps
    )
    test = diebold_mariano(
        abs(actual - first) ** power, abs(actual - second) ** power, steps=steps, lags=lags
    )
    assert test.statistic == pytest.approx(expected.statistic)
    assert test.p_value == pytest.approx(expected.pvalue)
    assert test.p_better == pytest.approx(stats.t(size - 1).cdf(expected.statistic))


@pytest.mark.parametrize("rival", [[1, 2, 3, 4, 5], [2, 3, 4, 5, 6], [1, 2, np.nan, 4, 9]])
def test_diebold_mariano_is_undefined_without_variation_or_scores(rival):
    assert np.isnan(diebold_mariano([1, 2, 3, 4, 5], rival)).all()


def test_confidence_set_of_two_models_is_the_bootstrap_t_test():
    losses = np.random.default_rng(1).normal(size=(400, 2)) + np.array([0, 0.1])
    expected = stats.ttest_rel(*losses.T).pvalue
    assert sorted(model_confidence_set(losses, block=1, resamples=10000)) == pytest.approx(
        [expected, 1], abs=0.015
    )


def test_confidence_set_keeps_the_best_models_and_drops_a_bad_one():
    rng = np.random.default_rng(2)
    samples = rng.normal(size=(200, 200, 4)) + np.array([0, 0, 0, 0.8])
    inside = np.array([model_confidence_set(x, resamples=300) > 0.1 for x in samples])
    assert inside[:, :3].all(axis=1).mean() == pytest.approx(0.9, abs=0.06)
    assert not inside[:, 3].any()


def test_copies_of_a_model_change_no_p_value():
    losses = np.random.default_rng(3).normal(size=(40, 3)) + np.array([0, 0.3, 0.6])
    alone = model_confidence_set(losses)
    np.testing.assert_array_equal(model_confidence_set(losses[:, [0, 1, 2, 1]]), alone[[0, 1, 2, 1]])


def test_diffusion_bandwidth_is_near_the_optimum_for_normal_draws():
    draws = np.random.default_rng(4).normal(3, 2, 20000)
    assert diffusion_bandwidth(draws) == pytest.approx(2 * (4 / 3 / 20000) ** 0.2, rel=0.08)


def test_diffusion_density_resolves_modes_that_a_rule_of_thumb_smears():
    rng = np.random.default_rng(5)
    draws = rng.normal(size=8000) + rng.choice([-30, 30], 8000)
    points = np.array([-31.0, -30, 30, 31])
    truth = np.log(0.5) + stats.norm.logpdf(abs(points) - 30)
    np.testing.assert_allclose(diffusion_log_density(draws, points), truth, atol=0.1)


def test_diffusion_log_score_matches_scoringrules_at_the_same_bandwidth():
    draws = np.random.default_rng(6).standard_t(4, 2000)
    spreads = np.full(draws.size, diffusion_bandwidth(draws))
    expected = scoringrules.logs_mixnorm(0.7, draws, spreads, backend="numpy")
    assert -diffusion_log_density(draws, 0.7) == pytest.approx(expected)


@pytest.mark.parametrize("repeats", [1, 7])
@pytest.mark.parametrize("size", [1, 3, 500])
def test_diffusion_density_is_finite_far_outside_the_draws(size, repeats):
    draws = np.repeat(np.random.default_rng(7).normal(size=size), repeats)
    near, far = diffusion_log_density(draws, [0.0, -40.0])
    assert -np.inf < far < near
