"""One economy, seen by the month, the quarter and the year."""

import numpy as np
import pandas as pd

import jaxnow as jn
from jaxnow.data.calendar import ANNUAL
from tests.support import factor_economy

YEAR = np.array(ANNUAL.weights("growth"))


def by_year(months):
    sums = months.rolling(len(YEAR)).apply(YEAR.dot)[months.index.month == 12].dropna()
    return sums.set_axis(sums.index.asfreq("Y"))


def economy(target):
    """The dataset in November 2029, and the true growth of `output` in that year."""
    monthly, gdp = factor_economy(months=300, indicators=3)
    noise = np.random.default_rng(1).normal(size=len(monthly))
    output = by_year(0.2 + 0.1 * monthly["x0"] + 0.03 * noise).rename("output")
    series = {name: {"lag_days": 10, "aggregation": "growth"} for name in (*monthly, "gdp", "output")}
    data = jn.load(monthly, gdp, output, target=target, series=series, transform="level")
    return data.as_of("2029-11-20"), output[pd.Period("2029", "Y")]


def with_weeks():
    """An economy whose weekly series `w` has one week of its newest month, and that month's estimate."""
    monthly, gdp = factor_economy(months=96, indicators=3)
    weeks = pd.date_range("2005-01-01", "2012-12-31", freq="W-SAT")
    noise = np.random.default_rng(2).normal(size=len(weeks))
    weekly = pd.Series(monthly["x0"][weeks.to_period("M")].to_numpy() + 2 * noise, weeks, name="w")
    series = {name: {"lag_days": 2} for name in (*monthly, "w")} | {"gdp": {"aggregation": "growth"}}
    data = jn.load(monthly, weekly, gdp, target="gdp", series=series, transform="level").as_of("2012-11-08")
    return data, data.unfinished["w"]
