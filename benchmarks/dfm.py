"""`dfm` on about 150 US series, beside statsmodels' `DynamicFactorMQ`."""

import warnings

import jax

import jaxnow as jn
from benchmarks.harness import Measurement, data_folder, seconds, whole_process
from jaxnow.models.dfm.em import run_em, starting_values
from jaxnow.runtime import session
from tests.models.dfm.statsmodels_dfm import twin

DATE = "2019-05-15"
OUR_ITERATIONS, THEIR_ITERATIONS = 20, 4


def run() -> list[Measurement]:
    spec = data_folder() / "us_large.toml"
    data = jn.load(spec).as_of(DATE)
    model = jn.DFM(history=0, outliers="none")
    result = model.fit(data)
    setup = model.set_up(model.prepare(data))
    with session():
        inputs = starting_values(setup.estimation, setup.structure), setup.estimation, setup.structure
        done = int(run_em(*inputs, OUR_ITERATIONS, 0.0)[1].iterations)
        ours = seconds(lambda: jax.block_until_ready(run_em(*inputs, OUR_ITERATIONS, 0.0))) / done

    theirs, parameters = twin(data, model, result)
    start = theirs.start_params
    with warnings.catch_warnings(action="ignore"):  # that so few iterations do not converge
        baseline = seconds(
            lambda: theirs.fit_em(start, maxiter=THEIR_ITERATIONS, tolerance=0, return_params=True), 1
        )
    gap = abs(theirs.loglike(parameters) / result.details["log_likelihood"] - 1)
    process = whole_process("-m", "jaxnow", "nowcast", spec, "--as-of", DATE, "--model", "dfm", "--json")
    size = f"{result.details['series']} series, {result.details['factors']} factors"
    return [
        Measurement(f"dfm: EM iteration, {size}", 1000 * ours, "ms"),
        Measurement(
            "dfm: EM iteration",
            baseline / THEIR_ITERATIONS / ours,
            "times as fast",
            "DynamicFactorMQ",
            at_least=10,
        ),
        Measurement("dfm: gap in log likelihood", gap, "relative", "DynamicFactorMQ", at_most=1e-8),
        Measurement("dfm: peak memory of a nowcast", process.peak_gigabytes, "GB", at_most=2),
    ]
