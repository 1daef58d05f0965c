"""The released home of `LinearForecast`."""

from jaxnow.core.linear import LinearForecast

__all__ = ["LinearForecast"]
