"""The array functions against dense Gaussian algebra."""

import jax
import numpy as np
from scipy.linalg import solve_triangular

import jaxnow as jn
from jaxnow.models.components import bridges, system
from jaxnow.models.components.monthly import MEMORY
from jaxnow.models.components.regression import shrunk_regression
from tests.models.components.accounts import LATE


def test_whitening_is_generalised_least_squares():
    random, drift, persistence, ahead = np.random.default_rng(0), 0.1, 0.6, 3
    table, seen = random.normal(size=(20, 2)), np.setdiff1d(np.arange(17), [0, 7, 16])
    table[np.setdiff1d(np.arange(20), seen)] = np.nan
    errors, precisions, forecasts, covariance = jax.jit(bridges._whitened, static_argnums=3)(
        table, drift, persistence, ahead
    )
    t = np.arange(1, 21)
    dense = (
        1e4 + drift * np.minimum.outer(t, t) + persistence ** np.abs(t[:, None] - t) / (1 - persistence**2)
    )
    inside, cross = dense[np.ix_(seen, seen)], dense[-ahead:, seen]
    lower = np.linalg.cholesky(inside)
    np.testing.assert_allclose(errors[seen], solve_triangular(lower, table[seen], lower=True), atol=1e-8)
    np.testing.assert_allclose(precisions[seen], np.diagonal(lower) ** -2, rtol=1e-8)
    np.testing.assert_allclose(forecasts, cross @ np.linalg.solve(inside, table[seen]), atol=1e-8)
    left = dense[-ahead:, -ahead:] - cross @ np.linalg.solve(inside, cross.T)
    np.testing.assert_allclose(covariance, left, atol=1e-8)


def test_the_regression_keeps_a_strong_regressor_and_ignores_an_outlier():
    random = np.random.default_rng(0)
    design = random.normal(size=(200, 12))
    outcome = 0.9 * design[:, 0] + 0.4 * random.normal(size=200)
    clean = np.linalg.lstsq(design, outcome)[0]
    outcome[5] += 30
    fit = jax.jit(shrunk_regression, static_argnums=4)(design, outcome, np.ones(200), np.full(12, 0.03), 8)
    assert abs(fit.coefficients[0] - clean[0]) < 0.02
    assert np.linalg.norm(fit.coefficients[1:]) < 0.7 * np.linalg.norm(clean[1:])
    assert 0.35 < np.sqrt(fit.variance) < 0.48


def test_missing_months_are_the_conditional_means_of_the_triangular_var(noisy_data):
    """With a hole, and a value assumed two months on, which also tells of the months before it."""
    model = jn.Components(history=0)
    fitted = model._fitted(model.prepare(noisy_data.as_of(LATE).assuming({("sales", "2018-08"): 1.0})))
    known, var = fitted.inputs.known(fitted.inputs.panel.scenario), fitted.fit.monthly
    known.months[fitted.inputs.recent_months.get_loc("2018-04"), 2] = np.nan
    values = var.standardised(known.months)[: fitted.inputs.recent_months.get_loc("2018-08") + 1]
    values[:MEMORY] = np.nan_to_num(values[:MEMORY])
    missing = np.isnan(values)

    def shocks(guess):
        z = values.copy()
        z[missing] = guess
        rows = []
        for t in range(MEMORY, len(z)):
            own = np.column_stack([np.ones(z.shape[1]), z[t - 3 : t][::-1].T, z[t - MEMORY : t].mean(0)])
            common = var.dynamics[:, 5:] @ (z[t - 3 : t].mean(0) @ var.factor_weights)
            rows.append(z[t] - var.contemporaneous @ z[t] - (var.dynamics[:, :5] * own).sum(1) - common)
        return (np.array(rows) / var.shock_sd).ravel()

    base = shocks(np.zeros(missing.sum()))
    slopes = np.array([shocks(unit) - base for unit in np.eye(missing.sum())]).T
    found = var.standardised(fitted.forecast(system.Known(*known)).expected.months)[: len(values)]
    np.testing.assert_allclose(found[missing], np.linalg.lstsq(slopes, -base)[0], atol=1e-7)
