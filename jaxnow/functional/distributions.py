"""State-space models as NumPyro distributions."""

from jaxnow.models.custom.distributions import LinearGaussianStateSpace, MixedFrequencyStateSpace

__all__ = ["LinearGaussianStateSpace", "MixedFrequencyStateSpace"]
