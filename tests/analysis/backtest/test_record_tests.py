"""The tests of a record agree with statsmodels, hold their size, and find what they are made for."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import jaxnow as jn
from jaxnow.scoring import rationality, rivalry
from jaxnow.scoring.significance import long_run_covariance

REPLICATIONS = 600


def record(random, size=60):
    forecast = random.normal(1, 1, size)
    return forecast, forecast + random.normal(size=size)


def test_mincer_zarnowitz_bias_and_newey_west_are_those_of_statsmodels():
    forecast, actual = record(np.random.default_rng(0))
    fit = sm.OLS(actual, sm.add_constant(forecast)).fit(cov_type="HC3")
    joint, found = fit.f_test((np.eye(2), [0, 1])), rationality.mincer_zarnowitz(forecast, actual)
    np.testing.assert_allclose(found, [*fit.params, joint.fvalue, joint.pvalue], rtol=1e-9)
    assert rationality.bias_p_value(forecast, actual) == pytest.approx(
        stats.ttest_rel(forecast, actual).pvalue
    )
    moments = np.column_stack([forecast, actual])
    theirs = sm.stats.sandwich_covariance.S_hac_simple(moments, nlags=3) / len(moments)
    np.testing.assert_allclose(long_run_covariance(moments, 3), theirs)


def test_giacomini_white_is_n_times_an_uncentred_r_squared():
    difference = np.random.default_rng(1).normal(0.2, 1, 50)
    moments = np.column_stack([difference[1:], difference[1:] * difference[:-1]])
    expected = stats.chi2.sf(49 * sm.OLS(np.ones(49), moments).fit().rsquared, 2)
    assert rivalry.giacomini_white(difference, 0) == pytest.approx(expected)


def test_the_fluctuation_test_has_the_paper_s_critical_value_in_a_long_sample():
    difference = np.random.default_rng(2).normal(size=1000)
    assert rivalry.fluctuation(difference, 0).critical == pytest.approx(3.012, abs=0.07)


def p_values(random, fault):
    """Each test where its null holds, or with `fault` where it does not."""
    forecast, actual = record(random)
    noise, equal = random.normal(size=60), random.normal(size=(2, 60)) ** 2
    useless = 0.3 * random.normal(size=60)
    swing = np.where(np.arange(60) < 25, 2.5, -1.0)
    return [
        rationality.bias_p_value(forecast + 0.6 * fault, actual),
        rationality.mincer_zarnowitz(forecast + fault * (forecast - 1), actual).p_value,
        rationality.pesaran_timmermann(noise + 2 * fault * (actual - 1), actual - 1)[1],
        rationality.coverage_p_values(np.abs(noise) < 1.645 - 0.8 * fault, 0.9)[0],
        rivalry.clark_west(useless, np.zeros(60), noise + 3 * fault * useless),
        rivalry.giacomini_white(equal[0] + fault * swing, equal[1]),
        rivalry.fluctuation(equal[0] + fault * swing, equal[1]).p_value,
    ]


def test_each_test_holds_its_size_and_has_power():
    random = np.random.default_rng(3)
    size, power = (
        np.mean([np.array(p_values(random, fault)) < 0.05 for _ in range(count)], 0)
        for fault, count in ((0, REPLICATIONS), (1, 50))
    )
    # Three standard errors above 5%. The exact test of coverage is conservative, as its counts are whole.
    assert (size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / REPLICATIONS)).all() and (size > 0.01).all(), size
    assert (power > 0.8).all(), power


def test_misses_in_a_run_are_found():
    inside = np.ones(60, bool)
    inside[20:26] = False
    assert rationality.coverage_p_values(inside, 0.9)[1] < 0.001
    assert rationality.coverage_p_values(np.arange(60) % 10 > 0, 0.9) == pytest.approx((1, 1))


class TooBold:
    def fit(self, data):
        return pd.DataFrame({"mean": 3 * data.by_period("gdp").iloc[-1] + 1, "sd": 0.01}, data.periods)


def test_a_backtest_s_report_has_the_tests(vintages, tmp_path):
    run = jn.backtest(vintages, [TooBold(), "mean"], "2009Q1", "2014Q2", horizons=0)
    tests = run.tests("mean").droplevel("horizon")
    assert (tests.loc["TooBold", ["p_bias", "p_efficiency", "p_coverage"]] < 0.001).all()
    assert tests.loc["TooBold", "p_fluctuation"] < 0.2 and np.isnan(tests.loc["mean", "p_fluctuation"])
    assert "Giacomini-White" in jn.write_report(run, tmp_path).read_text("utf-8")


def test_the_range_of_a_nowcast_without_each_group(vintages):
    class Total:
        def fit(self, data):
            if "x4" not in data.names:
                raise jn.ModelError("It needs x4.")
            return pd.Series(float(sum(int(name[1]) for name in data.monthly)), data.periods)

    table = jn.without_groups(vintages, Total())
    np.testing.assert_array_equal(table.iloc[:, 0], [10, 10, 9, 8, 7, np.nan])
    assert table.attrs["failures"] == {"x4": "It needs x4."}
