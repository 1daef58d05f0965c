"""What a backtest forecasts, when, and against which outcome."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxnow as jn
from jaxnow.analysis.backtest.compact import compact
from jaxnow.analysis.backtest.schedule import OriginSchedule, horizon_of
from jaxnow.results.distributions import Mixture
from tests.analysis.backtest import economy
from tests.analysis.backtest.economy import Counter, Last


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    quarters=st.integers(1, 6),
    days=st.sets(st.sampled_from([1, 7, 27, 31]), min_size=1),
    horizons=st.sets(st.integers(-4, 9), min_size=1),
)
def test_every_quarter_is_forecast_once_at_each_horizon_and_day(quarters, days, horizons):
    span = pd.period_range("2011Q4", periods=quarters, freq="Q")
    schedule = OriginSchedule(span[0], span[-1], tuple(sorted(days)), tuple(horizons))
    found = [
        (period, horizon_of(origin, period), schedule.day_of(origin))
        for origin in schedule.origins()
        for period in schedule.periods_at(origin)
        if period <= schedule.end
    ]
    assert sorted(found) == sorted((q, h, d) for q in span for h in horizons for d in days)


def test_origins_fall_on_the_chosen_days_and_stop_when_the_outcome_is_out(vintages):
    rows = jn.backtest(vintages, Last(), "2012Q4", "2012Q4", days=(7, 31), horizons=(4, 0, -2)).forecasts
    # 2012Q4 comes out on 14 February, so the end of that month is no origin for it.
    assert rows["origin"].dt.strftime("%Y-%m-%d").tolist() == [
        *("2012-08-07", "2012-08-31", "2012-12-07", "2012-12-31", "2013-02-07")
    ]
    assert rows["horizon"].tolist() == [4, 4, 0, 0, -2]


def test_a_long_horizon_reaches_past_the_default_number_of_quarters(vintages):
    rows = jn.backtest(vintages, "mean", "2013Q4", "2013Q4", horizons=12).forecasts
    assert rows["origin"].tolist() == [pd.Timestamp("2012-12-15")]


def growth_on(table, date, quarter):
    known = table[(table["series"] == "gdp") & (table["release_date"] <= date)]
    levels = known.sort_values("release_date").groupby("date")["value"].last()
    return 100 * np.log(levels[quarter] / levels[str(pd.Period(quarter) - 1)])


@pytest.mark.parametrize(
    ("actual", "date"),
    [("first", "2012-05-15"), (2, "2012-06-14"), ("+4q", "2013-03-31"), ("latest", "2014-11-20")],
)
def test_the_outcome_is_that_of_the_chosen_release(vintages, publications, actual, date):
    rows = jn.backtest(vintages, Last(), "2012Q1", "2012Q1", horizons=0, actual=actual).forecasts
    assert rows["actual"].item() == pytest.approx(growth_on(publications, date, "2012Q1"))


def test_forecasts_and_scores_are_those_of_the_data_known_at_the_origin(vintages, publications):
    rows = jn.backtest(vintages, Last(), "2012Q1", "2012Q3", horizons=0).forecasts
    expected = [growth_on(publications, row.origin, str(row.period - 1)) for row in rows.itertuples()]
    np.testing.assert_allclose(rows["mean"], expected)
    normal = rows["actual"].to_numpy(), rows["mean"].to_numpy(), rows["sd"].to_numpy()
    np.testing.assert_allclose(rows["crps"], scoringrules.crps_normal(*normal, backend="numpy"))
    np.testing.assert_allclose(rows["log_score"], scoringrules.logs_normal(*normal, backend="numpy"))
    np.testing.assert_allclose(rows["pit"], stats.norm.cdf(*normal))
    np.testing.assert_allclose(rows["q16"], stats.norm.ppf(0.16, *normal[1:]))


def test_a_rolling_window_forgets_and_an_expanding_one_does_not(vintages):
    for window, quarters in ((None, 30), (36, 11)):
        row = jn.backtest(vintages, "mean", "2013Q1", "2013Q1", horizons=0, window=window).forecasts.iloc[0]
        assert row["mean"] == pytest.approx(
            vintages.as_of("2013-03-15").quarters("gdp")[-quarters - 1 :].mean()
        )


def test_warm_starts_variants_other_series_details_and_tables_are_kept(vintages):
    run = jn.backtest(vintages, Counter(), "2013Q1", "2013Q1")
    assert run.select(models="counter")["mean"].tolist() == [1, 2, 3, 4]
    assert run.select(models="counter/negative")["mean"].tolist() == [-1, -2, -3, -4]
    other = run.select(series="x0")
    assert other["mean"].tolist() == [10, 20, 30, 40]
    assert (other["actual"] == vintages.outcomes("x0")["2013Q1"]).all()
    assert run.details("counter")[["count", "year"]].to_numpy().tolist() == [[n, 2013] for n in (1, 2, 3, 4)]
    assert run.tables("counter", "kept")[pd.Timestamp("2013-02-15")].loc["a", "2013Q1"] == 2
    assert run.distributions("counter/negative")[pd.Timestamp("2013-03-15"), pd.Period("2013Q1")].mean == -3
    with pytest.raises(jn.OptionError, match="It has: kept"):
        run.tables("counter", "not kept")


def test_a_failure_is_recorded_and_reported_and_the_run_goes_on(vintages, tmp_path):
    Last.broken.add("2013-02-15")
    with pytest.warns(
        UserWarning, match="failed at 1 origin, first on 2013-02-15: ZeroDivisionError: no luck"
    ):
        run = jn.backtest(vintages, [Last(), "mean"], "2013Q1", "2013Q2", out=tmp_path)
    assert run.forecasts["model"].value_counts().to_dict() == {"mean": 8, "Last": 7}
    assert run.scores().loc["mean", "n"].to_dict() == {2: 2, 1: 1, 0: 2, -1: 2}
    assert "no luck" in (tmp_path / "failures.csv").read_text()

    Last.broken.clear()
    Last.seen.clear()
    assert jn.backtest(vintages, [Last(), "mean"], "2013Q1", "2013Q2", out=tmp_path).failures.empty
    assert Last.seen == [pd.Timestamp("2013-02-15")]
    assert not (tmp_path / "failures.csv").exists()


def test_models_are_named_as_typed_by_a_dict_or_by_their_arguments(vintages):
    def names(models):
        return jn.backtest(vintages, models, "2013Q1", "2013Q1", horizons=0).models

    assert names(["ar:max-lags=4", jn.Mean(outliers="none")]) == ("ar:max-lags=4", "mean:outliers=none")
    assert names({"mine": Last()}) == ("mine",)
    assert names([Last(), Last(1.0)]) == ("Last(shift=0.0)", "Last(shift=1.0)")


def test_origins_outside_the_data_are_left_out_with_a_note(vintages):
    run = jn.backtest(vintages, Last(), "2014Q4", "2015Q2")
    assert run.forecasts["horizon"].tolist() == [2, 1]
    assert run.forecasts["actual"].isna().all()
    assert "after 2014-11-20" in run.notes[0]
    assert run.scores().empty


def test_data_without_revisions_are_not_called_a_first_release(publications):
    first = publications.drop_duplicates(["series", "date"])
    run = jn.backtest(economy.load(first), Last(), "2013Q1", "2013Q1", horizons=0)
    assert "never revised" in run.outcome_name


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "start must be a quarter"),
        ({"end": "2011Q1"}, "before start"),
        ({"start": "1990Q1", "end": "1991Q1"}, "No origin"),
        ({"days": 0}, "between 1 and 31"),
        ({"days": (30, 31)}, "February"),
        ({"horizons": 0.5}, "whole numbers"),
        ({"horizons": -5}, "already published"),
        ({"actual": "frist"}, "Did you mean 'first'"),
        ({"window": 0}, "at least one month"),
        ({"window": "5y"}, "number of months"),
        ({"models": []}, "at least one model"),
        ({"models": ["ar", "ar"]}, "Two models are called 'ar'"),
        ({"models": [jn.AR]}, "with the brackets"),
        ({"models": [3]}, "not a model"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(vintages, tmp_path, options, message):
    arguments = {"models": "mean", "start": "2012Q1", "end": "2012Q2", "out": tmp_path / "run"} | options
    with pytest.raises(jn.OptionError, match=message):
        jn.backtest(vintages, **arguments)
    assert not list(tmp_path.iterdir())


def large_distributions():
    random = np.random.default_rng(0)
    mixture = jn.NormalMixture(
        random.standard_t(3, 3000), random.gamma(4, 0.1, 3000), random.gamma(1, 1, 3000)
    )
    draws = jn.Draws(random.standard_t(4, 4000))
    return [mixture, draws, Mixture([draws, jn.normal(2, 0.5)], [0.7, 0.3])]


@pytest.mark.parametrize("whole", large_distributions(), ids=["mixture", "draws", "pool"])
def test_a_stored_distribution_is_small_and_scores_like_the_whole(whole):
    small = compact(whole)
    assert sum(array.size for array in small.to_arrays().values()) <= 500
    assert (small.mean, small.sd) == pytest.approx((whole.mean, whole.sd))
    for outcome in (-3.0, 0.2, 1.5):
        assert small.crps(outcome) == pytest.approx(whole.crps(outcome), rel=0.005)
        assert small.cdf(outcome) == pytest.approx(whole.cdf(outcome), abs=0.005)
