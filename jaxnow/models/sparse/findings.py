"""From the samplers' draws to an estimate in the data's own units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.mcmc.runner import Samples
from jaxnow.models.sparse.rotation import align
from jaxnow.models.sparse.sample import Sample
from jaxnow.results.distributions import Draws
from jaxnow.results.result import Estimate, Predictive, Variable

_RELEVANCE = ("inclusion", "factors_used", "shrinkage")


def summarise(
    runs: Mapping[int, Samples], sample: Sample, panel: Panel, keep_zeros: bool, seed: int
) -> Estimate:
    """Pool `runs`, by their number of factors, with equal weights. Loadings are the largest model's."""
    series, periods, largest = len(sample.names), len(panel.periods), max(runs)
    mean, sd = sample.means.loc[panel.periods.asfreq("M", "end"), panel.target].to_numpy(), sample.sds.iloc[0]

    def stacked(name: str, size: int) -> np.ndarray:
        """(chain, draw, member, size), without the padding."""
        return np.stack([run.draws[name][..., :size] for run in runs.values()], axis=2)

    def variable(values: np.ndarray, dim: str) -> Variable:
        if len(runs) == 1:
            return Variable(("chain", "draw", dim), values[:, :, 0])
        return Variable(("chain", "draw", "factors", dim), values)

    nowcasts = mean + sd * stacked("nowcast", periods)
    member = np.random.default_rng(seed).integers(len(runs), size=(*nowcasts.shape[:2], 1, 1))
    loadings = align(runs[largest].draws["loadings"][:, :, :series], keep_zeros)
    posterior = {
        "nowcast": Variable(("chain", "draw", "period"), np.take_along_axis(nowcasts, member, 2)[:, :, 0]),
        "nowcast_common": variable(mean + sd * stacked("nowcast_common", periods), "period"),
        "variance": variable(stacked("variance", series), "series"),
        "common": variable(stacked("common", series), "series"),
        "loadings": Variable(("chain", "draw", "series", "factor"), loadings),
    }
    coords: dict[str, list[Any]] = {
        "period": [str(period) for period in panel.periods],
        "series": sample.names,
        "factor": list(range(1, largest + 1)),
    }
    if len(runs) > 1:
        posterior["member_nowcast"] = variable(nowcasts, "period")
        coords["factors"] = list(runs)

    def by_factor(values: np.ndarray) -> pd.DataFrame:
        columns = [f"factor_{number}" for number in coords["factor"]]
        return pd.DataFrame(values.mean((0, 1), dtype=float), pd.Index(sample.names, name="series"), columns)

    tables = {
        "monthly": _monthly(runs, sample, panel),
        "series": _series(runs, sample, panel, stacked("variance", series).mean((0, 1, 2))),
        "loadings": by_factor(loadings),
    }
    if "inclusion" in tables["series"]:
        tables["inclusion"] = by_factor(loadings != 0)

    def predictive(draws: np.ndarray) -> Predictive:
        return {period: Draws(draws[..., column]) for column, period in enumerate(panel.periods)}

    members = {f"factors={count}": predictive(nowcasts[:, :, i]) for i, count in enumerate(runs)}
    return Estimate(
        predictive(nowcasts),
        variants=members if len(runs) > 1 else {},
        tables=tables,
        posterior=posterior,
        coords=coords,
        notes=sample.notes,
    )


def _monthly(runs: Mapping[int, Samples], sample: Sample, panel: Panel) -> pd.DataFrame:
    """The target's monthly values, which aggregate to its quarters."""
    means = np.array([run.mean["monthly"] for run in runs.values()])
    variances = np.array([run.sd["monthly"] ** 2 for run in runs.values()])
    level, scale = sample.monthly_mean, sample.sds.iloc[0]
    path = {"mean": level + scale * means.mean(0), "sd": scale * np.sqrt(variances.mean(0) + means.var(0))}
    table = pd.DataFrame(path, sample.months.rename("month"))
    return table.loc[panel.frame.index[0] : panel.periods[-1].asfreq("M", "end")]


def _series(runs: Mapping[int, Samples], sample: Sample, panel: Panel, variances: np.ndarray) -> pd.DataFrame:
    """For each series, how much of it the factors explain and how the prior treats it."""
    weights = sample.problem.estimation.weights
    inflation = np.pad((weights**2).sum(1), (0, len(variances) - len(weights)), constant_values=1)
    columns = {
        "group": [panel.data.info[name].group for name in sample.names],
        "explained": np.clip(1 - variances * inflation, 0, 1),
    }
    for name in _RELEVANCE:
        if name in runs[max(runs)].info:
            columns[name] = np.mean([run.info[name][:, : len(variances)] for run in runs.values()], (0, 1))
    return pd.DataFrame(columns, pd.Index(sample.names, name="series"))
