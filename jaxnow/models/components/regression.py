"""The regression behind every equation of the model: shrunk, discounted and robust to outliers."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels.precision import TINY
from jaxnow.kernels.small import cholesky, solve_lower

_ERROR_DEGREES = 8
_PRIOR_DEGREES = 2
_FIRST_VARIANCE = 0.5
# An identity leaves no error, and its normal equations must still be solvable.
_LEAST_VARIANCE = 1e-9
_LARGEST_SQUARE = 16


class ShrunkFit(NamedTuple):
    """`variance` is that of a new error, with the uncertainty of the coefficients in it."""

    coefficients: Float[Array, " columns"]
    residuals: Float[Array, " rows"]
    variance: Float[Array, ""]
    log_marginal_likelihood: Float[Array, ""]


def shrunk_regression(
    design: Float[Array, "rows columns"],
    outcome: Float[Array, " rows"],
    weights: Float[Array, " rows"],
    prior_sd: Float[Array, " columns"],
    iterations: int,
) -> ShrunkFit:
    """Fit y = X β + σ ε, for an outcome of about unit variance, with the likelihood of row t raised to wₜ.

    ε is Student's t, and βₖ ~ N(0, prior_sdₖ² vₖ) with vₖ inverse gamma, so that a weak regressor is shrunk
    hard and a strong one hardly at all. σ and v follow the fixed-point updates of MacKay (1992). A column
    whose `prior_sd` is zero is left out.
    """
    design, count = design * prior_sd, jnp.maximum(weights.sum(), 1)
    identity = jnp.eye(len(prior_sd))

    def update(state: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], ShrunkFit]:
        noise, scales, robust = state
        weighted = design.T * robust / noise
        lower = cholesky(weighted @ design + identity / scales)
        root = solve_lower(lower, identity)
        coefficients = (root @ (weighted @ outcome)) @ root
        residuals = outcome - design @ coefficients
        determined = 1 - (root**2).sum(0) / scales
        degrees = jnp.maximum(count - determined.sum(), 1)
        noise = jnp.maximum(robust @ residuals**2 / degrees, _LEAST_VARIANCE)
        squares = residuals**2 / noise
        misfit = count * jnp.log(noise) + (_ERROR_DEGREES + 1) * weights @ jnp.log1p(squares / _ERROR_DEGREES)
        penalty = (2 * jnp.log(jnp.diagonal(lower)) + jnp.log(scales) + coefficients**2 / scales).sum()
        variance = noise * (weights @ jnp.minimum(squares, _LARGEST_SQUARE)) / degrees
        variance = jnp.maximum(variance * (1 + determined.sum() / count), _LEAST_VARIANCE)
        robust = weights / (_ERROR_DEGREES + squares)
        robust *= count / jnp.maximum(robust.sum(), TINY * count)
        scales = (_PRIOR_DEGREES + coefficients**2) / (_PRIOR_DEGREES + determined)
        fit = ShrunkFit(coefficients * prior_sd, residuals, variance, -(misfit + penalty) / 2)
        return (noise, scales, robust), fit

    start = jnp.array(_FIRST_VARIANCE), jnp.ones_like(prior_sd), weights
    return ShrunkFit(*(path[-1] for path in lax.scan(update, start, length=iterations)[1]))


def discounts(seen: Float[Array, " rows"], half_life: Array) -> Float[Array, " rows"]:
    """Weights that halve every `half_life` rows before the last one `seen`, and are zero on unseen rows."""
    rows = jnp.arange(len(seen))
    return jnp.where(seen, 0.5 ** ((jnp.where(seen, rows, 0).max() - rows).clip(0) / half_life), 0)


def moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Each column's weighted mean and standard deviation, without its NaNs. Zeros for an empty column."""
    weights = jnp.where(jnp.isnan(values), 0, weights[:, None])
    shares, values = weights / jnp.maximum(weights.sum(0), TINY), or_zero(values)
    mean = (shares * values).sum(0)
    return mean, jnp.sqrt((shares * (values - mean) ** 2).sum(0))


def safe_scale(scale: Array) -> Array:
    """One in place of a scale that is zero up to rounding, so that a constant column counts for nothing."""
    return jnp.where(scale > 1e-9, scale, 1)


def or_zero(values: Array) -> Array:
    """Zero for NaN. `jnp.nan_to_num` would hide an infinity too, and takes longer to compile."""
    return jnp.where(jnp.isnan(values), 0, values)
