"""Tests of equal predictive accuracy, on any losses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

FEWEST_OBSERVATIONS = 4


class DieboldMariano(NamedTuple):
    """A negative statistic favours the first forecast. `p_better` is the one-sided p-value."""

    statistic: float
    p_value: float
    p_better: float


def diebold_mariano(
    losses: ArrayLike, rival_losses: ArrayLike, *, steps: int = 1, lags: int | None = None
) -> DieboldMariano:
    """Diebold and Mariano's test with Newey-West errors, for forecasts `steps` periods ahead.

    The statistic has the small-sample correction of Harvey, Leybourne and Newbold and is read
    against Student's t. `lags` defaults to the larger of `steps - 1` and the cube root of the
    sample size. All three numbers are NaN if the sample is too short or the difference is constant.
    """
    difference = np.asarray(losses, dtype=float) - np.asarray(rival_losses, dtype=float)
    size = difference.size
    undefined = DieboldMariano(np.nan, np.nan, np.nan)
    if size < max(FEWEST_OBSERVATIONS, steps + 1) or not np.isfinite(difference).all():
        return undefined
    if np.ptp(difference) <= 1e-12 * np.abs(np.asarray(losses, dtype=float)).max():
        return undefined
    if lags is None:
        lags = max(steps - 1, int(np.ceil(size ** (1 / 3))))
    correction = np.sqrt((size + 1 - 2 * steps + steps * (steps - 1) / size) / size)
    variance = long_run_covariance((difference - difference.mean())[:, None], lags).item()
    statistic = correction * difference.mean() / np.sqrt(variance / size)
    p_value = 2 * stdtr(size - 1, -abs(statistic))
    return DieboldMariano(float(statistic), float(p_value), float(stdtr(size - 1, statistic)))


def overlap_lags(steps: int) -> int:
    """Newey-West lags for errors `steps` periods ahead: twice their overlap, as the weights decline."""
    return 2 * (steps - 1)


def long_run_covariance(moments: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """Newey and West's estimate for the columns of `moments` [time, moment], taken to have mean zero."""
    total = moments.T @ moments
    for lag in range(1, min(lags, len(moments) - 1) + 1):
        products = moments[lag:].T @ moments[:-lag]
        total = total + (1 - lag / (lags + 1)) * (products + products.T)
    return total / len(moments)


def model_confidence_set(
    losses: ArrayLike, *, block: int | None = None, resamples: int = 5000, seed: int = 0
) -> NDArray[np.float64]:
    """P-values of Hansen, Lunde and Nason's model confidence set, from losses [time, model].

    The set at confidence 1 - a holds the models with a p-value above a. Models are eliminated by
    the T-max statistic, whose distribution comes from a circular block bootstrap; `block` defaults
    to the cube root of the sample size.
    """
    values = np.asarray(losses, dtype=float)
    size = len(values)
    if size < FEWEST_OBSERVATIONS or not np.isfinite(values).all():
        return np.full(values.shape[1], np.nan)
    # Copies of one forecast share one p-value and do not count twice in the average.
    distinct, copy_of = np.unique(values, axis=1, return_inverse=True)
    means = distinct.mean(axis=0)
    counts = _resample_counts(size, block or int(np.ceil(size ** (1 / 3))), resamples, seed)
    noise = counts @ distinct / size - means

    p_values = np.ones(means.size)
    remaining = np.arange(means.size)
    largest = 0.0
    while remaining.size > 1:
        excess_noise = noise[:, remaining] - noise[:, remaining].mean(axis=1, keepdims=True)
        spread = np.maximum(np.sqrt(np.mean(excess_noise**2, axis=0)), 1e-150)
        statistics = (means[remaining] - means[remaining].mean()) / spread
        null = (excess_noise / spread).max(axis=1)
        largest = max(largest, float(np.mean(null >= statistics.max())))
        p_values[remaining[statistics.argmax()]] = largest
        remaining = np.delete(remaining, statistics.argmax())
    return p_values[copy_of.ravel()]


def _resample_counts(size: int, block: int, resamples: int, seed: int) -> NDArray[np.float64]:
    """How often each date appears in each resample."""
    starts = np.random.default_rng(seed).integers(size, size=(resamples, -(-size // block), 1))
    dates = ((starts + np.arange(block)) % size).reshape(resamples, -1)[:, :size]
    cells = dates + size * np.arange(resamples)[:, None]
    return np.bincount(cells.ravel(), minlength=resamples * size).reshape(-1, size).astype(float)
