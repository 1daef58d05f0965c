"""The sparse factor model's Gibbs sampler, beside statsmodels' simulation smoother."""

import json
import time

import jax
import numpy as np
import pandas as pd
from statsmodels.tsa.statespace import kalman_filter, simulation_smoother

import jaxnow as jn
from benchmarks.harness import Measurement, seconds, whole_process
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.mcmc.runner import Plan, run_chains, stack_chains
from jaxnow.models.sparse import gibbs
from jaxnow.models.sparse.priors import PRIORS
from jaxnow.models.sparse.sample import SparseSample, build_sample
from jaxnow.models.sparse.smoother import SparseParameters
from jaxnow.models.sparse.start import cold_start
from jaxnow.runtime import session

SERIES, MONTHS, FACTORS = 150, 400, 5
PRIOR = PRIORS["hs+"]


def simulated(series: int, months: int) -> jn.Dataset:
    """Sparse loadings on persistent factors, with late starts and a ragged edge."""
    random = np.random.default_rng(0)
    factors = random.normal(size=(months, FACTORS))
    for month in range(1, months):
        factors[month] += 0.6 * factors[month - 1]
    loadings = random.normal(0, 0.6, (FACTORS, series)) * (random.uniform(size=(FACTORS, series)) < 0.4)
    loadings[:, 0] = 0.3
    values = factors @ loadings + random.normal(size=(months, series))
    index = pd.period_range(end="2019-04", periods=months, freq="M")
    gdp = pd.Series(np.convolve(values[:, 0], GROWTH_WEIGHTS)[:months], index, name="gdp")[
        index.month % 3 == 0
    ]
    values[:84, 1::20], values[-1:, 1::2], values[-2:, 1::5] = np.nan, np.nan, np.nan
    monthly = pd.DataFrame(values[:, 1:], index).add_prefix("x")
    quarterly = gdp.set_axis(gdp.index.asfreq("Q"))
    entries = {name: {} for name in monthly} | {"gdp": {"aggregation": "growth"}}
    return jn.load(monthly, quarterly, target="gdp", transform="level", series=entries)


def sweep_seconds(sample: SparseSample) -> tuple[float, SparseParameters]:
    """One chain through the runner, keeping every tenth sweep as the paper does; and where it ended."""
    rows, plan = len(sample.problem.estimation.present), Plan(draws=30, thin=10)
    parameters = cold_start(sample.standardised.to_numpy(), rows, FACTORS, lags=1)(np.random.default_rng(0))
    with session():
        starts = stack_chains([gibbs.SparseState(parameters, PRIOR.start(rows, FACTORS))])
    runs = []

    def work() -> None:
        runs.append(
            run_chains(gibbs.Gibbs(PRIOR).kernel(), starts, sample.problem, plan, seed=0, name="benchmark")
        )

    return seconds(work, 3) / plan.sweeps, jax.tree.map(lambda leaf: leaf[0], runs[0].state.parameters)


def statsmodels_seconds(values: np.ndarray, parameters: SparseParameters) -> float:
    """One draw of the states of Hauber's (37) and (38), by the faster of the two filters that apply.

    Collapsing needs a regular measurement covariance, and the precision sampler a regular state covariance.
    """
    series, lagged = values.shape[1], 5 * FACTORS
    loadings, variances = parameters.loadings[:series], parameters.variances[:series]
    design = np.zeros((series, lagged + 5))
    design[1:, :FACTORS] = loadings[1:]
    design[0] = np.concatenate([np.kron(GROWTH_WEIGHTS, loadings[0]), GROWTH_WEIGHTS])
    transition = np.zeros((lagged + 5, lagged + 5))
    transition[:lagged, :lagged], transition[lagged:, lagged:] = np.eye(lagged, k=-FACTORS), np.eye(5, k=-1)
    transition[:FACTORS, :FACTORS] = parameters.transition

    def draw_seconds(method: int) -> float:
        model = simulation_smoother.SimulationSmoother(series, lagged + 5, FACTORS + 1, filter_method=method)
        model.bind(np.ascontiguousarray(values))
        model["design"], model["transition"] = design, transition
        model["obs_cov"] = np.diag([0, *variances[1:]])
        model["selection"] = np.eye(lagged + 5)[:, [*range(FACTORS), lagged]]
        model["state_cov"] = np.diag([*np.ones(FACTORS), variances[0]])
        model.initialize_stationary()
        return seconds(model.simulation_smoother(simulation_smoother.SIMULATION_STATE).simulate, 3)

    return min(map(draw_seconds, (kalman_filter.FILTER_CONVENTIONAL, kalman_filter.FILTER_UNIVARIATE)))


def papers_run() -> None:
    """15,000 sweeps, of which 5,000 are dropped and every tenth of the rest is kept."""
    data = simulated(SERIES, MONTHS)
    jn.Sparse(factors=FACTORS, chains=1, warmup=0, draws=10).fit(data)
    started = time.perf_counter()
    result = jn.Sparse(factors=FACTORS, chains=1, warmup=5000, draws=1000, thin=10).fit(data)
    elapsed = time.perf_counter() - started
    sizes = result.tables["diagnostics"].set_index("variable")["ess_bulk"]
    print(json.dumps([elapsed, sizes["nowcast"].min(), sizes.min()]))


def run() -> list[Measurement]:
    def sample_of(series: int, months: int) -> SparseSample:
        return build_sample(jn.Sparse().prepare(simulated(series, months)))

    sample = sample_of(SERIES, MONTHS)
    assert len(sample.names) == SERIES
    sweep, parameters = sweep_seconds(sample)
    baseline = statsmodels_seconds(sample.standardised.dropna(how="all").to_numpy(), parameters)
    wider, longer = (
        sweep_seconds(sample_of(*size))[0] for size in ((4 * SERIES, MONTHS), (SERIES, 4 * MONTHS))
    )
    process = whole_process("-m", "benchmarks.sparse")
    elapsed, nowcast, slowest = json.loads(process.output)
    size = f"{SERIES} series, {MONTHS} months, {FACTORS} factors"
    return [
        Measurement(f"sparse: one horseshoe+ sweep, {size}", 1e3 * sweep, "ms"),
        Measurement(
            "sparse: speed of a whole sweep",
            baseline / sweep,
            "×",
            f"one draw of statsmodels' simulation smoother, {1e3 * baseline:.0f} ms",
            at_least=30,
        ),
        Measurement("sparse: time for 4 times the series", wider / sweep, "×", size, at_most=5),
        Measurement("sparse: time for 4 times the months", longer / sweep, "×", size, at_most=5),
        Measurement("sparse: the paper's 15,000 sweeps, one chain, compiled", elapsed, "s"),
        Measurement("sparse: peak memory of that process", process.peak_gigabytes, "GB", at_most=2),
        Measurement("sparse: effective draws of the nowcast in that run", nowcast / elapsed, "a second"),
        Measurement("sparse: effective draws of its slowest checked quantity", slowest / elapsed, "a second"),
    ]


if __name__ == "__main__":
    papers_run()
