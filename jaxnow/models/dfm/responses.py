"""Impulse responses of a factor model with point estimates, with bands from a bootstrap of its scores.

Given the smoothed factors, the loadings, the VAR and the shocks' covariance are least-squares estimates,
whose errors are sums of scores. Each draw multiplies the scores of each year by one standard normal number
(Kline and Santos, 2012), which keeps their correlation within the year and across series.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.data.calendar import Calendar
from jaxnow.kernels.least_squares import eliminate, lagged
from jaxnow.results.responses import RESPONSE_DRAWS, ResponseDraws

_SERIES_BLOCK = 32
_IDENTIFICATION = (
    "The shocks are uncorrelated, and ordered (within each block) by how much of the standardised series' "
    "variance they explain on impact. Each raises the target. They have no economic identification."
)
_BANDS = (
    "The bands come from a bootstrap of the parameters' scores by year, and take the smoothed factors and "
    "the shocks' rotation as known."
)


class FactorEstimates(NamedTuple):
    """A fitted factor model, and the standardised data that it was estimated on."""

    values: Any  # [months, series], NaN where missing
    weights: Any  # [series, lags], on the latent months
    factors: Any  # [months, factors]
    loadings: Any  # [series, factors], zero where a series does not load
    coefficients: Any  # [factors, factors × order], zero between blocks
    impact: Any  # [factors, shocks], any root of the shocks' covariance that is zero between blocks


@partial(jax.jit, static_argnames="per_year")
def _draws(model: FactorEstimates, whitening: Array, multipliers: Array, per_year: int) -> tuple[Array, ...]:
    values, weights, factors, loadings, coefficients, impact = model
    months, count = factors.shape

    def summed(scores: Array, rows: Array) -> Array:
        """Draws of the sum of `scores` `[months, n]` over `rows`, about its mean."""
        scores = jnp.where(rows[:, None], scores, 0.0)
        scores -= rows[:, None] * scores.sum(0) / jnp.maximum(rows.sum(), 1)
        return multipliers @ scores.reshape(months // per_year, per_year, -1).sum(1)

    def redrawn(design: Array, outcome: Array, rows: Array, estimate: Array) -> Array:
        design = jnp.where(rows[:, None] & (estimate != 0), design, 0.0)
        inverse, _ = eliminate(design.T @ design + jnp.diag(estimate == 0), jnp.eye(len(estimate)))
        return estimate + summed(design * (outcome - design @ estimate)[:, None], rows) @ inverse

    aggregated = jnp.einsum("ik,tkj->itj", weights, lagged(factors, weights.shape[1] - 1, 0.0))
    loadings = jax.vmap(redrawn, out_axes=1)(aggregated, values.T, ~jnp.isnan(values.T), loadings)
    seen = ~jnp.isnan(values).all(1)
    past = lagged(factors, coefficients.shape[1] // count, 0.0)[:, 1:].reshape(months, -1)
    shocks = (factors - past @ coefficients.T) @ whitening.T
    products = (shocks[:, :, None] * shocks[:, None]).reshape(months, -1)
    together = jnp.abs(impact.T) @ jnp.abs(impact) > 0
    errors = summed(products, seen).reshape(-1, *together.shape) * together / seen.sum()
    coefficients = jax.vmap(redrawn, (None, 1, None, 0), 1)(past, factors, seen, coefficients)
    return coefficients, impact + impact @ errors / 2, loadings


def _principal_shocks(model: FactorEstimates, blocks: np.ndarray, target: int) -> np.ndarray:
    """The impact, rotated so that it does not depend on how the factors happen to be rotated."""
    impact = np.array(model.impact)
    for block in np.unique(blocks):
        effects = model.loadings @ impact[:, blocks == block]
        impact[:, blocks == block] = (
            impact[:, blocks == block] @ np.linalg.eigh(effects.T @ effects)[1][:, ::-1]
        )
    effects = model.loadings @ impact
    return impact * np.where(np.where(effects[target] == 0, effects.sum(0), effects[target]) < 0, -1, 1)


def response_draws(
    model: FactorEstimates,
    blocks: Sequence[str],
    names: Sequence[str],
    scales: np.ndarray,
    target: str,
    grid: Calendar,
    seed: int,
) -> ResponseDraws | None:
    """`blocks` names each shock's block, and `scales` takes the series `names` back to their units."""
    if not all(np.isfinite(part).all() for part in (model.factors, model.loadings, model.impact)):
        return None
    column, more = list(names).index(target), -len(names) % _SERIES_BLOCK
    impact = _principal_shocks(model, np.array(blocks), column)
    padded = model._replace(
        values=np.pad(model.values, ((0, 0), (0, more)), constant_values=np.nan),
        weights=np.pad(model.weights, ((0, more), (0, 0))),
        loadings=np.pad(model.loadings, ((0, more), (0, 0))),
        impact=impact,
    )
    half = np.random.default_rng(seed).normal(size=(RESPONSE_DRAWS // 2, len(model.values) // grid.per_year))
    # In antithetic pairs, so that the draws are centred on the estimates.
    found = _draws(padded, np.linalg.pinv(impact), np.vstack([half, -half]), grid.per_year)
    coefficients, impacts, loadings = jax.device_get(found)
    order = [column, *(other for other in range(len(names)) if other != column)]
    return ResponseDraws(
        coefficients=coefficients,
        impact=impacts,
        loadings=(loadings[:, order] * scales[order, None]).astype(np.float32),
        shocks=[f"{block} {blocks[: place + 1].count(block)}" for place, block in enumerate(blocks)],
        series=[names[place] for place in order],
        identification=_IDENTIFICATION,
        bands=_BANDS,
        frequency=grid.frequency,
    )
