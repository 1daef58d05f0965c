"""Four series like the paper's, long enough to share their compilations with the US data."""

import numpy as np
import pandas as pd

import jaxnow as jn

MONTHS = 564
SHORT = {"chains": 2, "draws": 40, "warmup": 20, "thin": 1}


def frames(seed=0):
    rng = np.random.default_rng(seed)
    slopes = np.array([[0.5, 0, 0, -0.02], [0.1, 0.5, 0, 0], [-0.3, 0, 0.95, 0], [0.1, 0.1, 0, 0.93]])
    root = np.array([[0.25, 0, 0, 0], [0.02, 0.2, 0, 0], [-0.1, 0, 0.1, 0], [0.05, 0, 0, 0.3]])
    values = np.zeros((MONTHS, 4))
    for t in range(1, MONTHS):
        values[t] = slopes @ values[t - 1] + root @ rng.normal(size=4)
    index = pd.period_range("1970-01", periods=MONTHS, freq="M")
    monthly = pd.DataFrame(
        values + np.array([0.2, 0.3, 6, 4]), index, ["gdp", "inflation", "jobless", "rate"]
    )
    gdp = monthly.pop("gdp").rolling(3).mean().rolling(3).sum()[5::3]
    return monthly, gdp.set_axis(gdp.index.asfreq("Q"))


def load(monthly, gdp, date="2016-11-20"):
    series = {
        "gdp": {"lag_days": 30, "aggregation": "growth"},
        "inflation": {"lag_days": 25, "aggregation": "growth"},
        "jobless": {"lag_days": 5, "aggregation": "mean"},
        "rate": {"lag_days": 1, "aggregation": "mean"},
    }
    return jn.load(monthly, gdp, target="gdp", series=series, transform="level").as_of(date)


def largest_miss(result, data, name="gdp"):
    """How far any draw of a quarterly series' months is from any published quarter."""
    months = result.posterior["monthly"].values[..., list(result.coords["quarterly_series"]).index(name)]
    published = data.frame[name].reindex(pd.PeriodIndex(result.coords["month"], freq="M")).to_numpy()
    rows = np.flatnonzero(~np.isnan(published[4:])) + 4
    assert len(rows) > 20
    sums = months[..., rows[:, None] - np.arange(5)] @ np.array(data.info[name].weights)
    return np.abs(sums - published[rows]).max()
