"""Losses of point and quantile forecasts. Lower is better throughout.

The CRPS, the log score and the PIT need the whole predictive distribution and are its methods.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def quantile_score(quantile: ArrayLike, actual: ArrayLike, level: float) -> NDArray[np.float64]:
    """Pinball loss of a forecast of the `level` quantile."""
    error = np.asarray(actual, dtype=float) - np.asarray(quantile, dtype=float)
    return error * (level - (error < 0))


def coverage(lower: ArrayLike, upper: ArrayLike, actual: ArrayLike) -> float:
    """Share of outcomes inside their band, ends included; NaN if a band is missing."""
    low, high, outcome = (np.asarray(part, dtype=float) for part in (lower, upper, actual))
    if np.isnan(low).any() or np.isnan(high).any():
        return np.nan
    return float(np.mean((low <= outcome) & (outcome <= high)))


def mse_over_variance(mean: ArrayLike, actual: ArrayLike) -> float:
    """MSE relative to the variance of the outcomes. Their own mean, known afterwards, scores 1."""
    outcome = np.asarray(actual, dtype=float)
    if np.ptp(outcome) == 0:
        return np.nan
    return float(np.mean((outcome - np.asarray(mean, dtype=float)) ** 2) / outcome.var())
