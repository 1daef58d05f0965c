"""The common surprise: how far the indicators that move with the target lie from their past, by month.

A value's distance is `|x - median| / IQR`, both of earlier values; an ordinary one is about 0.6. The
common surprise is the mean distance, with each indicator weighted by its past R² with the
target. Prices can therefore surge, as in 2022, and leave that of GDP low.
"""

from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import Floats

ORDINARY = 0.6
LEAST_MONTHS = 36
# Beyond this, a distance says more about the series than about the economy: payrolls had 93 in April 2020.
_FARTHEST = 15.0
_FARTHEST_IN_WEIGHTS = 3.0
_PRIOR_R2, _PRIOR_PERIODS = 0.1, 4
_MONTHS_TO_PUBLISH = 6
_MONTHS_TO_STALE = 12
_LEAST_COVERAGE = 0.25


class Surprise(NamedTuple):
    """Arrays by month.

    Attributes:
        size: the weighted mean distance.
        shared: the same with the largest distance cut to the second largest, and with one ordinary
            series added, so that neither one series nor the noise of a small panel makes it large.
        coverage: the share of the weights that is observed.
    """

    size: Floats
    shared: Floats
    coverage: Floats


def common_surprise(indicators: Floats, target: Floats, aggregation: tuple[float, ...]) -> Surprise:
    """From `indicators` `[months, series]`, the `target` by month, and its weights on months, newest first.

    While under a quarter of the weight is observed, the rest of that quarter counts as ordinary.
    """
    if not indicators.size:
        return Surprise(*np.array([[ORDINARY], [ORDINARY], [0.0]]).repeat(len(target), 1))
    scores = _robust_scores(np.column_stack([target, indicators]))
    counts = np.cumsum(~np.isnan(indicators), 0)
    seen = ~np.isnan(scores[:, 1:]) & (counts > LEAST_MONTHS)
    live = _lagged_sum(seen, _MONTHS_TO_STALE) > 0
    weights = _relevance(scores[:, 1:], scores[:, 0], aggregation) * live
    weights /= np.maximum(weights.sum(1, keepdims=True), 1e-12)
    distances = np.where(seen, np.minimum(np.abs(scores[:, 1:]), _FARTHEST), 0)
    coverage = (weights * seen).sum(1)

    def mean(distances: Floats, added: Floats | float) -> Floats:
        total = np.maximum(coverage, _LEAST_COVERAGE) + added
        return ((weights * distances).sum(1) + ORDINARY * (total - coverage)) / total

    second = np.partition(np.pad(distances, ((0, 0), (1, 0))), -2, 1)[:, -2:-1]
    return Surprise(mean(distances, 0), mean(np.minimum(distances, second), (weights**2).sum(1)), coverage)


def _robust_scores(values: Floats) -> Floats:
    """`(x - median) / IQR` of earlier values. For speed, quartiles are renewed every 1 to 4 years."""
    scores, series = np.full(values.shape, np.nan), np.ascontiguousarray(values.T)
    counts, rows, start = np.cumsum(~np.isnan(values), 0), np.arange(len(series)), 12
    while start < len(values):
        stop = start + min(max(start // 4, 12), 48)
        earlier, count = np.sort(series[:, :start]), counts[start - 1]
        places = np.maximum(count - 1, 0) * np.array([[0.25], [0.5], [0.75]])
        below, above = (earlier[rows, side(places).astype(int)] for side in (np.floor, np.ceil))
        lower, median, upper = below + places % 1 * (above - below)
        # A series that mostly stands still, to rounding error, has no range.
        usable = (count >= 4) & (upper - lower > 1e-9 * np.abs(median))
        scores[start:stop] = (values[start:stop] - median) / np.where(usable, upper - lower, np.nan)
        start = stop
    return scores


def _relevance(indicators: Floats, target: Floats, aggregation: tuple[float, ...]) -> Floats:
    """`[months, series]`: each indicator's R² with the target in earlier periods, shrunk to a prior."""
    months = np.flatnonzero(~np.isnan(target))
    months = months[months >= len(aggregation) - 1]
    x, y = (part.clip(-_FARTHEST_IN_WEIGHTS, _FARTHEST_IN_WEIGHTS) for part in (indicators, target))
    x = np.sum([weight * x[months - lag] for lag, weight in enumerate(aggregation) if weight], 0)
    both = ~np.isnan(x)
    x, y = np.where(both, x, 0), both * y[months, None]
    n, sx, sy, sxx, syy, sxy = np.cumsum([both, x, y, x * x, y * y, x * y], 1)
    variances = (n * sxx - sx**2) * (n * syy - sy**2)
    r2 = np.where(variances > 1e-9, (n * sxy - sx * sy) ** 2 / np.maximum(variances, 1e-9), 0)
    shrunk = np.pad((n * r2 + _PRIOR_PERIODS * _PRIOR_R2) / (n + _PRIOR_PERIODS), ((1, 0), (0, 0)))
    shrunk[0] = _PRIOR_R2
    return shrunk[np.searchsorted(months + _MONTHS_TO_PUBLISH, np.arange(len(target)), "right")]


def _lagged_sum(values: np.ndarray, months: int) -> np.ndarray:
    sums = np.cumsum(values, 0)
    sums[months:] -= sums[:-months].copy()
    return sums
