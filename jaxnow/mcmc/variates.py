"""Random variates for the inner loops of samplers.

On a CPU, `jax.random.normal` spends most of its time in a double-precision inverse error function, and
`jax.random.gamma` runs one rejection loop for each element. These draw the same distributions
several times faster.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxnow.kernels.small import fusion_barrier

# sin(x) / x in powers of x², highest first: exact to rounding for |x| up to π / 2.
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)]


class KeyedGenerator:
    """The methods of NumPy's generator that starting values need, drawn from a JAX key."""

    def __init__(self, key: Array) -> None:
        self._key = key

    def standard_normal(self, shape: tuple[int, ...]) -> Array:
        return jax.random.normal(self._next(), shape)

    def uniform(self, low: float, high: float, shape: tuple[int, ...]) -> Array:
        return jax.random.uniform(self._next(), shape, minval=low, maxval=high)

    def _next(self) -> Array:
        self._key, key = jax.random.split(self._key)
        return key


Start = Callable[[np.random.Generator | KeyedGenerator], Any]
"""One chain's first state. `fit` draws it with NumPy, which compiles nothing, and `functional` from a key."""


def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """Uniform on a grid of 2^32 points (2^23 in float32) strictly inside (0, 1), so that logs are finite."""
    if jnp.result_type(float) == np.float32:
        return ((jax.random.bits(key, shape, jnp.uint32) >> 9) + 0.5) * 2.0**-23
    size = math.prod(shape)
    bits = jax.random.bits(key, ((size + 1) // 2,), jnp.uint64)
    # Broadcasts, here and below, compile to vector loops where a concatenation would not.
    halves = (bits >> np.array([[32], [0]], np.uint64)).astype(jnp.uint32)
    return ((halves.astype(float) + 0.5) * 2.0**-32).ravel()[:size].reshape(shape)


def categorical(uniforms: Array, odds: Iterable[Array], values: np.ndarray) -> Array:
    """For each of `uniforms`, one of `values` in proportion to its `odds`. A gather would be slower."""
    *partial, whole = itertools.accumulate(odds)
    level, chosen = fusion_barrier(uniforms) * whole, jnp.full(uniforms.shape, values[0])
    for part, value in zip(partial, values[1:], strict=True):
        chosen = jnp.where(part < level, value, chosen)
    return fusion_barrier(chosen)


def exponential(key: Array, shape: tuple[int, ...]) -> Array:
    return fusion_barrier(-jnp.log(uniform(key, shape)))


def normal(key: Array, shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    pairs = _box_muller(*uniform(key, (2, (size + 1) // 2)))
    return fusion_barrier(pairs.ravel()[:size].reshape(shape))


def _box_muller(level: Array, turn: Array) -> Array:
    """Two independent normals, stacked. A series for the sine vectorises; the library's is a call."""
    radius = fusion_barrier(jnp.sqrt(-2 * jnp.log(level)))
    side = jnp.where(turn < 0.5, 1, -1)
    angle = 2 * jnp.pi * (turn - 0.5 + side / 4)
    sine = fusion_barrier(angle * functools.reduce(lambda sum_, term: sum_ * angle**2 + term, _SINE_SERIES))
    cosine = fusion_barrier(side * jnp.sqrt(jnp.abs((1 - sine) * (1 + sine))))
    return radius * jnp.where(np.reshape([True, False], (2, *[1] * level.ndim)), sine, cosine)


def gamma(key: Array, concentration: ArrayLike) -> Array:
    """Gamma variates of unit rate (Marsaglia and Tsang, 2000), all elements proposed together."""
    concentration = jnp.asarray(concentration, float)
    small = concentration < 1
    centre = concentration + small - 1 / 3

    def propose(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        attempt, values, done = carry
        radius, turn, level, boost = uniform(jax.random.fold_in(key, attempt), (4, *centre.shape))
        deviate = _box_muller(radius, turn)[0]
        cube = (1 + deviate / jnp.sqrt(9 * centre)) ** 3
        bound = deviate**2 / 2 + centre * (1 - cube + jnp.log(jnp.abs(cube)))
        # Written so that a NaN concentration ends the loop and shows in the result.
        refused = (cube <= 0) | (jnp.log(level) >= bound)
        proposal = centre * cube * jnp.where(small, boost ** (1 / concentration), 1)
        return attempt + 1, jnp.where(done, values, proposal), done | ~refused

    start = jnp.array(0), jnp.zeros_like(centre), jnp.zeros(centre.shape, bool)
    return lax.while_loop(lambda carry: ~carry[2].all(), propose, start)[1]
