"""The Minnesota prior against dummy observations, and its tightness against the marginal likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxnow as jn
from tests.models.var import economy


@pytest.fixture(scope="module")
def data():
    """The rate has a unit root. Unemployment persists like a survey: for months, not for a year."""
    monthly, gdp = economy.frames()
    monthly["rate"] += np.random.default_rng(1).normal(0, 0.5, len(monthly)).cumsum()
    monthly["jobless"] -= 0.9 * monthly["jobless"].shift(12).fillna(6)
    return economy.load(monthly, gdp)


def prior_of(text, data):
    model = jn.parse_model(text)
    return model._set_up(model.prepare(data)).problem.data.prior


def test_only_the_lags_of_a_series_near_a_unit_root_get_a_dummy_observation(data):
    plain, summed = (prior_of(f"mf-var:sum_of_coefficients={share}", data) for share in ("none", 0.5))
    assert np.diag(plain.coefficient_mean[:, 1:]).tolist() == [0, 0, 1, 1]
    dummy = np.r_[0, np.tile([0, 0, 0, 1], 4)] * np.sqrt(plain.covariance_scale[3, 3]) / (0.5 * 0.2)
    added = summed.regressor_precision - plain.regressor_precision
    np.testing.assert_allclose(added, np.outer(dummy, dummy), atol=1e-9)


@pytest.mark.parametrize(("name", "share"), [("mf-var", 0.03), ("q-var", 0.1), ("mf-sv-var", "none")])
def test_only_constant_vars_shrink_the_sums_by_default(data, name, share):
    default, chosen = (prior_of(text, data) for text in (name, f"{name}:sum_of_coefficients={share}"))
    np.testing.assert_array_equal(default.regressor_precision, chosen.regressor_precision)


def test_the_estimated_tightness_follows_the_marginal_likelihood(data):
    model = jn.parse_model("q-var:tightness=estimated,chains=2,draws=1000,warmup=50")
    layout = model._set_up(model.prepare(data)).outlook.layout
    values = layout.standardised(layout.table.dropna())
    design, target = np.column_stack([np.ones(len(values) - 2), values[1:-1], values[:-2]]), values[2:]

    def log_likelihood(tightness):
        """The data are matrix t, given the prior of a model with this tightness fixed."""
        prior = unit._replace(regressor_root=unit.regressor_root * np.r_[1, [tightness] * 8][:, None])
        rows = np.eye(len(design)) + design @ prior.regressor_root @ (design @ prior.regressor_root).T
        errors = target - design @ prior.coefficient_mean.T
        squares = prior.covariance_scale + errors.T @ np.linalg.solve(rows, errors)
        freedom = prior.covariance_freedom + len(design)
        return -2 * np.linalg.slogdet(rows)[1] - freedom / 2 * np.linalg.slogdet(squares)[1]

    unit, grid = prior_of("q-var:tightness=1", data), np.linspace(0.05, 2, 80)
    logs = [log_likelihood(value) for value in grid] + stats.invgamma.logpdf(grid**2, 0.5, scale=0.01)
    weights = grid * np.exp(logs - logs.max())
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))

    result = model.fit(data)
    draws = result.posterior["tightness"].values
    assert (result.details["tightness"], draws.std()) == pytest.approx((mean, sd), abs=0.1 * sd)
    assert "tightness" in pd.unique(result.tables["diagnostics"].iloc[:, 0])
