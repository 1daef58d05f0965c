"""`dfm` with four factors on 128 monthly series and GDP, over 600 months."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from benchmarks.programs import Program
from jaxnow.data.series import SeriesInfo
from jaxnow.models.dfm.em import run_em, starting_values
from jaxnow.models.dfm.layout import build_samples, build_structure, stacked_lags
from jaxnow.models.dfm.system import DFMParameters, smoothed_paths

_MONTHS, _SERIES, _FACTORS, _ORDER = 600, 128, 4, 2


def programs() -> Iterator[Program]:
    random, gdp = np.random.default_rng(0), [SeriesInfo("Q", "dlog", 30, True, None, "growth")]
    loadings = random.normal(size=(_SERIES + 1, _FACTORS)) / 3
    values = random.normal(size=(_MONTHS, _FACTORS)) @ loadings.T + random.normal(size=(_MONTHS, _SERIES + 1))
    values[np.arange(_MONTHS) % 3 != 2, -1] = np.nan
    lags, free = stacked_lags(gdp, _ORDER), np.ones_like(loadings, bool)
    structure = build_structure(free[:-1], free[-1:], np.zeros(_FACTORS, int), _ORDER, lags, [False])
    (sample,) = build_samples([values], gdp, lags, _MONTHS, persistent=False)
    sample = jax.tree.map(np.asarray, sample)
    start = DFMParameters(
        loadings[:-1],
        loadings[-1:],
        np.zeros(structure.coefficients.shape),
        np.eye(_FACTORS + 1),
        np.zeros(_SERIES),
        np.ones(_SERIES),
    )
    yield Program("dfm: starting values, 128 series", starting_values, (sample, structure))
    em = partial(run_em, iterations=20, tolerance=0.0, parallel=True)
    yield Program("dfm: EM, 128 series and 600 months", em, (start, sample, structure), host_loops=1)
    yield Program("dfm: smoother", partial(smoothed_paths, parallel=True), (start, sample))
