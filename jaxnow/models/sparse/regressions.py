"""Given the factors, the model is a set of regressions: their moments and their Gibbs steps."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.small import fusion_barrier, matvec, solve_upper
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc import variates
from jaxnow.mcmc.regression import factorise
from jaxnow.models.sparse.observations import SparseObservations

_STATIONARITY_ATTEMPTS = 20


@dataclass(frozen=True)
class OtherPriors:
    """The priors of all but the loadings. The defaults are those of the paper's text.

    Attributes:
        own_lag_variance, cross_lag_variance: the Minnesota variances at lag 1, π_0 and π_0 π_1.
        variance_freedom: u; an idiosyncratic variance is IG(u / 2, 1 / 2).
    """

    own_lag_variance: float = 0.2
    cross_lag_variance: float = 0.02
    variance_freedom: float = 2.0

    def minnesota_variances(self, factors: int, lags: int) -> np.ndarray:
        """Prior variances (R, R P) of the factor VAR's coefficients, whose prior mean is zero."""
        first = np.where(np.eye(factors), self.own_lag_variance, self.cross_lag_variance)
        return np.hstack([first / lag**2 for lag in range(1, lags + 1)])


class SeriesMoments(NamedTuple):
    """For each series x with regressors F, over its observed periods only."""

    gram: Float[Array, "N R R"]  # F'F
    cross: Float[Array, "N R"]  # F'x
    squares: Float[Array, " N"]  # x'x


def series_moments(factors: Array, data: SparseObservations, parallel: bool = False) -> SeriesMoments:
    """Missing values and the aggregated series' latent months are integrated out, not drawn."""
    months, count = factors.shape
    products = (factors[:, :, None] * factors[:, None, :]).reshape(months, -1)
    if len(data.patterns) < months:
        products = (data.pattern == np.arange(len(data.patterns))[:, None]).astype(float) @ products
    gram = (data.patterns.T @ products).reshape(-1, count, count)
    cross = (fusion_barrier(factors.T) @ data.monthly).T

    sums = period_sums(factors[:, None], data.weights, data.row_months)
    white = whiten(jnp.concatenate([sums, data.aggregated[..., None]], 2), data, parallel)
    aggregated = jnp.einsum("tqi,tqj->qij", white, white)
    return SeriesMoments(
        gram=jnp.concatenate([aggregated[:, :-1, :-1], gram]),
        cross=jnp.concatenate([aggregated[:, :-1, -1], cross]),
        squares=jnp.concatenate([aggregated[:, -1, -1], data.squares]),
    )


def period_sums(months: Array, weights: Array, row_months: int) -> Array:
    """Sums (rows, Q, n) of months (T, Q or 1, n) that end with each row, by the paper's (36).

    Unlike `kernels.aggregation.aggregate`, it forms the rows alone, and months before the first are zero.
    """
    span, rows = weights.shape[1], len(months) // row_months
    padded = jnp.pad(months, ((span - row_months, 0), (0, 0), (0, 0)))
    lags = jnp.stack([padded[span - 1 - lag :: row_months][:rows] for lag in range(span)], axis=-1)
    return (lags * weights[:, None, :]).sum(-1)


def whiten(columns: Array, data: SparseObservations, parallel: bool) -> Array:
    """Turn regressions (rows, Q, n) whose errors are aggregated white noise into ordinary ones."""
    scale, carry = data.whitening[:, 0, :, None], data.whitening[:, 1, :, None]

    def recursion(carry: Array, values: Array) -> Array:
        return linear_recursion(-carry[..., None], values[:, None], parallel=parallel)[:, 0]

    return jax.vmap(recursion, 1, 1)(carry, scale * columns) * data.published[..., None]


def draw_variances(
    key: Array, loadings: Array, moments: SeriesMoments, counts: Array, prior: OtherPriors
) -> Array:
    """The paper's step 5."""
    explained = (loadings * (2 * moments.cross - matvec(moments.gram, loadings))).sum(1)
    rate = (1 + jnp.maximum(moments.squares - explained, 0)) / 2
    return rate / variates.gamma(key, (prior.variance_freedom + counts) / 2)


def var_moments(factors: Array, lags: int, in_sample: Array) -> Array:
    """Cross products of (f[t], f[t - 1], ..., f[t - P]) up to the last month with data."""
    padded = jnp.pad(factors, ((lags, 0), (0, 0)))
    stacked = jnp.hstack([padded[lags - lag :][: len(factors)] for lag in range(lags + 1)])
    stacked = stacked * in_sample[:, None]
    return stacked.T @ stacked


def draw_transition(key: Array, current: Array, moments: Array, prior: OtherPriors) -> tuple[Array, Array]:
    """The paper's step 3 among stationary VARs: the draw, and how many explosive ones were refused.

    Keeping `current` when every attempt fails leaves the truncated posterior invariant, because the
    chance of that does not depend on `current`.
    """
    factors, width = current.shape
    precision = jnp.asarray(1 / prior.minnesota_variances(factors, width // factors))
    root, whitened = factorise(moments[None, factors:, factors:], moments[:factors, factors:], precision)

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
