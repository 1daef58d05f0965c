"""A one-to-one map between any real numbers and the stable VARs (Ansley and Kohn, 1986)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxnow.kernels.factor_smoother import stationary_cov
from jaxnow.kernels.precision import in_default_precision
from jaxnow.kernels.small import cholesky, solve_lower

ANY_ROOT = 48
"""The doublings of `stationary_cov` that reach every root which rounding can tell from one."""


def _whittle(
    size: int, order: int, partial_autocorrelation: Callable[[list[Array], Array, Array], Array]
) -> tuple[Array, Array]:
    """Whittle's recursion for a process of unit variance: its coefficients, and its shocks' Cholesky factor.

    Each partial autocorrelation comes from the coefficients so far and the factors of the forward and
    backward prediction errors.
    """
    forward: list[Array] = []
    backward: list[Array] = []
    ahead = behind = identity = jnp.eye(size)
    for _ in range(order):
        partial = partial_autocorrelation(forward, ahead, behind)
        last = ahead @ partial @ solve_lower(behind, identity)
        first = behind @ partial.T @ solve_lower(ahead, identity)
        forward, backward = (
            [*(own - newest @ other for own, other in zip(owns, others[::-1], strict=True)), newest]
            for owns, others, newest in ((forward, backward, last), (backward, forward, first))
        )
        ahead = ahead @ cholesky(identity - partial @ partial.T)
        behind = behind @ cholesky(identity - partial.T @ partial)
    return jnp.stack(forward), ahead


@jax.jit
@in_default_precision
def stable_coefficients(free: Float[Array, "states lagged"]) -> Float[Array, "states lagged"]:
    """The coefficients [B_1 ... B_p] of a stable VAR, from any real [A_1 ... A_p].

    Each P_l = chol(I + A_l A_l')⁻¹ A_l has singular values below one. The result is the VAR that has these
    partial autocorrelations when its shocks have unit variance; it is stable under any other variance too.
    Block-diagonal A give block-diagonal B, and one AR(1) coefficient is a / √(1 + a²).
    """
    size = len(free)
    parts = jnp.split(free, free.shape[1] // size, axis=1)

    def partial_autocorrelation(earlier: list[Array], ahead: Array, behind: Array) -> Array:
        part = parts[len(earlier)]
        return solve_lower(cholesky(jnp.eye(size) + part @ part.T), part)

    coefficients, root = _whittle(size, len(parts), partial_autocorrelation)
    return solve_lower(root, jnp.hstack(coefficients @ root))


@jax.jit
@in_default_precision
def unconstrained_coefficients(coefficients: Float[Array, "states lagged"]) -> Float[Array, "states lagged"]:
    """The inverse of `stable_coefficients`; NaN for a VAR that is not stable."""
    size, order = len(coefficients), coefficients.shape[1] // len(coefficients)
    covs = stationary_cov(jnp.pad(coefficients, ((0, 0), (0, size))), jnp.eye(size), ANY_ROOT)[:size]
    whitening = solve_lower(cholesky(covs[:, :size]), jnp.eye(size))
    autocorrelations = [whitening @ cov @ whitening.T for cov in jnp.split(covs, order + 1, axis=1)]
    parts = []

    def partial_autocorrelation(earlier: list[Array], ahead: Array, behind: Array) -> Array:
        lag = len(earlier) + 1
        left = autocorrelations[lag] - sum(
            own @ autocorrelations[lag - k] for k, own in enumerate(earlier, 1)
        )
        partial = solve_lower(behind, solve_lower(ahead, left).T).T
        parts.append(solve_lower(cholesky(jnp.eye(size) - partial @ partial.T), partial))
        return partial

    _whittle(size, order, partial_autocorrelation)
    return jnp.hstack(parts)
