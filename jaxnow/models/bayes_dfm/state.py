"""The sampler's arrays, for T months, N series and K factors.

Each series' idiosyncratic term and each factor is an autoregression with its own volatility and outliers,
so all M = N + K of these *terms* share arrays and Gibbs steps, the series first. The first L series are
*latent*: their months are drawn, as they have gaps, a lower frequency or a trend. The target leads.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxnow.kernels import Values
from jaxnow.kernels.by_period import delayed
from jaxnow.kernels.small import fusion_barrier, total


class BayesDFMPrior(NamedTuple):
    """All priors but those of the outliers are normal. A standard deviation of zero switches a part off."""

    loading_mean: Float[Values, "N lags+1 K"]
    loading_sd: Float[Values, "N lags+1 K"]
    ar_mean: Float[Values, "M order"]
    ar_sd: Float[Values, "M order"]
    level_mean: Float[Values, " M"]  # of the log volatility in the first month
    level_sd: Float[Values, " M"]
    drift_sd: Float[Values, " M"]  # of the standard deviation of a log volatility's steps
    trend_start_sd: Float[Values, " L"]
    trend_drift_sd: Float[Values, " L"]  # of the standard deviation of a trend's steps
    outlier_counts: Float[Values, " 2"]  # the beta prior's outliers and ordinary months
    outlier_sizes: Float[Values, "sizes M"]  # an outlier's probability of each of `outliers.OWN_POWERS`
    common_transition: Float[Values, "scales scales"]  # from row to column
    square_offset: Float[Values, ""]  # keeps the log of a squared shock finite


class LatentSeries(NamedTuple):
    """The fixed part of each latent series' own state space: see `latent.py`."""

    observed: Float[Values, "L T"]  # a period's value in its last month, NaN elsewhere
    noise: Float[Values, "L T"]  # the error variance of an unfinished month
    shares: Float[Values, "L T 2"]  # a month's weight in its own period, and in the next
    begins: Float[Values, "L T"]  # one in a period's first month


class BayesDFMData(NamedTuple):
    """Standardised data. A term's equation holds from the month in which it has `started`."""

    monthly: Float[Values, "T N"]  # zero where missing, and for a series of lower frequency
    started: Float[Values, "T M"]
    active: Float[Values, "T M"]  # started, and not past the last observation
    latent: LatentSeries
    prior: BayesDFMPrior
    period_weights: Float[Values, "periods T"]  # what each period to forecast takes from each month
    latest: Int[Values, ""]  # the last month with data


class BayesDFMState(NamedTuple):
    """One draw of all unknowns. Drifts are multiples of their prior's sd, and their sign means nothing."""

    factors: Float[Values, "T K"]
    loadings: Float[Values, "N lags+1 K"]
    months: Float[Values, "T L"]  # the latent series less their trends
    trend: Float[Values, "T L"]
    trend_drift: Float[Values, " L"]
    ar: Float[Values, "M order"]
    log_volatility: Float[Values, "T M"]
    volatility_drift: Float[Values, " M"]
    outlier_share: Float[Values, " M"]
    own_scale: Float[Values, "T M"]
    common_scale: Float[Values, " T"]


def with_lags(values: Array, lags: int) -> Array:
    """`[T, lags + 1, ...]`, with zeros before the first month."""
    return fusion_barrier(jnp.stack([delayed(values, lag) for lag in range(lags + 1)], 1))


def detrended(state: BayesDFMState, data: BayesDFMData) -> Array:
    """`[T, N]`, each series' months."""
    return jnp.concatenate([state.months, data.monthly[:, state.months.shape[1] :]], 1)


def common_components(factors: Array, loadings: Array) -> Array:
    regressors = with_lags(factors, loadings.shape[1] - 1)
    return regressors.reshape(len(factors), -1) @ loadings.reshape(len(loadings), -1).T


def terms(state: BayesDFMState, data: BayesDFMData) -> Array:
    """`[T, M]`, the idiosyncratic terms and the factors."""
    idiosyncratic = detrended(state, data) - common_components(state.factors, state.loadings)
    return fusion_barrier(jnp.concatenate([idiosyncratic, state.factors], 1))


def quasi_differences(values: Array, ar: Array) -> Array:
    """(1 - φ(L)) applied to `values` `[T, n]`, by the coefficients `[n, order]`."""
    return values - total(ar[:, lag] * delayed(values, lag + 1) for lag in range(ar.shape[1]))


def shock_sds(state: BayesDFMState, which: slice | np.ndarray = np.s_[:]) -> Array:
    """`[T, M]` or some of its columns, with the outliers' scales."""
    usual = jnp.exp(state.log_volatility[:, which])
    return fusion_barrier(usual * state.own_scale[:, which] * state.common_scale[:, None])
