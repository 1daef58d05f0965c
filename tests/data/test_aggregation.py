"""Daily and weekly series to months; annual series."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn


def monthly(series, rule, as_of=None, **settings):
    data = jn.load(series.rename("x"), series={"x": {"aggregation": rule, **settings}})
    return (data.as_of(as_of) if as_of else data).levels("x")


def noise(days):
    return pd.Series(np.random.default_rng(0).uniform(1, 2, len(days)), days)


@pytest.mark.parametrize(
    ("step", "rule"),
    [(step, rule) for step in ("D", "B") for rule in ("mean", "sum", "last")]
    + [("W-SAT", "mean"), ("W-SAT", "last")],
)
def test_complete_months_match_pandas_and_the_unfinished_one_is_left_out(step, rule):
    series = noise(pd.date_range("2019-01-01", "2019-08-20", freq=step))
    expected = series.groupby(series.index.to_period("M")).agg(rule)
    pd.testing.assert_series_equal(monthly(series, rule), expected[:-1], check_names=False)


@pytest.mark.parametrize("step", ["B", "W-SAT"])
@pytest.mark.parametrize("rule", ["mean", "sum", "last"])
def test_an_earlier_date_sees_what_a_file_of_that_date_held(step, rule):
    series = noise(pd.date_range("2019-01-01", "2019-08-20", freq=step))
    for day in ("2019-04-15", "2019-04-30", "2019-05-03", "2019-05-04", "2019-05-30", "2019-05-31"):
        pd.testing.assert_series_equal(monthly(series, rule, day), monthly(series[:day], rule, day))


def test_a_month_is_known_once_its_last_day_is():
    series = noise(pd.date_range("2019-01-01", "2019-08-20"))
    newest = [str(monthly(series, "mean", day, lag_days=3).index[-1]) for day in ("2019-07-02", "2019-07-03")]
    assert newest == ["2019-05", "2019-06"]


def test_weekly_sums_do_not_depend_on_the_number_of_weeks():
    totals = monthly(pd.Series(7.0, pd.date_range("2019-01-05", "2019-12-14", freq="W-SAT")), "sum")
    np.testing.assert_allclose(totals, totals.index.days_in_month)
    assert len(totals) == 11


def test_a_sum_skips_months_with_weeks_missing():
    series = noise(pd.date_range("2019-01-15", "2019-05-31")).drop(pd.date_range("2019-03-10", "2019-03-28"))
    assert list(monthly(series, "sum").index.month) == [2, 4, 5]


def test_a_monthly_series_can_be_made_a_quarterly_target():
    series = noise(pd.period_range("2018-01", "2019-08", freq="M")).rename("x")
    data = jn.load(series, target="x", series={"x": {"frequency": "Q"}})
    np.testing.assert_allclose(data.levels("x"), series[:18].to_numpy().reshape(-1, 3).mean(1))


def test_annual_series_are_indicators_unless_the_spec_says_not(tmp_path):
    debt = noise(pd.period_range("2010", "2018", freq="Y")).rename("debt")
    gdp = noise(pd.period_range("2015Q1", "2019Q1", freq="Q")).rename("gdp")
    data = jn.load(debt, gdp, transform="level")
    np.testing.assert_array_equal(data.levels("debt"), debt)
    assert data.frame["debt"].dropna().to_dict() == {year.asfreq("M"): debt[year] for year in debt.index[5:]}
    assert any("Annual" in note and "debt" in note for note in data.notes)
    debt.to_csv(tmp_path / "debt.csv"), gdp.to_csv(tmp_path / "gdp.csv")
    sources = '[[source]]\npath = "debt.csv"\n[[source]]\npath = "gdp.csv"\n'
    (tmp_path / "spec.toml").write_text(f"annual = false\n{sources}")
    assert list(jn.load(tmp_path / "spec.toml").frame) == ["gdp"]


@pytest.mark.parametrize("target", ["M", "Q", "Y"])
@pytest.mark.parametrize("first", ["2001-01", "2001-06"])
def test_growth_by_the_target_s_periods_is_that_of_the_mean_log_level(target, first):
    months = pd.period_range(first, "2014-12", freq="M")
    logs = pd.Series(np.random.default_rng(0).normal(size=len(months)).cumsum(), months)
    means = {code: logs["2002":].groupby(logs["2002":].index.asfreq(code)).mean() for code in "MQY"}
    series = {"M": logs, "Q": means["Q"], "Y": means["Y"]}
    levels = [(100 * np.exp(values / 100)).rename(code) for code, values in series.items()]
    data = jn.load(
        *levels, target=target, series={code: {"seasonal": False} for code in series}, transform="dlog"
    )
    expected = means[target].diff().dropna()
    for name in "MQY"[: "MQY".index(target) + 1]:
        found = data.by_period(name)
        np.testing.assert_allclose(found[expected.index[1] :], expected.iloc[1:], atol=1e-9)
        pd.testing.assert_series_equal(data.outcomes(name)[expected.index[1] :], found[expected.index[1] :])
    assert data.periods[0] == expected.index[-1] + 1
