"""The horseshoe of Carvalho, Polson and Scott (2010), `hs`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import DTypeLike
from numpyro.distributions import HalfCauchy, Normal

from jaxnow.mcmc import variates
from jaxnow.models.sparse.priors.base import ScaleMixture, Scales

SCALE_LIMIT = 1e60
"""Squared scales stay within this factor of one, so that no product of them leaves float64.

The prior has less than 1e-25 of its mass outside. A TPU has the range of float32, and a limit of 7e12."""


def bounded(square: Array) -> Array:
    def within_range_of(dtype: DTypeLike) -> Array:
        limit = min(SCALE_LIMIT, float(jnp.finfo(dtype).max) ** (1 / 3))
        return jnp.clip(square, 1 / limit, limit)

    return jax.lax.platform_dependent(
        default=lambda: within_range_of(square.dtype), tpu=lambda: within_range_of(jnp.float32)
    )


@dataclass(frozen=True)
class Horseshoe(ScaleMixture):
    """λ_ir ~ N(0, ζ_ir² v²) with half-Cauchy ζ_ir and v: equations (10) and (11).

    Each half-Cauchy is an inverse gamma mixed over an auxiliary β (Makalic and Schmidt, 2016). The
    auxiliaries are drawn just before their use, so the state holds only the squared scales.
    """

    title = "Horseshoe"

    def __call__(self, series: int, factors: int) -> Array:
        overall = numpyro.sample("global", HalfCauchy(1.0))
        local = numpyro.sample("local", HalfCauchy(1.0).expand((series, factors)))
        return jnp.multiply(overall * local, numpyro.sample("standard", Normal().expand((series, factors))))

    def start(self, series: int, factors: int) -> Scales:
        return Scales({"square": jnp.ones((series, factors))}, {"square": jnp.array(0.1)})

    def precision(self, scales: Scales) -> Array:
        return 1 / (scales.local["square"] * scales.shared["square"])

    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        local_key, global_key = jax.random.split(key)
        overall = scales.shared["square"]
        local = self.update_local(local_key, scales.local, loadings**2 / (2 * overall))
        shapes = jnp.stack([1, (series * loadings.shape[1] + 1) / 2])
        for_auxiliary, for_scale = variates.gamma(global_key, shapes)
        auxiliary = (1 + 1 / overall) / for_auxiliary  # (25)
        rate = 1 / auxiliary + (loadings**2 / local["square"]).sum() / 2
        return Scales(local, {"square": bounded(rate / for_scale)})  # (23)

    def update_local(self, key: Array, local: dict[str, Array], signal: Array) -> dict[str, Array]:
        """Draw ζ², where `signal` is λ² / (2 v²). An IG(1, b) variate is b over an exponential."""
        noise = variates.exponential(key, (2, *signal.shape))
        auxiliary = (1 + 1 / local["square"]) / noise[0]  # (24)
        return {"square": bounded((1 / auxiliary + signal) / noise[1])}  # (22)
