"""Proper scores of predictive distributions."""

from jaxnow.kernels.scores import mixture_crps, mixture_log_score, normal_crps, normal_log_score, sample_crps

__all__ = ["mixture_crps", "mixture_log_score", "normal_crps", "normal_log_score", "sample_crps"]
