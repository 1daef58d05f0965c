"""Filters with forgetting factors, and dynamic model averaging."""

from jaxnow.combine.likelihood import dma_weights
from jaxnow.models.tvp.filters import TVPEstimates, tvp_regression, tvp_var

__all__ = ["TVPEstimates", "dma_weights", "tvp_regression", "tvp_var"]
