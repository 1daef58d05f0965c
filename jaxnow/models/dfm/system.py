"""The mixed-frequency factor model of Bańbura and Modugno (2014) and its E-step.

The latent vector `z_t` holds the factors and then the monthly idiosyncratic term of each aggregated
(quarterly or annual) series. The idiosyncratic terms of monthly series stay out of the state even when
they are AR(1): each value is quasi-differenced against the series' previous one, however long ago that was.
The state is a stack of blocks of the size of `z`: its lags, and then the slots of `FactorDynamics`.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag

from jaxnow.kernels.factor_smoother import (
    DOUBLINGS,
    FactorDynamics,
    ScalarObservations,
    SmoothedFactors,
    at_zero_factors,
    collapse,
    lyapunov,
    smooth,
)
from jaxnow.kernels.kalman import StateSpace
from jaxnow.kernels.stability import companion


class DFMParameters(NamedTuple):
    loadings: Array  # [monthly, factors]
    aggregated_loadings: Array  # [aggregated, factors], of the unobserved monthly values
    coefficients: Array  # [latent, latent * lags], the VAR of z, lag by lag
    shock_cov: Array  # [latent, latent]
    persistence: Array  # [monthly], AR(1) coefficients of the idiosyncratic terms
    noise: Array  # [monthly], variances of their shocks


class DFMStructure(NamedTuple):
    """Which parameters are free; the others are zero."""

    loadings: Any
    aggregated_loadings: Any
    coefficients: Any
    shock_cov: Any


class Predecessors(NamedTuple):
    """Where to find each monthly value's predecessor, for AR(1) idiosyncratic terms."""

    previous: Any  # [months, monthly], its value
    source: Any  # [months, monthly, places], one-hot: its factors are at lag 1, or in one of the first slots
    kind: Any  # [months, monthly], an index into `lengths`
    lengths: Any  # [kinds], months since the predecessor; 0 stands for "there is none"


class DFMSample(NamedTuple):
    """Standardised data, padded with NaN to a shape that many dates share."""

    monthly: Any  # [months, monthly]
    aggregated: Any  # [months, aggregated]
    weights: Any  # [aggregated, lags], on the latent months, newest first
    blocks: Any  # [aggregated, blocks], the same on the state of a period's last month
    openings: Any  # [aggregated, 3, blocks], where it has the period's first month and those on either side
    length: Any  # the months up to the last observation
    slots: Any  # [months, slots, 1 + slots]
    gaps: Predecessors | None  # None for white idiosyncratic terms
    estimate_variances: Any = 0.0  # [months, monthly], the measurement noise of unfinished months


class QuasiDifferences(NamedTuple):
    """`values = sum over places of multipliers * (loadings @ factors there) + white noise`."""

    values: Array  # [months, monthly]
    multipliers: Array  # [months, monthly, places]
    precision: Array  # [months, monthly], relative to the series' shock; 0 if missing


def carry_over(persistence: Array, lengths: Array) -> tuple[Array, Array]:
    """What survives each kind of gap, and the new variance in units of the shock's."""
    kept = jnp.where(lengths[:, None] > 0, persistence ** jnp.maximum(lengths, 1)[:, None], 0.0)
    return kept, (1 - kept**2) / (1 - persistence**2)


def quasi_difference(persistence: Array, sample: DFMSample) -> QuasiDifferences:
    observed = ~jnp.isnan(sample.monthly)
    values = jnp.nan_to_num(sample.monthly)
    ones = jnp.ones_like(values)[..., None]
    if sample.gaps is None:
        return QuasiDifferences(values, ones, observed.astype(values.dtype))
    kept, variance = (
        jnp.take_along_axis(table, sample.gaps.kind, axis=0)
        for table in carry_over(persistence, sample.gaps.lengths)
    )
    multipliers = jnp.concatenate([ones, -kept[..., None] * sample.gaps.source], axis=-1)
    return QuasiDifferences(values - kept * sample.gaps.previous, multipliers, observed / variance)


def factor_places(parameters: DFMParameters, sample: DFMSample) -> list[slice]:
    """Where in the state the monthly series find their factors."""
    latent, stacked = parameters.coefficients.shape
    starts = [0]
    if sample.gaps is not None:
        starts += [latent, *(stacked + latent * slot for slot in range(sample.gaps.source.shape[-1] - 1))]
    return [slice(start, start + parameters.loadings.shape[1]) for start in starts]


def monthly_rows(parameters: DFMParameters) -> Array:
    """The unobserved monthly value of each aggregated series in terms of `z_t`."""
    loadings = parameters.aggregated_loadings
    return jnp.concatenate([loadings, jnp.eye(len(loadings))], axis=1)


def aggregated_rows(parameters: DFMParameters, weights: Array) -> Array:
    """Each aggregated series in terms of a state whose blocks have these `weights`."""
    rows = weights[:, :, None] * monthly_rows(parameters)[:, None]
    return rows.reshape(len(rows), rows.shape[1] * rows.shape[2])


