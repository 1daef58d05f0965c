"""The single models of the family, as a user calls them."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import jaxnow as jn
from jaxnow.report.plots.catalogue import available
from tests.models.midas.economy import economy, simulate
from tests.support import cli, load_economy

MODELS = {
    "midas": jn.MIDAS(history=0),
    "factor-midas": jn.FactorMIDAS(factors=2, lags=6, history=0),
    "two-step-dfm": jn.TwoStepDFM(history=0),
    "bridge": jn.Bridge(history=0),
    "quarterly-factor": jn.QuarterlyFactor(factors=2, lags=0, history=0),
    "subset-midas": jn.SubsetMIDAS(history=0),
}
Q2 = pd.Period("2018Q2")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("date", "kinds"),
    [
        ("2018-01-25", ["backcast", "nowcast", "forecast", "forecast"]),
        ("2018-02-25", ["nowcast", "forecast", "forecast"]),
        ("2018-03-25", ["nowcast", "forecast", "forecast"]),
    ],
)
def test_one_call_gives_every_quarter_whatever_the_month(name, date, kinds):
    result = MODELS[name].fit(economy(date))
    table = result.forecasts
    assert [result.kind(period) for period in table.index] == kinds
    assert table.sd.iloc[0] < table.sd.iloc[-1] < 1.2 * result.history.std()
    assert abs(table["mean"].iloc[0] - simulate()[2][table.index[0]]) < 3 * table.sd.iloc[0]


def test_each_indicator_enters_with_its_own_lead():
    newest = MODELS["midas"].fit(economy("2018-04-25")).tables["regressors"].newest_month.astype(str)
    assert newest[Q2].to_dict() == {"x0": "2018-03", "x2": "2018-02"}
    # A backcast takes nothing from after its quarter.
    newest = MODELS["midas"].fit(economy("2018-05-10")).tables["regressors"].newest_month.astype(str)
    assert newest[Q2 - 1].to_dict() == {"x0": "2018-03", "x2": "2018-03"}
    assert newest[Q2].to_dict() == {"x0": "2018-04", "x2": "2018-03"}


@pytest.mark.parametrize("name", MODELS)
def test_forecasts_follow_the_targets_units_and_ignore_the_indicators(name):
    _, monthly, gdp = simulate()
    rescaled = load_economy(3 - monthly * np.arange(1, 25), 100 * gdp + 7, core=("x0", "x2"))
    found, plain = (MODELS[name].fit(data).forecasts for data in (rescaled.as_of("2018-05-25"), economy()))
    np.testing.assert_allclose((found["mean"] - 7) / 100, plain["mean"], atol=1e-6)
    np.testing.assert_allclose(found.sd / 100, plain.sd, atol=1e-6)


def test_a_distant_backcast_on_realigned_factors_still_sees_its_quarter():
    _, monthly, gdp = simulate()
    data = load_economy(monthly, gdp[:"2016Q4"]).as_of("2018-05-25")
    result = jn.FactorMIDAS(factors=2, lags=6, estimator="va-pca", history=0).fit(data)
    assert str(result.tables["regressors"].newest_month.iloc[0]) == "2017-05"
    assert result.forecasts.sd.iloc[0] < 0.6 * gdp.std()


def shocked(first, date):
    """A collapse of 25 standard deviations and its rebound."""
    _, monthly, gdp = simulate()
    monthly, gdp, month = monthly.copy(), gdp.copy(), pd.Period(first)
    monthly.loc[month] -= 40
    monthly.loc[month + 2] += 30
    gdp[month.asfreq("Q")] -= 8
    return load_economy(monthly, gdp, core=("x0", "x2")).as_of(date)


@pytest.mark.parametrize("name", MODELS)
def test_a_past_shock_leaves_later_nowcasts_and_bands_alone(name):
    found, plain = (
        MODELS[name].fit(data).forecasts.iloc[0] for data in (shocked("2014-04", "2018-05-25"), economy())
    )
    assert abs(found["mean"] - plain["mean"]) < 0.25 * plain.sd
    assert found.sd == pytest.approx(plain.sd, rel=0.1)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "quarterly-factor"])
def test_todays_shock_moves_todays_nowcast(name):
    assert MODELS[name].fit(shocked("2018-04", "2018-06-10")).predictive[Q2].mean < -2


def test_the_bridge_is_ols_on_quarters_completed_by_an_autoregression():
    data = economy()
    result = jn.Bridge(indicators="x0", history=0).fit(data)
    series = data.frame.x0.dropna()
    order = len(ar_select_order(series.to_numpy(), 6).ar_lags)
    coming = AutoReg(series.to_numpy(), order).fit().forecast(8)
    completed = pd.Series(np.r_[series, coming], pd.period_range(series.index[0], "2018-12", freq="M"))
    quarters = completed.rolling(3).mean()
    design = sm.add_constant(quarters.iloc[2::3].dropna().rename(lambda month: month.asfreq("Q")))
    gdp = data.quarters("gdp")
    fit = sm.OLS(gdp, design.loc[gdp.index]).fit()
    np.testing.assert_allclose(result.forecasts["mean"], design.loc[data.periods] @ fit.params, atol=1e-9)
    assert (result.forecasts.sd > np.sqrt(fit.scale)).all()


def test_the_quarterly_factor_model_is_ols_on_components_of_quarters():
    data = economy()
    gdp = data.quarters("gdp")
    quarters = pd.DataFrame({name: data.quarters(name) for name in data.monthly})[: gdp.index[-1]]
    design = sm.add_constant(sm.PCA(quarters, 2).factors.assign(gdp=gdp)).dropna()
    result = MODELS["quarterly-factor"].fit(data)
    for step, period in enumerate(data.periods, 1):
        fit = sm.OLS(gdp.shift(-step)[design.index], design, missing="drop").fit()
        assert result.predictive[period].mean == pytest.approx(design.iloc[-1] @ fit.params, abs=1e-9)


@pytest.mark.parametrize("shocks", [1, 2])
def test_the_two_step_nowcast_is_statsmodels_smoother_on_the_same_system(shocks):
    model, data = jn.TwoStepDFM(shocks=shocks, history=0), economy()
    scenario = data.assuming({("x0", "2018-05"): -3.0, ("x5", "2018-08"): 2.0})
    linear = model.linear_forecast(model.prepare(data), Q2)
    system, months = linear.system, pd.period_range(linear.start, "2018-12", freq="M")
    assert np.linalg.matrix_rank(system.state_noise[0]) == shocks
    smoother = KalmanSmoother(len(linear.names), len(system.initial_mean))
    frame = model.prepare(scenario).scenario.reindex(months)[list(linear.names)]
    smoother.bind(np.ascontiguousarray((frame - linear.center) / linear.scale))
    smoother["design"], smoother["obs_cov"] = system.design[0], np.diag(system.obs_noise[0])
    smoother["transition"], smoother["state_cov"] = system.transition[0], system.state_noise[0]
    smoother["selection"] = np.eye(len(system.initial_mean))
    smoother.initialize_stationary()
    smoothed, row = smoother.smooth(), system.design[0, -1]
    means = linear.center[-1] + linear.scale[-1] * row @ smoothed.smoothed_state
    variances = np.einsum("i,ijt,j->t", row, smoothed.smoothed_state_cov, row) + system.obs_noise[0, -1]
    found = model.fit(scenario).forecasts
    np.testing.assert_allclose(found["mean"], means[-7::3], atol=1e-7)
    np.testing.assert_allclose(found.sd, linear.scale[-1] * np.sqrt(variances[-7::3]), atol=1e-7)
    assert linear.read(data.frame).forecast == pytest.approx(model.fit(data).predictive[Q2].mean, abs=1e-7)


@pytest.mark.parametrize("model", [jn.MIDAS, jn.Bridge])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: 1 - 2 * x, "x0, odd are collinear"),
        (lambda x: (x**2).where(x.index >= "2016-06"), "x0, odd is too short"),
        (lambda x: (x**2).where(x.index < "2015-01"), "odd has had no value for over 12 months"),
    ],
)
def test_an_unusable_indicator_gives_a_named_error(model, change, message):
    with pytest.raises(jn.ModelError, match=message):
        model(indicators="x0+odd").fit(economy(odd=change(simulate()[1].x0)))


def test_without_a_core_the_best_indicator_is_named():
    _, monthly, gdp = simulate()
    data = load_economy(monthly, gdp, core=()).as_of("2018-05-25")
    best = max(data.monthly, key=lambda name: abs(data.quarters(name).corr(data.quarters("gdp"))))
    result = MODELS["midas"].fit(data)
    assert result.details["indicators"] == [best] and any(best in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("midas:indicators=INDPR0", "Did you mean 'INDPRO'"),
        ("midas:indicators=gdp", "gdp is the target"),
        ("midas:projection=smooth,ar=true", "has no AR term"),
        ("midas:lags=0", "lags must be from 1"),
        ("bridge:history=-1", "history must be"),
        ("factor-midas:estimator=kfs", "Did you mean 'kfs-pca'"),
        ("factor-midas:factors=2,shocks=3", "must not exceed factors"),
        ("factor-midas:estimator=em-pca,shocks=1", "em-pca is static"),
        ("two-step-dfm:factors=many", "factors must be auto or a number"),
        ("quarterly-factor:lags=-1", "lags must be auto or from 0"),
        ("factor-midas:lags=61", "lags must be at most 60"),
        ("dfm:iterations=99999999999999999999", "iterations must be at most 10,000,000"),
        ("midas-pool:weights=bic", "weights must be one of"),
        ("midas-pool:estimator=va-pca+pca", "estimator must name some of"),
    ],
)
def test_a_bad_option_is_named(text, message):
    run = cli("nowcast", "--model", text)
    assert run.code == 2 and message in " ".join(run.err.split())


@pytest.mark.parametrize("name", MODELS)
def test_a_result_survives_saving_and_draws_its_plots(name, tmp_path):
    result = MODELS[name].fit(economy())
    assert jn.parse_model(result.model) == MODELS[name]
    loaded = jn.load_result(result.save(tmp_path))
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    for key, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[key], table, check_index_type=False)
    assert all(loaded.plot(kind).axes for kind in available(loaded))
