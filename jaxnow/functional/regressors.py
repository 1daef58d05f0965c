"""Principal components of ragged panels, and MIDAS lag weights."""

from jaxnow.kernels.almon import AlmonFit, almon_weights, fit_almon
from jaxnow.kernels.components import fixed_weight_components, leading_eigenvectors, pairwise_cov

__all__ = [
    "AlmonFit",
    "almon_weights",
    "fit_almon",
    "fixed_weight_components",
    "leading_eigenvectors",
    "pairwise_cov",
]
