"""From the samplers' draws to an estimate in the data's own units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.mcmc.rotation import alignment
from jaxnow.mcmc.runner import Samples
from jaxnow.models.sparse.sample import SparseSample
from jaxnow.results.distributions import Draws
from jaxnow.results.responses import RESPONSE_DRAWS, ResponseDraws
from jaxnow.results.result import Estimate, Predictive, Variable

_RELEVANCE = ("inclusion", "factors_used", "shrinkage")


def summarise(
    runs: Mapping[int, Samples], sample: SparseSample, panel: Panel, keep_zeros: bool, seed: int
) -> Estimate:
    """Pool `runs`, by their number of factors, with equal weights. Loadings are the largest model's."""
    series, periods, largest = len(sample.names), len(panel.periods), max(runs)

    def stacked(name: str, size: int) -> np.ndarray:
        """(chain, draw, member, size), without the padding."""
        return np.stack([run.draws[name][..., :size] for run in runs.values()], axis=2)

    def variable(values: np.ndarray, dim: str) -> Variable:
        if len(runs) == 1:
            return Variable(("chain", "draw", dim), values[:, :, 0])
        return Variable(("chain", "draw", "factors", dim), values)

    nowcasts = sample.in_target_units(stacked("nowcast", periods), panel.periods)
    common = sample.in_target_units(stacked("nowcast_common", periods), panel.periods)
    member = np.random.default_rng(seed).integers(len(runs), size=(*nowcasts.shape[:2], 1, 1))
    drawn = runs[largest].draws["loadings"][:, :, :series]
    rotations = alignment(drawn, keep_zeros)
    loadings = drawn @ rotations
    posterior = {
        "nowcast": Variable(("chain", "draw", "period"), np.take_along_axis(nowcasts, member, 2)[:, :, 0]),
        "nowcast_common": variable(common, "period"),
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
        **({"monthly": _monthly(runs, sample, panel)} if panel.target in panel.low_frequency else {}),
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
        responses=_responses(runs[largest].draws["transition"], rotations, drawn, sample, coords["factor"]),
    )


def _responses(
    transitions: np.ndarray,
    rotations: np.ndarray,
    loadings: np.ndarray,
    sample: SparseSample,
    factors: list[int],
) -> ResponseDraws:
    """The factors' shocks are standard normal, so any rotation of them is too."""
    stride = math.ceil(math.prod(loadings.shape[:2]) / RESPONSE_DRAWS)
    transitions, rotations, loadings = (
        draws.reshape(-1, *draws.shape[2:])[::stride].copy() for draws in (transitions, rotations, loadings)
    )
    return ResponseDraws(
        transitions,
        rotations,
        loadings * sample.sds.to_numpy(np.float32)[:, None],
        shocks=[f"factor_{number}" for number in factors],
        series=sample.names,
        identification=(
            "Each shock moves one of the factors in the table of loadings, and no other in that month. "
            "The prior or varimax chooses that rotation, not economic theory."
        ),
        bands="The bands are posterior quantiles.",
    )


def _monthly(runs: Mapping[int, Samples], sample: SparseSample, panel: Panel) -> pd.DataFrame:
    """The target's monthly values, which aggregate to its periods."""
    means = np.array([run.mean["monthly"] for run in runs.values()])
    variances = np.array([run.sd["monthly"] ** 2 for run in runs.values()])
    level, scale = sample.monthly_mean, sample.sds.iloc[0]
    path = {"mean": level + scale * means.mean(0), "sd": scale * np.sqrt(variances.mean(0) + means.var(0))}
    table = pd.DataFrame(path, sample.months.rename("month"))
    return table.loc[panel.frame.index[0] : panel.periods[-1].asfreq("M", "end")]


def _series(
    runs: Mapping[int, Samples], sample: SparseSample, panel: Panel, variances: np.ndarray
) -> pd.DataFrame:
    """For each series, how much of it the factors explain and how the prior treats it."""
    weights = sample.problem.estimation.weights
    inflation = np.pad((weights**2).sum(1), (0, len(variances) - len(weights)), constant_values=1)
    columns = {
        "group": [panel.data.info[name].group for name in sample.names],
        "explained": np.clip(1 - variances * inflation / sample.standardised.var().to_numpy(), 0, 1),
    }
    for name in _RELEVANCE:
        if name in runs[max(runs)].info:
            columns[name] = np.mean([run.info[name][:, : len(variances)] for run in runs.values()], (0, 1))
    return pd.DataFrame(columns, pd.Index(sample.names, name="series"))
