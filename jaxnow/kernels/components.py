"""Principal components of standardised panels with missing values (NaN)."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxnow.kernels.small import matmul, matvec

_FEWEST_PAIRS = 24
_TOLERANCE = 1e-5
_MOST_ITERATIONS = 500


def pairwise_cov(panel: Float[Array, "periods series"]) -> Float[Array, "series series"]:
    """Second moments over the periods in which both series are observed.

        C[i,j] = Σ_t x[t,i] x[t,j] / max(n[i,j], 24)

    Pairs with fewer than 24 periods n in common are so shrunk toward zero, unless no pair has that many.
    """
    observed = (~jnp.isnan(panel)).astype(panel.dtype)
    values = jnp.nan_to_num(panel)
    pairs = observed.T @ observed
    fewest = jnp.minimum(_FEWEST_PAIRS, jnp.maximum(pairs.max(), 1))
    return values.T @ values / jnp.maximum(pairs, fewest)


def leading_eigenvectors(
    matrix: Float[Array, "series series"], count: int
) -> tuple[Float[Array, " count"], Float[Array, "series count"]]:
    """The `count` largest eigenvalues, descending, and their vectors, each with a positive sum."""
    values, vectors = jnp.linalg.eigh(matrix)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    return values, jnp.where(vectors.sum(0) < 0, -vectors, vectors)


def converged_components(panel: Array, weights: Array) -> tuple[Array, Array]:
    """`fixed_weight_components` and their iterations, under Marcellino and Schumacher's rule: stop when the
    mean squared idiosyncratic part changes by less than 1e-5."""
    observed = ~jnp.isnan(panel)
    known = jnp.nan_to_num(panel) @ weights

    def step(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        components, misfit, _, iteration = carry
        common = components @ weights.T
        current = jnp.sum(jnp.where(observed, panel - common, 0.0) ** 2) / observed.sum()
        components = known + jnp.where(observed, 0.0, common) @ weights
        return components, current, jnp.abs(misfit - current), iteration + 1

    far = jnp.array(jnp.inf, known.dtype)
    components, *_, iterations = lax.while_loop(
        lambda carry: (carry[2] >= _TOLERANCE) & (carry[3] < _MOST_ITERATIONS),
        step,
        (known, far, far, jnp.array(0)),
    )
    return jnp.where(observed.any(1, keepdims=True), components, jnp.nan), iterations


def fixed_weight_components(
    panel: Float[Array, "periods series"],
    weights: Float[Array, "series count"],
    iterations: Int[Array, ""] | int = _MOST_ITERATIONS,
) -> Float[Array, "periods count"]:
    """Components under fixed weights, with missing values set to their common part.

    This is the EM of Marcellino and Schumacher (2008, section 3.1). With x zero where it is missing, and
    D the diagonal matrix that marks those places, a step in one period is

        f = W'x + W'D W f

    so that n steps from f = W'x give Σ_(k ≤ n) (W'D W)^k W'x, which is summed here by doubling.

    Args:
        panel: standardised series, NaN where missing. A period without data gets NaN.
        weights: W, with orthonormal columns, such as the `leading_eigenvectors` of `pairwise_cov`.
        iterations: n, up to 510.
    """
    missing = jnp.isnan(panel)
    known = jnp.where(missing, 0, panel) @ weights
    step = jnp.tensordot(missing.astype(known.dtype), weights[:, :, None] * weights[:, None], 1)

    def double(carry: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        """From the sum of m terms and the m-th power to those for 2 m + `bit`."""
        total, power = carry
        total, power = total + matvec(power, total), matmul(power, power)
        longer = known + matvec(step, total), matmul(step, power)
        return (jnp.where(bit, longer[0], total), jnp.where(bit, longer[1], power)), None

    bits = (iterations + 1) >> jnp.arange(_MOST_ITERATIONS.bit_length())[::-1] & 1
    identity = jnp.broadcast_to(jnp.eye(weights.shape[1], dtype=known.dtype), step.shape)
    components = lax.scan(double, (jnp.zeros_like(known), identity), bits)[0][0]
    return jnp.where(missing.all(1, keepdims=True), jnp.nan, components)
