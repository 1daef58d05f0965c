"""What a weighted model space says: its averages, and which series carry the weight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.models.tvp.space import ModelSpace
from jaxnow.results.distributions import Distribution, NormalMixture, normal
from jaxnow.results.result import Estimate

_DENSITY_POINTS = 100
_BEST_SHOWN = 10


class WeightedSpace(NamedTuple):
    """A model space on one date.

    Attributes:
        means, sds: (periods, models).
        weights: (periods, DMA or BMA, models), NaN for a dropped model.
        scored: for each period, the number of outcomes behind its weights.
    """

    space: ModelSpace
    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    scored: list[int]
    notes: list[str]


def findings(periods: pd.PeriodIndex, weighted: WeightedSpace) -> Estimate:
    space, means, sds, weights, scored, notes = weighted
    usable = ~np.isnan(weights[0, 0])
    masks, means, sds, weights = space.masks[usable], means[:, usable], sds[:, usable], weights[..., usable]
    predictive, labels = {}, [str(period) for period in periods]
    variants: dict[str, dict[pd.Period, Distribution]] = {
        name: {} for name in ("dms", "bma", "mean", "median")
    }
    for period, mean, sd, (dma, bma), count in zip(periods, means, sds, weights, scored, strict=True):
        predictive[period] = NormalMixture(mean, sd, dma)
        if count:
            variants["dms"][period] = normal(mean[dma.argmax()], sd[dma.argmax()])
        variants["bma"][period] = NormalMixture(mean, sd, bma)
        variants["mean"][period] = NormalMixture(mean, sd)
        variants["median"][period] = NormalMixture(mean - mean.mean() + np.median(mean), sd)

    dma = weights[:, 0]
    inclusion = np.array([dma @ column for column in masks.T]).clip(0, 1)
    details = {
        "models": len(space),
        "dropped": int((~usable).sum()),
        "core": list(space.fixed[1:]),
        "record": dict(zip(labels, scored, strict=True)),
        "disagreement": dict(zip(labels, means.std(1), strict=True)),
        "expected_size": dict(zip(labels, inclusion[space.optional].sum(0), strict=True)),
        "effective_models": dict(zip(labels, 1 / (dma**2).sum(1), strict=True)),
        "inclusion": {
            label: dict(zip(space.names, inclusion[:, i], strict=True)) for i, label in enumerate(labels)
        },
    }
    tables = {
        "inclusion": pd.DataFrame(inclusion, pd.Index(space.names, name="series"), labels)[space.optional],
        "model_density": pd.concat(map(_density, periods, means), ignore_index=True),
    }
    if best := [
        _best(space, masks, *row)
        for *row, count in zip(periods, means, sds, dma, scored, strict=True)
        if count
    ]:
        tables["best_models"] = pd.concat(best, ignore_index=True)
    kept = {name: variant for name, variant in variants.items() if variant}
    return Estimate(predictive, variants=kept, details=details, tables=tables, notes=tuple(notes))


def _density(period: pd.Period, means: np.ndarray) -> pd.DataFrame:
    """The smoothed histogram of the models' point forecasts: the paper's figure 1."""
    low, high = np.quantile(means, [0.001, 0.999])
    bandwidth = max(1.06 * min(means.std(), (high - low) / 4) * len(means) ** -0.2, 1e-6)
    counts, edges = np.histogram(means, _DENSITY_POINTS, (low - 3 * bandwidth, high + 3 * bandwidth))
    values = (edges[1:] + edges[:-1]) / 2
    smoothed = np.exp(-(((values[:, None] - values) / bandwidth) ** 2) / 2) @ counts
    density = smoothed / (smoothed.sum() * (edges[1] - edges[0]))
    return pd.DataFrame({"period": period, "value": values, "density": density})


def _best(
    space: ModelSpace,
    masks: np.ndarray,
    period: pd.Period,
    means: np.ndarray,
    sds: np.ndarray,
    weights: np.ndarray,
) -> pd.DataFrame:
    best, names = np.argsort(-weights, kind="stable")[:_BEST_SHOWN], np.array(space.names)
    series = [", ".join(names[mask & space.optional]) for mask in masks[best]]
    return pd.DataFrame(
        {"period": period, "weight": weights[best], "mean": means[best], "sd": sds[best], "series": series}
    )
