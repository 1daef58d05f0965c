"""Tests against a rival beyond the mean loss: nested models, and gains that are predictable or pass."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc

from jaxnow.scoring.rationality import FEWEST_OBSERVATIONS
from jaxnow.scoring.significance import diebold_mariano, long_run_covariance, overlap_lags

_WINDOW_SHARE = 0.3
_SIMULATIONS = 4000


def clark_west(forecast: ArrayLike, nested: ArrayLike, actual: ArrayLike, steps: int = 1) -> float:
    """The one-sided p-value of Clark and West (2007) that `forecast` adds to the model `nested` in it.

    The larger model's squared error is relieved of (forecast - nested)², the noise of its extra estimates.
    """
    large, small, outcome = (np.asarray(part, float) for part in (forecast, nested, actual))
    adjusted = (outcome - large) ** 2 - (large - small) ** 2
    return diebold_mariano(adjusted, (outcome - small) ** 2, steps=steps, lags=overlap_lags(steps)).p_better


def giacomini_white(losses: ArrayLike, rival_losses: ArrayLike, steps: int = 1) -> float:
    """The p-value of equal conditional predictive ability (Giacomini and White, 2006).

    The instruments are a constant and the newest difference in losses that was known at the origin.
    """
    difference = np.asarray(losses, float) - np.asarray(rival_losses, float)
    size = len(difference) - steps
    if size < FEWEST_OBSERVATIONS or not np.ptp(difference) > 0:
        return np.nan
    difference = difference / difference.std()
    moments = np.column_stack([np.ones(size), difference[:size]]) * difference[steps:, None]
    mean = moments.mean(0)
    return float(
        chdtrc(2, size * mean @ np.linalg.pinv(long_run_covariance(moments, overlap_lags(steps))) @ mean)
    )


class Fluctuation(NamedTuple):
    """Giacomini and Rossi's test of a lead that comes and goes.

    Attributes:
        path: the standardised difference in losses over each window; negative favours the first forecast.
        critical: what the path's largest absolute value exceeds with probability 5% under equal accuracy.
    """

    path: NDArray[np.float64]
    critical: float
    p_value: float


def fluctuation(losses: ArrayLike, rival_losses: ArrayLike, steps: int = 1) -> Fluctuation:
    """The fluctuation test of Giacomini and Rossi (2010), on windows of 30% of the sample.

    The null distribution is simulated at the sample's own size.
    """
    difference = np.asarray(losses, float) - np.asarray(rival_losses, float)
    if len(difference) < FEWEST_OBSERVATIONS or not np.ptp(difference) > 0:
        return Fluctuation(np.empty(0), np.nan, np.nan)
    path, null = (
        _rolling(difference, overlap_lags(steps)),
        _largest_under_null(len(difference), overlap_lags(steps)),
    )
    return Fluctuation(path, float(np.quantile(null, 0.95)), float(np.mean(null >= np.abs(path).max())))


def _rolling(difference: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    window = round(_WINDOW_SHARE * len(difference))
    variance = long_run_covariance(difference[:, None], lags).item()
    return np.convolve(difference, np.ones(window), "valid") / np.sqrt(window * variance)


@functools.cache
def _largest_under_null(size: int, lags: int) -> NDArray[np.float64]:
    draws = np.random.default_rng(0).normal(size=(_SIMULATIONS, size))
    return np.array([np.abs(_rolling(draw, lags)).max() for draw in draws])
