"""Simulated data for this family. One size, so that the tests share their compilations."""

import functools

import numpy as np
import pandas as pd

from jaxnow.core.calibrated import month_grid
from jaxnow.models.midas.inputs import read_inputs
from tests.support import load_economy

MONTHS, SERIES = 222, 24
DATE = "2018-05-25"


@functools.cache
def simulate(seed=0):
    """Two factors, the indicators `x0`, `x1`, ... that load on them, and quarterly `gdp`."""
    random = np.random.default_rng(seed)
    factors = np.zeros((MONTHS, 2))
    for t in range(1, MONTHS):
        factors[t] = [0.7, 0.4] * factors[t - 1] + random.normal(size=2)
    loadings = np.vstack([random.uniform(0.5, 1, SERIES), random.normal(size=SERIES)])
    index = pd.period_range("2000-01", periods=MONTHS, freq="M")
    values = factors @ loadings + 0.7 * random.normal(size=(MONTHS, SERIES))
    growth = 0.1 + factors @ [0.1, 0.03] + 0.05 * random.normal(size=MONTHS)
    gdp = pd.Series(np.convolve(growth, np.array([1, 2, 3, 2, 1]) / 3)[:MONTHS], index, name="gdp")[5::3]
    monthly = pd.DataFrame(values, index, [f"x{i}" for i in range(SERIES)])
    return pd.DataFrame(factors, index), monthly, gdp.set_axis(gdp.index.asfreq("Q"))


def economy(date=DATE, **columns):
    """The dataset on `date`, with further or replaced indicators. On the 25th, `x0` and `x1` reach
    the month before, and `x2` the month before that."""
    _, monthly, gdp = simulate()
    return load_economy(monthly.assign(**columns), gdp, core=("x0", "x2")).as_of(date)


def inputs_of(model, data):
    panel = model.prepare(data)
    return read_inputs(panel, month_grid(panel))


def explained_share(truth, estimate):
    """The trace R² of the true factors on the estimated ones, over the months that both cover."""
    rows = ~np.isnan(estimate).any(1)
    truth = truth[rows] - truth[rows].mean(0)
    design = np.column_stack([np.ones(rows.sum()), estimate[rows]])
    return 1 - np.linalg.lstsq(design, truth)[1].sum() / (truth**2).sum()
