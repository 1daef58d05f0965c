"""A small VAR written out from the paper's equations, to draw parameters and data from."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.models.var.interweaving import place_knots
from jaxnow.models.var.layout import Layout
from jaxnow.models.var.state import VARData, VARPrior, VARState

SERIES, LAGS, PERIODS = 3, 1, 21
WIDTH = 1 + SERIES * LAGS
OWN_PERIOD = np.eye(5)[0]
FREE = np.tri(SERIES - 1)


def layout(periods=PERIODS, lags=LAGS, seed=0):
    """A quarterly series, a monthly one with a hole, one that ends early, and a month left out."""
    values = np.random.default_rng(seed).normal(size=(periods, SERIES))
    table = pd.DataFrame(values, pd.period_range("2001-01", periods=periods, freq="M"))
    table.loc[table.index.month % 3 != 0, 0] = np.nan
    table.iloc[-1, 0] = table.iloc[7, 1] = table.iloc[-2:, 2] = table.iloc[12] = table.iloc[14, 0] = np.nan
    weights = np.array([GROWTH_WEIGHTS, OWN_PERIOD, OWN_PERIOD])
    return Layout(table, weights, np.zeros(SERIES), np.ones(SERIES), lags, 6, table.index[[12]])


def _covariance(size, scale, seed):
    return scale * np.cov(np.random.default_rng(seed).normal(size=(size, 8))).reshape(size, size)


def prior(width=WIDTH):
    """Informative, with no two covariances alike and none diagonal."""
    regressors = _covariance(width, 0.02, 1) + 0.005 * np.eye(width)
    contemporaneous = np.stack([np.diag([0.2, 1.0]), _covariance(2, 0.2, 2)])
    return VARPrior(
        coefficient_mean=np.random.default_rng(3).normal(0, 0.15, (SERIES, width)),
        equation_precision=np.linalg.inv(_covariance(SERIES, 1, 4)),
        regressor_precision=np.linalg.inv(regressors),
        regressor_root=np.linalg.cholesky(regressors),
        coefficient_drift=np.random.default_rng(5).uniform(0.5, 2, (SERIES, width)),
        drift_freedom=8.0,
        covariance_scale=_covariance(SERIES, 6, 6),
        covariance_freedom=9.0,
        contemporaneous_mean=np.array([[0.4, 0], [-0.3, 0.5]]),
        contemporaneous_cov=contemporaneous,
        contemporaneous_root=2 * np.linalg.cholesky(contemporaneous) * FREE[:, None],
        log_volatility_mean=np.array([-1.0, -0.5, -0.8]),
        square_offset=np.full(SERIES, 1e-12),
        hyper_shape=8.0,
        hyper_scale=0.8,
        tightness_shape=6.0,
        tightness_scale=5.0,
        estimated=np.ones(4, bool),
    )


def with_independent_intercepts(belief):
    """As in the Minnesota prior, whose tightness concerns the slopes alone."""
    regressors = np.linalg.inv(belief.regressor_precision)
    regressors[0, 1:] = regressors[1:, 0] = 0
    return belief._replace(
        regressor_precision=np.linalg.inv(regressors), regressor_root=np.linalg.cholesky(regressors)
    )


def data(sample, belief):
    return VARData(sample.active.astype(float), sample.gaps(), place_knots(sample.active), belief)


def draw_parameters(rng, count, sample, belief, drifting, volatility, tightness=False):
    """`count` states from the prior of appendix A, without values."""
    width, active = belief.coefficient_mean.shape[1], sample.active
    k = belief.hyper_scale / rng.gamma(belief.hyper_shape, size=(count, 4))

    def inverse_wishart(scale, freedom):
        rows = rng.normal(size=(count, freedom, len(scale))) @ np.linalg.inv(np.linalg.cholesky(scale))
        return np.linalg.inv(rows.mT @ rows)

    def walk(start, steps):
        return start[:, None] + np.cumsum(steps * active.reshape(-1, *[1] * (steps.ndim - 2)), axis=1)

    def normals(*shape):
        return rng.normal(size=(count, *shape))

    errors = inverse_wishart(belief.covariance_scale, int(belief.covariance_freedom))
    conjugate = not (drifting or volatility)
    equations = np.linalg.cholesky(errors if conjugate else np.linalg.inv(belief.equation_precision))
    departures = equations @ normals(SERIES, width) @ belief.regressor_root.T
    if tightness:
        departures[..., 1:] *= np.sqrt(
            belief.tightness_scale / rng.gamma(belief.tightness_shape, size=(count, 1, 1))
        )
    start = belief.coefficient_mean + departures
    squares = belief.coefficient_drift / rng.chisquare(belief.drift_freedom, (count, SERIES, width))
    q = k[:, None, np.minimum(np.arange(width), 1)] * np.sqrt(squares)
    psi = k[:, [2]] * np.sqrt((1 + SERIES) / rng.chisquare(4, (count, SERIES)))
    phi = np.zeros((count, *belief.contemporaneous_cov.shape))
    for size in range(1, SERIES):
        block = inverse_wishart((size + 1) * belief.contemporaneous_cov[size - 1, :size, :size], size + 1)
        phi[:, size - 1, :size, :size] = k[:, 3, None, None] * np.linalg.cholesky(block)

    if volatility:
        first = belief.contemporaneous_mean + np.einsum(
            "rij,crj->cri", belief.contemporaneous_root, normals(*FREE.shape)
        )
        free = walk(first, np.einsum("crij,ctrj->ctri", phi, normals(len(active), *FREE.shape)))
        contemporaneous = np.eye(SERIES) + np.pad(free, ((0, 0), (0, 0), (1, 0), (0, 1)))
        logs = walk(belief.log_volatility_mean + normals(SERIES), psi[:, None] * normals(len(active), SERIES))
    else:
        lower = np.linalg.cholesky(errors)[:, None]
        deviations = np.diagonal(lower, axis1=2, axis2=3)
        contemporaneous, logs = deviations[..., None] * np.linalg.inv(lower), np.log(deviations)
    paths = walk(start, q[:, None] * normals(len(active), SERIES, width)) if drifting else start[:, None]
    values = np.zeros((count, len(active), SERIES))
    return VARState(values, paths, contemporaneous, logs, q, phi, psi, k, np.full((count, 4), 0.3))


def draw_values(key, state, sample):
    """Equation (3) with one lag. Where there is none, the first series is normal around its anchor."""
    periods = len(sample.table)
    paths = (jnp.broadcast_to(path, (periods, *path.shape[1:])) for path in state[1:4])

    def advance(last, period):
        coefficients, contemporaneous, logs, shocks, active, anchor = period
        errors = jnp.exp(logs) * shocks
        for row in range(1, SERIES):
            errors = errors.at[row].add(-(contemporaneous[row, :row] * errors[:row]).sum())
        modelled = coefficients[:, 0] + (coefficients[:, 1:] * last).sum(1) + errors
        return (jnp.where(active, modelled, anchor + shocks * np.eye(SERIES)[0]),) * 2

    shocks = jax.random.normal(key, (periods, SERIES))
    return jax.lax.scan(advance, jnp.zeros(SERIES), (*paths, shocks, sample.active, sample.filled))[1]