def smooth_states(
    parameters: DFMParameters, sample: DFMSample, parallel: bool = False, doublings: int = DOUBLINGS
) -> SmoothedFactors:
    """The exact smoothed state and log likelihood."""
    months, slots, _ = sample.slots.shape
    latent, stacked = parameters.coefficients.shape
    state = stacked + slots * latent
    loadings = parameters.loadings
    values, multipliers, relative = quasi_difference(parameters.persistence, sample)
    precision = relative / (parameters.noise + relative * sample.estimate_variances)
    selection = jnp.vstack([jnp.eye(state)[place] for place in factor_places(parameters, sample)])

    weighted = multipliers * precision[..., None]
    pairs = weighted[..., :, None] * multipliers[..., None, :]
    information = jnp.einsum("tiab,ijk->tajbk", pairs, loadings[:, :, None] * loadings[:, None])
    score = jnp.einsum("tia,ij->taj", weighted * values[..., None], loadings)
    rows, collapsed, at_zero = collapse(
        information.reshape(months, len(selection), -1), score.reshape(months, -1)
    )
    aggregated = aggregated_rows(parameters, sample.blocks)
    observations = ScalarObservations(
        rows=jnp.concatenate([rows @ selection, jnp.tile(aggregated, (months, 1, 1))], axis=1),
        values=jnp.concatenate([collapsed, sample.aggregated], axis=1),
        variances=jnp.concatenate([jnp.ones(len(selection)), jnp.zeros(len(aggregated))]),
    )
    dynamics = FactorDynamics(parameters.coefficients, parameters.shock_cov, sample.slots)
    smoothed = smooth(dynamics, observations, parallel, doublings)
    own = at_zero_factors(values, precision)
    return smoothed._replace(log_likelihood=smoothed.log_likelihood - at_zero + own)


def _with_series_in_state(
    parameters: DFMParameters, sample: DFMSample, column: Array
) -> tuple[DFMParameters, DFMSample]:
    """The same model, with a monthly series as the last aggregated one, of a single month."""
    latent = len(parameters.shock_cov)
    coefficients = jnp.pad(parameters.coefficients.reshape(latent, -1, latent), ((0, 1), (0, 0), (0, 1)))
    parameters = parameters._replace(
        aggregated_loadings=jnp.vstack([parameters.aggregated_loadings, parameters.loadings[column]]),
        coefficients=coefficients.at[-1, 0, -1].set(parameters.persistence[column]).reshape(latent + 1, -1),
        shock_cov=block_diag(parameters.shock_cov, parameters.noise[column]),
    )
    return parameters, sample._replace(
        monthly=sample.monthly.at[:, column].set(jnp.nan),
        aggregated=jnp.column_stack([sample.aggregated, sample.monthly[:, column]]),
        blocks=jnp.vstack([sample.blocks, jnp.eye(1, sample.blocks.shape[1])]),
    )


class DFMPaths(NamedTuple):
    """Smoothed values by month. Means and variances are `[2, months, aggregated]`: each aggregated
    series, which has a meaning in the last month of its periods, and then its unobserved monthly value."""

    means: Array
    variances: Array
    factors: Array


@partial(jax.jit, static_argnames=("parallel", "doublings"))
def smoothed_paths(
    parameters: DFMParameters,
    sample: DFMSample,
    monthly_target: Array | int | None = None,
    parallel: bool = False,
    doublings: int = DOUBLINGS,
) -> DFMPaths:
    """The paths of the aggregated series and, last, of the monthly series in the column `monthly_target`."""
    if monthly_target is not None:
        parameters, sample = _with_series_in_state(parameters, sample, jnp.asarray(monthly_target))
    means, covs, _ = smooth_states(parameters, sample, parallel, doublings)
    newest = jnp.zeros_like(sample.blocks).at[:, 0].set(1)
    rows = jnp.stack([aggregated_rows(parameters, weights) for weights in (sample.blocks, newest)])
    variances = jnp.maximum(jnp.einsum("kqi,tij,kqj->ktq", rows, covs, rows), 0.0)
    return DFMPaths(means @ rows.mT, variances, means[:, : parameters.loadings.shape[1]])


@partial(jax.jit, static_argnames=("persistent", "doublings"))
def full_system(
    parameters: DFMParameters, weights: Array, states: Array, persistent: bool, doublings: int = DOUBLINGS
) -> StateSpace:
    """The textbook form, with AR(1) idiosyncratic terms in the state; monthly series first.

    Of as many lags of `z` as `weights` has, it holds the elements `states`.
    """
    latent, (monthly, factors) = len(parameters.shock_cov), parameters.loadings.shape
    square, stacked = (states[:, None], states), latent * weights.shape[1]
    coefficients = jnp.pad(parameters.coefficients, ((0, 0), (0, stacked - parameters.coefficients.shape[1])))
    transition = companion(coefficients)[square]
    shocks = jnp.pad(parameters.shock_cov, (0, stacked - latent))[square]
    initial = lyapunov(transition, shocks, doublings)
    design = jnp.vstack(
        [jnp.pad(parameters.loadings, ((0, 0), (0, stacked - factors))), aggregated_rows(parameters, weights)]
    )[:, states]
    noise = jnp.pad(parameters.noise, (0, len(weights)))
    if persistent:
        transition = block_diag(transition, jnp.diag(parameters.persistence))
        shocks = block_diag(shocks, jnp.diag(parameters.noise))
        initial = block_diag(initial, jnp.diag(parameters.noise / (1 - parameters.persistence**2)))
        design, noise = jnp.hstack([design, jnp.eye(len(design), monthly)]), jnp.zeros_like(noise)
    return StateSpace(
        transition[None], shocks[None], design[None], noise[None], jnp.zeros(len(initial)), initial
    )
