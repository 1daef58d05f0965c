"""The two-step estimator of Doz, Giannone and Reichlin, and the criteria that size a factor model.

Parameters come from principal components and a VAR on them. The Kalman smoother then gives the
factors (KFS-PCA) or, with the target in the system, Bańbura and Rünstler's integrated nowcast.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jaxnow.kernels.components import converged_components, leading_eigenvectors
from jaxnow.kernels.factor_smoother import (
    DOUBLINGS,
    FactorDynamics,
    ScalarObservations,
    SmoothedFactors,
    at_zero_factors,
    collapse,
    smooth,
    stationary_cov,
)
from jaxnow.kernels.kalman import StateSpace
from jaxnow.kernels.least_squares import LinearFit, fit_linear, lagged
from jaxnow.kernels.stability import companion
from jaxnow.models.midas.factors import SMALLEST_NOISE, FactorCounts, each, first_columns, static_weights

MOST_VAR_LAGS = 6


class FactorVAR(NamedTuple):
    coefficients: Array  # [capacity, capacity * MOST_VAR_LAGS], zero beyond the chosen order
    residual_cov: Array
    order: Array


class FactorSystem(NamedTuple):
    """Marcellino and Schumacher's (5) and (6)."""

    loadings: Array
    noise: Array
    coefficients: Array
    impact: Array  # B, zero beyond its first q columns
    order: Array

    @property
    def shock_cov(self) -> Array:
        return self.impact @ self.impact.T

    def factors(self, panel: Array, parallel: bool = False) -> Array:
        """The smoothed factors; NaN before the first month with data and after the last."""
        seen = jnp.cumsum((~jnp.isnan(panel)).any(1))
        inside = (seen > 0) & (jnp.arange(len(seen)) <= jnp.argmax(seen))
        means = _smooth(self, _observe(self, panel)[0], parallel).means
        return jnp.where(inside[:, None], means[:, : len(self.impact)], jnp.nan)


def fit_factor_var(factors: Array, count: Array) -> FactorVAR:
    """The VAR of the first `count` columns, with its order chosen by BIC on a common sample."""
    months, capacity = factors.shape
    stacked = lagged(factors, MOST_VAR_LAGS)
    complete = jnp.cumprod(~jnp.isnan(stacked).any(-1), axis=1).astype(bool)
    active = jnp.arange(capacity) < count
    lag_of = jnp.repeat(jnp.arange(1, MOST_VAR_LAGS + 1), capacity)

    def estimate(order: Array, rows: Array) -> tuple[Array, Array]:
        used = jnp.tile(active, MOST_VAR_LAGS) & (lag_of <= order)
        past = jnp.where(rows[:, None] & used, stacked[:, 1:].reshape(months, -1), 0.0)
        now = jnp.where(rows[:, None] & active, factors, 0.0)
        gram = past.T @ past
        # Fewer shocks than factors make the lags of noise-free factors exactly collinear.
        lifted = gram + jnp.diag(1e-12 * jnp.trace(gram) + (jnp.diagonal(gram) == 0))
        coefficients = cho_solve((jnp.linalg.cholesky(lifted), True), past.T @ now).T
        residuals = now - past @ coefficients.T
        return coefficients, residuals.T @ residuals / rows.sum()

    def score(order: Array) -> Array:
        rows = complete[:, -1].sum()
        cov = estimate(order, complete[:, -1])[1]
        root = jnp.linalg.cholesky(cov + jnp.diag(~active + 1e-12))
        value = 2 * jnp.log(jnp.diagonal(root)).sum() + order * count**2 * jnp.log(rows) / rows
        return jnp.where((rows > 2 * order * count) & jnp.isfinite(value), value, jnp.inf)

    order = 1 + jnp.argmin(lax.map(score, jnp.arange(1, MOST_VAR_LAGS + 1)))
    return FactorVAR(*estimate(order, complete[:, order]), order)


