"""Memory and time of a nowcast from 50 daily series, over thirty years and over fewer."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import Measurement, whole_process
from jaxnow.cache import clear_memory

SERIES = 50
MODEL = "sg-lasso-midas:history=0"


def run(years: int = 30) -> list[Measurement]:
    short, long = (whole_process("-m", "benchmarks.daily", str(span)) for span in (years // 2, years))
    ratio = float(long.output) / float(short.output)
    return [
        Measurement(
            f"Peak memory, {years} years of {SERIES} daily series", long.peak_gigabytes, "GB", at_most=2
        ),
        Measurement(
            "Reading them and a fit of sg-lasso-midas, once compiled", float(long.output), "s of CPU"
        ),
        Measurement("The same", ratio, "×", "half the days", at_most=2.5),
    ]


def _nowcast(years: int) -> float:
    """The CPU time of reading the files and fitting the model, the second time."""
    random, days = np.random.default_rng(0), pd.bdate_range(f"{2020 - years}-01-01", "2019-11-13")
    factor = np.cumsum(random.normal(size=len(days))) / 500
    logs = factor[:, None] + np.cumsum(random.normal(size=(len(days), SERIES)), 0) / 500
    daily = pd.DataFrame(100 * np.exp(logs), days.rename("date")).add_prefix("x")
    gdp = pd.Series(factor, days).groupby(days.to_period("Q")).mean()[:-1]
    gdp = 100 * np.exp(gdp + np.cumsum(random.normal(size=len(gdp))) / 200)
    with tempfile.TemporaryDirectory() as folder, jn.settings(cache=False, progress=False):
        daily.to_csv(Path(folder) / "daily.csv")
        gdp.rename("gdp").rename_axis("date").to_csv(Path(folder) / "gdp.csv")
        for _ in range(2):
            clear_memory()
            start = time.process_time()
            data = jn.load(folder, target="gdp", transform="dlog", lag_days=1)
            jn.parse_model(MODEL).fit(data)
    return time.process_time() - start


if __name__ == "__main__":
    print(_nowcast(int(sys.argv[1])))
