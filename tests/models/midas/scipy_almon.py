"""Almon MIDAS written out on the observations and fitted by SciPy: the tests' and benchmarks' baseline."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax

from jaxnow.kernels.almon_search import LOWER, UPPER


def regression_data(equation, table, lags):
    """The target, its lag, and regressors `[quarters, regressors, lags + 4]` on the usable rows."""
    quarters = np.arange(len(table.target))
    months = 3 * quarters[:, None, None] + 2 - equation.distances[equation.active, None] - np.arange(lags + 4)
    columns = equation.columns[equation.active, None]
    values = np.where(months >= 0, table.regressors[columns, np.maximum(months, 0)], np.nan)
    before = np.r_[np.full(equation.steps, np.nan), table.published[: -equation.steps]]
    if not equation.autoregressive:
        before, values[..., lags + 1 :] = np.zeros_like(before), 0.0
    rows = np.isfinite(table.target + before + values.sum((1, 2)))
    return table.target[rows], before[rows], values[rows]


def best_squared_error(target, before, values, autoregressive, starts):
    """The lowest sum of squares from `starts`: shapes that the regressors take in turn, and an AR term."""
    count, lags = values.shape[1], np.arange(values.shape[2] - 3)

    def regressors(shapes, ar):
        weights = softmax(shapes[:, :1] * lags + shapes[:, 1:] * lags**2, axis=1)
        weighted = ((values[..., :-3] - ar * values[..., 3:]) * weights).sum(-1)
        return np.column_stack([np.ones(len(target)), weighted])

    def residuals(vector):
        ar = vector[-1] if autoregressive else 0.0
        shapes = vector[: 2 * count].reshape(count, 2)
        return target - ar * before - regressors(shapes, ar) @ vector[2 * count : 3 * count + 1]

    free = np.full(count + 1 + autoregressive, np.inf)
    bounds = np.r_[np.tile(LOWER, count), -free], np.r_[np.tile(UPPER, count), free]
    errors = []
    for shapes, start_ar in starts:
        shapes, ar = np.resize(shapes, (count, 2)), start_ar * autoregressive
        slopes = np.linalg.lstsq(regressors(shapes, ar), target - ar * before)[0]
        start = np.r_[shapes.ravel(), slopes, [ar] if autoregressive else []]
        errors.append(2 * least_squares(residuals, start, bounds=bounds).cost)
    return min(errors)
