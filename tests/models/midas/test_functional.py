"""`functional`, contributions and impulse responses of the factor models and the MIDAS regressions."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree
from scipy import stats

import jaxnow as jn
from tests.models.dfm.test_dfm import vintage
from tests.models.midas.economy import economy
from tests.models.midas.test_frequencies import X, load

MODELS = {
    "dfm": "dfm:factors=2",
    "dfm-ar1": "dfm:lags=1,idiosyncratic=ar1",
    "two-step-dfm": "two-step-dfm:shocks=1",
    "midas": "midas:ar=true",
    "factor-midas": "factor-midas:factors=2,lags=6,projection=u,estimator=va-pca,ar=true",
    "bridge": "bridge:history=0",
    "quarterly-factor": "quarterly-factor:factors=2,lags=0",
}
REGRESSIONS = [*list(MODELS)[3:], "kalman-midas"]


@functools.cache
def fitted(name):
    text = MODELS.get(name, "factor-midas:factors=2,lags=6")
    # These data and sizes share their compiled programs with other tests.
    data = load("prices", *X) if name == "dfm-ar1" else vintage("2016-06-29") if name == "dfm" else economy()
    model = jn.parse_model(text).with_options(history=0)
    return model.fit(data), model.functional(data)


def with_holes(observations, seed):
    return np.where(np.random.default_rng(seed).random(observations.shape) < 0.1, np.nan, observations)


@pytest.mark.parametrize("name", MODELS)
def test_the_forecast_is_that_of_fit_under_jit_vmap_and_grad_with_any_holes(name):
    result, pure = fitted(name)
    found = pure.forecast(pure.params, pure.observations)
    np.testing.assert_allclose(found, [result.forecasts["mean"], result.forecasts.sd**2], atol=1e-7)

    random, (estimate, unravel) = np.random.default_rng(1), ravel_pytree((pure.params, pure.observations))
    point = ravel_pytree((pure.params, with_holes(pure.observations, 1)))[0]
    point, direction = point + 0.05 * random.normal(size=len(point)), random.normal(size=len(point))
    points = np.stack([estimate, point, point + 1e-6 * direction, point - 1e-6 * direction])

    def total(point):
        log_likelihood, (means, variances) = (
            pure.log_likelihood(*unravel(point)),
            pure.forecast(*unravel(point)),
        )
        return log_likelihood / 100 + (means + variances).sum(), (log_likelihood, means)

    (totals, (log_likelihoods, means)), gradients = jax.device_get(
        jax.jit(jax.vmap(jax.value_and_grad(total, has_aux=True)))(points)
    )
    np.testing.assert_allclose(means, [pure.forecast(*unravel(point))[0] for point in points], atol=1e-9)
    assert np.isfinite(gradients).all()
    assert gradients[1] @ direction == pytest.approx((totals[2] - totals[3]) / 2e-6, rel=1e-5)
    if "log_likelihood" in result.details:
        assert log_likelihoods[0] == pytest.approx(result.details["log_likelihood"], abs=1e-6)


@pytest.mark.parametrize("name", ["dfm", "dfm-ar1", "two-step-dfm"])
def test_any_parameters_are_valid(name):
    _, pure = fitted(name)
    random = np.random.default_rng(2)
    means, variances = pure.forecast(
        jax.tree.map(lambda leaf: 2 * random.normal(size=leaf.shape), pure.params), pure.observations
    )
    assert np.isfinite(means).all() and (variances > 0).all()


def test_the_likelihood_of_midas_is_that_of_its_residuals():
    result, pure = fitted("midas")
    table, sd = result.tables["regression"], result.history.std()
    scale = table.residual_sd / sd
    # Eight parameters: the intercept, the AR term, and a slope and two shapes for each of two indicators.
    expected = (table.quarters * stats.norm(0, scale).logpdf(0) - (table.quarters - 8) / 2).sum()
    assert float(pure.log_likelihood(pure.params, pure.observations)) == pytest.approx(expected)


def test_single_precision_is_enough():
    result, pure = fitted("two-step-dfm")
    assert pure.forecast(pure.params, pure.observations)[0].dtype == np.float64
    with jax.enable_x64(False):
        means, _ = pure.forecast(pure.params, pure.observations)
    assert means.dtype == np.float32
    np.testing.assert_allclose(means, result.forecasts["mean"], atol=1e-3)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_contribution_is_what_the_forecast_loses_with_the_series_at_its_mean(name):
    result, pure = fitted(name)
    table, observations = (
        result.tables["series_contributions"],
        pd.DataFrame(pure.observations, columns=pure.series),
    )
    np.testing.assert_allclose(table.sum(), result.forecasts["mean"], atol=1e-12)
    frame = economy().frame[list(pure.series)]
    means = frame.mean()
    if name == "quarterly-factor":
        means[:-1] = [economy().by_period(own)[: result.history.index[-1]].mean() for own in means.index[:-1]]
    for series in table.index[:-1][:4]:
        at_mean = observations.assign(**{series: 0 * observations[series] + means[series]}).to_numpy()
        change = result.forecasts["mean"] - np.asarray(pure.forecast(pure.params, at_mean)[0])
        # A bridge counts the mean that its autoregression forecasts toward the series too.
        np.testing.assert_allclose(table.loc[series], change, atol=0.01 if name == "bridge" else 1e-9)


@pytest.mark.parametrize(
    "model", [jn.DFM(lags=1, history=0), jn.TwoStepDFM(factors=1, history=0)], ids=["dfm", "two-step-dfm"]
)
def test_impulse_responses_cover_the_true_ones(model):
    table = model.fit(load("yearly", *X)).impulse_responses(6).droplevel("shock")
    truth = np.tile(0.7 ** np.arange(7), 4)
    assert list(table.index.unique("series")) == ["yearly", *X]
    assert ((table["mean"] - truth).abs() < 3 * table.sd + 0.1 * truth).all()
    # The standard error of an AR(1) coefficient of 0.7 on 428 months is 0.035.
    assert 0.03 < table.sd["x0", 1] < 0.09
