"""The regressions of `midas-pool` on about 135 German series, beside a loop over SciPy."""

import functools
import time

import jax
import numpy as np

import jaxnow as jn
from benchmarks.harness import Measurement, data_folder, seconds, whole_process
from jaxnow.core.calibrated import month_grid
from jaxnow.kernels.almon_search import STARTS
from jaxnow.models.midas.inputs import read_inputs
from jaxnow.models.midas.members import factor_groups, indicator_groups, specifications
from jaxnow.models.midas.projections import Almon
from jaxnow.models.midas.regressions import build_batch, solve_batch
from jaxnow.runtime import session
from tests.models.midas.scipy_almon import best_squared_error, regression_data

DATE = "2019-07-15"
LAGS = 6
SAMPLED = 20
"""SciPy fits this many of each class's regressions, drawn at random; its time is scaled up to all."""


def run() -> list[Measurement]:
    spec = data_folder() / "germany_large.toml"
    model, random = jn.MIDASPool(), np.random.default_rng(0)
    panel, projection = model.prepare(jn.load(spec).as_of(DATE)), Almon(LAGS)
    starts = [(np.reshape(start[:4], (2, 2)), start[4]) for start in STARTS]
    ours, theirs, count, ratios = 0.0, 0.0, 0, []
    with session():
        inputs = read_inputs(panel, month_grid(panel))
        factors = factor_groups(inputs, model.estimator.split("+"), model.factors)
        for group in (*indicator_groups(inputs, None), *factors):
            batch = build_batch(inputs, group.regressors, specifications(group, projection))
            ours += seconds(functools.partial(solve_batch, projection, batch), 3)
            fit = solve_batch(projection, batch)
            usable = np.flatnonzero(fit.periods >= inputs.rule.needed(fit.parameters))
            count += len(usable)
            for position in random.choice(usable, SAMPLED, replace=False):
                equation = jax.tree.map(lambda values, at=position: values[at], batch.equations)
                target, before, values = regression_data(equation, batch.table, LAGS)
                began = time.perf_counter()
                best = best_squared_error(target, before, values, equation.autoregressive, starts)
                theirs += (time.perf_counter() - began) * len(usable) / SAMPLED
                ratios.append(fit.squared_error[position] / best)
        members = seconds(lambda: model.members(panel), 1)
    process = whole_process(
        "-m", "jaxnow", "nowcast", spec, "--as-of", DATE, "--model", "midas-pool:history=2", "--json"
    )
    baseline = f"scipy.optimize.least_squares from the same starts, on {len(ratios)} of them"
    return [
        Measurement(
            f"midas-pool: {count:,} regressions", theirs / ours, "times as fast", baseline, at_least=20
        ),
        Measurement("midas-pool: worst sum of squares", max(ratios), "of SciPy's", baseline, at_most=1.001),
        Measurement(
            "midas-pool: mean sum of squares", float(np.mean(ratios)), "of SciPy's", baseline, at_most=1
        ),
        Measurement("midas-pool: factors and regressions of one date", members, "s"),
        Measurement("midas-pool: peak memory of a nowcast", process.peak_gigabytes, "GB", at_most=2),
    ]
