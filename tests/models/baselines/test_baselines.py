import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

import jaxnow as jn
from jaxnow.core.own import as_model
from jaxnow.models.baselines import autoregression, bayesian
from tests.support import assert_lowers


def simulated(seed, slopes, size=90):
    random, values = np.random.default_rng(seed), np.zeros(size)
    for t in range(2, size):
        values[t] = 0.3 + np.dot(slopes, values[t - 2 : t][::-1]) + 0.5 * random.normal()
    return pd.Series(values, pd.period_range("1995Q1", periods=size, freq="Q"), name="gdp")


def loaded(gdp):
    return jn.load(gdp, target="gdp", transform="level", lag_days=30)


def test_mean_is_the_sample_mean_with_a_prediction_interval():
    gdp = simulated(0, [0.5, 0])
    rows = jn.Mean().fit(loaded(gdp)).forecasts
    np.testing.assert_allclose(rows["mean"], gdp.mean())
    np.testing.assert_allclose(rows["sd"], np.hypot(gdp.std(), stats.sem(gdp)))


@pytest.mark.parametrize(("slopes", "order"), [([0, 0], 0), ([0.7, 0], 1), ([0.3, 0.5], 1), ([0.2, -0.7], 2)])
def test_ar_chooses_and_forecasts_as_statsmodels_does(slopes, order):
    gdp = simulated(1, slopes)
    result = jn.AR().fit(loaded(gdp))
    assert result.details["lags"] == order == len(ar_select_order(gdp, 4, "bic").ar_lags or ())
    fitted = AutoReg(gdp, order).fit()
    expected = fitted.get_prediction(len(gdp), len(gdp) + len(result.forecasts) - 1)
    np.testing.assert_allclose(result.forecasts["mean"], expected.predicted_mean)
    unbiased = np.sqrt(fitted.nobs / (fitted.nobs - order - 1))
    np.testing.assert_allclose(result.forecasts["sd"], expected.se_mean * unbiased)


def test_ar_leaves_out_the_pairs_that_an_excluded_quarter_spoils():
    gdp = simulated(2, [0.6, 0])
    result = jn.AR(lags=1, exclude="2005Q2").fit(loaded(gdp))
    kept = gdp.mask(gdp.index == "2005Q2")
    pairs = pd.DataFrame({"before": kept.shift(), "after": kept}).dropna()
    line = stats.linregress(pairs["before"], pairs["after"])
    assert result.forecasts["mean"].iloc[0] == pytest.approx(line.intercept + line.slope * gdp.iloc[-1])


def test_bayes_ar_matches_a_gibbs_sampler_on_a_short_sample():
    gdp, random = simulated(3, [0.6, 0], size=16), np.random.default_rng(0)
    design, after = np.column_stack([np.ones(15), gdp[:-1]]), gdp.to_numpy()[1:]
    variance = np.ones(50_000)
    for _ in range(8):  # many short chains side by side
        covariance = np.linalg.inv(design.T @ design / variance[:, None, None] + np.diag([0, 1 / 3]))
        noise = np.linalg.cholesky(covariance) @ random.normal(size=(len(variance), 2, 1))
        coefficients = covariance @ (design.T @ after) / variance[:, None] + noise[..., 0]
        squares = ((after - coefficients @ design.T) ** 2).sum(1)
        variance = (0.01 + squares / 2) / random.gamma(1 + 15 / 2, size=len(variance))
    path = gdp.iloc[-1]
    for predictive in jn.BayesAR().fit(loaded(gdp)).predictive.values():
        path = coefficients[:, 0] + coefficients[:, 1] * path + random.normal(0, np.sqrt(variance))
        assert stats.kstest(path, predictive.cdf).pvalue > 0.001


@pytest.mark.parametrize("model", [jn.Mean(), jn.AR(lags=1), jn.BayesAR()], ids=lambda model: model.name)
def test_a_past_shock_does_not_bloat_the_bands(model):
    gdp = simulated(4, [0.5, 0])
    shocked = gdp + 12 * (gdp.index == "2010Q3") - 12 * (gdp.index == "2010Q2")
    calm, robust = (model.fit(loaded(series)).forecasts["sd"].iloc[0] for series in (gdp, shocked))
    assert robust == pytest.approx(calm, rel=0.05)


def test_too_many_lags_are_named():
    with pytest.raises(jn.DataError, match="too short for ar:lags=6"):
        jn.AR(lags=6).fit(loaded(simulated(0, [0.5, 0], size=12)))
    with pytest.raises(jn.OptionError, match="bic or a number"):
        jn.AR(lags="aic")


def test_the_baselines_lower_for_accelerators():
    values = simulated(0, [0.5, 0], size=20).to_numpy()
    assert_lowers(lambda v: autoregression.fit_autoregressions(v, 2), values)
    assert_lowers(autoregression.predict, values, 0.1, np.array([0.5]), 1.0)
    assert_lowers(lambda v: bayesian.predictive_components(bayesian.posterior(v), v[-1], 2), values)


class Returns:
    def __init__(self, answer):
        self.answer = answer

    def fit(self, data):
        return self.answer(data)


@pytest.mark.parametrize(
    ("answer", "sd"),
    [
        (lambda data: pd.Series(1.5, data.periods), 0),
        (lambda data: pd.DataFrame({"period": data.periods.astype(str), "mean": 1.5, "sd": 2}), 2),
        (lambda data: jn.Estimate(dict.fromkeys(data.periods, jn.normal(1.5, 3))), 3),
    ],
)
def test_a_users_class_may_return_a_series_a_table_or_an_estimate(answer, sd):
    result = as_model(Returns(answer)).fit(loaded(simulated(0, [0, 0])))
    assert result.model == "Returns"
    assert result.forecasts.loc["2017Q3", ["mean", "sd"]].tolist() == [1.5, sd]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda data: None, "returned a NoneType"),
        (lambda data: pd.Series([1.0]), "indexed by quarter"),
        (lambda data: pd.DataFrame({"mean": 1, "sd": -1}, data.periods), "negative sd"),
    ],
)
def test_a_users_class_that_returns_something_else_is_told_so(answer, message):
    with pytest.raises(jn.ModelError, match=message):
        as_model(Returns(answer)).fit(loaded(simulated(0, [0, 0])))
