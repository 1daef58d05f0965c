"""The multiplicative gamma prior of Bhattacharya and Dunson (2011), `mg`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from numpyro.distributions import Gamma, Normal

from jaxnow.mcmc import variates
from jaxnow.models.sparse.priors.base import ScaleMixture, Scales, positive


@dataclass(frozen=True)
class MultiplicativeGamma(ScaleMixture):
    """λ_ir ~ N(0, 1 / (φ_ir δ_1 ... δ_r)): equations (6) to (9).

    `first_shape` is a_1, `later_shape` is a_2 and `degrees` is w.
    """

    title = "Multiplicative gamma"
    fixes_rotation = False

    first_shape: float = positive(5.0)
    later_shape: float = positive(2.0)
    degrees: float = positive(3.0)

    def __call__(self, series: int, factors: int) -> Array:
        steps = numpyro.sample("steps", Gamma(self._shapes(factors), 1))
        local = numpyro.sample("local", Gamma(self.degrees / 2, self.degrees / 2).expand((series, factors)))
        return jnp.asarray(numpyro.sample("values", Normal(0, lax.rsqrt(local * jnp.cumprod(steps)))))

    def start(self, series: int, factors: int) -> Scales:
        return Scales({"precision": jnp.ones((series, factors))}, {"steps": jnp.ones(factors)})

    def precision(self, scales: Scales) -> Array:
        return scales.local["precision"] * jnp.cumprod(scales.shared["steps"])

    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        """Equations (19) to (21), in which κ_l^(r) is a product and the sum runs from l = r."""
        local_key, steps_key = jax.random.split(key)
        factors = loadings.shape[1]
        order = jnp.arange(factors)
        rate = (self.degrees + jnp.cumprod(scales.shared["steps"]) * loadings**2) / 2
        local = variates.gamma(local_key, jnp.full_like(rate, (self.degrees + 1) / 2)) / rate
        squares = (local * loadings**2).sum(0)
        gammas = variates.gamma(steps_key, self._shapes(factors) + series * (factors - order) / 2)

        def update(factor: Array, steps: Array) -> Array:
            without = jnp.cumprod(steps.at[factor].set(1))
            return steps.at[factor].set(
                gammas[factor] / (1 + (without * squares * (order >= factor)).sum() / 2)
            )

        steps = lax.fori_loop(0, factors, update, scales.shared["steps"])
        return Scales({"precision": local}, {"steps": steps})

    def _shapes(self, factors: int) -> Array:
        return jnp.where(np.arange(factors) == 0, self.first_shape, self.later_shape)