def _stabilised(coefficients: Array) -> Array:
    """Pull every root in by 1% at a time until the smoother has a stationary start."""
    capacity = len(coefficients)
    shrink = 0.99 ** jnp.repeat(jnp.arange(1, MOST_VAR_LAGS + 1), capacity)
    return lax.while_loop(
        lambda now: jnp.isnan(stationary_cov(now, jnp.eye(capacity))[0, 0]) & jnp.isfinite(now).all(),
        lambda now: now * shrink,
        coefficients,
    )


def fit_system(balanced: Array, weights: Array, size: FactorCounts) -> FactorSystem:
    """Steps 1 to 4 of the two-step estimator, with `B = M P^(1/2)`."""
    factors = converged_components(balanced, first_columns(weights, size.factors))[0]
    active = jnp.arange(weights.shape[1]) < size.factors
    fits = jax.vmap(lambda series: fit_linear(factors, series, ~jnp.isnan(series), active), 1)(balanced)
    noise = jnp.maximum(fits.squared_error / jnp.maximum(fits.rows, 1), SMALLEST_NOISE)
    coefficients, residual_cov, order = fit_factor_var(factors, size.factors)
    variances, directions = leading_eigenvectors(residual_cov, len(residual_cov))
    impact = first_columns(directions * jnp.sqrt(jnp.maximum(variances, 0)), size.shocks)
    return FactorSystem(fits.coefficients, noise, _stabilised(coefficients), impact, order)


def _observe(system: FactorSystem, panel: Array) -> tuple[ScalarObservations, Array]:
    """The collapsed series, and what collapsing them takes from the log likelihood."""
    loadings, known = system.loadings, jnp.nan_to_num(panel)
    precision = ~jnp.isnan(panel) / system.noise
    information = jnp.tensordot(precision, loadings[:, :, None] * loadings[:, None], 1)
    rows, values, at_zero = collapse(information, (precision * known) @ loadings)
    capacity, state = system.coefficients.shape
    rows = jnp.pad(rows, ((0, 0), (0, 0), (0, state - capacity)))
    return ScalarObservations(rows, values, jnp.ones(capacity)), at_zero_factors(known, precision) - at_zero


def _smooth(
    system: FactorSystem, observations: ScalarObservations, parallel: bool, doublings: int = DOUBLINGS
) -> SmoothedFactors:
    no_slots = jnp.zeros((len(observations.values), 0, 1))
    dynamics = FactorDynamics(system.coefficients, system.shock_cov, no_slots)
    return smooth(dynamics, observations, parallel, doublings)


@partial(jax.jit, static_argnames=("capacity", "wide"))
def kalman_pca(
    balanced: Array, current: Array, sizes: FactorCounts, capacity: int, wide: bool
) -> tuple[Array, FactorSystem]:
    """KFS-PCA, with the shapes of the estimators in `factors`."""
    weights = static_weights(balanced, capacity)

    def estimate(size: FactorCounts) -> tuple[Array, FactorSystem]:
        system = fit_system(balanced, weights, size)
        return system.factors(current, wide), system

    return each(wide, estimate, sizes)


class IntegratedSystem(NamedTuple):
    """The factor system with the target in it (section 3.6).

    In a period's last month the target is `intercept + Σ_k aggregation[k] slopes' f[t-k] + N(0, noise)`.
    """

    system: FactorSystem  # with at least as many lags as `aggregation`
    aggregation: Array
    slopes: Array
    intercept: Array
    noise: Array

    @property
    def rows(self) -> Array:
        """`[2, state]`: the target as if each month ended a period, and its monthly value."""
        weights = jnp.stack([self.aggregation, jnp.eye(len(self.aggregation))[0]])
        rows = jnp.kron(weights, self.slopes)
        return jnp.pad(rows, ((0, 0), (0, self.system.coefficients.shape[1] - rows.shape[1])))


class TwoStepPaths(NamedTuple):
    means: Array  # [2, months], of the two `IntegratedSystem.rows`
    variances: Array
    factors: Array
    log_likelihood: Array


