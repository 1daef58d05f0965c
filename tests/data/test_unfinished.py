"""Weekly and daily series count from their publication, as an estimate of the month under way."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data.checks import warnings
from jaxnow.data.panel import build_panel
from jaxnow.data.suspects import suspects

RULES = ("mean", "sum", "last")


def path(kind, step, seed=0):
    days, random = pd.date_range("1995-01-01", "2019-12-31", freq=step), np.random.default_rng(seed)
    shocks, years = random.normal(size=len(days)), (days - days[0]).days.to_numpy() / 365
    logs = {
        "price": 0.1 * years + np.cumsum(shocks) * 0.03 * np.sqrt(25 / len(days)),
        "flow": 0.05 * years
        + 0.05 * shocks
        + 0.4 * (days.day_of_week == 4)
        + (days.day == 25) * (step == "B"),
    }[kind]
    return pd.Series(100 * np.exp(logs), days, name="x")


def load(series, transform="level", **settings):
    quarters = pd.period_range(series.index[0], series.index[-1], freq="Q")
    gdp = pd.Series(np.random.default_rng(1).normal(size=len(quarters)), quarters, name="gdp")
    options = {key: settings.pop(key) for key in ["unfinished_months"] if key in settings}
    stated = {"x": {"transform": transform, "seasonal": False} | settings, "gdp": {"transform": "level"}}
    return jn.load(series, gdp, target="gdp", series=stated, lag_days=0, **options)


@pytest.mark.parametrize("step", ["B", "W-SAT"])
@pytest.mark.parametrize("kind", ["price", "flow"])
@pytest.mark.parametrize("rule", RULES)
def test_the_estimate_has_no_bias_and_errors_of_its_stated_size(step, kind, rule):
    data = load(path(kind, step), aggregation=rule)
    truth, months = data.levels("x"), pd.period_range("2010-01", "2019-11", freq="M")
    known = [data.as_of(f"{month}-{(10, 18)[month.month % 2]}").unfinished["x"] for month in months]
    assert [estimate.period for estimate in known] == months.asi8.tolist()
    errors = np.array([(truth[m] - own.value) / own.sd for m, own in zip(months, known, strict=True)])
    assert abs(errors.mean()) < 3 / np.sqrt(len(errors))
    assert 0.75 < errors.std() < 1.3


@pytest.mark.parametrize("step", ["D", "B", "W-SAT"])
@pytest.mark.parametrize("rule", RULES)
def test_a_constant_series_is_completed_exactly(step, rule):
    data = load(path("price", step) * 0 + 7, aggregation=rule)
    assert data.as_of("2019-05-13").frame["x"]["2019-05"] == pytest.approx(data.frame["x"]["2019-05"])


def test_an_earlier_date_sees_what_a_file_of_that_date_held():
    series = path("flow", "W-SAT")
    for day in ("2019-04-09", "2019-04-30", "2019-05-04"):
        seen, held = (load(part, "dlog", lag_days=5).as_of(day) for part in (series, series[:day]))
        pd.testing.assert_series_equal(seen.frame["x"].dropna(), held.frame["x"].dropna(), check_exact=True)


def test_a_week_counts_from_its_publication_and_its_error_shrinks():
    data = load(path("price", "W-SAT"), "dlog", lag_days=5)
    eve, first, later = (data.as_of(f"2019-06-{day}") for day in ("05", "06", "20"))
    assert str(eve.frame["x"].last_valid_index()) == "2019-05"
    assert first.unfinished["x"].sd > later.unfinished["x"].sd > 0
    assert first.fingerprint == data.as_of("2019-06-12").fingerprint != later.fingerprint
    assert later.next_releases().set_index("series").loc["x"].map(str).str[:10].tolist() == [
        "2019-06-22",
        "2019-06-27",
    ]
    panel = build_panel(later)
    assert np.isnan(panel.estimation_sample["x"]["2019-06"]) and not panel.in_episode
    assert panel.estimate_variances.stack().nlargest(2).tolist() == [later.unfinished["x"].sd ** 2, 0]
    assumed = build_panel(later.assuming({("x", "2019-06"): 3.0}))
    assert (assumed.scenario["x"]["2019-06"], assumed.estimate_variances.sum().sum()) == (3, 0)


def test_the_option_waits_for_complete_months():
    series = path("price", "W-SAT")
    old = load(series, unfinished_months=False).as_of("2019-06-20")
    assert str(old.frame["x"].last_valid_index()) == "2019-05"
    new = load(series).as_of("2019-06-20")
    assert new.without_unfinished_months().history_fingerprint == old.history_fingerprint


def test_the_estimate_of_a_seasonal_series_is_adjusted_too():
    series = path("price", "W-MON")
    pattern = np.exp(0.1 * np.sin(2 * np.pi * series.index.day_of_year.to_numpy() / 365.25))
    plain, seasonal = load(series, "dlog"), load(series * pattern, "dlog", seasonal=True)
    for month in ("2019-01", "2019-07"):
        one, other = (data.as_of(f"{month}-16").frame["x"][month] for data in (plain, seasonal))
        assert other == pytest.approx(one, abs=0.6)  # the pattern moves these months by 5


def test_an_extreme_week_is_kept_and_a_slipped_decimal_point_is_found():
    series = path("price", "W-SAT")
    storm, slip = series.copy(), series.copy()
    storm["2015-09-12"] *= 6
    slip["2015-09-12"] *= 10
    for day in ("2015-09-12", "2015-10-01", "2016-06-30"):
        data = load(storm, "dlog").as_of(day)
        assert not suspects(data) and "x" not in warnings(data)
        assert build_panel(data).frame["x"]["2015-09"] > 50
    assert [suspect.series for suspect in suspects(load(slip, "dlog"))] == ["x"]


def test_zeros_for_weeks_to_come_are_no_values():
    series = path("price", "W-SAT")[:"2019-06-22"]
    unfilled = series.mask(series.index > "2019-06-10", 0)
    assert load(unfilled).unfinished["x"] == load(series[:"2019-06-10"]).unfinished["x"]
