"""The bridge equations, estimated side by side: one for each part, and one for the gap.

    y[t] = β'x[t] + μ[t] + u[t],    μ[t] = μ[t-1] + √q σ η[t],    u[t] = ρ u[t-1] + σ ε[t]

The Kalman filter of μ + u whitens y and x. The fits on a grid of (q, ρ) are averaged by their marginal
likelihoods.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxnow.kernels.kalman import StateSpace, kalman_filter
from jaxnow.kernels.precision import TINY
from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.small import cholesky
from jaxnow.models.components.regression import discounts, moments, or_zero, safe_scale, shrunk_regression

_GRID = tuple(itertools.product((0.003, 0.1), (-0.2, 0.2, 0.5, 0.8)))
_DIFFUSE = 1e4
_ITERATIONS = 5
_RANGE = 5
"""Standard deviations from its mean within which a regressor counts in full."""
_LARGEST_ERROR = 3
_UNCORRELATED_PERIODS = 3


class Equations(NamedTuple):
    """Which regressors each equation has, and their priors. A place with a `prior_sd` of zero is unused."""

    columns: Int[Array, "equations places"]
    prior_sd: Float[Array, "equations places"]
    one_for_one: Float[Array, "equations places"]  # the prior's share of the part that moves with it
    required: Bool[Array, "equations places"]  # a period without it is not in the sample
    in_own_units: Bool[Array, " equations"]  # `prior_sd` is not that of a standardised coefficient
    half_life: Float[Array, " equations"]


class BridgeFit(NamedTuple):
    """Fitted equations, in the data's units. `periods` are those after the sample."""

    slopes: Float[Array, "equations places"]
    centers: Float[Array, "equations places"]
    scales: Float[Array, "equations places"]
    r_squared: Float[Array, " equations"]
    levels: Float[Array, "equations periods"]  # the forecast with each regressor at its center
    error_roots: Float[Array, "equations periods periods"]
    residuals: Float[Array, "equations sample"]  # standardised, and weighted by the root of their discount
    effective_periods: Float[Array, " equations"]


def fit_bridges(
    equations: Equations,
    regressors: Float[Array, "sample regressors"],
    outcomes: Float[Array, "sample equations"],
    periods: int,
) -> BridgeFit:
    """Estimate each equation, and carry its error `periods` past the sample."""
    return jax.vmap(lambda own, outcome: _fit(own, regressors[:, own.columns], outcome, periods))(
        equations, outcomes.T
    )


def _fit(equation: Equations, design: Array, outcome: Array, periods: int) -> BridgeFit:
    seen = ~jnp.isnan(outcome) & ~(jnp.isnan(design) & equation.required).any(1)
    table = jnp.column_stack([design, outcome])
    center, spread = moments(table, seen.astype(float))
    scale = safe_scale(spread).at[-1].set(jnp.maximum(spread[-1], 1e-6))
    table, ratios = or_zero((table - center) / scale), scale[:-1] / scale[-1]
    prior_mean = equation.one_for_one * jnp.minimum(ratios, 1)
    prior_sd = equation.prior_sd * jnp.where(equation.in_own_units, jnp.minimum(ratios, 100), 1)
    table = table.at[:, -1].add(-table[:, :-1] @ prior_mean)
    table = jnp.pad(jnp.where(seen[:, None], table, jnp.nan), ((0, periods), (0, 0)), constant_values=jnp.nan)
    weights = discounts(seen, equation.half_life)

    def under(drift: Array, persistence: Array) -> tuple[Array, tuple[Array, ...]]:
        errors, precisions, ahead, covariance = _whitened(table, drift, persistence, periods)
        # The first period only locates the level.
        counted = jnp.where(precisions > 10 / _DIFFUSE, weights, 0)
        fit = shrunk_regression(errors[:, :-1], errors[:, -1], counted, prior_sd, _ITERATIONS)
        log_weight = fit.log_marginal_likelihood + counted @ jnp.log(jnp.where(seen, precisions, 1)) / 2
        level = ahead[:, -1] - ahead[:, :-1] @ fit.coefficients
        standardised = (fit.residuals / jnp.sqrt(fit.variance)).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        return log_weight, (
            fit.coefficients,
            level,
            fit.variance * covariance,
            standardised * jnp.sqrt(counted),
        )

    log_weights, fits = jax.vmap(under)(*jnp.array(_GRID).T)
    coefficients, level, covariance, residuals = (
        jnp.tensordot(jax.nn.softmax(log_weights), part, 1) for part in fits
    )
    return BridgeFit(
        (prior_mean + coefficients) / ratios,
        center[:-1],
        scale[:-1],
        (1 - covariance[0, 0]).clip(0),
        center[-1] + scale[-1] * level,
        scale[-1] * cholesky(covariance),
        residuals,
        weights.sum(),
    )


def _whitened(table: Array, drift: Array, persistence: Array, periods: int) -> tuple[Array, ...]:
    """Each column's standardised innovations and their precisions; its forecasts, and their covariance."""
    system = StateSpace(
        jnp.diag(jnp.stack([1.0, persistence]))[None],
        jnp.diag(jnp.stack([drift, 1.0]))[None],
        jnp.ones((1, 1, 2)),
        jnp.zeros((1, 1)),
        jnp.zeros(2),
        jnp.diag(jnp.stack([_DIFFUSE, 1 / (1 - persistence**2)])),
    )
    filtered, transition = kalman_filter(system, table[:, -1:]), system.transition[0]
    # All columns are missing in the same periods, so one filter's gains serve them all.
    gains, values = filtered.gains[:, 0, :, None], or_zero(table)
    states = linear_recursion(transition - gains * transition.sum(0), gains * values[:, None])
    forecasts = jnp.pad(states[:-1, 0] + persistence * states[:-1, 1], ((1, 0), (0, 0)))
    precisions, steps = filtered.precisions[:-periods, 0], jnp.arange(periods)
    with_state = filtered.predicted_covs[-periods:].sum(-1)[jnp.minimum(steps[:, None], steps)]
    covariance = with_state[..., 0] + with_state[..., 1] * persistence ** jnp.abs(steps[:, None] - steps)
    errors = (values - forecasts)[:-periods] * jnp.sqrt(precisions)[:, None]
    return errors, precisions, forecasts[-periods:], covariance


def explained(
    bridge: BridgeFit, design: Float[Array, "... equations places"]
) -> Float[Array, "... equations"]:
    """β'(x - center). Far outside its sample a regressor counts by R⁴: in full only in an identity."""
    distance = design - bridge.centers
    within = distance.clip(-_RANGE * bridge.scales, _RANGE * bridge.scales)
    return (bridge.slopes * (within + bridge.r_squared[:, None] ** 2 * (distance - within))).sum(-1)


def error_covariance(bridge: BridgeFit) -> Float[Array, "periods equations periods equations"]:
    """The equations' errors after the sample, with innovations as correlated as they have been."""
    products = bridge.residuals @ bridge.residuals.T
    kept = jnp.sqrt(
        bridge.effective_periods
        / (bridge.effective_periods + _UNCORRELATED_PERIODS)
        / jnp.diagonal(products).clip(TINY)
    )
    correlation = jnp.fill_diagonal(products * jnp.outer(kept, kept), 1, inplace=False)
    return jnp.einsum("isk,jtk,ij->sitj", bridge.error_roots, bridge.error_roots, correlation)