@partial(jax.jit, static_argnames=("capacity", "parallel"))
def fit_integrated(
    balanced: Array,
    estimation: Array,
    target: Array,
    aggregation: Array,
    size: FactorCounts,
    capacity: int,
    parallel: bool,
) -> tuple[IntegratedSystem, LinearFit]:
    """The target's loadings come from its regression on the smoothed factors, summed to its periods."""
    system, lags = fit_system(balanced, static_weights(balanced, capacity), size), len(aggregation)
    further = capacity * max(lags - MOST_VAR_LAGS, 0)
    system = system._replace(coefficients=jnp.pad(system.coefficients, ((0, 0), (0, further))))
    means = _smooth(system, _observe(system, estimation)[0], parallel).means
    summed = aggregation @ means.reshape(len(means), -1, capacity)[:, :lags]
    used = jnp.arange(capacity + 1) <= size.factors
    rows = ~jnp.isnan(target) & ~jnp.isnan(estimation).all(1)
    fit = fit_linear(jnp.column_stack([jnp.ones(len(means)), summed]), target, rows, used)
    noise = jnp.maximum(fit.squared_error / (fit.rows - used.sum()), 1e-10)
    return IntegratedSystem(system, aggregation, fit.coefficients[1:], fit.coefficients[0], noise), fit


@partial(jax.jit, static_argnames=("parallel", "doublings"))
def smooth_integrated(
    model: IntegratedSystem, panel: Array, target: Array, parallel: bool, doublings: int = DOUBLINGS
) -> TwoStepPaths:
    (indicators, rest), rows = _observe(model.system, panel), model.rows
    observations = ScalarObservations(
        rows=jnp.concatenate([indicators.rows, jnp.tile(rows[:1], (len(panel), 1, 1))], axis=1),
        values=jnp.column_stack([indicators.values, target - model.intercept]),
        variances=jnp.append(indicators.variances, model.noise),
    )
    means, covs, log_likelihood = _smooth(model.system, observations, parallel, doublings)
    variances = jnp.maximum(jnp.einsum("ri,tij,rj->rt", rows, covs, rows), 0.0)
    return TwoStepPaths(rows @ means.T, variances, means[:, : len(model.slopes)], log_likelihood + rest)


@jax.jit
def state_space(model: IntegratedSystem) -> StateSpace:
    """The textbook form, with the target, less its intercept, as the last series."""
    (loadings, noise, coefficients, *_), shock_cov = model.system, model.system.shock_cov
    lagged_states = coefficients.shape[1] - len(coefficients)
    return StateSpace(
        transition=companion(coefficients)[None],
        state_noise=jnp.pad(shock_cov, (0, lagged_states))[None],
        design=jnp.vstack([jnp.pad(loadings, ((0, 0), (0, lagged_states))), model.rows[:1]])[None],
        obs_noise=jnp.append(noise, model.noise)[None],
        initial_mean=jnp.zeros(coefficients.shape[1]),
        initial_cov=stationary_cov(coefficients, shock_cov),
    )


@partial(jax.jit, static_argnames="capacity")
def bai_ng(balanced: Array, most: Array, capacity: int) -> tuple[Array, Array]:
    """The number of factors up to `most` by IC_p2, (19), and that of shocks for each number of
    factors `[capacity]` by (21) with squared eigenvalues and m = 1."""
    observed = ~jnp.isnan(balanced)
    series, months = observed.any(0).sum(), observed.any(1).sum()
    smaller = jnp.minimum(series, months)
    weights = static_weights(balanced, capacity)

    def criteria(count: Array) -> tuple[Array, Array]:
        own = first_columns(weights, count)
        factors = converged_components(balanced, own)[0]
        misfit = jnp.nanmean((balanced - factors @ own.T) ** 2)
        penalty = count * (series + months) / (series * months) * jnp.log(smaller)
        variances = jnp.linalg.eigvalsh(fit_factor_var(factors, count).residual_cov)[::-1]
        marginal = jnp.abs(variances[1:]) / jnp.linalg.norm(variances)
        value = jnp.where(count <= most, jnp.log(misfit + 1e-12) + penalty, jnp.inf)
        return value, 1 + jnp.sum(marginal >= smaller**-0.4)

    values, shocks = lax.map(criteria, jnp.arange(1, capacity + 1))
    return 1 + jnp.argmin(values), shocks
