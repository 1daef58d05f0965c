"""The normal-inverse gamma prior, `nig`."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.distributions import InverseGamma, Normal

from jaxnow.mcmc import variates
from jaxnow.models.sparse.priors.base import ScaleMixture, Scales, positive


@dataclass(frozen=True)
class NormalInverseGamma(ScaleMixture):
    """λ_ir ~ N(0, τ_r) and τ_r ~ IG(g_0, G_0), with g_0 the `shape` and G_0 the `rate`."""

    title = "Normal-inverse gamma"
    fixes_rotation = False

    shape: float = positive(2.0)
    rate: float = positive(1.0)

    def __call__(self, series: int, factors: int) -> Array:
        variance = numpyro.sample("variance", InverseGamma(self.shape, self.rate).expand((factors,)))
        return jnp.asarray(numpyro.sample("values", Normal(0, jnp.sqrt(variance)).expand((series, factors))))

    def start(self, series: int, factors: int) -> Scales:
        return Scales({}, {"variance": jnp.ones(factors)})

    def precision(self, scales: Scales) -> Array:
        return 1 / scales.shared["variance"]

    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        """Equation (18)."""
        rate = self.rate + (loadings**2).sum(0) / 2
        shape = jnp.full_like(rate, self.shape + series / 2)
        return Scales({}, {"variance": rate / variates.gamma(key, shape)})
