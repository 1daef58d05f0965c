"""`dfm` against statsmodels, on the two New York Fed vintages that statsmodels ships."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels

import jaxnow as jn
from jaxnow.models.dfm.em import run_em, starting_values
from tests.models.dfm.statsmodels_dfm import split, twin
from tests.support import assert_lowers

VINTAGES = Path(statsmodels.__file__).parent / "tsa/statespace/tests/results/frbny_nowcast/Nowcasting/data/US"
LABOUR, PRICES = ["PAYEMS", "UNRATE", "JTSJOL"], ["CPIAUCSL", "IR", "PPIFIS"]
MONTHLY = [*LABOUR, *PRICES, "INDPRO", "RSAFS", "HOUST", "DGORDER", "TTLCONS", "GACDFSA066MSFRBPHI"]
QUARTERLY = ["GDPC1", "ULCNFB"]
PLAIN = {"history": 0, "outliers": "none"}
MODELS = {
    "white": jn.DFM(factors=2, **PLAIN),
    "blocks": jn.DFM(factors=1, lags=1, blocks={"labour": [*LABOUR, "ULCNFB"]}, idiosyncratic="ar1", **PLAIN),
}
Q3 = pd.Period("2016Q3")
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def vintage(date, holes=False):
    """From 2000 on. PPIFIS and JTSJOL start late."""
    levels = pd.read_csv(VINTAGES / f"{date}.csv", index_col="Date")[MONTHLY + QUARTERLY]
    levels.index = pd.period_range("1985-01", periods=len(levels), freq="M")
    values = 100 * np.log(levels.clip(lower=1)).diff()
    values["UNRATE"], values["GACDFSA066MSFRBPHI"] = levels.UNRATE.diff(), levels.GACDFSA066MSFRBPHI
    if holes:
        values.loc["2005-03":"2005-06", "INDPRO"] = values.loc["2005-05", ["HOUST", "PAYEMS"]] = np.nan
    quarters = 100 * np.log(levels[QUARTERLY].iloc[2::3]).diff()["2000":]
    growth = {name: {"aggregation": "growth"} for name in QUARTERLY}
    series = {name: {"group": "labour" if name in LABOUR else "other"} for name in MONTHLY} | growth
    quarters.index = quarters.index.asfreq("Q")
    return jn.load(
        values[MONTHLY]["2000":], quarters, target="GDPC1", series=series, transform="level", lag_days=0
    )


@pytest.fixture(scope="module")
def june():
    return vintage("2016-06-29", holes=True)


@each_model
def test_likelihood_and_forecasts_equal_statsmodels_at_the_same_parameters(june, model):
    result = model.fit(june)
    theirs, parameters = twin(june, model, result)
    smoothed = theirs.smooth(parameters)
    assert result.details["log_likelihood"] == pytest.approx(smoothed.llf, abs=1e-6)
    ends = june.periods.asfreq("M", "end")
    prediction = smoothed.get_prediction(ends[0], ends[-1], information_set="smoothed")
    for name, found in (("GDPC1", result.predictive), ("ULCNFB", result.others["ULCNFB"])):
        means, sds = np.array([(part.mean, part.sd) for part in found.values()]).T
        np.testing.assert_allclose(means, prediction.predicted_mean[name][ends], atol=1e-7)
        np.testing.assert_allclose(sds, prediction.se_mean[name][ends], atol=1e-6)


@each_model
def test_em_climbs_at_least_as_high_as_statsmodels(june, model):
    result = model.fit(june)
    theirs, _ = twin(june, model, result)
    assert result.details["converged"]
    assert result.details["log_likelihood"] >= theirs.loglike(theirs.fit_em(disp=False, return_params=True))


@each_model
def test_the_likelihood_never_falls_and_an_early_stop_is_reported(june, model):
    results = [dataclasses.replace(model, iterations=count).fit(june) for count in range(1, 12)]
    assert (np.diff([result.details["log_likelihood"] for result in results]) >= 0).all()
    assert not results[2].details["converged"] and "without converging" in results[2].notes[-1]
    assert "has NOT converged" in str(results[2].summary())


@each_model
def test_news_equals_statsmodels_on_the_new_york_fed_vintages(june, model):
    july = vintage("2016-07-29", holes=True)
    found = jn.news(july, model, june, july, Q3)
    result = model.fit(june)
    theirs, parameters = twin(june, model, result)
    before = theirs.smooth(parameters)
    monthly, quarterly = split(july, result.tables["loadings"].index)
    after = before.apply(monthly, endog_quarterly=quarterly, retain_standardization=True)
    expected = after.news(
        before, impact_date="2016-09", impacted_variable="GDPC1", comparison_type="previous"
    )

    impacts = found.impacts.groupby("kind").impact.sum()
    totals = expected.impacts.iloc[0]
    assert found.old == pytest.approx(totals["estimate (prev)"], abs=1e-7)
    assert impacts["revision"] == pytest.approx(totals["impact of revisions"], abs=1e-7)
    assert found.new - impacts["re-estimation"] == pytest.approx(totals["estimate (new)"], abs=1e-7)
    releases = found.impacts[found.impacts.kind == "release"]
    releases = releases.set_index([releases.period.map(lambda period: period.asfreq("M", "end")), "series"])
    details = expected.details_by_impact.droplevel([0, 1])
    assert len(releases) == len(details) > 10
    np.testing.assert_allclose(
        releases.loc[details.index, ["actual", "expected", "weight", "impact"]],
        details[["observed", "forecast (prev)", "weight", "impact"]],
        atol=1e-6,
    )


@each_model
def test_a_condition_acts_as_a_release_at_the_same_parameters(june, model):
    scenario = june.assuming({("INDPRO", "2016-06"): -3.0, ("ULCNFB", "2016Q2"): 1.0})
    plain, assumed = (model.fit(data).predictive[Q3] for data in (june, scenario))
    linear = model.linear_forecast(model.prepare(june), Q3)
    assert assumed.mean == pytest.approx(linear.read(model.prepare(scenario).scenario).forecast, abs=1e-8)
    assert assumed.mean != pytest.approx(plain.mean, abs=0.01) and assumed.sd < plain.sd


def test_a_past_shock_stays_out_and_todays_moves_the_nowcast(june):
    model, frame = jn.DFM(factors=2, history=0), june.frame
    slump = -25 * frame[MONTHLY].std() * np.sign(frame[MONTHLY].corrwith(frame.PAYEMS))
    past, today = frame.copy(), frame.copy()
    past.loc["2012-04", MONTHLY] += slump
    today.loc["2016-05", MONTHLY] += slump
    plain, later, now = (model.fit(june.with_frame(part)).forecasts.iloc[0] for part in (frame, past, today))
    assert abs(later["mean"] - plain["mean"]) < 0.05 and later.sd == pytest.approx(plain.sd, rel=0.05)
    assert now["mean"] < plain["mean"] - 5 * plain.sd


def test_duplicated_series_leave_a_finite_nowcast(june):
    frame = june.frame.assign(HOUST=lambda values: 2 * values.INDPRO)
    result = MODELS["white"].fit(june.with_frame(frame))
    assert abs(result.forecasts["mean"].iloc[0]) < 2 and 0.2 < result.forecasts.sd.iloc[0] < 1


def test_blocks_come_from_the_groups_of_a_spec(june):
    model = jn.parse_model("dfm:factors=1,blocks=groups")
    setup = model.set_up(model.prepare(june))
    assert setup.factor_names == ["global 1", "labour 1", "other 1"]
    assert [
        name for name, row in zip(setup.names, setup.structure.loadings, strict=False) if row[1]
    ] == LABOUR


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": "labor"}, "Did you mean 'labour'"),
        ({"blocks": {"a": ["PAYEMS"]}}, "block a has fewer than 2"),
        ({"blocks": {"a": ["PAYEMZ", "IR"]}}, "Did you mean 'PAYEMS'"),
        ({"blocks": ["labour"]}, "blocks must be"),
        ({"factors": 13}, "as many monthly series as factors"),
        ({"factors": 0}, "factors must be at least 1"),
        ({"idiosyncratic": "ar2"}, "one of white, ar1"),
    ],
)
def test_bad_options_are_named(june, options, message):
    with pytest.raises(jn.JaxnowError, match=message):
        jn.DFM(**options).fit(june)


def test_em_lowers_for_accelerators(june):
    setup = MODELS["blocks"].set_up(MODELS["blocks"].prepare(june))
    assert_lowers(
        lambda *data: run_em(starting_values(*data), *data, 10, 1e-7), setup.estimation, setup.structure
    )
