"""The MF-TVP-SV-VAR from a dataset to a result. Most of these tests share one compilation."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.report.plots.catalogue import available
from jaxnow.runtime.batches import wide_mapping
from tests.models.var import economy
from tests.models.var.economy import SHORT
from tests.support import assert_lowers

MODEL = jn.VAR(**SHORT)


@pytest.fixture(scope="module")
def data():
    return economy.load(*economy.frames())


@pytest.fixture(scope="module")
def result(data):
    return jn.VAR(**SHORT | {"draws": 100, "warmup": 200}).fit(data)


@pytest.fixture(scope="module")
def short(data):
    return MODEL.fit(data)


@pytest.fixture(scope="module")
def us(shared_data):
    return jn.load(shared_data / "us_var.toml")


def assert_finite(result):
    parts = [part for series in (result.predictive, *result.others.values()) for part in series.values()]
    assert all(np.isfinite(part.mean) and 0 < part.sd < np.inf for part in parts)
    assert all(np.isfinite(variable.values).all() for variable in result.posterior.values())


def test_every_draw_reproduces_the_published_quarters(result, data):
    assert economy.largest_miss(result, data) < 1e-8
    assert result.posterior["monthly"].values.std((0, 1)).min() > 0.02


def test_quarters_of_every_series_follow_from_their_months(result, data):
    months = result.posterior["monthly"].values[..., 0]
    row = list(result.coords["month"]).index("2016-12")
    quarter = months[..., row - 4 : row + 1] @ np.array([1, 2, 3, 2, 1]) / 3
    np.testing.assert_allclose(quarter, result.posterior["nowcast"].values[..., 0], atol=1e-10)
    assert list(result.others) == ["inflation", "jobless", "rate"]
    jobless = list(result.others["jobless"].values())
    assert jobless[0].mean == pytest.approx(data.frame["jobless"].iloc[-1], abs=0.3)
    assert jobless[0].sd < jobless[1].sd < jobless[2].sd


def test_metropolis_steps_adapt_and_are_reported(result):
    assert list(result.details["acceptance"]) == ["k_intercepts", "k_slopes", "k_volatility", "k_relations"]
    assert all(0.25 < rate < 0.55 for rate in result.details["acceptance"].values())


def test_a_fixed_hyperparameter_stays(data):
    fixed = jn.VAR(**SHORT, k_slopes=0.002, k_volatility=0.1).fit(data)
    draws = fixed.posterior["hyperparameter"].values.reshape(-1, 4)
    np.testing.assert_array_equal(draws[:, 1:3], np.broadcast_to([0.002, 0.1], (len(draws), 2)))
    assert draws[:, [0, 3]].std(0).min() > 0
    assert list(fixed.details["acceptance"]) == ["k_intercepts", "k_relations"]


def test_explosive_draws_are_counted_and_can_be_dropped():
    monthly, gdp = economy.frames()
    monthly["rate"] += np.linspace(0, 10, len(monthly)) ** 2
    data = economy.load(monthly, gdp)
    short = MODEL.fit(data)
    slopes = short.posterior["coefficients"].values[..., 1:].reshape(-1, 4, 16)
    radii = [np.abs(np.linalg.eigvals(np.vstack([top, np.eye(12, 16)]))).max() for top in slopes]
    assert 0 < short.details["explosive_draws"] == np.sum(np.array(radii) >= 1)
    dropped = jn.VAR(**SHORT, explosive="drop").fit(data)
    stable = short.posterior["nowcast"].values[..., 0].ravel()[np.array(radii) < 1]
    np.testing.assert_array_equal(dropped.predictive[data.periods[0]].values, stable)


@pytest.mark.parametrize("prior", ["minnesota", "paper"])
def test_scales_that_differ_a_thousandfold_change_only_the_units(data, prior):
    monthly, gdp = economy.frames()
    model = jn.VAR(**SHORT, prior=prior)
    scaled = model.fit(economy.load(monthly * [1e3, 1e-3, 1], gdp * 1e3))
    pd.testing.assert_frame_equal(scaled.forecasts / 1e3, model.fit(data).forecasts, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("stuck", [slice("2009-01", None), slice(None, "1980-01")], ids=["today", "training"])
@pytest.mark.parametrize("prior", [{}, {"training": 9}], ids=["default", "from training"])
def test_a_rate_stuck_at_zero(stuck, prior):
    monthly, gdp = economy.frames()
    monthly.loc[stuck, "rate"] = 0.0
    result = jn.VAR(**SHORT | {"warmup": 150} | prior).fit(economy.load(monthly, gdp))
    assert_finite(result)
    assert result.details["prior"] == ("paper" if stuck.start and prior else "minnesota")
    if stuck.start:
        assert all(abs(part.quantile(0.5)) < 0.1 for part in result.others["rate"].values())


def test_a_backtest_scores_every_series_warm_and_without_compiling(short):
    compiled = []

    def listen(event, *_, **__):
        compiled.append(event)

    data = economy.load(*economy.frames(), date="2017-03-01")
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run = jn.backtest(data, {"var": jn.VAR(**SHORT | {"draws": 10})}, "2016Q2", "2016Q2")
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not [event for event in compiled if "backend_compile" in event]
    assert list(run.details("var")["warm_start"]) == [False, True, True, True]
    scored = run.forecasts.dropna(subset=["actual", "crps"])
    assert set(scored["series"]) == {"gdp", "inflation", "jobless", "rate"}


def test_saved_states_keep_their_first_names(short):
    assert {"relations", "relation_drift"} <= short.state.keys()


def test_a_saved_result_plots_and_restarts(short, data, tmp_path):
    loaded = jn.load_result(short.save(tmp_path / "run"))
    plots = available(loaded)
    panels = {"fans": 4, "volatility": 4, "coefficients": 20, "hyperparameters": 4}
    assert {kind: len(plots[kind].draw(loaded).axes) for kind in panels} == panels
    assert jn.VAR(**SHORT | {"draws": 10}).fit(data, loaded).details["warm_start"]


def test_the_accelerator_mapping_in_parallel_over_time_gives_the_same_draws(data):
    model = jn.VAR(**SHORT | {"draws": 4, "warmup": 4})
    expected = model.fit(data)
    with wide_mapping():
        wide = model.fit(data)
    for name, variable in expected.posterior.items():
        np.testing.assert_allclose(
            wide.posterior[name].values, variable.values, rtol=1e-8, atol=1e-8, err_msg=name
        )


@pytest.mark.parametrize("name", ["q-sv-var", "mf-var"])
def test_sweep_and_forecast_lower_for_accelerators(name, data, monkeypatch):
    def lower(_, kernel, starts, task, **__):
        def draw(key, state, task):
            return kernel.record(key, kernel.step(key, state, task)[0], task)

        assert_lowers(draw, jax.random.key(0), jax.tree.map(lambda leaf: leaf[0], starts), task)
        raise StopIteration

    monkeypatch.setattr(jn.VAR, "sample", lower)
    with pytest.raises(StopIteration):
        jn.parse_model(name).fit(data.assuming({("gdp", "2016Q4"): 0.0}))


@pytest.mark.parametrize("prior", ["minnesota", "paper"])
def test_us_volatility_shows_the_great_moderation_and_2008(us, prior):
    result = jn.VAR(**SHORT | {"draws": 150, "warmup": 200}, prior=prior).fit(us.as_of("2017-10-15"))
    paths = result.tables["volatility"].pivot(columns="equation", values="median")
    assert paths.loc["1985":"2006", "gdp"].mean() < 0.7 * paths.loc["1970":"1983", "gdp"].mean()
    crisis = paths.loc["2008":"2009"].max() / paths.loc["2003":"2006"].mean()
    assert crisis["gdp"] > 1.1
    assert crisis["inflation"] > 1.8


@pytest.mark.parametrize("date", ["2020-05-15", "2020-07-15", "2020-11-15"])
@pytest.mark.parametrize("prior", ["minnesota", "paper"])
def test_us_vintages_of_2020(us, date, prior):
    data = us.as_of(date)
    result = jn.VAR(**SHORT, prior=prior).fit(data)
    assert_finite(result)
    assert economy.largest_miss(result, data) < 1e-8
    if date == "2020-07-15":
        assert result.predictive[pd.Period("2020Q2")].mean < -2


def test_a_past_pandemic_leaves_todays_forecast_alone(result):
    monthly, gdp = economy.frames()
    monthly.loc["2013-04", ["inflation", "jobless"]] += 10
    monthly.loc["2013-05":"2013-06", ["inflation", "jobless"]] += np.array([[-10, 5], [5, 2.5]])
    gdp["2013Q2":"2013Q3"] += [-10, 8]
    data = economy.load(monthly, gdp)
    shocked = jn.VAR(**SHORT | {"draws": 100, "warmup": 200}).fit(data)
    assert economy.largest_miss(shocked, data) < 1e-8
    np.testing.assert_allclose(shocked.forecasts["sd"], result.forecasts["sd"], rtol=0.25)
    np.testing.assert_allclose(shocked.forecasts["mean"], result.forecasts["mean"], atol=0.25)
