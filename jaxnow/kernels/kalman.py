"""Kalman filter, smoothers and likelihood for a linear Gaussian `StateSpace`.

Observations are taken one at a time (Koopman and Durbin, 2000) and the smoother is de Jong's backward
recursion, so no covariance is ever inverted. Any pattern of missing values (NaN), singular state noise and
zero measurement noise therefore need no special care and no jitter.

With `parallel`, every function takes log2(T) wide rounds in place of T steps, for accelerators. One case
is beyond it and gives NaN: an observation with no noise, and no state shock of its own period, that still
brings news (such as the exact value of a lag that was never seen).
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Float

from jaxnow.kernels import kalman_parallel
from jaxnow.kernels.inner_loops import PLAIN, InnerLoop, with_whole_loops
from jaxnow.kernels.kalman_gradient import likelihood_gradient
from jaxnow.kernels.kalman_steps import (
    Filtered,
    StateSpace,
    filter_period,
    innovations,
    score_before,
    smooth_period,
)
from jaxnow.kernels.recursions import at_period, linear_recursion
from jaxnow.kernels.small import batched_matmul, cholesky, matvec, symmetric

__all__ = [
    "Filtered",
    "Smoothed",
    "StateSpace",
    "kalman_filter",
    "kalman_smoother",
    "log_likelihood",
    "simulate",
    "simulation_smoother",
    "smoothed_means",
    "smoothed_scores",
]

_jit = partial(jax.jit, static_argnames="parallel")


class Smoothed(NamedTuple):
    """The states' moments given all observations."""

    means: Array  # (T, m)
    covs: Array  # (T, m, m)
    lag_covs: Array  # (T, m, m), Cov(x[t], x[t-1])
    initial_mean: Array  # (m,)
    initial_cov: Array  # (m, m)
    log_likelihood: Array


def _checked(system: StateSpace, observations: Array) -> tuple[StateSpace, Array]:
    """Both in one floating-point type. Shapes that would broadcast to a wrong model are refused."""
    if jnp.ndim(observations) != 2 or not len(observations) or jnp.ndim(system.initial_mean) != 1:
        raise ValueError(
            f"observations must be (periods, series) and initial_mean (states,), not "
            f"{jnp.shape(observations)} and {jnp.shape(system.initial_mean)}"
        )
    (periods, n), m = observations.shape, len(system.initial_mean)
    by_period = {"transition": (m, m), "state_noise": (m, m), "design": (n, m), "obs_noise": (n,)}
    for name, wanted in (by_period | {"state_offset": (m,), "obs_offset": (n,)}).items():
        array = getattr(system, name)
        if array is not None and jnp.shape(array) not in ((1, *wanted), (periods, *wanted)):
            raise ValueError(
                f"{name} has shape {jnp.shape(array)}, but needs a leading time axis of 1 or {periods} "
                f"and then {wanted}, for {n} series and {m} states"
            )
    if jnp.shape(system.initial_cov) != (m, m):
        raise ValueError(f"initial_cov has shape {jnp.shape(system.initial_cov)}, but needs {(m, m)}")
    dtype = jnp.result_type(float, observations, *jax.tree.leaves(system))
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (system, observations))


