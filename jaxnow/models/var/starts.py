"""Where chains start: around least squares, or where those of an earlier date stopped."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.var.layout import Layout
from jaxnow.models.var.priors import PRIMICERI, lagged
from jaxnow.models.var.sampler import VARSampler
from jaxnow.models.var.state import PATHS, VARPrior, VARState

_STEP_SIZES = np.array([0.1, 0.03, 0.5, 0.4])
# Saved states keep the names that they were first written with.
_SAVED_AS = {"contemporaneous": "relations", "contemporaneous_drift": "relation_drift"}


def cold(sampler: VARSampler, layout: Layout, prior: VARPrior, fixed: np.ndarray) -> Start:
    """How to draw a chain's start, scattered so that R-hat means something. `fixed` is NaN if estimated."""
    periods, series = layout.table.shape
    design, target = lagged(layout.filled, layout.lags, np.flatnonzero(layout.active))
    shrinkage = np.asarray(prior.regressor_precision) + 1e-6 * np.eye(design.shape[1])
    shift = shrinkage @ np.transpose(prior.coefficient_mean) + design.T @ target
    coefficients = np.linalg.solve(shrinkage + design.T @ design, shift)
    errors = np.maximum((target - design @ coefficients).std(0), 1e-3)
    values, moving = layout.matching(layout.filled), periods if sampler.volatility else 1
    drift_root = np.linalg.cholesky(prior.contemporaneous_cov) * np.tri(series - 1)[:, None]

    def scatter(random: np.random.Generator | KeyedGenerator) -> VARState:
        noise: Any = random.standard_normal((4,))
        arrays = noise.__array_namespace__()
        hyperparameters = arrays.where(np.isnan(fixed), PRIMICERI * arrays.exp(0.5 * noise), fixed)
        of_coefficients = hyperparameters[np.minimum(np.arange(design.shape[1]), 1)]
        return VARState(
            values=values,
            coefficients=np.tile(coefficients.T, (periods if sampler.drifting else 1, 1, 1)),
            contemporaneous=np.tile(np.eye(series), (moving, 1, 1)),
            log_volatility=arrays.tile(np.log(errors) + 0.3 * random.standard_normal((series,)), (moving, 1)),
            coefficient_drift=of_coefficients * np.sqrt(prior.coefficient_drift / prior.drift_freedom),
            contemporaneous_drift=hyperparameters[3] * drift_root,
            volatility_drift=hyperparameters[2] * np.ones(series),
            hyperparameters=hyperparameters,
            step_sizes=_STEP_SIZES,
        )

    return scatter


def saved(chains: VARState, layout: Layout) -> dict[str, np.ndarray]:
    """The chains' last states, with what `warm` needs to place them on a later sample."""
    return {_SAVED_AS.get(name, name): np.asarray(leaf) for name, leaf in chains._asdict().items()} | {
        "last_period": np.array(layout.index[-1].ordinal),
        "series": np.array(layout.names),
        "centre": layout.centre,
        "scale": layout.scale,
    }


def warm(fresh: VARState, layout: Layout, earlier: Mapping[str, np.ndarray]) -> VARState | None:
    """The `earlier` chains moved onto this sample, or None if they do not fit it."""
    earlier = {**earlier, **{name: earlier[key] for name, key in _SAVED_AS.items() if key in earlier}}
    if not {*VARState._fields, "last_period", "series", "centre", "scale"} <= set(earlier):
        return None
    if earlier["series"].tolist() != layout.names:
        return None
    elapsed = layout.index[-1].ordinal - int(earlier["last_period"])
    for name, leaf in fresh._asdict().items():
        same = [0, *range(2 if name in PATHS else 1, leaf.ndim)]
        if [earlier[name].shape[axis] for axis in same] != [leaf.shape[axis] for axis in same]:
            return None
    moved = np.abs(earlier["centre"] - layout.centre) + np.abs(earlier["scale"] - layout.scale)
    if not 0 <= elapsed <= layout.per_year or (moved > 0.2 * layout.scale).any():
        return None

    periods, before = len(layout.table), earlier["values"].shape[1]
    rows = np.clip(np.arange(periods) + elapsed + before - periods, 0, before - 1)
    chains = {name: earlier[name] for name in VARState._fields}
    chains |= {name: earlier[name][:, rows] for name in PATHS if getattr(fresh, name).shape[1] > 1}
    values = chains["values"] * earlier["scale"] + earlier["centre"]
    chains["values"] = layout.matching((values - layout.centre) / layout.scale)
    return VARState(**chains)
