"""From months to quarters and years. Weights apply to the last months, newest first."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxnow.kernels.factor_smoother import stationary_cov
from jaxnow.kernels.kalman import StateSpace
from jaxnow.kernels.least_squares import lagged
from jaxnow.kernels.stability import companion

GROWTH_WEIGHTS = np.array([1, 2, 3, 2, 1]) / 3
"""A quarterly growth rate from monthly ones (Mariano and Murasawa, 2003)."""

MEAN_WEIGHTS = np.array([1, 1, 1, 0, 0]) / 3
"""The quarterly average of a level."""


def aggregate(
    values: Float[Array, "months series"], weights: Float[Array, "#series lags"]
) -> Float[Array, "months series"]:
    """Each series as if every month ended one of its periods: `y[t, i] = Σ_j weights[i, j] values[t - j, i]`.

    The result is NaN where a month with a weight is missing, or lies before the first.
    """
    values = jnp.asarray(values, jnp.result_type(float, values))
    by_lag, months = jnp.asarray(weights, values.dtype).T, lagged(values, jnp.shape(weights)[1] - 1)
    missing = jnp.isnan(months)
    sums = (jnp.where(missing, 0, months) * by_lag).sum(1)
    return jnp.where((missing & (by_lag != 0)).any(1), jnp.nan, sums)


def aggregated_design(
    loadings: Float[Array, "*months series factors"], weights: Float[Array, "series lags"], states: int
) -> Float[Array, "*months series states"]:
    """Each series in terms of a state that starts with the factors' lags: `[w_0 λ', w_1 λ', ..., 0]`."""
    rows = (weights[:, :, None] * loadings[..., None, :]).reshape(*loadings.shape[:-1], -1)
    return jnp.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, states - rows.shape[-1])])


def mixed_frequency_system(
    coefficients: Float[Array, "*#months factors lagged"],
    shock_cov: Float[Array, "*#months factors factors"],
    loadings: Float[Array, "*#months series factors"],
    obs_noise: Float[Array, "*#months series"],
    weights: Float[Array, "series lags"],
    means: Float[Array, "*#months series"] | None = None,
    initial_variance: float | None = None,
) -> StateSpace:
    """The state-space form of a monthly VAR that series of any frequency load on.

        f[t] = B_1 f[t-1] + ... + B_p f[t-p] + N(0, shock_cov)
        y[t, i] = means[i] + Σ_j weights[i, j] loadings[i] @ f[t-j] + N(0, obs_noise[i])

    A quarter or year is observed in its last month, and is NaN in the others. The state is f[t] and as
    many lags as the VAR or the weights need. Identity loadings and no noise give a mixed-frequency VAR.

    Args:
        coefficients: [B_1 ... B_p], side by side. This and the next three, and `means`, may lead with an
            axis of months.
        weights: a row a series, newest month first: (1, 0, 0, 0, 0) if monthly, and (1, 2, 3, 2, 1) / 3
            for a quarterly growth rate (Mariano and Murasawa, 2003).
        initial_variance: of each state before the first month. Left out, the start is the first month's
            stationary distribution, and NaN if the VAR is not stable.
    """
    given = [jnp.asarray(array) for array in (coefficients, shock_cov, loadings, obs_noise)]
    dtype = jnp.result_type(float, *given)

    def by_month(array: Array, rank: int) -> Array:
        array = jnp.asarray(array, dtype)
        return array[None] if array.ndim == rank else array

    coefficients, shock_cov, loadings, obs_noise = map(by_month, given, (2, 2, 2, 1))
    weights = jnp.asarray(weights, dtype)
    _check_shapes(coefficients, shock_cov, loadings, obs_noise, weights)
    factors, width = coefficients.shape[1:]
    lags = max(width // factors, weights.shape[1])
    transition, size = companion(coefficients, lags), lags * factors
    if initial_variance is None:
        initial_cov = stationary_cov(transition[0, :factors], shock_cov[0]).astype(dtype)
    else:
        initial_cov = initial_variance * jnp.eye(size, dtype=dtype)
    return StateSpace(
        transition=transition,
        state_noise=jnp.pad(shock_cov, ((0, 0), (0, size - factors), (0, size - factors))),
        design=aggregated_design(loadings, weights, size),
        obs_noise=obs_noise,
        initial_mean=jnp.zeros(size, dtype),
        initial_cov=initial_cov,
        obs_offset=None if means is None else by_month(means, 1),
    )


def _check_shapes(
    coefficients: Array, shock_cov: Array, loadings: Array, noise: Array, weights: Array
) -> None:
    if coefficients.ndim != 3 or coefficients.shape[2] % coefficients.shape[1] or weights.ndim != 2:
        raise ValueError("coefficients need the shape (factors, factors × lags), and weights (series, lags)")
    factors, series = coefficients.shape[1], len(weights)
    for name, array, wanted in (
        ("shock_cov", shock_cov, (factors, factors)),
        ("loadings", loadings, (series, factors)),
        ("obs_noise", noise, (series,)),
    ):
        if array.shape[1:] != wanted:
            raise ValueError(f"{name} needs the shape {wanted}, for {series} series and {factors} factor(s)")
