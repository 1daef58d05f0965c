"""One simulated economy, and the forms in which statistical offices would publish it."""

import numpy as np
import pandas as pd

import jaxnow as jn

INDICATORS = ("mills", "shops", "ports")


def economy(seed, years=14):
    """Adjusted levels of three indicators to November, and of GDP to the third quarter."""
    random = np.random.default_rng(seed)
    months = pd.period_range(end="2019-12", periods=12 * years, freq="M")
    factor = np.zeros(len(months))
    for t in range(1, len(months)):
        factor[t] = 0.6 * factor[t - 1] + random.normal()

    def level(start, loading, noise):
        growth = 0.25 + loading * factor + noise * random.normal(size=len(months))
        return pd.Series(start * np.exp(growth.cumsum() / 100), months)

    monthly = pd.DataFrame({name: level(200, 0.5, 0.4) for name in INDICATORS})
    gdp = level(5000, 0.15, 0.12).groupby(months.asfreq("Q")).mean().rename("gdp")
    return monthly[:-1], gdp[:-1]


def per_year(series):
    return 12 if series.index.freqstr == "M" else 4


def seasonal(series, size=0.06, seed=0):
    pattern = np.random.default_rng(seed).normal(0, size, per_year(series))
    return series * np.exp(pattern - pattern.mean())[series.index.asi8 % per_year(series)]


def to_date(series, opening=0):
    """Totals for the year to date, in years that begin `opening` periods after January."""
    totals = series.groupby((series.index.asi8 - opening) // per_year(series)).cumsum()
    return totals[opening:]


def without_january(totals):
    return totals.mask(totals.index.month == 1)


def joint_opening(series):
    """Flows, with January's in February's."""
    return without_january(series + series.shift().where(series.index.month == 2, 0))


def growth(series, periods=1):
    return (100 * series.pct_change(periods)).dropna()


def on_the_year(series):
    return growth(series, per_year(series))


def load(monthly, gdp, /, **series):
    names = {name: series.get(name, {}) for name in [*monthly, gdp.name]}
    return jn.load(monthly, gdp, target=gdp.name, series=names, lag_days=10)
