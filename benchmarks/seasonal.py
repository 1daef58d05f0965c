"""A backtest on 20 unadjusted series against one on the same series adjusted, and the cost of adjusting."""

import os
import tempfile
import time
from collections.abc import Callable
from unittest import mock

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import Measurement
from jaxnow.cache import clear_memory
from jaxnow.runtime import session

MODEL = "bridge:history=0"
SERIES = 20


def run(clock: Callable[[], float] = time.perf_counter, start: str = "2016Q1") -> list[Measurement]:
    # Compilations stay in the usual cache, which `session` fixes; adjustments start from an empty one.
    with (
        session(),
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.dict(os.environ, JAXNOW_CACHE_DIR=scratch),
        jn.settings(progress=False),
    ):

        def backtest(size: float) -> float:
            """As a new process would run it: with only the cache on disk."""
            clear_memory()
            begin = clock()
            jn.backtest(_economy(size), MODEL, start, "2019Q4", horizons=(2, 1, 0))
            return clock() - begin

        backtest(0)
        first = backtest(0.05)
        adjusted, second = np.min([(backtest(0), backtest(0.05)) for _ in range(2)], axis=0)
    return [
        Measurement(f"First backtest, {SERIES} unadjusted series", first / adjusted, "×", "adjusted ones"),
        Measurement("The second time", second / adjusted, "×", "adjusted ones", at_most=2),
    ]


def _economy(size: float) -> jn.Dataset:
    """Thirty years of indicators and GDP. The indicators have seasonal patterns of sd `size` in logs."""
    random = np.random.default_rng(0)
    months = pd.period_range("1990-01", "2019-12", freq="M")
    factor = pd.Series(random.normal(size=len(months))).ewm(alpha=0.4).mean().to_numpy()
    logs = np.cumsum(0.2 + factor[:, None] + 0.5 * random.normal(size=(len(months), SERIES + 1)), 0) / 100
    logs[:, 1:] += size * random.normal(size=(12, SERIES))[months.month - 1]
    levels = pd.DataFrame(500 * np.exp(logs), months, ["gdp", *(f"x{i}" for i in range(SERIES))])
    gdp = levels.pop("gdp").groupby(months.asfreq("Q")).mean()
    return jn.load(levels, gdp, transform="dlog", lag_days=20)
