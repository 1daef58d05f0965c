"""The point-mass normal mixture of West (2003), `pmnm`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpyro
from jax import Array, lax
from jax.scipy.special import logit
from numpyro.distributions import Bernoulli, Beta, InverseGamma, Normal

from jaxnow.mcmc import variates
from jaxnow.models.sparse.priors.base import LoadingsInformation, Prior, Scales, positive


@dataclass(frozen=True)
class PointMass(Prior):
    """λ_ir is N(0, τ_r) with probability ρ_r and otherwise zero: equations (3) to (5).

    `strength` is r_0, `share` is s_0, `shape` is a_0 and `rate` is b_0.
    """

    title = "Point-mass mixture"
    continuous = False

    strength: float = positive(5.0)
    share: float = positive(0.5, below=1)
    shape: float = positive(2.0)
    rate: float = positive(1.0)

    def __call__(self, series: int, factors: int) -> Array:
        share = numpyro.sample("share", Beta(*self._counts).expand((factors,)))
        variance = numpyro.sample("variance", InverseGamma(self.shape, self.rate).expand((factors,)))
        included = numpyro.sample("included", Bernoulli(share).expand((series, factors)))
        values = numpyro.sample("values", Normal(0, jnp.sqrt(variance)).expand((series, factors)))
        return jnp.multiply(included, values)

    def start(self, series: int, factors: int) -> Scales:
        return Scales({}, {"log_odds": jnp.zeros(factors), "variance": jnp.ones(factors)})

    def precision(self, scales: Scales) -> Array:
        return 1 / scales.shared["variance"]

    def update(
        self, key: Array, scales: Scales, loadings: Array, evidence: LoadingsInformation
    ) -> tuple[Scales, Array]:
        noise_key, threshold_key, scales_key = jax.random.split(key, 3)
        noise = variates.normal(noise_key, loadings.shape)
        thresholds = logit(variates.uniform(threshold_key, loadings.shape))

        def update_column(factor: Array, loadings: Array) -> Array:
            """Equations (31) to (33), in logs."""
            gram, prior = evidence.gram[:, factor], scales.shared["variance"][factor]
            variance = 1 / (1 / prior + gram[:, factor])
            others = (gram * loadings.at[:, factor].set(0)).sum(1)
            mean = variance * (evidence.cross[:, factor] - others)
            log_odds = (
                scales.shared["log_odds"][factor] + (jnp.log(variance / prior) + mean**2 / variance) / 2
            )
            included = (thresholds[:, factor] < log_odds) * evidence.present
            return loadings.at[:, factor].set(included * (mean + jnp.sqrt(variance) * noise[:, factor]))

        loadings = lax.fori_loop(0, loadings.shape[1], update_column, loadings)
        return self.update_scales(scales_key, scales, loadings, evidence.present.sum()), loadings

    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        """ρ_r is a beta and τ_r an inverse gamma variate given the loadings that are not zero."""
        included = (loadings != 0).sum(0)
        shapes = self._counts[0] + included, self._counts[1] + series - included, self.shape + included / 2
        inside, outside, precision = variates.gamma(key, jnp.stack(shapes))
        variance = (self.rate + (loadings**2).sum(0) / 2) / precision
        return Scales({}, {"log_odds": jnp.log(inside / outside), "variance": variance})

    def relevance(self, scales: Scales, loadings: Array, evidence: LoadingsInformation) -> dict[str, Array]:
        """`inclusion` is whether the series loads on any factor, `factors_used` on how many."""
        return {"inclusion": (loadings != 0).any(1), "factors_used": (loadings != 0).sum(1)}

    @property
    def _counts(self) -> tuple[float, float]:
        return self.strength * self.share, self.strength * (1 - self.share)
