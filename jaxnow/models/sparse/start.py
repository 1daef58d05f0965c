"""Where chains begin: near the principal components, or where the previous origin's chains ended."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxnow.mcmc.rotation import varimax
from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.sparse.gibbs import SparseState
from jaxnow.models.sparse.smoother import SparseParameters

_PERSISTENCE = 0.4
_LOADING_JITTER = 0.1
_VARIANCE_JITTER = 0.3


def cold_start(values: np.ndarray, rows: int, factors: int, lags: int) -> Start:
    """How to draw a chain's first parameters from standardised `values` (T, N), padded to `rows` series.

    Chains are scattered about the varimax rotation of the principal components, which is usually close
    to the rotation that a sparse prior prefers and which a Gibbs sampler would be slow to turn to.
    """
    seen = ~np.isnan(values)
    filled = np.nan_to_num(values) / np.sqrt(np.maximum(seen.sum(0), 1))
    _, singular, directions = np.linalg.svd(filled, full_matrices=False)
    found = min(factors, len(singular))
    loadings = varimax(directions[:found].T * singular[:found])
    loadings = loadings[:, np.argsort(-(loadings**2).sum(0))]
    variances = np.clip(1 - (loadings**2).sum(1), 0.1, 1)
    loadings = np.pad(loadings * np.sqrt(1 - _PERSISTENCE**2), ((0, 0), (0, factors - found)))
    spare = rows - len(loadings)

    def scatter(random: np.random.Generator | KeyedGenerator) -> SparseParameters:
        moved: Any = loadings + _LOADING_JITTER * random.standard_normal(loadings.shape)
        arrays = moved.__array_namespace__()
        scaled = variances * arrays.exp(_VARIANCE_JITTER * random.standard_normal(variances.shape))
        return SparseParameters(
            arrays.pad(moved, ((0, spare), (0, 0))),
            arrays.pad(scaled, (0, spare), "edge"),
            _PERSISTENCE * np.eye(factors, factors * lags),
        )

    return scatter


def continue_from(
    fresh: SparseState, saved: SparseState, names: Sequence[str], saved_names: Sequence[str]
) -> SparseState | None:
    """The `saved` chains with their rows matched to today's series, or None if they are of no use.

    A new series starts without loadings, which leaves the first draw of the factors as it would have been.
    """
    position = {name: row for row, name in enumerate(saved_names)}
    rows = [row for row, name in enumerate(names) if name in position]
    sources = [position[names[row]] for row in rows]
    same_model = saved.parameters.transition.shape == fresh.parameters.transition.shape
    if not same_model or 2 * len(rows) < len(names):
        return None

    def carry(new: Any, old: Any) -> Any:
        merged = np.array(new)
        merged[:, rows] = old[:, sources]
        return merged

    parameters = saved.parameters._replace(
        loadings=carry(np.zeros_like(fresh.parameters.loadings), saved.parameters.loadings),
        variances=carry(fresh.parameters.variances, saved.parameters.variances),
    )
    local = jax.tree.map(carry, fresh.scales.local, saved.scales.local)
    return SparseState(parameters, saved.scales._replace(local=local))
