"""A Bayesian factor model with drifting trend growth, stochastic volatility and outliers."""

from jaxnow.models.bayes_dfm.model import BayesDFM

__all__ = ["BayesDFM"]
