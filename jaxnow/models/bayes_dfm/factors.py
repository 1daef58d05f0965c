"""The factors and the loadings, given every series' months.

Quasi-differencing makes each month of each series a regression on a few lags of the factors. So the factors'
precision is a band matrix, and a series adds only one row to a matrix product.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.banded import from_banded_precision
from jaxnow.kernels.by_period import delayed
from jaxnow.kernels.small import fusion_barrier, matmul, matvec, total
from jaxnow.mcmc import variates
from jaxnow.mcmc.regression import draw_standardised
from jaxnow.models.bayes_dfm.state import (
    BayesDFMData,
    BayesDFMState,
    detrended,
    quasi_differences,
    shock_sds,
    with_lags,
)


def draw_factors(
    noise: Array, state: BayesDFMState, data: BayesDFMData, order: int, parallel: bool = False
) -> BayesDFMState:
    """All months at once, from standard normal `noise` `[T, K]`. `order` is the idiosyncratic terms'."""
    (series, width, count), months = state.loadings.shape, len(state.factors)
    window = max(width + order, state.ar.shape[1] + 1)
    # A factor's own equation is one more regression, with a left side of zero.
    of_series = matmul(_filters(state.ar[:series, :order], width, window), state.loadings)
    of_factors = _filters(state.ar[series:], 1, window) * np.eye(count)[:, None]
    rows = jnp.concatenate([of_series, of_factors])[:, ::-1].reshape(series + count, -1)
    counted = jnp.concatenate([data.active[:, :series], data.started[:, series:]], 1)
    precisions = fusion_barrier(counted / shock_sds(state) ** 2)
    left = quasi_differences(detrended(state, data), state.ar[:series, :order])

    size = window * count
    later = jnp.pad(rows, ((0, 0), (0, size)))[:, np.arange(size)[:, None] + np.arange(size)]
    products = precisions @ fusion_barrier((rows[:, :, None] * later).reshape(len(rows), -1))
    shifts = fusion_barrier(precisions[:, :series] * left) @ rows[:series]

    def summed(by_equation: Array) -> Array:
        """Each month's part in the equations of that month and the following ones."""
        parts = by_equation.reshape(months, window, -1)
        return total(delayed(parts[:, window - 1 - lag], -lag) for lag in range(window))

    upper, shift = summed(products).reshape(-1, size), summed(shifts).ravel()
    drawn = from_banded_precision(upper, shift, noise.ravel(), parallel)
    return state._replace(factors=drawn.reshape(months, count))


def draw_loadings(key: Array, state: BayesDFMState, data: BayesDFMData, order: int) -> BayesDFMState:
    """One weighted regression a series."""
    series, width, count = state.loadings.shape
    months, window, ar = len(state.factors), width + order, state.ar[:series, :order]
    regressors = with_lags(state.factors, window - 1).reshape(months, -1)
    products = fusion_barrier((regressors[:, :, None] * regressors[:, None]).reshape(months, -1))
    precisions = fusion_barrier((data.active / shock_sds(state) ** 2)[:, :series])
    left = fusion_barrier(precisions * quasi_differences(detrended(state, data), ar))
    gram = (precisions.T @ products).reshape(series, window * count, -1)

    filters = _filters(ar, width, window)[:, :, None, :, None] * np.eye(count)[:, None]
    filters = fusion_barrier(filters.reshape(series, window * count, -1))
    gram, cross = matmul(filters.mT, matmul(gram, filters)), matvec(filters.mT, left.T @ regressors)
    sds = data.prior.loading_sd.reshape(series, -1)
    noise = variates.normal(key, sds.shape)
    drawn = draw_standardised(noise, gram, cross, data.prior.loading_mean.reshape(sds.shape), sds)
    return state._replace(loadings=drawn.reshape(state.loadings.shape))


def _filters(ar: Array, width: int, window: int) -> Array:
    """`[n, window, width]`: multiplies a lag polynomial of `width` coefficients by 1 - φ(L)."""
    polynomial = jnp.concatenate([jnp.ones((len(ar), 1)), -ar], 1)
    polynomial = jnp.pad(polynomial, ((0, 0), (0, window - polynomial.shape[1]))).T
    return jnp.stack([delayed(polynomial, lag).T for lag in range(width)], -1)
