"""Given the factors, the model is a set of regressions: their moments and their Gibbs steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnow.kernels.small import cholesky, fusion_barrier, matvec, solve_lower, solve_upper
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc import variates
from jaxnow.models.sparse.observations import Observations

VARIANCE_SHAPE = 1.0
"""u / 2 in the paper's step 5: the shape of the idiosyncratic variances' inverse gamma prior."""
VARIANCE_RATE = 0.5
"""U / 2."""

_OWN_LAG_VARIANCE = 0.2  # π_0
_CROSS_LAG_RATIO = 0.1  # π_1
_STATIONARITY_ATTEMPTS = 20


class Moments(NamedTuple):
    """For each series x with regressors F, over its observed periods only."""

    gram: Array  # (N, R, R), F'F
    cross: Array  # (N, R), F'x
    squares: Array  # (N,), x'x


def series_moments(factors: Array, data: Observations) -> Moments:
    """Missing values and the quarterly series' latent months are integrated out, not drawn."""
    months, count = factors.shape
    products = (factors[:, :, None] * factors[:, None, :]).reshape(months, -1)
    if len(data.patterns) < months:
        products = (data.pattern == np.arange(len(data.patterns))[:, None]).astype(float) @ products
    gram = (data.patterns.T @ products).reshape(-1, count, count)
    cross = (fusion_barrier(factors.T) @ data.monthly).T

    columns = jnp.concatenate([aggregate(factors[:, None], data.weights), data.quarterly[..., None]], 2)
    white = whiten(columns, data)
    quarterly = jnp.einsum("tqi,tqj->qij", white, white)
    return Moments(
        gram=jnp.concatenate([quarterly[:, :-1, :-1], gram]),
        cross=jnp.concatenate([quarterly[:, :-1, -1], cross]),
        squares=jnp.concatenate([quarterly[:, -1, -1], data.squares]),
    )


def aggregate(months: Array, weights: Array) -> Array:
    """Quarters (T / 3, Q, n) from months (T, Q or 1, n) by the paper's (36)."""
    padded = jnp.pad(months, ((2, 0), (0, 0), (0, 0)))
    lags = jnp.stack([padded[4 - lag :: 3][: len(months) // 3] for lag in range(5)], axis=-1)
    return (lags * weights[:, None, :]).sum(-1)


def whiten(columns: Array, data: Observations) -> Array:
    """Turn regressions (T / 3, Q, n) whose errors are aggregated white noise into ordinary ones."""

    def step(last: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        values, (scale, carry) = inputs
        new = scale[:, None] * values - carry[:, None] * last
        return new, new

    return lax.scan(step, jnp.zeros_like(columns[0]), (columns, data.whitening))[1]


def draw_coefficients(key: Array, gram: Array, cross: Array, prior_precision: Array) -> Array:
    """One draw a row from N(A⁻¹ cross, A⁻¹), where A = gram + diag(prior_precision): (15) to (17)."""
    root, whitened = _factorise(gram, cross, prior_precision)
    return solve_upper(root.mT, whitened + variates.normal(key, cross.shape))


def draw_variances(key: Array, loadings: Array, moments: Moments, counts: Array) -> Array:
    """The paper's step 5."""
    explained = (loadings * (2 * moments.cross - matvec(moments.gram, loadings))).sum(1)
    rate = VARIANCE_RATE + jnp.maximum(moments.squares - explained, 0) / 2
    return rate / variates.gamma(key, VARIANCE_SHAPE + counts / 2)


def minnesota_variances(factors: int, lags: int) -> np.ndarray:
    """Prior variances (R, R P) of the factor VAR's coefficients, whose prior mean is zero."""
    first = _OWN_LAG_VARIANCE * np.where(np.eye(factors), 1, _CROSS_LAG_RATIO)
    return np.hstack([first / lag**2 for lag in range(1, lags + 1)])


def var_moments(factors: Array, lags: int, in_sample: Array) -> Array:
    """Cross products of (f[t], f[t - 1], ..., f[t - P]) up to the last month with data."""
    padded = jnp.pad(factors, ((lags, 0), (0, 0)))
    stacked = jnp.hstack([padded[lags - lag :][: len(factors)] for lag in range(lags + 1)])
    stacked = stacked * in_sample[:, None]
    return stacked.T @ stacked


def draw_transition(key: Array, current: Array, moments: Array) -> tuple[Array, Array]:
    """The paper's step 3 among stationary VARs: the draw, and how many explosive ones were refused.

    Keeping `current` when every attempt fails leaves the truncated posterior invariant, because the
    chance of that does not depend on `current`.
    """
    factors, width = current.shape
    precision = jnp.asarray(1 / minnesota_variances(factors, width // factors))
    root, whitened = _factorise(moments[None, factors:, factors:], moments[:factors, factors:], precision)

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        attempts = carry[0]
        noise = variates.normal(jax.random.fold_in(key, attempts), current.shape)
        candidate = solve_upper(root.mT, whitened + noise)
        return attempts + 1, candidate, is_stable(candidate)

    attempts, candidate, stable = lax.while_loop(
        lambda carry: ~carry[2] & (carry[0] < _STATIONARITY_ATTEMPTS),
        attempt,
        (jnp.array(0), current, jnp.array(False)),
    )
    return jnp.where(stable, candidate, current), attempts - stable


def _factorise(gram: Array, cross: Array, prior_precision: Array) -> tuple[Array, Array]:
    root = cholesky(gram + prior_precision[:, None, :] * np.eye(cross.shape[1]))
    root = fusion_barrier(root)
    return root, solve_lower(root, cross)
