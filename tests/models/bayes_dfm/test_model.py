"""`bayes-dfm` on an economy whose trend growth falls, with planted outliers."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.errors import OptionError
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.runtime import session

MONTHS = pd.period_range("2001-01", "2018-05", freq="M")
TREND = np.interp(np.arange(len(MONTHS)), [60, 130], [1.0, 0.2])
OUTLIERS = [("2005-03", "x1"), ("2011-08", "x4")]
EPISODE = pd.period_range("2014-03", "2014-05", freq="M")
MODEL = jn.BayesDFM(chains=2, draws=200, warmup=200, thin=1)


@pytest.fixture(scope="module")
def economy():
    """The last indicator trails the factor by a month, and the one before has a persistent term."""
    random = np.random.default_rng(0)
    shocks = random.normal(size=(len(MONTHS), 9)) * np.where(MONTHS.isin(EPISODE), 8, 1)[:, None]
    factor, own = shocks[:, 0], shocks[:, 1:] * [0.1, *[0.6] * 7]
    for month in range(1, len(MONTHS)):
        factor[month] += 0.6 * factor[month - 1]
        own[month, 6] += 0.8 * own[month - 1, 6]
    common = np.column_stack([0.06 * factor, *[factor] * 6, np.roll(factor, 1)])
    values = pd.DataFrame(common + own, MONTHS, ["gdp", *(f"x{i}" for i in range(1, 8))])
    for cell in OUTLIERS:
        values.loc[cell] += 9
    gdp = pd.Series(
        np.convolve(values.pop("gdp") + TREND / 3, GROWTH_WEIGHTS)[: len(MONTHS)], MONTHS, name="gdp"
    )
    gdp = gdp[MONTHS.month % 3 == 0].iloc[1:]
    series = {name: {"lag_days": 10} for name in values} | {"gdp": {"aggregation": "growth", "lag_days": 30}}
    return jn.load(
        values, gdp.set_axis(gdp.index.asfreq("Q")), target="gdp", transform="level", series=series
    )


@pytest.fixture(scope="module")
def fitted(economy):
    return MODEL.fit(economy)


def test_it_recovers_the_trend(economy, fitted):
    """Indicators are centred, so the trend also holds what the factor's sample mean adds to a quarter."""
    truth = TREND[3:] + 3 * 0.06 * economy.frame[["x2", "x3", "x5"]].mean(axis=None)
    trend = fitted.tables["trend"].loc[MONTHS[3:]]
    assert np.sqrt(((trend["mean"] - truth) ** 2).mean()) < 0.3 * TREND.std()
    assert (abs(trend["mean"] - truth) < 2 * trend["sd"]).mean() > 0.85
    assert fitted.details["trend"]["mean"] == pytest.approx(truth[-1], abs=0.2)


def test_it_recovers_the_outliers_and_the_episode(fitted):
    own, common = fitted.tables["outliers"], fitted.tables["common_outliers"].loc[: MONTHS[-1]]
    assert all(own.loc[cell] > 0.95 for cell in OUTLIERS)
    assert (own > 0.9).sum(axis=None).sum() <= len(OUTLIERS) + 2
    assert (common.loc[EPISODE, "scale"] > 3).all()
    assert common["probability"].drop(EPISODE).mean() < 0.03


def test_it_recovers_the_lag_and_the_persistence(fitted):
    loadings, own = fitted.tables["loadings"], fitted.tables["idiosyncratic"]
    assert loadings.loc["x7", "factor_1_lag_1"] > 4 * abs(loadings.loc["x7", "factor_1"])
    assert own.loc["x6", "persistence"] == pytest.approx(0.8, abs=0.12)
    np.testing.assert_allclose(own.loc[["x2", "x3", "x5"], "volatility"], 0.6, rtol=0.3)


def test_the_months_add_up_to_the_published_quarters(economy, fitted):
    months = fitted.tables["monthly"]["mean"]
    sums = pd.Series(np.convolve(months, GROWTH_WEIGHTS)[: len(months)], months.index)
    published = economy.frame["gdp"].dropna().iloc[1:]
    np.testing.assert_allclose(sums[published.index], published, atol=1e-8)


def test_an_outlier_in_the_targets_level_is_expected_to_be_undone(economy, fitted):
    """The next quarter undoes 58% of an outlier that came in January, and less of a later one."""
    frame = economy.frame.copy()
    frame.loc["2018-03", "gdp"] -= 4
    result = MODEL.fit(economy.with_frame(frame))
    rebound = result.forecasts["mean"].iloc[0] - fitted.forecasts["mean"].iloc[0]
    assert 0.2 * 4 < rebound < 0.65 * 4
    assert result.tables["outliers"].loc["2018-01":"2018-03", "gdp"].sum() > 0.9


