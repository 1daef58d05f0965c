"""Linear Gaussian state-space models, mixed frequencies and VARs."""

from jaxnow.kernels.aggregation import GROWTH_WEIGHTS, MEAN_WEIGHTS, aggregate, mixed_frequency_system
from jaxnow.kernels.banded import from_banded_precision
from jaxnow.kernels.factor_smoother import stationary_cov
from jaxnow.kernels.kalman import (
    Filtered,
    Smoothed,
    StateSpace,
    kalman_filter,
    kalman_smoother,
    log_likelihood,
    simulate,
    simulation_smoother,
    smoothed_means,
    smoothed_scores,
)
from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.responses import impulse_responses
from jaxnow.kernels.stability import companion, is_stable
from jaxnow.kernels.stationary import stable_coefficients, unconstrained_coefficients

__all__ = [
    "GROWTH_WEIGHTS",
    "MEAN_WEIGHTS",
    "Filtered",
    "Smoothed",
    "StateSpace",
    "aggregate",
    "companion",
    "from_banded_precision",
    "impulse_responses",
    "is_stable",
    "kalman_filter",
    "kalman_smoother",
    "linear_recursion",
    "log_likelihood",
    "mixed_frequency_system",
    "simulate",
    "simulation_smoother",
    "smoothed_means",
    "smoothed_scores",
    "stable_coefficients",
    "stationary_cov",
    "unconstrained_coefficients",
]
