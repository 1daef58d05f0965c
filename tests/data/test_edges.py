"""The date of an undated file, and the last complete month of a daily series."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn


def series(name, last, frequency, count=40):
    values = np.random.default_rng(len(name)).normal(size=count)
    return pd.Series(values, pd.period_range(end=last, periods=count, freq=frequency), name=name)


@pytest.mark.parametrize(
    ("month", "gdp", "survey", "date"),
    [
        ("2019-08", "2019Q2", "2019Q3", "2019-08-31"),
        ("2019-07", "2019Q2", "2019Q4", "2019-07-31"),
        ("2019-09", "2019Q2", "2019Q3", "2019-09-30"),
        ("2019-09", "2019Q3", "2019Q3", "2019-10-31"),
        ("2019-08", "2019Q3", "2019Q4", "2019-10-31"),
        ("2017-08", "2017Q2", "2019Q3", "2019-10-31"),
    ],
)
def test_the_monthly_edge_and_the_target_date_a_file(month, gdp, survey, date):
    data = jn.load(series("output", month, "M"), series("gdp", gdp, "Q"), series("survey", survey, "Q"))
    assert data.date == pd.Timestamp(date)
    assert data.levels("survey").index[-1] == pd.Period(survey) and data.info["gdp"].lag_days > 27


@pytest.mark.parametrize(
    ("week", "stray", "end", "last"),
    [
        ("Mon Tue Wed Thu Fri", "2019-11-02", "2019-11-29", "2019-11"),
        ("Mon Tue Wed Thu Fri", "2019-01-06", "2019-11-29", "2019-11"),
        ("Mon Tue Wed Thu Fri", "2019-01-05", "2019-11-28", "2019-10"),
        ("Sun Mon Tue Wed Thu", "2019-01-05", "2019-11-28", "2019-11"),
        ("Mon Tue Wed Thu Fri Sat", "2019-01-06", "2019-11-29", "2019-10"),
        ("Mon Tue Wed Thu Fri Sat", "2019-01-06", "2019-06-29", "2019-06"),
    ],
)
def test_a_month_is_complete_on_the_last_day_that_the_series_usually_has(week, stray, end, last):
    days = pd.bdate_range("2019-01-01", end, freq="C", weekmask=week).union([pd.Timestamp(stray)])
    data = jn.load(pd.Series(100 + np.sin(np.arange(len(days))), days, name="shares"))
    assert data.levels("shares").index[-1] == pd.Period(last)
