"""The factor estimators and the criteria that size them."""

import jax
import numpy as np
import pytest
import scipy.linalg
from statsmodels.multivariate.pca import PCA
from statsmodels.tsa.api import VAR

import jaxnow as jn
from jaxnow.data.outliers.values import MARCELLINO_SCHUMACHER
from jaxnow.models.midas import factors, two_step
from jaxnow.models.midas.factor_panel import ESTIMATORS, FactorPanel
from jaxnow.models.midas.inputs import pad_columns, standardised
from jaxnow.runtime.batches import wide_mapping
from tests.models.midas.economy import MONTHS, explained_share, simulate
from tests.support import assert_lowers

SIZES = factors.FactorCounts(np.array([2]), np.array([2]))


def series_of(values):
    values = np.pad(values, ((0, 240 - len(values)), (0, 0)), constant_values=np.nan)
    return standardised([str(column) for column in range(values.shape[1])], np.stack([values, values]))


def ragged():
    """Late starts, holes, and a few series that are a month behind."""
    values = simulate()[1].to_numpy(copy=True)
    values[np.random.default_rng(1).random(values.shape) < 0.05] = np.nan
    values[-1] = simulate()[1].iloc[-1]
    values[:80, :5], values[-1, 21:] = np.nan, np.nan
    return values


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_recover_the_factor_space_from_ragged_data(estimator):
    found = FactorPanel(series_of(ragged()), estimator).estimate([(2, 2)]).values[0]
    assert np.isfinite(found[:MONTHS]).all() and np.isnan(found[MONTHS:]).all()
    assert explained_share(simulate()[0].to_numpy(), found[:MONTHS]) > 0.93


@pytest.mark.parametrize("estimator", ["va-pca", "em-pca", "em-pca-fixed"])
def test_static_estimators_are_plain_components_on_balanced_data(estimator):
    values = simulate()[1].to_numpy()
    found = FactorPanel(series_of(values), estimator).estimate([(2, 2)]).values[0, :MONTHS]
    expected = PCA(values, 2).factors
    np.testing.assert_allclose(np.abs(found), np.abs(expected / expected.std(0)), atol=1e-8)


def test_realignment_moves_each_series_to_the_newest_month():
    values = simulate()[1].to_numpy(copy=True)
    values[-2:, 3] = np.nan
    series = series_of(values)
    aligned = FactorPanel(series, "va-pca").aligned.current
    np.testing.assert_array_equal(aligned[2:MONTHS, 3], series.current[: MONTHS - 2, 3])
    np.testing.assert_array_equal(aligned[:, 4], series.current[:, 4])


def test_full_em_stops_where_a_plain_loop_does():
    series = series_of(ragged())
    values = series.estimation[:MONTHS]
    completed = np.nan_to_num(values)
    for _ in range(200):
        left, singular, right = np.linalg.svd(completed, full_matrices=False)
        completed = np.where(np.isnan(values), left[:, :2] * singular[:2] @ right[:2], values)
    found = FactorPanel(series, "em-pca").estimate([(2, 2)]).values[0, :MONTHS]
    assert explained_share(left[:, :2], found) > 1 - 1e-5


@pytest.mark.parametrize("shocks", [1, 2])
def test_dynamic_components_solve_the_generalised_eigenproblem(shocks):
    series = series_of(simulate()[1].to_numpy())
    values = series.estimation[:MONTHS]
    covs = {lag: values[lag:].T @ values[: MONTHS - lag] / MONTHS for lag in range(25)}
    covs |= {-lag: cov.T for lag, cov in covs.items()}
    common = 0
    for angle in 2 * np.pi * np.arange(-60, 61) / 121:
        spectrum = sum((1 - abs(lag) / 25) * cov * np.exp(-1j * angle * lag) for lag, cov in covs.items())
        powers, vectors = (part[..., -shocks:] for part in np.linalg.eigh(spectrum))
        common = common + (vectors * powers @ vectors.conj().T).real / 121
    weights = scipy.linalg.eigh(common, np.diag(np.diag(covs[0] - common)))[1][:, ::-1][:, :2]
    expected = values @ weights
    found = FactorPanel(series, "va-dpca").estimate([(2, shocks)]).values[0, :MONTHS]
    np.testing.assert_allclose(np.abs(found), np.abs(expected / expected.std(0)), atol=1e-7)


def test_the_factor_var_matches_statsmodels_order_and_coefficients():
    random = np.random.default_rng(2)
    path = np.zeros((240, 2))
    for t in range(2, 240):
        path[t] = 0.3 * path[t - 1] + [[0.4, 0.2], [-0.3, 0.3]] @ path[t - 2] + random.normal(size=2)
    found = jax.jit(two_step.fit_factor_var)(path, 2)
    order = VAR(path).select_order(6, trend="n").bic
    expected = VAR(path).fit(order, trend="n")
    assert found.order == order == 2
    np.testing.assert_allclose(found.coefficients[:, :4], expected.params.T, atol=1e-9)
    np.testing.assert_allclose(found.residual_cov, expected.sigma_u_mle, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "shocks"), [(1, 1), (3, 3), (2, 1), (4, 2)])
def test_the_criteria_find_the_true_numbers_of_factors_and_shocks(count, shocks, seed):
    random = np.random.default_rng(seed)
    dynamic = np.zeros((241, shocks))
    for t in range(1, 241):
        dynamic[t] = 0.3 * dynamic[t - 1] + random.normal(size=shocks)
    static = np.hstack([dynamic[1:], dynamic[:-1]])[:, :count]
    values = static @ random.normal(size=(count, 96)) + random.normal(size=(240, 96))
    values[:40, :10], values[-1, 50:] = np.nan, np.nan
    assert FactorPanel(series_of(values), "kfs-pca").size("auto", "auto") == (count, shocks)


def test_the_outlier_rule_moves_values_to_six_interquartile_ranges():
    values = np.array([[-100.0, 1], [1, 1], [2, 1], [3, 1], [100, 9], [np.nan, 1]])
    clipped = MARCELLINO_SCHUMACHER.apply(values)
    np.testing.assert_array_equal(clipped[:, 0], [-10, 1, 2, 3, 14, np.nan])
    np.testing.assert_array_equal(clipped[:, 1], values[:, 1])


@pytest.mark.parametrize(
    "estimator", [factors.fixed_weights_pca, factors.em_pca, factors.dynamic_pca, two_step.kalman_pca]
)
def test_estimators_lower_for_accelerators(estimator):
    values = pad_columns(series_of(ragged()).estimation)
    assert_lowers(lambda panel, sizes: estimator(panel, panel, sizes, 2, True), values, SIZES)


@pytest.mark.parametrize("estimator", ["va-dpca", "kfs-pca"])
def test_the_accelerator_mapping_gives_the_pools_factors(estimator):
    source, sizes = FactorPanel(series_of(ragged()), estimator), [(1, 1), (2, 1), (2, 2)]
    narrow = source.estimate(sizes).values
    with wide_mapping():
        np.testing.assert_allclose(source.estimate(sizes).values, narrow, atol=1e-7)


def test_too_many_factors_are_refused():
    with pytest.raises(jn.ModelError, match="3 factors need at least as many series"):
        FactorPanel(series_of(ragged()[:, :2]), "va-pca").size(3, None)
