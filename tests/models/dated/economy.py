"""A target of any frequency that is driven by the days of a price, beside weekly and coarser series."""

import numpy as np
import pandas as pd

import jaxnow as jn

LAGS = {"y": 20, "price": 1, "claims": 5, "sales": 15, "debt": 60}


def levels(frequency="M", seed=0, start="1990-01-01"):
    random, days = np.random.default_rng(seed), pd.date_range(start, "2014-12-31")
    walks = pd.DataFrame(np.cumsum(random.normal(size=(len(days), 3)), 0) / 500, days)

    def averaged(logs, code, noise):
        means = logs.groupby(days.to_period(code)).mean()
        return means + np.cumsum(random.normal(0, noise, len(means)))

    open_days = (days.day_of_week < 5) & (random.random(len(days)) > 0.04)
    logs = {
        "y": averaged(0.5 * walks[0] - 0.2 * walks[1], frequency, 0.001),
        "price": walks[0][open_days],
        "claims": walks[1][days.day_of_week == 5],
        "sales": averaged(walks[2], "M", 0.001),
        "debt": averaged(walks[2], "Y", 0.01),
    }
    return {name: 100 * np.exp(series) for name, series in logs.items()}


def load(series, **options):
    stated = {name: {"lag_days": LAGS[name]} for name in series}
    return jn.load(series, target="y", series=stated, transform="dlog", **options)
