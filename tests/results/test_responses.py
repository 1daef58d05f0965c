import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import jaxnow as jn
from jaxnow.kernels.responses import impulse_responses
from jaxnow.results.responses import ResponseDraws

RANDOM = np.random.default_rng(0)
FIT = VAR(RANDOM.normal(size=(60, 3)).cumsum(0) @ RANDOM.normal(size=(3, 3))).fit(2)
COEFFICIENTS, IMPACT, EXPECTED = FIT.params[1:].T, np.linalg.cholesky(FIT.sigma_u), FIT.irf(8).orth_irfs
SIZES, NAMES = np.linspace(0, 2, 101), ["gdp", "b", "c"]


@pytest.fixture(scope="module")
def result():
    impacts = SIZES[:, None, None] * IMPACT
    draws = ResponseDraws(COEFFICIENTS[None], impacts, None, NAMES, NAMES, "Recursive.", "Scaled.", "Q")
    history = pd.Series([1.0], pd.PeriodIndex(["2019Q1"], freq="Q"))
    setting = {"model": "m", "target": "gdp", "as_of": pd.Timestamp("2019-05-01"), "history": history}
    return jn.Result({pd.Period("2019Q2"): jn.normal(0, 1)}, responses=draws, **setting)


def test_responses_are_those_of_statsmodels_and_have_gradients():
    loadings = RANDOM.normal(size=(5, 3))
    np.testing.assert_allclose(impulse_responses(COEFFICIENTS, IMPACT, 8, loadings), loadings @ EXPECTED)
    slope = jax.grad(lambda size: impulse_responses(COEFFICIENTS, size * IMPACT, 8).sum())(1.0)
    assert slope == pytest.approx(EXPECTED.sum())


def test_bands_are_quantiles_of_the_cumulated_draws_after_saving(result, tmp_path):
    table = jn.load_result(result.save(tmp_path)).impulse_responses(shocks="b", cumulative=True)
    paths = SIZES[:, None] * EXPECTED[:, 2, 1].cumsum()
    np.testing.assert_allclose(table.xs("b").xs("c")["q16"], np.quantile(paths, 0.16, axis=0))
    assert table.attrs == {"identification": "Recursive.", "bands": "Scaled.", "horizon": "quarter"}


def test_the_plot_has_a_column_for_each_shock(result):
    panels = result.plot("impulse_responses").axes
    assert len(panels) == 9
    np.testing.assert_allclose(panels[3].lines[-1].get_ydata(), EXPECTED[:, 1, 0])


def test_mistakes_are_named(result):
    with pytest.raises(jn.OptionError, match="no shock 'gpd'"):
        result.impulse_responses(shocks=["gpd"])
    with pytest.raises(jn.OptionError, match="from 0 to 600 quarters"):
        result.impulse_responses(-1)
    with pytest.raises(jn.OptionError, match="has no impulse responses"):
        dataclasses.replace(result, responses=None).impulse_responses()
