"""Seasonal adjustment: its algebra, its calendar, and that it knows only what was published."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import jaxnow as jn
from jaxnow.cache import clear_memory
from jaxnow.data import descriptions
from jaxnow.data.seasonal import airline, calendar_effects, seats, x13
from jaxnow.data.seasonal.adjustment import adjust
from jaxnow.registry import parse_model
from tests.data.published import economy, load, seasonal

MONTHLY, GDP = economy(0)
HARD_SERIES = {"HOUSTNSA": "HOUST", "PERMITNSA": "PERMIT", "IPB50001N": "INDPRO", "PAYNSA": "PAYEMS"}


def filter_matrix(weights, count):
    return linalg.convolution_matrix(weights, count, "valid")


def covariance(one_sided, count):
    return linalg.toeplitz(np.r_[one_sided, np.zeros(count)][:count])


def adjusted(series, **options):
    per_year = 12 if series.index.freqstr == "M" else 4
    return adjust(series.index[0].ordinal, series.to_numpy(), per_year, **options)


def error(values, truth):
    """The root mean squared error of growth, in percent."""
    return 100 * np.nanstd(np.diff(np.log(values / np.asarray(truth))))


@pytest.mark.parametrize("per_year", [4, 12])
@pytest.mark.parametrize("thetas", [(0.4, 0.6), (-0.5, 0.3), (0.9, 0.95)])
def test_the_seasonal_component_is_that_of_mcelroys_dense_formula(per_year, thetas):
    model, count = airline.Airline(*thetas), 5 * per_year + 3
    of_u, of_v = seats.canonical(model, per_year)
    annual, trend = np.ones(per_year), np.array([1.0, -2, 1])
    whole = np.convolve(of_u, np.convolve(trend, trend)) + np.convolve(of_v, np.convolve(annual, annual))
    np.testing.assert_allclose(whole[per_year + 1 :], airline.autocovariances(model, per_year), atol=1e-9)
    spectrum = np.cos(np.linspace(0, np.pi, 2401)[:, None] * np.arange(1 - per_year, per_year)) @ of_u
    assert spectrum.min() == pytest.approx(0, abs=1e-8)

    def precision(weights, covariances):
        rows = filter_matrix(weights, count)
        return rows.T @ np.linalg.solve(covariance(covariances, len(rows)), rows)

    values = np.random.default_rng(0).normal(size=count).cumsum()
    rest = precision(trend, of_v[2:])
    dense = np.linalg.solve(precision(annual, of_u[per_year - 1 :]) + rest, rest @ values)
    np.testing.assert_allclose(seats.seasonal_component(model, values, per_year), dense, atol=1e-6)


def test_the_likelihood_is_that_of_statsmodels():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    values = np.log(seasonal(MONTHLY.mills).to_numpy())
    theirs = SARIMAX(
        100 * values,
        order=(0, 1, 1),
        seasonal_order=(0, 1, 1, 12),
        simple_differencing=True,
        concentrate_scale=True,
    )
    gaps = [
        airline.deviance(airline.Airline(*thetas), values, np.empty((len(values), 0)), 12)
        + 2 * theirs.loglike(-np.array(thetas))
        for thetas in [(0.3, 0.6), (-0.4, 0.9), (0.7, 0.2)]
    ]
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_the_first_outlier_is_the_one_that_adds_most_to_the_likelihood(seed):
    random, model = np.random.default_rng(seed), airline.Airline(0.3, 0.8)
    values = random.normal(size=30).cumsum()
    values[random.integers(1, 30) :][: 1 + 30 * (seed % 2)] += 15
    ages = np.arange(30)[:, None] - np.arange(30)
    shapes = np.hstack([ages == 0, ages >= 0, np.tril(0.7 ** (3 * np.abs(ages)))])
    deviances = [airline.deviance(model, values, shape[:, None], 4) for shape in shapes.T]
    found = airline._outliers(model, values, np.empty((30, 0)), 4)
    assert airline.deviance(model, values, found[:, :1], 4) == pytest.approx(min(deviances))


def test_the_calendar_is_right():
    known = ["1966-01-21", "1985-02-20", "1997-02-07", "2004-01-22", "2015-02-19", "2020-01-25", "2026-02-17"]
    found = calendar_effects.lunar_new_year(np.array([int(day[:4]) for day in known]))
    assert found.astype("M8[D]").astype(str).tolist() == known
    months = pd.period_range("2000-01", periods=240, freq="M")
    days = np.array([len(pd.bdate_range(month.start_time, month.end_time)) for month in months])
    contrast = days - 2.5 * (months.days_in_month.to_numpy() - days)
    ours = calendar_effects.regressors("working days", months[0].ordinal, 240, 12)[:, 0]
    assert np.ptp((ours - contrast).reshape(-1, 12), axis=0).max() < 1e-9
    # Good Friday to Easter Monday lay in March in 2016, and in April in 2017.
    easter = calendar_effects.regressors("Easter", pd.Period("2016Q1").ordinal, 8, 4)[:, 0]
    np.testing.assert_allclose(easter[:4] - easter[4:], [1, -1, 0, 0])


@pytest.mark.parametrize(
    ("effect", "size"),
    [("working days", 0.004), ("Easter", -0.04), ("lunar new year", -0.15), ("Eid al-Fitr", -0.1)],
)
def test_a_planted_calendar_effect_is_found_and_taken_out(effect, size):
    truth = MONTHLY.mills
    column = calendar_effects.regressors(effect, truth.index[0].ordinal, len(truth), 12)[:, 0]
    found = adjusted(seasonal(truth) * np.exp(size * column))
    assert effect in found.effects
    assert error(found.values, truth) < 0.3


@pytest.mark.parametrize("after", [1, 3, 30])
def test_a_lockdown_stays_in_the_series_and_out_of_the_pattern(after):
    calm = MONTHLY.mills[: len(MONTHLY) - 32 + after]
    truth = calm * np.exp(np.r_[np.zeros(len(calm) - after), -0.35 * 0.6 ** np.arange(after)])
    assert error(adjusted(seasonal(truth)).values, truth) < 1.2 * error(adjusted(seasonal(calm)).values, calm)


def test_gaps_balances_and_exact_patterns_are_adjusted():
    gappy = seasonal(MONTHLY.mills).mask((MONTHLY.index.month == 1) | (MONTHLY.index == "2012-06"))
    found = adjusted(gappy).values
    assert np.array_equal(np.isnan(found), gappy.isna()) and error(found, MONTHLY.mills) < 0.3
    exact = pd.Series(np.resize([-3.0, 1, 4, -2], len(GDP)) + 0.5 * np.arange(len(GDP)), GDP.index)
    np.testing.assert_allclose(adjusted(exact).values, 0.5 * np.arange(len(GDP)), atol=1e-6)
    assert np.ptp(adjusted(exact - 0.5 * np.arange(len(GDP))).values) == 0


def test_keys_ask_for_adjustment_or_forbid_it_and_results_name_the_basis(tmp_path):
    faint = seasonal(MONTHLY.mills, 0.001).to_frame()
    assert load(faint, GDP).members["mills"].seasonal is None
    assert load(faint, GDP, mills={"seasonal": True}).members["mills"].seasonal == "seats"
    raw = load(MONTHLY, seasonal(GDP), gdp={"seasonal": False})
    np.testing.assert_allclose(raw.quarters("gdp"), 100 * np.log(seasonal(GDP)).diff().dropna())
    assert "no seasonal adjustment" in raw.basis
    parse_model("ar").fit(load(MONTHLY, seasonal(GDP))).save(tmp_path)
    result = jn.load_result(tmp_path)
    assert "seasonally adjusted by SEATS's method" in result.basis and result.basis in " ".join(result.notes)


def test_a_series_too_short_to_adjust_is_left_out_with_a_reason():
    data = load(seasonal(MONTHLY.mills)[-30:].to_frame(), GDP, mills={"seasonal": True})
    assert data.frame.mills.isna().all() and "too short" in next(descriptions.doubts(data.members["mills"]))
    with pytest.raises(jn.DataError, match="needs 3 years"):
        load(MONTHLY, GDP[-10:], gdp={"seasonal": True})


@pytest.mark.parametrize("keys", [{}, {"seasonal": True}])
def test_adjustment_knows_nothing_published_later(keys):
    def known(spoil):
        random = np.random.default_rng(0)
        monthly, gdp = MONTHLY[["mills"]].apply(seasonal), seasonal(GDP)
        monthly.loc["2015-05":] *= np.exp(spoil * random.normal(size=monthly["2015-05":].shape))
        gdp["2015Q2":] *= np.exp(spoil * random.normal(size=len(gdp["2015Q2":])))
        clear_memory()
        with jn.settings(cache=False):
            data = load(monthly, gdp, mills=keys, gdp=keys)
            data.outcomes("gdp", "latest")
            then = data.as_of("2015-05-20")
            return then.frame.to_csv(), then.outcomes("gdp").to_csv(), then.notes, then.history_fingerprint

    assert known(0) == known(0.3)


def test_an_adjusted_targets_first_release_is_its_adjustment_on_that_day():
    data = load(MONTHLY, seasonal(GDP))
    first, latest = data.outcomes("gdp"), data.outcomes("gdp", "latest")
    for quarter in ("2013Q2", "2018Q4"):
        then = data.as_of(data.release_dates("gdp")[quarter])
        assert first[quarter] == then.quarters("gdp")[quarter] != latest[quarter]


def test_a_second_adjustment_comes_from_the_cache(monkeypatch):
    series = seasonal(MONTHLY.shops)
    before = adjusted(series).values
    clear_memory()
    monkeypatch.setattr(airline, "regress", None)
    np.testing.assert_array_equal(adjusted(series).values, before)


def test_the_hard_series_follow_the_official_adjustment(shared_data):
    data = jn.load(shared_data / "seasonal", transform="dlog", series=[*HARD_SERIES, *HARD_SERIES.values()])
    frame = data.frame[:"2019-12"]
    found = [frame[raw].corr(frame[official]) for raw, official in HARD_SERIES.items()]
    assert min(found) >= 0.84 and np.mean(found) >= 0.91
    assert {name for name in data.names if data.members[name].seasonal} == set(HARD_SERIES)
    for year in range(1992, 2022):
        members = data.as_of(str(year)).members
        assert {name for name in members if members[name].seasonal} == set(HARD_SERIES), year


@pytest.mark.parametrize("spec", [None, "us20.toml", "germany20.toml"])
def test_adjusted_data_are_left_as_they_are(spec, request):
    data = jn.load(request.getfixturevalue("shared_data") / spec) if spec else jn.load()
    for then in (data, *(data.as_of(f"{year}-06-15") for year in range(2003, 2022, 3))):
        members = then.members.items()
        named = {name for name, m in members if [*descriptions.findings(m), *descriptions.doubts(m)]}
        # FRED-MD's initial claims really are unadjusted in that vintage.
        assert named == ({"CLAIMSx"} if spec == "us20.toml" and then.date.year == 2015 else set())


def test_x13_agrees_with_the_truth_for_months_and_quarters():
    try:
        x13.find_program()
    except jn.DataError:
        pytest.skip("X-13 is not installed; see docs/seasonal.md")
    gappy = (1e9 * seasonal(MONTHLY.mills)).mask(MONTHLY.index == "2012-06")
    data = load(gappy.to_frame(), seasonal(GDP), mills={"seasonal": "x13"}, gdp={"seasonal": "x13"})
    assert "X-13" in data.basis
    assert error(data.levels("gdp").to_numpy(), GDP) < 0.3
    assert error(data.levels("mills").reindex(MONTHLY.index).to_numpy(), MONTHLY.mills) < 0.4


def test_an_absent_or_failing_x13_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("X13PATH", str(tmp_path))
    with pytest.raises(jn.DataError, match="conda install -c conda-forge x13as"):
        load(MONTHLY, GDP, gdp={"seasonal": "x13"})
    program = tmp_path / "x13as"
    program.write_text("#!/bin/sh\necho ' ERROR: Estimation failed to converge.'\n")
    program.chmod(0o755)
    with pytest.raises(jn.DataError, match=r"gdp.*Estimation failed to converge"):
        load(MONTHLY, GDP, gdp={"seasonal": "x13"}).quarters("gdp")
