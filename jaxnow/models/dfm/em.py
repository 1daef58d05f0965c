"""EM for the factor model, from principal components and with Anderson acceleration."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxnow.kernels.components import leading_eigenvectors
from jaxnow.kernels.least_squares import fit_linear, lagged, solve_masked
from jaxnow.models.dfm.maximisation import LARGEST_PERSISTENCE, SMALLEST_NOISE, maximise
from jaxnow.models.dfm.system import (
    DFMParameters,
    DFMSample,
    DFMStructure,
    smooth_states,
)

_MEMORY = 8


class EMConvergence(NamedTuple):
    log_likelihood: Array
    iterations: Array
    converged: Array


def em_step(
    parameters: DFMParameters, sample: DFMSample, structure: DFMStructure, parallel: bool
) -> tuple[DFMParameters, Array]:
    """The next parameters, and the log likelihood at the given ones."""
    smoothed = smooth_states(parameters, sample, parallel)
    return maximise(parameters, smoothed, sample, structure, parallel), smoothed.log_likelihood


@jax.jit
def starting_values(sample: DFMSample, structure: DFMStructure) -> DFMParameters:
    """Each factor is the first component of what the earlier ones leave of its series.

    Where none is monthly, the aggregated series stand in, each spread over the months that it weighs.
    """
    lags = sample.weights.shape[1] - 1
    values, members = jnp.nan_to_num(sample.monthly), structure.loadings
    if not len(members):
        later = lagged(jnp.nan_to_num(sample.aggregated)[::-1], lags, 0.0)[::-1]
        values, members = (later * sample.weights.T).sum(1), structure.aggregated_loadings

    def extract(rest: Array, members: Array) -> tuple[Array, Array]:
        block = rest * members
        weights = leading_eigenvectors(block.T @ block, 1)[1][:, 0]
        component = block @ weights
        scale = jnp.sqrt(component @ component / sample.length + 1e-12)
        return rest - jnp.outer(component, weights), component / scale

    factors = lax.scan(extract, values, members.T)[1].T

    def regress(design: Array, series: Array, free: Array) -> tuple[Array, Array]:
        fit = fit_linear(design, series, ~jnp.isnan(series), free)
        return fit.coefficients, jnp.maximum(fit.squared_error / jnp.maximum(fit.rows, 1), 0.05)

    loadings, noise = jax.vmap(regress, (None, 1, 0))(factors, sample.monthly, structure.loadings)
    aggregated = jnp.einsum("ik,tkj->itj", sample.weights, lagged(factors, lags, 0.0))
    aggregated_loadings, aggregated_noise = jax.vmap(regress, (0, 1, 0))(
        aggregated, sample.aggregated, structure.aggregated_loadings
    )
    autocorrelation = jnp.clip((factors[1:] * factors[:-1]).sum(0) / sample.length, -0.95, 0.95)
    own_lag = jnp.concatenate([autocorrelation, jnp.zeros_like(aggregated_noise)])
    variances = [1 - autocorrelation**2, aggregated_noise / (sample.weights**2).sum(1)]
    return DFMParameters(
        loadings=loadings,
        aggregated_loadings=aggregated_loadings,
        coefficients=own_lag[:, None] * jnp.eye(len(own_lag), structure.coefficients.shape[1]),
        shock_cov=jnp.diag(jnp.concatenate(variances)),
        persistence=jnp.zeros_like(noise),
        noise=noise,
    )


class _Iteration(NamedTuple):
    """Parameters here are flat vectors. Histories are newest first."""

    trial: Array
    best: Array
    log_likelihoods: Array  # of the last accepted points
    iterates: Array  # their EM updates
    moves: Array  # each update less its point
    remembered: Array
    iterations: Array
    finished: Array


def _mixed_update(iterates: Array, moves: Array, remembered: Array) -> Array:
    """Anderson's combination of the last updates: the one whose combined move is shortest."""
    changes = moves[:-1] - moves[1:]
    gram = changes @ changes.T
    used = (jnp.arange(len(changes)) < remembered - 1) & (remembered > 2)
    mix, _ = solve_masked(gram + 1e-6 * jnp.diag(jnp.diagonal(gram)), changes @ moves[0], used)
    return iterates[0] - mix @ (iterates[:-1] - iterates[1:])


@partial(jax.jit, static_argnames="parallel")
def run_em(
    start: DFMParameters,
    sample: DFMSample,
    structure: DFMStructure,
    iterations: int,
    tolerance: float,
    parallel: bool = False,
) -> tuple[DFMParameters, EMConvergence]:
    """Iterate until three accepted steps together gain less than `tolerance` times the log likelihood.

    An accelerated step that lowers the likelihood gives way to the plain one, so it never falls.
    `parallel` runs the smoother in parallel over time.
    """

    def flatten(point: DFMParameters) -> Array:
        return ravel_pytree(point._replace(noise=jnp.log(point.noise)))[0]

    def restore(vector: Array) -> DFMParameters:
        point = ravel_pytree(start)[1](vector)
        return point._replace(
            noise=jnp.maximum(jnp.exp(point.noise), SMALLEST_NOISE),
            persistence=jnp.clip(point.persistence, -LARGEST_PERSISTENCE, LARGEST_PERSISTENCE),
        )

    def pushed(history: Array, newest: Array) -> Array:
        return jnp.concatenate([newest[None], history[:-1]])

    def step(search: _Iteration) -> _Iteration:
        update, log_likelihood = em_step(restore(search.trial), sample, structure, parallel)
        iterate, plain = flatten(update), search.remembered <= 2
        log_likelihoods = pushed(search.log_likelihoods, log_likelihood)
        iterates, moves = pushed(search.iterates, iterate), pushed(search.moves, iterate - search.trial)
        accepted = _Iteration(
            trial=_mixed_update(iterates, moves, search.remembered + 1),
            best=search.trial,
            log_likelihoods=log_likelihoods,
            iterates=iterates,
            moves=moves,
            remembered=search.remembered + 1,
            iterations=search.iterations + 1,
            finished=log_likelihood - log_likelihoods[-1] <= tolerance * jnp.abs(log_likelihood),
        )
        refused = search._replace(
            trial=search.iterates[0], remembered=jnp.array(1), iterations=accepted.iterations, finished=plain
        )
        fine = jnp.isfinite(log_likelihood + iterate.sum()) & (
            plain | (log_likelihood >= search.log_likelihoods[0])
        )
        return jax.tree.map(partial(jnp.where, fine), accepted, refused)

    first = flatten(start)
    empty, zero = jnp.zeros((_MEMORY, len(first))), jnp.array(0)
    end = lax.while_loop(
        lambda search: ~search.finished & (search.iterations < iterations),
        step,
        _Iteration(first, first, jnp.full(4, -jnp.inf), empty, empty, zero, zero, jnp.array(False)),
    )
    log_likelihood = end.log_likelihoods[0]
    converged = log_likelihood - end.log_likelihoods[-1] <= tolerance * jnp.abs(log_likelihood)
    return restore(end.best), EMConvergence(log_likelihood, end.iterations, converged)
