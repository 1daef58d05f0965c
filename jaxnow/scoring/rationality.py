"""Tests of one forecaster's record: bias, efficiency, direction and coverage."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, ndtr

from jaxnow.scoring.significance import diebold_mariano, long_run_covariance, overlap_lags

FEWEST_OBSERVATIONS = 8


class MincerZarnowitz(NamedTuple):
    """Outcome = intercept + slope × forecast. `p_value` is that of intercept 0 and slope 1 together."""

    intercept: float
    slope: float
    statistic: float
    p_value: float


def bias_p_value(forecast: ArrayLike, actual: ArrayLike, steps: int = 1) -> float:
    """The two-sided p-value of a zero mean error, for forecasts `steps` periods ahead."""
    return diebold_mariano(forecast, actual, steps=steps, lags=overlap_lags(steps)).p_value


def mincer_zarnowitz(forecast: ArrayLike, actual: ArrayLike, steps: int = 1) -> MincerZarnowitz:
    """The F test of efficiency of Mincer and Zarnowitz (1969).

    The covariance is robust to the forecasts' overlap and to heteroskedasticity, with each residual
    divided by one minus its leverage (HC3). All is NaN for a short sample or a constant forecast.
    """
    made, outcome = np.asarray(forecast, float), np.asarray(actual, float)
    size = len(outcome)
    if size < FEWEST_OBSERVATIONS or not np.ptp(made) > 1e-10 * np.ptp(outcome):
        return MincerZarnowitz(np.nan, np.nan, np.nan, np.nan)
    design = np.column_stack([np.ones(size), made - made.mean()])
    solver = np.linalg.pinv(design)
    gaps = solver @ (outcome - made)
    leverage = np.einsum("ij,ji->i", design, solver)
    residuals = (outcome - made - design @ gaps) / np.maximum(1 - leverage, 1e-12)
    covariance = size * long_run_covariance(solver.T * residuals[:, None], overlap_lags(steps))
    statistic = float(gaps @ np.linalg.pinv(covariance) @ gaps / 2)
    intercept, slope = gaps[0] - gaps[1] * made.mean(), 1 + gaps[1]
    return MincerZarnowitz(float(intercept), float(slope), statistic, float(fdtrc(2, size - 2, statistic)))


def pesaran_timmermann(forecast_change: ArrayLike, actual_change: ArrayLike) -> tuple[float, float]:
    """The share of right directions, and Pesaran and Timmermann's (1992) one-sided p-value of chance."""
    said, came = np.asarray(forecast_change, float) > 0, np.asarray(actual_change, float) > 0
    if len(came) < FEWEST_OBSERVATIONS:
        return np.nan, np.nan
    hits, p, q = float(np.mean(said == came)), said.mean(), came.mean()
    variance = 4 * p * (1 - p) * q * (1 - q) * (len(came) - 1) / len(came) ** 2
    by_chance = p * q + (1 - p) * (1 - q)
    return hits, float(ndtr((by_chance - hits) / np.sqrt(variance))) if variance > 0 else np.nan


def coverage_p_values(inside: ArrayLike, level: float) -> tuple[float, float]:
    """Exact forms of Christoffersen's (1998) tests: of a coverage of `level`, and of no clustering."""
    from scipy.stats import binomtest, fisher_exact  # slow to import

    hits = np.asarray(inside, bool)
    if len(hits) < FEWEST_OBSERVATIONS:
        return np.nan, np.nan
    transitions = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    unconditional = binomtest(int(hits.sum()), len(hits), level).pvalue
    return float(unconditional), float(fisher_exact(transitions, alternative="greater").pvalue)
