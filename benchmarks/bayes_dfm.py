"""A sweep of `bayes-dfm`, beside one draw of statsmodels' simulation smoother for the same model."""

import time

import jax
import numpy as np
from statsmodels.tsa.statespace import kalman_filter, simulation_smoother

import jaxnow as jn
from benchmarks.harness import Measurement, seconds, whole_process
from benchmarks.sparse import simulated
from jaxnow.kernels.kalman import StateSpace
from jaxnow.mcmc.runner import Plan, run_chains, stack_chains
from jaxnow.models.bayes_dfm.sample import cold_start
from jaxnow.models.bayes_dfm.sampler import BayesDFMSampler
from jaxnow.models.bayes_dfm.system import state_space

SERIES, MONTHS = 30, 400


def statsmodels_seconds(values: np.ndarray, system: StateSpace) -> float:
    """The faster of the two filters that apply: the measurement and state covariances are singular."""
    shocked = np.flatnonzero(np.diagonal(system.state_noise[0]))
    noise = system.state_noise[-len(values) :, shocked][:, :, shocked]
    size = len(system.initial_mean)

    def draw_seconds(method: int) -> float:
        model = simulation_smoother.SimulationSmoother(SERIES, size, len(shocked), filter_method=method)
        model.bind(np.ascontiguousarray(values))
        model["design"], model["transition"] = system.design[0], system.transition[0]
        model["selection"], model["state_cov"] = np.eye(size)[:, shocked], noise.T
        model.initialize_known(system.initial_mean, np.eye(size))
        return seconds(model.simulation_smoother(simulation_smoother.SIMULATION_STATE).simulate, 3)

    return min(map(draw_seconds, (kalman_filter.FILTER_CONVENTIONAL, kalman_filter.FILTER_UNIVARIATE)))


def default_run() -> None:
    data = simulated(SERIES, MONTHS)
    jn.BayesDFM(warmup=0, draws=10).fit(data)
    started = time.perf_counter()
    result = jn.BayesDFM().fit(data)
    sizes = result.tables["diagnostics"].set_index("variable")["ess_bulk"]
    print(time.perf_counter() - started, sizes["nowcast"].min(), sizes.min())


def sweep() -> list[Measurement]:
    """One chain through the runner, keeping every tenth sweep."""
    model, plan, runs = jn.BayesDFM(), Plan(draws=30, thin=10), []
    sample = model.set_up(model.prepare(simulated(SERIES, MONTHS)))[0]
    assert len(sample.names) == SERIES
    starts = stack_chains([cold_start(sample.data)(np.random.default_rng(0))])

    def work() -> None:
        runs.append(
            run_chains(BayesDFMSampler().kernel(), starts, sample.data, plan, seed=0, name="benchmark")
        )

    ours = seconds(work, 3) / plan.sweeps
    system = state_space(jax.tree.map(lambda leaf: leaf[0], runs[0].state), sample.data, sample.weights, 1)
    values = sample.standardised[~np.isnan(sample.standardised).all(1)]
    baseline = statsmodels_seconds(values, system)
    beside = f"one draw of statsmodels' simulation smoother, {1e3 * baseline:.0f} ms"
    return [
        Measurement(f"bayes-dfm: one sweep, {SERIES} series, {MONTHS} months", 1e3 * ours, "ms"),
        Measurement("bayes-dfm: speed of a whole sweep", baseline / ours, "×", beside, at_least=30),
    ]


def run() -> list[Measurement]:
    process = whole_process("-m", "benchmarks.bayes_dfm")
    elapsed, nowcast, slowest = map(float, process.output.split())
    return [
        *sweep(),
        Measurement("bayes-dfm: a default fit, compiled", elapsed, "s"),
        Measurement("bayes-dfm: peak memory of that process", process.peak_gigabytes, "GB", at_most=2),
        Measurement("bayes-dfm: effective draws of the nowcast", nowcast / elapsed, "a second"),
        Measurement("bayes-dfm: effective draws of its slowest quantity", slowest / elapsed, "a second"),
    ]


if __name__ == "__main__":
    default_run()
