"""The augmented Kalman filter (de Jong, 1991): one series, and several inputs that share the gains.

Prediction errors are linear in the observations, the state's offsets and its initial mean. So one pass gives
the likelihood as a function of regression coefficients, and all that a simulation smoother needs.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels import kalman
from jaxnow.kernels.by_period import contract, delayed
from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.small import fusion_barrier


class UnivariateSystem(NamedTuple):
    """A `StateSpace` of one series whose states have independent shocks. All variances may be zero."""

    transition: Float[Array, "T m m"]
    state_noise: Float[Array, "T m"]
    design: Float[Array, "T m"]
    obs_noise: Float[Array, " T"]
    observed: Float[Array, " T"]  # one or zero
    initial_variance: Float[Array, " m"]


class AugmentedInputs(NamedTuple):
    """k columns, each as if it were the only one."""

    observations: Float[Array, "T k"]
    offsets: Float[Array, "T m k"]
    initial_means: Float[Array, "m k"]


class AugmentedErrors(NamedTuple):
    """Prediction errors, their precisions, and the gains. All are zero where nothing is observed."""

    errors: Float[Array, "T k"]
    precisions: Float[Array, " T"]
    gains: Float[Array, "T m"]


def augmented_filter(
    system: UnivariateSystem, inputs: AugmentedInputs, parallel: bool = False
) -> AugmentedErrors:
    """An observation's prediction error must have a positive variance."""
    if parallel:
        return _in_parallel(system, inputs)
    size = len(system.initial_variance)

    # The means ride along as further columns of the covariance.
    def step(moments: Array, period: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        transition, added, design, noise, observed, values = period
        moved = contract(transition[:, :, None], moments[None], 1)
        cov = contract(moved[:, None, :size], transition[None], 2)
        moments = fusion_barrier(jnp.concatenate([cov, moved[:, size:]], 1) + added)
        spread = fusion_barrier(contract(design[:, None], moments, 0) - values)
        precision = fusion_barrier(observed / (contract(spread[:size], design) + noise + (1 - observed)))
        return moments - (precision * spread[:size])[:, None] * spread, (spread, precision)

    added = jnp.concatenate([system.state_noise[:, None] * jnp.eye(size), inputs.offsets], 2)
    values = jnp.pad(inputs.observations, ((0, 0), (size, 0)))
    start = jnp.column_stack([jnp.diag(system.initial_variance), inputs.initial_means])
    periods = system.transition, added, system.design, system.obs_noise, system.observed, values
    spreads, precisions = lax.scan(step, start, periods)[1]
    errors = -spreads[:, size:] * system.observed[:, None]
    return AugmentedErrors(errors, precisions, spreads[:, :size] * precisions[:, None])


def smoothed_states(
    system: UnivariateSystem, inputs: AugmentedInputs, found: AugmentedErrors, weights: Array, parallel: bool
) -> Float[Array, "T m"]:
    """The smoothed means when the inputs' columns are added up with `weights`.

    With a column of simulated shocks, errors and initial states, they are a draw (Durbin and Koopman, 2002).
    """
    errors, offsets, start = (contract(part, weights) for part in (found.errors, *inputs[1:]))
    onward = delayed(system.transition, -1).mT
    links = onward - system.design[:, :, None] * contract(found.gains[:, :, None], onward, 1)[:, None]
    news = system.design * (errors * found.precisions)[:, None]
    scores = linear_recursion(fusion_barrier(links), fusion_barrier(news), reverse=True, parallel=parallel)
    start += system.initial_variance * contract(system.transition[0].T, scores[0])
    shocks = fusion_barrier(offsets + system.state_noise * scores)
    return linear_recursion(system.transition, shocks, start, parallel=parallel)


def _in_parallel(system: UnivariateSystem, inputs: AugmentedInputs) -> AugmentedErrors:
    def column(own: AugmentedInputs) -> kalman.Filtered:
        general = kalman.StateSpace(
            system.transition,
            jax.vmap(jnp.diag)(system.state_noise),
            system.design[:, None],
            system.obs_noise[:, None],
            own.initial_means,
            jnp.diag(system.initial_variance),
            own.offsets,
        )
        values = jnp.where(system.observed > 0, own.observations, jnp.nan)
        return kalman.kalman_filter(general, values[:, None], parallel=True)

    found = jax.vmap(column, -1)(inputs)
    return AugmentedErrors(found.errors[..., 0].T, found.precisions[0, :, 0], found.gains[0, :, 0])
