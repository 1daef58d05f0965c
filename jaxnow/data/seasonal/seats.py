"""The seasonal component of an airline model, by the method of SEATS.

The model's spectrum is split into a seasonal part and the rest, with all white noise left to the rest: the
canonical decomposition of Hillmer and Tiao (1982). The estimate is the exact one for a finite sample (Bell
1984; McElroy 2008), computed with banded matrices.

With U(B) = 1 + B + ... + B^(s-1) and y = seasonal + rest, u = U(B) seasonal and v = (1 - B)² rest are
uncorrelated moving averages, and the differenced series is w = (1 - B)² u + U(B) v.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import linalg

from jaxnow.data.calendar import Floats
from jaxnow.data.seasonal.airline import Airline, autocovariances, covariance_root, differenced

_TREND = np.array([1.0, -2.0, 1.0])
_FREQUENCIES = 4800


@lru_cache(maxsize=256)
def canonical(model: Airline, per_year: int) -> tuple[Floats, Floats]:
    """The autocovariances of u, from lag -(s - 1) to s - 1, and of v, from -2 to 2."""
    annual, trend = _generating(np.ones(per_year)), _generating(_TREND)
    # Partial fractions: var(w) = |1 - B|⁴ var(u) + |U|² var(v), with var(u) of degree s - 2.
    unknowns = [(trend, lag, per_year - 1) for lag in range(per_year - 1)]
    unknowns += [(annual, lag, 2) for lag in range(3)]
    columns = [
        np.convolve(factor, np.abs(np.arange(-reach, reach + 1)) == lag)[per_year + 1 :]
        for factor, lag, reach in unknowns
    ]
    solved = np.linalg.solve(np.column_stack(columns), autocovariances(model, per_year)).astype(float)
    seasonal, rest = _two_sided(np.r_[solved[:-3], 0]), _two_sided(solved[-3:])
    gains = _spectrum(annual)
    noise = (_spectrum(seasonal)[gains > 1e-6] / gains[gains > 1e-6]).min()
    return seasonal - noise * annual, rest + noise * trend


def seasonal_component(model: Airline, values: Floats, per_year: int) -> Floats:
    """E(seasonal | values), for values without gaps, outliers or calendar effects."""
    annual = np.ones(per_year)
    of_u, of_v = canonical(model, per_year)
    changes = differenced(values, per_year)
    scores = linalg.cho_solve_banded((covariance_root(model, len(changes), per_year), True), changes)
    u = np.convolve(np.convolve(scores, _TREND), of_u)[per_year - 1 : 1 - per_year]
    v = np.convolve(np.convolve(scores, annual), of_v)[2:-2]
    # One series alone has U(B) seasonal = u and (1 - B)² seasonal = (1 - B)² y - v.
    band = _gram(annual, len(values))
    band[:3] += _gram(_TREND, len(values))
    right = np.convolve(u, annual) + np.convolve(np.diff(values, 2) - v, _TREND)
    return linalg.solveh_banded(band, right, lower=True)


def _spectrum(covariances: Floats) -> Floats:
    reach = len(covariances) // 2
    return 2 * np.fft.rfft(covariances[reach:], _FREQUENCIES).real - covariances[reach]


def _generating(weights: Floats) -> Floats:
    return np.correlate(weights, weights, "full")


def _two_sided(covariances: Floats) -> Floats:
    return np.r_[covariances[:0:-1], covariances]


def _gram(weights: Floats, count: int) -> Floats:
    """D'D in lower banded storage, where D applies the filter `weights` to `count` values."""
    band, rows = np.zeros((len(weights), count)), np.ones(count - len(weights) + 1)
    for lag in range(len(weights)):
        band[lag, : count - lag] = np.convolve(rows, weights[lag:] * weights[: len(weights) - lag])
    return band
