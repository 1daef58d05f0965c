"""The monthly model, which fills the months that an indicator has not yet published.

With the standardised series z in their order of publication, and f the common factors,

    z[j,t] = c + Σ_{l≤3} a[l] z[j,t-l] + b mean(z[j,t-1..t-12]) + γ' mean(f[t-1..t-3])
             + Σ_{k<j} δ[k] z[k,t] + σ[j] e[j,t].

The equations are a triangular VAR, so any set of published or assumed values can be conditioned on.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.components import leading_eigenvectors, pairwise_cov
from jaxnow.kernels.least_squares import lagged
from jaxnow.kernels.small import solve_lower
from jaxnow.models.components.regression import discounts, moments, or_zero, safe_scale, shrunk_regression

MEMORY = 12
"""The months that an equation looks back."""
_OWN_LAGS = 3
_ITERATIONS = 4
# Prior standard deviations: the constant, the three lags and the mean of the year; a factor; another series.
_OWN_PRIOR = (0.1, 0.3, 0.2, 0.2, 0.4)
_FACTOR_PRIOR = 0.15
_RELATED_PRIOR = 0.1
# A month like April 2020 says much about other series in that month, and little about the next.
_LARGEST_LAG = 4


class MonthlyModel(NamedTuple):
    center: Float[Array, " series"]
    scale: Float[Array, " series"]
    factor_weights: Float[Array, "series factors"]
    dynamics: Float[Array, "series regressors"]
    contemporaneous: Float[Array, "series series"]
    impact: Float[Array, "series series"]  # (I - contemporaneous)⁻¹
    shock_sd: Float[Array, " series"]

    def standardised(self, values: Array) -> Array:
        return (values - self.center) / self.scale

    def with_factors(self, values: Float[Array, "months series"]) -> Float[Array, "months columns"]:
        """The series, and after them the common factors."""
        factors = or_zero(self.standardised(values)) @ self.factor_weights
        return jnp.concatenate([values, factors], 1)


def _regressors(past: Float[Array, "lags series"], weights: Array) -> Float[Array, "series regressors"]:
    """What each equation takes from the `past` months, newest first."""
    factors = jnp.broadcast_to(past[:_OWN_LAGS].mean(0) @ weights, weights.shape)
    return jnp.column_stack([jnp.ones(len(weights)), past[:_OWN_LAGS].T, past.mean(0), factors])


def _as_lag(values: Array) -> Array:
    return or_zero(values).clip(-_LARGEST_LAG, _LARGEST_LAG)


def fit_monthly(sample: Float[Array, "months series"], half_life: Array, factors: int) -> MonthlyModel:
    """Estimate all equations side by side. A missing regressor stands at its mean."""
    count = sample.shape[1]
    recency = discounts(~jnp.isnan(sample).all(1), half_life)
    center, scale = moments(sample, recency)
    values = (sample - center) / safe_scale(scale)
    past = lagged(_as_lag(values), MEMORY, 0)[:, 1:]

    # Means of three months have less of the noise that is a series' own.
    smooth = past[:, :_OWN_LAGS].mean(1)
    spread = safe_scale(moments(smooth, recency)[1])
    variances, vectors = leading_eigenvectors(
        pairwise_cov(jnp.where(recency[:, None] > 0, smooth / spread, jnp.nan)), factors
    )
    weights = jnp.where(variances > 1e-6, vectors / spread[:, None] / jnp.sqrt(variances.clip(1e-6)), 0)
    own = jax.vmap(_regressors, (0, None), 1)(past, weights)
    prior = jnp.array([*_OWN_PRIOR, *[_FACTOR_PRIOR] * factors])

    def equation(own: Array, outcome: Array, earlier: Array) -> tuple[Array, Array]:
        fit = shrunk_regression(
            jnp.concatenate([own, or_zero(values)], 1),
            or_zero(outcome),
            jnp.where(jnp.isnan(outcome), 0, recency),
            jnp.concatenate([prior, _RELATED_PRIOR * earlier]),
            _ITERATIONS,
        )
        return fit.coefficients, jnp.sqrt(fit.variance)

    coefficients, shock_sd = jax.vmap(equation)(own, values.T, jnp.tri(count, k=-1))
    dynamics, related = coefficients[:, :-count], coefficients[:, -count:]
    impact = solve_lower(jnp.eye(count) - related, jnp.eye(count))
    return MonthlyModel(center, safe_scale(scale), weights, dynamics, related, impact, shock_sd)


def predicted(
    model: MonthlyModel, values: Float[Array, "past_and_months series"], shocks: Float[Array, "months series"]
) -> Float[Array, "months series"]:
    """What the model gives under `shocks` for each month after the first `MEMORY`, in the data's units.

    It is linear in the shocks. As a lag, a value that is known stands in place of its prediction.
    """
    values = model.standardised(values)

    def step(past: Array, month: tuple[Array, Array]) -> tuple[Array, Array]:
        known, shock = month
        own = (model.dynamics * _regressors(past, model.factor_weights)).sum(1)
        found = model.impact @ (own + model.shock_sd * shock)
        newest = jnp.where(jnp.isnan(known), found, _as_lag(known))
        return jnp.concatenate([newest[None], past[:-1]]), found

    return (
        model.center
        + model.scale * lax.scan(step, _as_lag(values[:MEMORY][::-1]), (values[MEMORY:], shocks))[1]
    )


def expected_revisions(
    model: MonthlyModel, revisions: Float[Array, "series months series"]
) -> Float[Array, "months series"]:
    """How each series will be revised, given how the others have been since it was last published."""
    return model.scale * (model.contemporaneous[:, None] * revisions / model.scale).sum(-1).T
