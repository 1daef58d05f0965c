"""Table 1 of Hauber (2022), in real time: `python -m benchmarks.studies.sparse FOLDER`.

It prints the tables of docs/accuracy/sparse.md. A run that is stopped resumes in FOLDER.
"""

import functools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies import sparse_chains
from jaxnow.files import atomic_path

FIRST_QUARTER, LAST_QUARTER = {"germany_large": "2006Q1", "us_large": "2000Q1"}, "2018Q4"
AUTHORS_CODE = jn.Sparse(trend=0, outliers="hauber", cross_lag_variance=0.1, variance_freedom=3)
TABULATED = (5, 2, 1, 8)
# A pool averages over ten chains, so those that only serve it can be shorter.
DRAWS = dict.fromkeys(TABULATED, 60) | dict.fromkeys((3, 4, 6, 7, 9, 10), 15)
QUARTERS_A_CHAIN = 16


@functools.cache
def load(spec: str) -> jn.Dataset:
    return jn.load(data_folder() / f"{spec}.toml").looking_ahead(0)


def quarters(spec: str) -> pd.PeriodIndex:
    return pd.period_range(FIRST_QUARTER[spec], LAST_QUARTER, freq="Q")


@functools.cache
def origin(spec: str, quarter: pd.Period) -> sparse_chains.Origin:
    prepared = sparse_chains.prepare(AUTHORS_CODE, load(spec).as_of(quarter.end_time.normalize()))
    if prepared.period != quarter:
        raise ValueError(f"{spec}: GDP of {quarter - 1} is not published by the end of {quarter}.")
    return prepared


def moments(spec: str, factors: int, folder: Path) -> np.ndarray:
    """Each draw's normal nowcast: (quarter, mean or standard deviation, prior, draw)."""
    parts = []
    for first in range(0, len(quarters(spec)), QUARTERS_A_CHAIN):
        some = quarters(spec)[first : first + QUARTERS_A_CHAIN]
        path = folder / "chains" / f"{spec}-{factors}-{some[0]}.npy"
        if not path.exists():
            origins = [origin(spec, quarter) for quarter in some]
            made = np.stack(list(sparse_chains.nowcasts(AUTHORS_CODE, origins, factors, DRAWS[factors])))
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                np.save(file, made)
        parts.append(np.load(path))
    return np.concatenate(parts)
