"""The mixed-frequency factor model of Bańbura and Modugno (2014) and its E-step.

The latent vector `z_t` holds the factors and then the monthly idiosyncratic term of each quarterly
series. The idiosyncratic terms of monthly series stay out of the state even when they are AR(1):
each value is quasi-differenced against the series' previous one, however long ago that was.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag

from jaxnow.kernels.factor_smoother import (
    FactorDynamics,
    ScalarObservations,
    SmoothedFactors,
    collapse,
    smooth,
    stationary_cov,
)
from jaxnow.kernels.kalman import StateSpace
from jaxnow.kernels.stability import companion

AGGREGATION_MONTHS = 5


class Parameters(NamedTuple):
    loadings: Array  # [monthly, factors]
    quarterly_loadings: Array  # [quarterly, factors], of the unobserved monthly values
    coefficients: Array  # [latent, latent * lags], the VAR of z, lag by lag
    shock_cov: Array  # [latent, latent]
    persistence: Array  # [monthly], AR(1) coefficients of the idiosyncratic terms
    noise: Array  # [monthly], variances of their shocks


class Structure(NamedTuple):
    """Which parameters are free; the others are zero."""

    loadings: Any
    quarterly_loadings: Any
    coefficients: Any
    shock_cov: Any


class Gaps(NamedTuple):
    """Where to find each monthly value's predecessor, for AR(1) idiosyncratic terms."""

    previous: Any  # [months, monthly], its value
    source: Any  # [months, monthly, 1 + slots], one-hot: its factors are at lag 1, or in a slot
    kind: Any  # [months, monthly], an index into `lengths`
    lengths: Any  # [kinds], months since the predecessor; 0 stands for "there is none"


class Sample(NamedTuple):
    """Standardised data, padded with NaN to a shape that many dates share."""

    monthly: Any  # [months, monthly]
    quarterly: Any  # [months, quarterly]
    weights: Any  # [quarterly, 5], newest month first
    length: Any  # the months up to the last observation
    refresh: Any  # [months, slots]
    gaps: Gaps | None  # None for white idiosyncratic terms


class Differenced(NamedTuple):
    """`values = sum over places of multipliers * (loadings @ factors there) + white noise`."""

    values: Array  # [months, monthly]
    multipliers: Array  # [months, monthly, places]
    precision: Array  # [months, monthly], relative to the series' shock; 0 if missing


def carry_over(persistence: Array, lengths: Array) -> tuple[Array, Array]:
    """What survives each kind of gap, and the new variance in units of the shock's."""
    kept = jnp.where(lengths[:, None] > 0, persistence ** jnp.maximum(lengths, 1)[:, None], 0.0)
    return kept, (1 - kept**2) / (1 - persistence**2)


def quasi_difference(persistence: Array, sample: Sample) -> Differenced:
    observed = ~jnp.isnan(sample.monthly)
    values = jnp.nan_to_num(sample.monthly)
    ones = jnp.ones_like(values)[..., None]
    if sample.gaps is None:
        return Differenced(values, ones, observed.astype(values.dtype))
    kept, variance = (
        jnp.take_along_axis(table, sample.gaps.kind, axis=0)
        for table in carry_over(persistence, sample.gaps.lengths)
    )
    multipliers = jnp.concatenate([ones, -kept[..., None] * sample.gaps.source], axis=-1)
    return Differenced(values - kept * sample.gaps.previous, multipliers, observed / variance)


def factor_places(parameters: Parameters, sample: Sample) -> list[slice]:
    """Where in the state the monthly series find their factors."""
    latent, stacked = parameters.coefficients.shape
    starts = [0]
    if sample.gaps is not None:
        starts += [latent, *(stacked + latent * slot for slot in range(sample.refresh.shape[1]))]
    return [slice(start, start + parameters.loadings.shape[1]) for start in starts]


def monthly_rows(parameters: Parameters) -> Array:
    """The unobserved monthly value of each quarterly series in terms of `z_t`."""
    loadings = parameters.quarterly_loadings
    return jnp.concatenate([loadings, jnp.eye(len(loadings))], axis=1)


