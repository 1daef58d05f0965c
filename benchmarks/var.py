"""The MF-TVP-SV-VAR at the paper's size: 4 series, 4 lags and 600 months.

`run` keeps the paper's 5,000 draws but leaves out its warm-up and thinning, which store nothing.
`python -m benchmarks.var` measures the memory of all 70,000 sweeps, in a few minutes.
"""

import json
from functools import partial

import numpy as np

import jaxnow as jn
from benchmarks.harness import Measurement, data_folder, seconds, whole_process
from jaxnow.models.var.priors import lagged

AS_OF, MONTHS, LAGS = "2018-02-15", 600, 4
SWEEPS = 1000


def _nowcast(options: str) -> tuple[float, dict]:
    """The peak memory of one command, in GB, and the details that it prints."""
    spec, model = data_folder() / "us_var.toml", f"mf-tvp-sv-var:prior=paper,{options}"
    process = whole_process("-m", "jaxnow", "nowcast", spec, "--as-of", AS_OF, "--model", model, "--json")
    return process.peak_gigabytes, json.loads(process.output)["details"]


def _statsmodels_seconds(data: jn.Dataset) -> dict[str, float]:
    """One draw of the 68 coefficient paths by each of statsmodels' simulation smoothers."""
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    values = data.frame.bfill().ffill().to_numpy()
    design, target = lagged(values, LAGS, np.arange(len(values) - MONTHS, len(values)))
    series, states = target.shape[1], target.shape[1] * design.shape[1]
    system = MLEModel(target, k_states=states)
    system["design"] = np.stack([np.kron(np.eye(series), row) for row in design], axis=-1)
    system["obs_cov"] = np.cov(np.diff(target, axis=0).T)[..., None] * np.linspace(2, 1, MONTHS)
    system["transition"] = system["selection"] = np.eye(states)
    system["state_cov"] = 1e-6 * np.eye(states)
    system.ssm.initialize_known(np.zeros(states), np.eye(states))
    times = {"cfa": seconds(system.simulation_smoother(method="cfa").simulate, 3)}
    for name, univariate in (("kfs", False), ("kfs, univariate", True)):
        system.ssm.filter_univariate = univariate
        # Output 1 asks for the states alone, which is the least work.
        times[name] = seconds(system.simulation_smoother(simulation_output=1).simulate)
    return times


def run() -> list[Measurement]:
    gigabytes, details = _nowcast("chains=1,warmup=500,draws=5000,thin=1")
    data = jn.load(data_folder() / "us_var.toml").as_of(AS_OF)
    with jn.settings(progress=False):
        # One chain on one core. The time includes preparation, forecasts and diagnostics.
        model = jn.VAR(prior="paper", chains=1, warmup=0, draws=SWEEPS // 4, thin=4)
        sweep = seconds(partial(model.fit, data), 1) / SWEEPS
    rivals = _statsmodels_seconds(data)
    fastest = min(rivals, key=rivals.__getitem__)
    rival = f"statsmodels' fastest smoother ({fastest}), coefficients only: {1e3 * rivals[fastest]:.0f} ms"
    convergence = details["convergence"]
    nowcast = 1 / max(convergence["inefficiency"].values()) / sweep
    slowest = convergence["min_ess"] / details["draws"] / sweep
    return [
        Measurement("MF-TVP-SV-VAR, one sweep", 1e3 * sweep, "ms"),
        Measurement(
            "MF-TVP-SV-VAR, a whole sweep", rivals[fastest] / sweep, "times as fast", rival, at_least=8
        ),
        Measurement("MF-TVP-SV-VAR, GDP nowcast", nowcast, "effective draws a second and core"),
        Measurement("MF-TVP-SV-VAR, slowest hyperparameter", slowest, "effective draws a second and core"),
        Measurement("MF-TVP-SV-VAR, 5,000 draws kept, peak memory", gigabytes, "GB", at_most=2),
    ]


if __name__ == "__main__":
    peak, _ = _nowcast("chains=1,warmup=50000,draws=5000,thin=4")
    print(f"The paper's 70,000 sweeps: {peak:.2f} GB at the peak (at most 2).")
