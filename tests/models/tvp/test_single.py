import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from benchmarks import reference
from jaxnow.data.panel import build_panel
from jaxnow.models.tvp.batch import forecast_models
from jaxnow.models.tvp.inputs import TVPInputs, member_slots
from tests.support import factor_economy, load_economy

KAPPAS = ["kappa_m", "kappa_q", "kappa_c"]


def oracle(data, **options):
    return reference.forecast(data.frame, list(data.quarterly), data.target, list(data.periods), **options)


def test_every_reference_row_alone_and_in_a_batch(shared_data):
    germany = jn.load(shared_data / "germany20.toml")
    rows = pd.read_csv(shared_data.parent / "reference" / "tvp_dfm_germany20.csv")
    for (date, series, factors, lags, *kappas), wanted in rows.groupby(list(rows.columns[:7])):
        data, periods = germany.as_of(date), pd.PeriodIndex(wanted["period"], freq="Q")
        names = data.names if series == "all" else series.split()
        model = jn.TVPDFM(factors=factors, lags=lags, **dict(zip(KAPPAS, kappas, strict=True)))
        found = model.fit(data.select(names)).forecasts.loc[periods, ["mean", "sd"]]
        np.testing.assert_allclose(found, wanted[["mean", "sd"]], atol=1e-6, rtol=0)
        if factors == 3:
            inputs = TVPInputs(build_panel(data), data.names, factors, lags)
            members = member_slots(np.isin(data.names, names)[None], inputs.target)
            found = forecast_models([inputs], members, model.decays)[0][:, data.periods.get_indexer(periods)]
            np.testing.assert_allclose(np.hstack(found), wanted[["mean", "sd"]], atol=1e-6, rtol=0)


@pytest.mark.parametrize("seed", range(5))
def test_matches_plain_numpy_with_holes_and_any_decay(seed):
    random = np.random.default_rng(seed)
    monthly, gdp = factor_economy(seed)
    monthly = monthly.mask(random.random(monthly.shape) < 0.05)
    monthly.iloc[: random.integers(30), 4] = np.nan
    data = load_economy(monthly, gdp).as_of(pd.Timestamp("2013-06-01") + pd.Timedelta(days=37 * seed))
    kappas = dict(zip(KAPPAS, random.choice([0.8, 0.9, 0.97, 1], 3), strict=True))
    kappas["kappa_c"] = max(kappas["kappa_c"], 0.95)
    found = jn.TVPDFM(**kappas).fit(data).forecasts
    np.testing.assert_allclose(found[["mean", "sd"]], oracle(data, **kappas), atol=1e-8)


def test_more_lags_than_a_quarter_has_months_and_many_factors(economy):
    found = jn.TVPDFM(factors=4, lags=7).fit(economy).forecasts
    np.testing.assert_allclose(found[["mean", "sd"]], oracle(economy, k=4, p=7), atol=1e-7)


def test_paths_and_monthly_gdp(economy):
    result = jn.TVPDFM().fit(economy)
    tables, months = result.tables, len(economy.frame)
    shapes = {"factors": 3, "loadings": 21, "coefficients": 45, "volatilities": 7, "factor_volatilities": 3}
    assert {name: tables[name].shape for name in shapes} == {name: (months, n) for name, n in shapes.items()}
    # GDP's loadings are constant, so the months add up to every forecast quarter.
    summed = tables["monthly"]["mean"].rolling(5).apply(lambda values: values @ reference.WEIGHTS, raw=True)
    np.testing.assert_allclose(
        summed[economy.periods.asfreq("M", "end")], result.forecasts["mean"], atol=1e-9
    )
    assert summed.corr(economy.frame["gdp"]) > 0.8
    assert (tables["loadings"].filter(like="gdp on").iloc[-1] >= 0).all()
    for kind in ("factor-paths", "loading-paths", "coefficient-paths", "volatility-paths", "monthly"):
        assert result.plot(kind).axes[0].lines