def quarterly_rows(parameters: Parameters, weights: Array, state: int) -> Array:
    """Each quarterly series in terms of the state."""
    rows = (weights[:, :, None] * monthly_rows(parameters)[:, None]).reshape(len(weights), -1)
    return jnp.pad(rows, ((0, 0), (0, state - rows.shape[1])))


def smooth_states(parameters: Parameters, sample: Sample) -> SmoothedFactors:
    """The exact smoothed state and log likelihood."""
    months, slots = sample.refresh.shape
    latent, stacked = parameters.coefficients.shape
    state = stacked + slots * latent
    loadings = parameters.loadings
    values, multipliers, relative = quasi_difference(parameters.persistence, sample)
    precision = relative / parameters.noise
    selection = jnp.vstack([jnp.eye(state)[place] for place in factor_places(parameters, sample)])

    weighted = multipliers * precision[..., None]
    pairs = weighted[..., :, None] * multipliers[..., None, :]
    information = jnp.einsum("tiab,ijk->tajbk", pairs, loadings[:, :, None] * loadings[:, None])
    score = jnp.einsum("tia,ij->taj", weighted * values[..., None], loadings)
    rows, collapsed, at_zero = collapse(
        information.reshape(months, len(selection), -1), score.reshape(months, -1)
    )
    quarterly = quarterly_rows(parameters, sample.weights, state)
    observations = ScalarObservations(
        rows=jnp.concatenate([rows @ selection, jnp.tile(quarterly, (months, 1, 1))], axis=1),
        values=jnp.concatenate([collapsed, sample.quarterly], axis=1),
        variances=jnp.concatenate([jnp.ones(len(selection)), jnp.zeros(len(quarterly))]),
    )
    dynamics = FactorDynamics(parameters.coefficients, parameters.shock_cov, sample.refresh)
    smoothed = smooth(dynamics, observations)
    terms = jnp.log(precision / (2 * jnp.pi)) - precision * values**2
    own = 0.5 * jnp.where(precision > 0, terms, 0.0).sum()
    return smoothed._replace(log_likelihood=smoothed.log_likelihood - at_zero + own)


class Paths(NamedTuple):
    """Smoothed values by month. Means and variances are `[2, months, quarterly]`: each quarterly
    series as if the month ended a quarter, then its unobserved monthly value."""

    means: Array
    variances: Array
    factors: Array
    log_likelihood: Array


@jax.jit
def smoothed_paths(parameters: Parameters, sample: Sample) -> Paths:
    means, covs, log_likelihood = smooth_states(parameters, sample)
    state, own = means.shape[1], monthly_rows(parameters)
    own = jnp.pad(own, ((0, 0), (0, state - own.shape[1])))
    rows = jnp.stack([quarterly_rows(parameters, sample.weights, state), own])
    variances = jnp.maximum(jnp.einsum("kqi,tij,kqj->ktq", rows, covs, rows), 0.0)
    return Paths(means @ rows.mT, variances, means[:, : parameters.loadings.shape[1]], log_likelihood)


@partial(jax.jit, static_argnames="persistent")
def full_system(parameters: Parameters, weights: Array, persistent: bool) -> StateSpace:
    """The textbook form, with AR(1) idiosyncratic terms in the state; monthly series first."""
    latent, stacked = parameters.coefficients.shape
    monthly, factors = parameters.loadings.shape
    transition = companion(parameters.coefficients)
    shocks = jnp.pad(parameters.shock_cov, (0, stacked - latent))
    initial = stationary_cov(parameters.coefficients, parameters.shock_cov)
    design = jnp.vstack(
        [
            jnp.pad(parameters.loadings, ((0, 0), (0, stacked - factors))),
            quarterly_rows(parameters, weights, stacked),
        ]
    )
    noise = jnp.pad(parameters.noise, (0, len(weights)))
    if persistent:
        transition = block_diag(transition, jnp.diag(parameters.persistence))
        shocks = block_diag(shocks, jnp.diag(parameters.noise))
        initial = block_diag(initial, jnp.diag(parameters.noise / (1 - parameters.persistence**2)))
        design, noise = jnp.hstack([design, jnp.eye(len(design), monthly)]), jnp.zeros_like(noise)
    return StateSpace(
        transition[None], shocks[None], design[None], noise[None], jnp.zeros(len(initial)), initial
    )
