"""The M-step: conditional maximisations, none of which lowers the likelihood.

The textbook step treats the idiosyncratic terms as missing data. The observations are then exact
functions of the state, and the loadings can never leave their starting values. Here the
idiosyncratic terms of the monthly series, and one month a period of each aggregated series', are
residuals instead, so every parameter moves to a stationary point of the exact likelihood.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from jaxnow.kernels.factor_smoother import SmoothedFactors, lyapunov, stationary_cov
from jaxnow.kernels.least_squares import solve_masked
from jaxnow.kernels.stability import companion
from jaxnow.models.dfm.system import (
    DFMParameters,
    DFMSample,
    DFMStructure,
    Predecessors,
    carry_over,
    factor_places,
    quasi_difference,
)

SMALLEST_NOISE = 1e-4
"""Of a standardised series. Without a floor, duplicated series have an unbounded likelihood."""
LARGEST_PERSISTENCE = 0.998
_STEP_SIZES = (1.0, 0.3, 0.05, 0.0)
_VAR_STEP_SIZES = (*(3.0**-power for power in range(8)), 0.0)


def maximise(
    parameters: DFMParameters,
    smoothed: SmoothedFactors,
    sample: DFMSample,
    structure: DFMStructure,
    parallel: bool,
) -> DFMParameters:
    stacked = parameters.coefficients.shape[1]
    means, covs, _ = smoothed
    months = jnp.arange(len(means))
    # Second moments of the first month, the later ones, and each aggregated series' observations.
    selected = jnp.vstack(
        [months == 0, (months > 0) & (months < sample.length), ~jnp.isnan(sample.aggregated.T)]
    ).astype(means.dtype)
    sums = jnp.tensordot(selected, covs, 1) + (selected[:, None] * means.T) @ means
    first, later = sums[:2, :stacked, :stacked]
    parameters = _update_dynamics(parameters, first, later, sample.length - 1, structure, parallel)
    parameters = _update_aggregated(parameters, sums[2:], sample, structure)

    places = factor_places(parameters, sample)
    factor_means = jnp.stack([means[:, place] for place in places], axis=1)
    factor_covs = jnp.stack([jnp.stack([covs[:, a, b] for b in places], axis=2) for a in places], axis=1)
    factor_moments = factor_covs + factor_means[..., None, None] * factor_means[:, None, None]
    return _update_monthly(parameters, factor_means, factor_moments, sample, structure)


def _normal_term(cov: Array, squares: Array, count: Array | float) -> Array:
    """The log density of `count` zero-mean normal vectors whose outer products sum to `squares`."""
    root = jnp.linalg.cholesky(cov)
    quadratic = jnp.trace(cho_solve((root, True), squares))
    return -count * jnp.log(jnp.diagonal(root)).sum() - quadratic / 2


def _update_dynamics(
    parameters: DFMParameters,
    first: Array,
    sums: Array,
    count: Array,
    structure: DFMStructure,
    parallel: bool,
) -> DFMParameters:
    """Least squares for the VAR, corrected for the stationary distribution of the first state."""
    latent, stacked = parameters.coefficients.shape
    current = parameters.coefficients, parameters.shock_cov

    def squares(coefficients: Array) -> Array:
        residual = jnp.concatenate([jnp.eye(latent), -coefficients[:, : stacked - latent]], axis=1)
        return residual @ sums @ residual.T

    # The gradient of the first state's log density, through the adjoint Lyapunov equation.
    transition, initial = companion(current[0]), stationary_cov(*current)
    inverse = cho_solve((jnp.linalg.cholesky(initial), True), jnp.eye(stacked))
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

    def log_likelihood(coefficients: Array, cov: Array, initial: Array) -> Array:
        return _normal_term(initial, first, 1.0) + _normal_term(cov, squares(coefficients), count)

    # The full step can leave the stable region, so it is shortened until it gains.
    to_beat, sizes = log_likelihood(*current, initial), jnp.array(_VAR_STEP_SIZES)

    def will_do(step: Array) -> Array:
        return (step == 0) | (log_likelihood(*moved(step), stationary_cov(*moved(step))) >= to_beat)

    if parallel:
        step = sizes[jnp.argmax(jax.vmap(will_do)(sizes))]
    else:
        step = sizes[jax.lax.while_loop(lambda tried: ~will_do(sizes[tried]), lambda tried: tried + 1, 0)]
    coefficients, shock_cov = (
        jnp.where(step > 0, new, old) for new, old in zip(moved(step), current, strict=True)
    )
    return parameters._replace(coefficients=coefficients, shock_cov=shock_cov)


def _update_aggregated(
    parameters: DFMParameters, sums: Array, sample: DFMSample, structure: DFMStructure
) -> DFMParameters:
    """The loadings of quarterly and annual series.

    The first month of a period has the largest weight and enters no other period, so its idiosyncratic
    term can absorb a change of loadings. That changes two of the series' shocks: its own and the next.
    """
    latent, factors, state = len(parameters.shock_cov), parameters.loadings.shape[1], sums.shape[-1]
    basis = jnp.eye(state).reshape(-1, latent, state)

    def change(position: Array, moments: Array, weights: Array, opening: Array, free: Array) -> Array:
        persistence = parameters.coefficients[position, position]
        regressors = jnp.tensordot(weights, basis[:, :factors], 1)
        before, first, second = opening @ basis[:, position]
        shocks = first - persistence * before - persistence * (second - persistence * first)
        cross = regressors @ moments
        return solve_masked((1 + persistence**2) * cross @ regressors.T, cross @ shocks, free)[0]

    relative = sample.blocks / sample.weights.max(1, keepdims=True)
    changes = jax.vmap(change)(
        jnp.arange(factors, latent), sums, relative, sample.openings, structure.aggregated_loadings
    )
    return parameters._replace(aggregated_loadings=parameters.aggregated_loadings + changes)


def _update_monthly(
    parameters: DFMParameters, means: Array, moments: Array, sample: DFMSample, structure: DFMStructure
) -> DFMParameters:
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
    parameters: DFMParameters, means: Array, moments: Array, monthly: Array, gaps: Predecessors
) -> DFMParameters:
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
    log_likelihoods, noises = jax.vmap(profile)(candidates)
    best = jnp.argmax(log_likelihoods, axis=0), jnp.arange(len(current))
    return parameters._replace(persistence=candidates[best], noise=noises[best])
