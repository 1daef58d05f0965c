"""MIDAS regressions with exponential Almon weights."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxnow.kernels.almon_search import AlmonProblem, almon_weights, best_fit, lag_coefficients
from jaxnow.kernels.least_squares import centred
from jaxnow.kernels.precision import in_default_precision

__all__ = ["AlmonFit", "almon_weights", "fit_almon"]


class AlmonFit(NamedTuple):
    """What `fit_almon` finds."""

    intercept: Float[Array, ""]
    slopes: Float[Array, " regressors"]
    shapes: Float[Array, "regressors 2"]
    ar: Float[Array, ""]
    coefficients: Float[Array, "regressors lags"]  # the slopes times the weights
    fitted: Float[Array, " periods"]  # also where the target is missing; NaN where a regressor is
    squared_error: Float[Array, ""]


@jax.jit
@in_default_precision
def fit_almon(
    target: Float[Array, " periods"],
    regressors: Float[Array, "periods regressors lags"],
    earlier: tuple[Float[Array, " periods"], Float[Array, "periods regressors lags"]] | None = None,
    active: Bool[Array, " regressors"] | None = None,
    autoregressive: Bool[Array, ""] | bool = True,
) -> AlmonFit:
    """Fit a MIDAS regression by non-linear least squares (Kuzin, Marcellino and Schumacher, 2009).

        y[t] = c + λ y'[t] + Σ_j b_j Σ_k w[k](θ_j) (x[t,j,k] - λ x'[t,j,k]) + e[t]

    The weights w are `almon_weights`, with θ1 < 0.4 and θ2 < 0. The search takes Newton steps from several
    starts and a grid of shapes, which suits standardised regressors with up to some dozens of lags.
    It stops within about 1e-8 of a minimum. Derivatives are that minimum's, by the implicit function theorem.

    Args:
        target: y. A period with a NaN anywhere is left out of the fit.
        regressors: x, each period's lags with the newest first.
        earlier: y' and x', the same for an earlier period. They bring the autoregressive term λ, with the
            common factor of Clements and Galvão (2008). Without them λ is zero.
        active: which regressors count, so that `vmap` can run over specifications of different sizes.
        autoregressive: False holds λ at zero, for the same purpose.
    """
    if regressors.ndim != 3 or regressors.shape[:1] != target.shape:
        raise ValueError(
            f"target must be (periods,) and regressors (periods, regressors, lags), not {target.shape} and "
            f"{regressors.shape}"
        )
    periods, count, width = regressors.shape
    active = jnp.ones(count, bool) if active is None else active
    autoregressive = jnp.asarray(autoregressive) & (earlier is not None)

    def columns(own: Array, lags: Array) -> Array:
        return jnp.column_stack([own, jnp.where(active[:, None], lags, 0.0).reshape(periods, -1)])

    now = columns(target, regressors)
    before = jnp.where(autoregressive, columns(*earlier or (target, regressors)), 0.0)
    complete = ~(jnp.isnan(now[:, 1:]).any(1) | jnp.isnan(before).any(1))
    rows = complete & ~jnp.isnan(target)
    (current, now_means), (past, before_means) = centred(now, rows), centred(before, rows)
    total = jnp.maximum(current[:, 0] @ current[:, 0], 1e-12)
    mixed = current.T @ past / total
    point, unexplained = best_fit(
        AlmonProblem(
            current.T @ current / total, mixed + mixed.T, past.T @ past / total, active, autoregressive
        )
    )
    coefficients = lag_coefficients(point, width)

    def explained(now: Array, before: Array) -> Array:
        return point.ar * before[..., 0] + (now - point.ar * before)[..., 1:] @ coefficients.ravel()

    intercept = now_means[0] - explained(now_means, before_means)
    fitted = jnp.where(complete, intercept + explained(jnp.nan_to_num(now), jnp.nan_to_num(before)), jnp.nan)
    return AlmonFit(intercept, *point, coefficients, fitted, jnp.maximum(unexplained, 0.0) * total)