def test_each_addition_can_be_switched_off(economy):
    off = dict.fromkeys(("trend", "volatility", "fat_tails", "common_outliers"), False)
    result = MODEL.with_options(idiosyncratic_lags=0, draws=20, warmup=20, **off).fit(economy)
    assert np.ptp(result.tables["trend"]["mean"]) < 1e-10
    assert not {"volatility", "outliers", "common_outliers"} & result.tables.keys()
    assert (result.state["chain.own_scale"] == 1).all()
    assert (result.state["chain.common_scale"] == 1).all()
    assert not result.state["chain.ar"][:, :8].any()
    assert not np.ptp(result.state["chain.log_volatility"], axis=1).any()


def test_a_scenario_moves_the_nowcast_its_way(economy, fitted):
    period = fitted.nowcast_period
    slump = MODEL.fit(economy.assuming({(f"x{i}", "2018-06"): -4 for i in range(1, 7)}))
    assert slump.predictive[period + 1].mean < fitted.predictive[period + 1].mean - 0.15


def test_news_is_nearly_all_explained_at_the_old_parameters(economy):
    news = jn.news(economy, MODEL, "2018-05-01", period="2018Q2")
    by_kind = news.impacts.groupby("kind")["impact"].sum()
    assert by_kind.sum() == pytest.approx(news.new - news.old)
    assert abs(by_kind["re-estimation"]) < 0.04
    assert set(news.impacts["series"]) >= {f"x{i}" for i in range(1, 8)}


def test_chains_continue_only_for_the_same_model(economy, fitted):
    brief = MODEL.with_options(draws=2, warmup=0)
    cold, warm = (brief.fit(economy, previous).posterior["nowcast"].values for previous in (None, fitted))
    assert not np.allclose(cold, warm)
    other = brief.with_options(trend=False)
    np.testing.assert_array_equal(
        *(other.fit(economy, p).posterior["nowcast"].values for p in (None, fitted))
    )


def test_it_saves_plots_and_opens_in_arviz(fitted, tmp_path):
    loaded = jn.load_result(fitted.save(tmp_path / "run"))
    assert loaded.to_arviz().posterior["trend"].shape == (2, 200)
    assert all(loaded.plot(kind).axes for kind in ("trend", "volatility", "outliers"))


@pytest.mark.parametrize(
    "options", [{}, {"loading_lags": 0, "idiosyncratic_lags": 2, "blocks": {"some": ["x1", "x2", "x3"]}}]
)
def test_the_pure_sampler_keeps_its_state_and_reads_as_fit_does(economy, options):
    pure, key = MODEL.with_options(**options).functional(economy), jax.random.key(0)
    with session():
        state = jax.eval_shape(pure.init, key)
        assert jax.eval_shape(pure.step, key, state)[0] == state
        record = jax.eval_shape(pure.record, key, state)
    assert record["nowcast"].shape == (len(pure.periods),)
    assert record["loadings"].shape == ((8, 1, 2) if options else (8, 2, 1))


@pytest.mark.parametrize("options", [{"factors": 0}, {"lags": 0}, {"loading_lags": -1}, {"blocks": 3}])
def test_bad_options_are_named(options):
    with pytest.raises(OptionError, match=f"bayes-dfm: {next(iter(options))}"):
        jn.BayesDFM(**options)


@pytest.mark.timeout(900)
def test_the_defaults_converge_on_the_sample():
    result = jn.BayesDFM().fit(jn.load())
    assert result.details["converged"], result.details["convergence"]["verdict"]
    assert result.tables["common_outliers"].loc["2020-04", "scale"] > 8


@pytest.mark.parametrize("target", ["monthly", "annual"])
def test_other_calendars_with_periods_left_out(economy, target):
    """Each target is a known sum of one indicator, so the open period can be told from its months."""
    values = economy.frame[["x1", "x2", "x3", "x5"]]
    noisy = values["x2"] + 0.05 * np.random.default_rng(1).normal(size=len(values))
    years = noisy.groupby(values.index.asfreq("Y")).mean().loc["2002":"2017"]
    own = noisy.iloc[:-1] if target == "monthly" else years.iloc[:-1]
    data = jn.load(
        {"y": own, "gdp": economy.by_period("gdp"), **{name: values[name] for name in values}},
        target="y",
        transform="level",
        series={name: {} for name in (*values, "gdp")} | {"y": {"aggregation": "mean"}},
    )
    result = MODEL.with_options(exclude="2009-02..2009-04").fit(data)
    truth = noisy if target == "monthly" else years
    found = result.predictive[truth.index[-1]]
    assert abs(found.mean - truth.iloc[-1]) < 2.5 * found.sd
    assert found.sd < 0.6 * truth.std()
