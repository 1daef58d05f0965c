"""One Gibbs sweep for all eight VARs (Heinrich and Reif, appendix B).

Mixed frequency needs no switch here: it only changes which values are missing.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.models.var import coefficients, covariance, hyperparameters, latent, tightness, volatility
from jaxnow.models.var.algebra import residuals
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.noise import SweepNoise, draw_noise
from jaxnow.models.var.state import VARData, VARState


@dataclass(frozen=True)
class VARSampler:
    drifting: bool
    volatility: bool
    parallel: bool = False
    estimates_tightness: bool = False

    @property
    def conjugate(self) -> bool:
        return not (self.drifting or self.volatility)

    @property
    def used(self) -> slice:
        """The hyperparameters that this model has."""
        return slice(0 if self.drifting else 2, 4 if self.volatility else 2)

    def sweep(self, key: Array, state: VARState, data: VARData) -> tuple[VARState, Array]:
        """The next state, and which of the four Metropolis proposals were accepted."""
        if self.estimates_tightness:
            key, own_key = jax.random.split(key)
            drawn = tightness.draw(own_key, state, data.prior, self.conjugate)
            data = data._replace(prior=tightness.applied(data.prior, drawn))
        noise_key, metropolis_key = jax.random.split(key)
        noise = draw_noise(noise_key, state, data)
        state = latent.draw_values(noise, state, data, self.parallel)
        if self.conjugate:
            return coefficients.draw_conjugate(noise, state, data), jnp.zeros(4)
        state, of_coefficients = self.draw_coefficients(noise, state, data)
        state, of_covariance = self.draw_covariance(noise, state, data)
        information = ScaleInformation(
            *map(jnp.concatenate, zip(*of_coefficients, *of_covariance, strict=True))
        )
        return hyperparameters.draw(metropolis_key, state, data.prior, self.used, information)

    def draw_coefficients(
        self, noise: SweepNoise, state: VARState, data: VARData
    ) -> tuple[VARState, list[ScaleInformation]]:
        if not self.drifting:
            return coefficients.draw_constant(noise, state, data), []
        state = coefficients.draw_drifting(noise, state, data, self.parallel)
        state, information = coefficients.draw_drift(noise, state, data)
        state, information = coefficients.interweave(noise, state, data, information)
        return state, [information]

    def draw_covariance(
        self, noise: SweepNoise, state: VARState, data: VARData
    ) -> tuple[VARState, list[ScaleInformation]]:
        if not self.volatility:
            errors = residuals(state) * data.active[:, None]
            return covariance.draw_constant_covariance(noise, state, data, errors.T @ errors), []
        state = covariance.draw_contemporaneous(noise, state, data, self.parallel)
        state, blocks = covariance.draw_drift(noise, state, data)
        state, of_contemporaneous = covariance.interweave(noise, state, data, blocks)
        # Every block above integrates the indicators out, so they must be drawn just here
        # (Del Negro and Primiceri, 2015).
        linearised = volatility.draw_indicators(noise, state, data)
        state = volatility.draw_volatilities(noise, state, data, linearised, self.parallel)
        state, blocks = volatility.draw_drift(noise, state)
        state, of_volatility = volatility.interweave(noise, state, data, blocks, linearised)
        return state, [of_volatility, of_contemporaneous]
