"""The diffuse normal prior, `nd`."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.distributions import Normal

from jaxnow.models.sparse.priors.base import ScaleMixture, Scales, positive


@dataclass(frozen=True)
class Diffuse(ScaleMixture):
    """λ_ir ~ N(0, c), with c the `variance`."""

    title = "Diffuse normal"
    fixes_rotation = False

    variance: float = positive(10.0)

    def __call__(self, series: int, factors: int) -> Array:
        return jnp.asarray(numpyro.sample("values", Normal(0, self.variance**0.5).expand((series, factors))))

    def start(self, series: int, factors: int) -> Scales:
        return Scales({}, {})

    def precision(self, scales: Scales) -> Array:
        return jnp.asarray(1 / self.variance)

    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        return scales