def test_a_condition_at_its_expected_value_changes_only_the_spread(economy):
    model, period = jn.TVPDFM(), economy.periods[0]
    month = economy.frame["x0"].last_valid_index() + 1
    expected = (
        model.linear_forecast(model.prepare(economy), period).read(economy.frame).expected.at[month, "x0"]
    )
    base, same, high = (
        model.fit(economy.assuming(values)).forecasts.loc[period]
        for values in ({}, {("x0", month): expected}, {("x0", month): expected + 3})
    )
    assert same["mean"] == pytest.approx(base["mean"], abs=1e-9)
    assert same["sd"] < base["sd"]
    assert high["mean"] > base["mean"] + 0.01


def test_too_many_factors_and_repeated_series_are_named(economy):
    with pytest.raises(jn.OptionError, match=r"factors=3 is more than the model has series \(.*x0"):
        jn.TVPDFM().fit(economy.select(["x0"]))
    monthly, gdp = factor_economy()
    same = jn.load(monthly.apply(lambda _: monthly["x0"]), gdp, target="gdp", transform="level")
    with pytest.raises(jn.ModelError, match="repeat one another"):
        jn.TVPDFM().fit(same)


def test_impulse_responses_follow_the_last_parameters(economy):
    result = jn.TVPDFM(kappa_c=1).fit(economy)
    last = {name: table.iloc[-1] for name, table in result.tables.items()}
    found = result.impulse_responses(6, "factor 1", ["gdp", "x0"]).xs("factor 1")
    draws = result.responses
    assert draws.series[0] == "gdp" and (found["q05"] < found["q95"]).all()
    np.testing.assert_allclose(np.linalg.norm(draws.impact[0], axis=1), last["factor_volatilities"])
    signs = np.sign(np.diag(draws.impact[0]))
    for name in ("gdp", "x0"):
        loadings = last["loadings"].filter(like=f"{name} on").to_numpy() * economy.frame[name].std()
        on_impact = found.loc[(name, 0)]
        wanted = loadings @ (signs * draws.impact[0, :, 0])
        assert on_impact["mean"] == pytest.approx(
            wanted, abs=4 * on_impact["sd"] / len(draws.loadings) ** 0.5
        )
        assert on_impact["q05"] > 0
    drawn = signs[:, None] * draws.coefficients * np.tile(signs, 5)
    assert (np.abs(drawn.mean(0).ravel() - last["coefficients"]) < 0.3 * drawn.std(0).ravel()).all()


def test_an_unfinished_month_counts_less_than_a_known_one():
    """Its error variance s² adds to the variance of its surprise, as in Gaussian conditioning."""
    monthly, gdp = factor_economy()
    days = pd.date_range("2005-01-01", "2014-02-10", freq="B")
    noise = 3 * np.random.default_rng(0).normal(size=len(days))
    daily = pd.Series(monthly.pop("x5")[days.to_period("M")].to_numpy() + noise, days, name="x5")
    series = {name: {"lag_days": 20} for name in [*monthly, "gdp"]} | {"x5": {"lag_days": 0}}
    data = jn.load(monthly, daily, gdp, target="gdp", series=series, transform="level").as_of("2014-02-10")
    data, model, period = data.with_core(data.names), jn.TVPDFM(), pd.Period("2014Q1")
    estimate, error = data.frame.at["2014-02", "x5"], data.unfinished["x5"].sd
    found, space = (one.fit(data).forecasts[["mean", "sd"]] for one in (model, jn.DMA(history=0)))
    np.testing.assert_allclose(space, found, atol=1e-8)
    # The estimate's error costs its variance times its weight squared, less what other series tell of it.
    known = [
        model.fit(data.assuming({("x5", "2014-02"): estimate + d})).forecasts.loc[period] for d in (1, 2)
    ]
    weight = known[1]["mean"] - known[0]["mean"]
    assert 0 < found.at[period, "sd"] ** 2 - known[0]["sd"] ** 2 < (weight * error) ** 2
