"""The M-step: conditional maximisations, none of which lowers the likelihood.

The textbook step treats the idiosyncratic terms as missing data. The observations are then exact
functions of the state, and the loadings can never leave their starting values. Here the
idiosyncratic terms of the monthly series, and one month a quarter of each quarterly series', are
residuals instead, so every parameter moves to a stationary point of the exact likelihood.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.factor_smoother import SmoothedFactors, lyapunov, stationary_cov
from jaxnow.kernels.least_squares import solve_masked
from jaxnow.kernels.stability import companion
from jaxnow.models.dfm.system import (
    AGGREGATION_MONTHS,
    Gaps,
    Parameters,
    Sample,
    Structure,
    carry_over,
    factor_places,
    quasi_difference,
)

SMALLEST_NOISE = 1e-4
"""Of a standardised series. Without a floor, duplicated series have an unbounded likelihood."""
LARGEST_PERSISTENCE = 0.998
_STEP_SIZES = (1.0, 0.3, 0.05, 0.0)


def maximise(
    parameters: Parameters, smoothed: SmoothedFactors, sample: Sample, structure: Structure
) -> Parameters:
    stacked = parameters.coefficients.shape[1]
    means, covs, _ = smoothed
    months = jnp.arange(len(means))
    # Second moments of the first month, the later ones, and each quarterly series' observations.
    selected = jnp.vstack(
        [months == 0, (months > 0) & (months < sample.length), ~jnp.isnan(sample.quarterly.T)]
    ).astype(means.dtype)
    sums = jnp.tensordot(selected, covs, 1) + (selected[:, None] * means.T) @ means
    sums = sums[:, :stacked, :stacked]
    parameters = _update_dynamics(parameters, sums[0], sums[1], sample.length - 1, structure)
    parameters = _update_quarterly(parameters, sums[2:], sample.weights, structure)

    places = factor_places(parameters, sample)
    factor_means = jnp.stack([means[:, place] for place in places], axis=1)
    factor_covs = jnp.stack([jnp.stack([covs[:, a, b] for b in places], axis=2) for a in places], axis=1)
    factor_moments = factor_covs + factor_means[..., None, None] * factor_means[:, None, None]
    return _update_monthly(parameters, factor_means, factor_moments, sample, structure)


def _normal_term(cov: Array, squares: Array, count: Array | float) -> Array:
    """The log density of `count` zero-mean normal vectors whose outer products sum to `squares`."""
    root = jnp.linalg.cholesky(cov)
    quadratic = jnp.trace(jax.scipy.linalg.cho_solve((root, True), squares))
    return -count * jnp.log(jnp.diagonal(root)).sum() - quadratic / 2


def _update_dynamics(
    parameters: Parameters, first: Array, sums: Array, count: Array, structure: Structure
) -> Parameters:
    """Least squares for the VAR, corrected for the stationary distribution of the first state."""
    latent, stacked = parameters.coefficients.shape
    current = parameters.coefficients, parameters.shock_cov

    def squares(coefficients: Array) -> Array:
        residual = jnp.concatenate([jnp.eye(latent), -coefficients[:, : stacked - latent]], axis=1)
        return residual @ sums @ residual.T

    # The gradient of the first state's log density, through the adjoint Lyapunov equation.
    transition, initial = companion(current[0]), stationary_cov(*current)
    inverse = jnp.linalg.inv(initial)
    adjoint = lyapunov(transition.T, (inverse @ first @ inverse - inverse) / 2)
    coefficient_pull, cov_pull = 2 * adjoint[:latent] @ transition @ initial, adjoint[:latent, :latent]
    cross = sums[:latent, latent:] + (current[1] @ coefficient_pull)[:, :-latent]
    solve = jax.vmap(solve_masked, in_axes=(None, 0, 0))
    coefficients, _ = solve(sums[latent:, latent:], cross, structure.coefficients[:, :-latent])
    coefficients = jnp.pad(coefficients, ((0, 0), (0, latent)))
    shock_cov = (squares(coefficients) + 2 * current[1] @ cov_pull @ current[1]) / count
    shock_cov = jnp.where(structure.shock_cov, (shock_cov + shock_cov.T) / 2, 0.0)
    idiosyncratic = jnp.arange(latent) >= parameters.loadings.shape[1]
    shortfall = jnp.maximum(SMALLEST_NOISE - jnp.diagonal(shock_cov), 0.0)
    shock_cov += jnp.diag(idiosyncratic * shortfall)

    def moved(step: Array) -> tuple[Array, Array]:
        return current[0] + step * (coefficients - current[0]), current[1] + step * (shock_cov - current[1])

    def height(coefficients: Array, cov: Array, initial: Array) -> Array:
        return _normal_term(initial, first, 1.0) + _normal_term(cov, squares(coefficients), count)

    # The full step can leave the stable region, so it is shortened until it gains.
    to_beat = height(*current, initial)
    step = jax.lax.while_loop(
        lambda step: (step > 0) & ~(height(*moved(step), stationary_cov(*moved(step))) >= to_beat),
        lambda step: jnp.where(step > 1e-3, step / 3, 0.0),
        jnp.ones(()),
    )
    coefficients, shock_cov = (
        jnp.where(step > 0, new, old) for new, old in zip(moved(step), current, strict=True)
    )
    return parameters._replace(coefficients=coefficients, shock_cov=shock_cov)


def _update_quarterly(
    parameters: Parameters, sums: Array, weights: Array, structure: Structure
) -> Parameters:
    """The loadings of quarterly series.

    The first month of a quarter (lag 2) enters no other quarter, so its idiosyncratic term can
    absorb a change of loadings. That changes two of the series' shocks, at lags 2 and 1.
    """
    latent, stacked = parameters.coefficients.shape
    factors = parameters.loadings.shape[1]
    basis = jnp.eye(stacked).reshape(-1, latent, stacked)[:AGGREGATION_MONTHS]

    def change(position: Array, moments: Array, weight: Array, free: Array) -> Array:
        persistence = parameters.coefficients[position, position]
        regressors = jnp.tensordot(weight / weight[2], basis[:, :factors], 1)
        own = basis[:, position]
        shocks = own[2] - persistence * own[3] - persistence * (own[1] - persistence * own[2])
        cross = regressors @ moments
        return solve_masked((1 + persistence**2) * cross @ regressors.T, cross @ shocks, free)[0]

    positions = jnp.arange(factors, latent)
    changes = jax.vmap(change)(positions, sums, weights, structure.quarterly_loadings)
    return parameters._replace(quarterly_loadings=parameters.quarterly_loadings + changes)


def _update_monthly(
    parameters: Parameters, means: Array, moments: Array, sample: Sample, structure: Structure
) -> Parameters:
    """Loadings by generalised least squares, then the idiosyncratic terms."""
    values, multipliers, precision = quasi_difference(parameters.persistence, sample)
    weighted = multipliers * precision[..., None]
    pairs = weighted[..., :, None] * multipliers[..., None, :]
    gram = jnp.einsum("tiab,tajbk->ijk", pairs, moments)
    cross = jnp.einsum("tia,taj->ij", weighted * values[..., None], means)
    loadings, _ = jax.vmap(solve_masked)(gram, cross, structure.loadings)
    parameters = parameters._replace(loadings=loadings)
    if sample.gaps is not None:
        return _update_persistence(parameters, means, moments, sample.monthly, sample.gaps)
    squares = (precision * values**2).sum(0) - (loadings * cross).sum(1)
    noise = squares / jnp.maximum(precision.sum(0), 1)
    return parameters._replace(noise=jnp.maximum(noise, SMALLEST_NOISE))


def _update_persistence(
    parameters: Parameters, means: Array, moments: Array, monthly: Array, gaps: Gaps
) -> Parameters:
    """A scoring step on each AR(1) coefficient, with its shock variance concentrated out."""
    loadings = parameters.loadings
    values = jnp.nan_to_num(monthly)
    common = jnp.einsum("taj,ij->tia", means, loadings)
    second = jnp.einsum("tajbk,ijk->tiab", moments, loadings[:, :, None] * loadings[:, None])
    now, before = common[..., 0], (common[..., 1:] * gaps.source).sum(-1)
    earlier = jnp.diagonal(second, axis1=2, axis2=3)[..., 1:]
    products = (
        values**2 - 2 * values * now + second[..., 0, 0],
        values * (gaps.previous - before) - gaps.previous * now + (second[..., 0, 1:] * gaps.source).sum(-1),
        gaps.previous**2 - 2 * gaps.previous * before + (earlier * gaps.source).sum(-1),
    )
    of_kind = (gaps.kind == jnp.arange(len(gaps.lengths))[:, None, None]) & ~jnp.isnan(monthly)
    own, cross, past = (jnp.where(of_kind, product, 0.0).sum(1) for product in products)
    counts = of_kind.sum(1)
    total = jnp.maximum(counts.sum(0), 1)

    def profile(persistence: Array) -> tuple[Array, Array]:
        kept, variance = carry_over(persistence, gaps.lengths)
        squares = ((own - 2 * kept * cross + kept**2 * past) / variance).sum(0)
        noise = jnp.maximum(squares / total, SMALLEST_NOISE)
        deviance = total * jnp.log(noise) + squares / noise + (counts * jnp.log(variance)).sum(0)
        return -deviance / 2, noise

    current = parameters.persistence
    (_, noise), (slope, _) = jax.jvp(profile, (current,), (jnp.ones_like(current),))
    step = slope * noise / jnp.maximum(past.sum(0), SMALLEST_NOISE)
    candidates = current + jnp.array(_STEP_SIZES)[:, None] * step
    candidates = jnp.clip(candidates, -LARGEST_PERSISTENCE, LARGEST_PERSISTENCE)
    heights, noises = jax.vmap(profile)(candidates)
    best = jnp.argmax(heights, axis=0), jnp.arange(len(current))
    return parameters._replace(persistence=candidates[best], noise=noises[best])
