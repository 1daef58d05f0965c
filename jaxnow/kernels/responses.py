"""Impulse responses of a VAR, and of series that load on it."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float


@functools.partial(jax.jit, static_argnames="horizon")
def impulse_responses(
    coefficients: Float[Array, "*draws states lagged"],
    impact: Float[Array, "*draws states shocks"],
    horizon: int,
    loadings: Float[Array, "*draws series states"] | None = None,
) -> Float[Array, "*draws horizons series shocks"]:
    """How each series moves 0 to `horizon` periods after a unit shock (Lütkepohl 2005, section 2.3.2).

        x[t] = B_1 x[t-1] + ... + B_p x[t-p] + impact e[t],    y[t] = loadings x[t]

        R[0] = impact,    R[h] = B_1 R[h-1] + ... + B_p R[h-p]

    Args:
        coefficients: [B_1 ... B_p], side by side.
        impact: a column for each shock. The Cholesky factor of the errors' covariance gives recursive
            identification.
        horizon: the last period after the shock.
        loadings: left out where the series are the VAR's own.

    Returns:
        `loadings @ R[h]` for each h. Leading axes, such as posterior draws, broadcast.
    """
    states, lagged = coefficients.shape[-2:]
    draws = jnp.broadcast_shapes(coefficients.shape[:-2], impact.shape[:-2])
    first = jnp.zeros((*draws, lagged, impact.shape[-1]), jnp.result_type(float, coefficients, impact))

    def step(lags: Array, _: None) -> tuple[Array, Array]:
        following = jnp.matmul(coefficients, lags, precision="highest")
        return jnp.concatenate([following, lags[..., :-states, :]], -2), lags[..., :states, :]

    paths = lax.scan(step, first.at[..., :states, :].set(impact), length=horizon + 1)[1]
    paths = jnp.moveaxis(paths, 0, -3)
    return paths if loadings is None else jnp.matmul(loadings[..., None, :, :], paths, precision="highest")