@_jit
def kalman_filter(
    system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Filtered:
    """The states' moments given the observations so far.

    With transition F, state noise Q and offset c, each period predicts

        a = F a + c,    P = F P F' + Q

    and then takes each observed value y, with its row z of the design, noise h and offset d:

        v = y - d - z'a,    f = z'P z + h,    k = P z / f,    a = a + k v,    P = P - k k' f

    Args:
        system: the model.
        observations: NaN where missing. A value that earlier ones determine exactly adds nothing.
        parallel: whether to run in parallel over time, which suits accelerators.

    Returns:
        Filtered and predicted moments, each value's v, 1 / f and k, and the log likelihood.
    """
    system, observations = _checked(system, observations)
    if parallel:
        return _filter(system, observations, parallel=True)
    return with_whole_loops(_filter, len(system.initial_mean), system, observations)


def _filter(
    system: StateSpace, observations: Array, loop: InnerLoop = PLAIN, parallel: bool = False
) -> Filtered:
    def step(state: tuple[Array, ...], t: Array) -> tuple[tuple, tuple]:
        found = filter_period(system, observations, t, state[0], state[1], loop)
        return found[:2], found

    if parallel:
        paths = kalman_parallel.filter_paths(system, observations)
    else:
        paths = lax.scan(step, (system.initial_mean, system.initial_cov), jnp.arange(len(observations)))[1]
    errors, precisions = paths[4:6]
    used = precisions != 0
    terms = jnp.log(jnp.where(used, precisions / (2 * math.pi), 1)) - errors**2 * precisions
    return Filtered._make((*paths, terms.sum() / 2))


@_jit
def log_likelihood(
    system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Float[Array, ""]:
    """The log density of the observed values: -Σ (log 2π f + v² / f) / 2 in `kalman_filter`'s terms.

    Its derivatives come from one pass of the smoother (Koopman and Shephard, 1992), not from a record of
    the filter's every step. They are zero for missing values.
    """
    return _log_likelihood(*_checked(system, observations), parallel)


@partial(jax.custom_jvp, nondiff_argnums=(2,))
def _log_likelihood(system: StateSpace, observations: Array, parallel: bool) -> Array:
    return kalman_filter(system, observations, parallel).log_likelihood


@partial(_log_likelihood.defjvp, symbolic_zeros=True)
def _differentiate(parallel: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    system, observations = primals
    filtered = kalman_filter(system, observations, parallel)
    if parallel:
        gradient = likelihood_gradient(
            system, filtered, PLAIN, _scores_and_information(system, filtered, True)
        )
    else:
        gradient = with_whole_loops(likelihood_gradient, len(system.initial_mean), system, filtered)
    changes = (
        (slope * tangent).sum()
        for slope, tangent in zip(jax.tree.leaves(gradient), jax.tree.leaves(tangents), strict=True)
        if not isinstance(tangent, SymbolicZero)
    )
    return filtered.log_likelihood, sum(changes, jnp.zeros_like(filtered.log_likelihood))


def _scores(system: StateSpace, filtered: Filtered, parallel: bool) -> Array:
    if parallel:
        return kalman_parallel.backward_paths(system, filtered, with_information=False)[0]

    def step(score: Array, t: Array) -> tuple[Array, Array]:
        rows = innovations(system, filtered, t)
        score = lax.scan(lambda score, row: (score_before(score, row), None), score, rows, reverse=True)[0]
        return matvec(at_period(system.transition, t).T, score), score

    return lax.scan(step, jnp.zeros_like(system.initial_mean), jnp.arange(len(filtered.means)), reverse=True)[
        1
    ]


def _scores_and_information(system: StateSpace, filtered: Filtered, parallel: bool) -> tuple[Array, ...]:
    if parallel:
        return kalman_parallel.backward_paths(system, filtered, with_information=True)

    def step(state: tuple[Array, Array], t: Array) -> tuple[tuple, tuple]:
        score, information = smooth_period(*state, innovations(system, filtered, t))
        transition = at_period(system.transition, t)
        earlier = symmetric(batched_matmul(batched_matmul(transition.T, information), transition))
        return (matvec(transition.T, score), earlier), (score, information)

    start = jnp.zeros_like(system.initial_mean), jnp.zeros_like(system.initial_cov)
    return lax.scan(step, start, jnp.arange(len(filtered.means)), reverse=True)[1]


@_jit
def smoothed_scores(
    system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Float[Array, "periods states"]:
    """The disturbance smoother: r[t] of `kalman_smoother`.

    The state shock of period t has the mean `state_noise[t] @ r[t]` given all observations. If that shock
    is `impact @ e` for standard normal e, then e has the mean `impact.T @ r[t]`.
    """
    system, observations = _checked(system, observations)
    return _scores(system, _filter(system, observations, parallel=parallel), parallel)


@_jit
def smoothed_means(
    system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Float[Array, "periods states"]:
    """E(x[t] | y) of `kalman_smoother`, without the cost of the covariances."""
    system, observations = _checked(system, observations)
    filtered = _filter(system, observations, parallel=parallel)
    return filtered.predicted_means + matvec(filtered.predicted_covs, _scores(system, filtered, parallel))


@_jit
def kalman_smoother(
    system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Smoothed:
    """The states' moments given all observations (Durbin and Koopman 2012, section 6.4).

    In `kalman_filter`'s terms, and from r = 0 and N = 0 after the last value, each value in reverse gives

        L = I - k z',    r = z v / f + L'r,    N = z z' / f + L'N L

    With the predicted moments a and P of that period, and before r = F'r and N = F'N F lead to the
    previous one,

        E(x[t] | y) = a + P r,    Var(x[t] | y) = P - P N P

    Args:
        system: the model.
        observations: NaN where missing. Rows of NaN at the end give forecasts.
        parallel: whether to run in parallel over time, which suits accelerators.
    """
    system, observations = _checked(system, observations)
    filtered, times = _filter(system, observations, parallel=parallel), batched_matmul
    scores, information = _scores_and_information(system, filtered, parallel)
    predicted = filtered.predicted_covs
    remaining = jnp.eye(scores.shape[1], dtype=scores.dtype) - times(predicted, information)
    # Cov(x[t], x[t-1]) given the observations before t.
    crossed = times(system.transition, jnp.concatenate([system.initial_cov[None], filtered.covs[:-1]]))
    return Smoothed(
        means=filtered.predicted_means + matvec(predicted, scores),
        covs=symmetric(times(remaining, predicted)),
        lag_covs=times(remaining, crossed),
        initial_mean=system.initial_mean + matvec(crossed[0].T, scores[0]),
        initial_cov=system.initial_cov - times(times(crossed[0].T, information[0]), crossed[0]),
        log_likelihood=filtered.log_likelihood,
    )


def simulate(
    key: Array, system: StateSpace, periods: int, parallel: bool = False
) -> tuple[Float[Array, "periods states"], Float[Array, "periods series"]]:
    """Draw states and observations from the model."""
    dtype = jnp.result_type(float, *jax.tree.leaves(system))
    system, blank = _checked(system, jnp.zeros((periods, jnp.shape(system.obs_noise)[-1]), dtype))
    first, state_key, obs_key = jax.random.split(key, 3)
    size = len(system.initial_mean)
    root = cholesky(system.initial_cov, semidefinite=True)
    start = system.initial_mean + matvec(root, jax.random.normal(first, (size,), dtype))
    roots = cholesky(system.state_noise, semidefinite=True)
    shocks = matvec(roots, jax.random.normal(state_key, (periods, size), dtype))
    if system.state_offset is not None:
        shocks = shocks + system.state_offset
    states = linear_recursion(system.transition, shocks, start, parallel=parallel)
    exact = system.obs_noise == 0  # where the root's derivative is infinite
    sds = jnp.where(exact, 0, jnp.sqrt(jnp.where(exact, 1, system.obs_noise)))
    observations = matvec(system.design, states) + sds * jax.random.normal(obs_key, blank.shape, dtype)
    return states, observations if system.obs_offset is None else observations + system.obs_offset


@_jit
def simulation_smoother(
    key: Array, system: StateSpace, observations: Float[Array, "periods series"], parallel: bool = False
) -> Float[Array, "periods states"]:
    """One draw of all states given the observations (Durbin and Koopman, 2002).

    With states x⁺ and observations y⁺ from `simulate`, the draw is x⁺ + E(x | y) - E(x | y⁺). A key gives
    the same draw whether `parallel` or not.
    """
    system, observations = _checked(system, observations)
    states, simulated = simulate(key, system, len(observations), parallel)
    centred = system._replace(
        initial_mean=jnp.zeros_like(system.initial_mean), state_offset=None, obs_offset=None
    )
    return states + smoothed_means(centred, observations - simulated, parallel)
