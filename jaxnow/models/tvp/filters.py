"""The forgetting-factor filters of Koop and Korobilis (2014), as pure functions for one model.

They call the kernels that `tvp-dfm` and `dma` run on. The priors suit standardised data.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxnow.models.tvp.coefficients import DriftingVAR, filter_coefficients, smooth_coefficients
from jaxnow.models.tvp.lanes import row
from jaxnow.models.tvp.loadings import DriftingRegressions, filter_loadings, smooth_loadings
from jaxnow.models.tvp.loops import MonthSpan


class TVPEstimates(NamedTuple):
    """Paths by period, given the data so far (filtered) and given all data (smoothed).

    Attributes:
        filtered_coefficients, smoothed_coefficients: an equation a row.
        filtered_variances, smoothed_variances: of the errors; a vector a period for separate regressions,
            a covariance matrix for a VAR.
        last_cov: of the last period's coefficients; a matrix for each separate regression, and for a VAR
            one matrix of all coefficients, equation by equation.
    """

    filtered_coefficients: Float[Array, "periods series regressors"]
    filtered_variances: Float[Array, "periods series *series"]
    smoothed_coefficients: Float[Array, "periods series regressors"]
    smoothed_variances: Float[Array, "periods series *series"]
    last_cov: Float[Array, "*series coefficients coefficients"]


@jax.jit
def tvp_regression(
    values: Float[Array, "periods series"],
    regressors: Float[Array, "periods *series regressors"],
    forgetting: Float[Array, "*series"] | float = 0.97,
    decay: Float[Array, "*series"] | float = 0.85,
) -> TVPEstimates:
    """Regress each series on its regressors, with drifting coefficients λ and error variance V.

    The model is y[t] = x[t]' λ[t] + N(0, V[t]), where λ is a random walk. From λ = 0, P = I and V = 0.1,
    with forgetting factor κ and decay δ, each observed value gives

        e = y - x'λ,    V = δ V + (1 - δ) e²,    P = P / κ
        k = P x / (x'P x + V),    λ = λ + k e,    P = P - k x'P

    and the smoother goes back by

        λ[t] = (1 - κ) λ[t] + κ λ[t+1],    1 / V[t] = (1 - δ) / V[t] + δ / V[t+1]

    Args:
        values: NaN where missing. A series neither forgets nor updates in such a period.
        regressors: shared by the series, or each one's own. A period in which one is NaN is missing.
        forgetting: κ, above 0 and at most 1, for all series or for each; 1 is a constant λ.
        decay: δ, likewise; with 1, V is a running mean.

    Returns:
        The filtered and smoothed paths. A smoothed V is at least the root of the type's precision.
    """
    if values.ndim != 2 or regressors.shape[:-1] not in (values.shape[:1], values.shape):
        raise ValueError(
            "values must be (periods, series), and regressors (periods, regressors) or (periods, series, "
            f"regressors), not {values.shape} and {regressors.shape}"
        )
    (periods, series), size = values.shape, regressors.shape[-1]
    dtype, span = jnp.result_type(float, values, regressors), MonthSpan.whole(periods)
    design = jnp.broadcast_to(regressors.reshape(periods, -1, size), (periods, series, size)).astype(dtype)
    known = jnp.where(jnp.isnan(design).any(2), jnp.nan, values.astype(dtype))
    model = DriftingRegressions(
        partial(row, known),
        partial(row, jnp.where(jnp.isnan(design), 0, design).mT),
        size,
        jnp.full(series, forgetting, dtype),
        jnp.full(series, decay, dtype),
    )
    filtered, cov = filter_loadings(model, span)
    smoothed = smooth_loadings(model, filtered, span)
    return TVPEstimates(
        filtered.loadings.mT, filtered.noise, smoothed.loadings.mT, smoothed.noise, jnp.moveaxis(cov, -1, 0)
    )


@partial(jax.jit, static_argnames="lags")
def tvp_var(
    values: Float[Array, "periods series"],
    lags: int,
    forgetting: Float[Array, ""] | float = 0.97,
    decay: Float[Array, ""] | float = 0.85,
    learns: Bool[Array, " periods"] | None = None,
) -> TVPEstimates:
    """A VAR without constants, with drifting coefficients β and shock covariance Q.

    The model is f[t] = H[t] β[t] + N(0, Q[t]), where H[t] = I ⊗ (f[t-1]', ..., f[t-lags]') and β is a
    random walk. The prior has Q = 0.1 I, a mean of 0.9 on each series' own first lag, and a variance of
    0.1 / lag². With forgetting factor κ and decay δ, each period gives

        e = f - H β,    Q = δ Q + (1 - δ) e e',    P = P / κ
        K = P H' (H P H' + Q)⁻¹,    β = β + K e,    P = P - K H P

    except that β becomes 0.95 β where the update would make the VAR unstable. The smoother goes back by

        β[t] = (1 - κ) β[t] + κ β[t+1],    Q[t]⁻¹ = (1 - δ) Q[t]⁻¹ + δ Q[t+1]⁻¹

    Args:
        values: NaN where missing. Nothing is learned or forgotten in a period that lacks a value or a lag.
        lags: the order of the VAR.
        forgetting: κ, above 0 and at most 1; 1 is a constant β.
        decay: δ, likewise; with 1, Q is a running mean.
        learns: False for further periods to pass over.

    Returns:
        The filtered and smoothed paths, with the regressors of lag 1 first.
    """
    if values.ndim != 2 or lags < 1:
        raise ValueError(f"values must be (periods, series) and lags positive, not {values.shape} and {lags}")
    (periods, size), dtype = values.shape, jnp.result_type(float, values)
    gaps = jnp.pad(jnp.isnan(values).any(1), (lags, 0), constant_values=True)
    complete = ~jnp.stack([gaps[lag : lag + periods] for lag in range(lags + 1)]).any(0)
    model = DriftingVAR(
        jnp.where(jnp.isnan(values), 0, values).astype(dtype)[..., None],
        (complete if learns is None else complete & learns)[:, None],
        lags,
        jnp.full(1, forgetting, dtype),
        jnp.full(1, decay, dtype),
    )
    filtered, cov = filter_coefficients(model, MonthSpan.whole(periods))
    paths = *filtered, *smooth_coefficients(model, filtered, MonthSpan.whole(periods))
    return TVPEstimates._make((*(path[..., 0] for path in paths), cov.reshape(size * size * lags, -1)))
