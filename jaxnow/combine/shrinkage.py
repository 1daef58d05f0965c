"""Weights, intercepts and a scale for a pool, from its members' real-time errors.

Estimated weights often lose to equal ones, so each estimate is pulled toward doing nothing, the more
the shorter the record.
"""

from typing import NamedTuple

import numpy as np

# How many quarters of record count as much as the prior.
_FOR_WEIGHTS = 10
_FOR_INTERCEPTS = 20
_FOR_SCALE = 1
# The pool's mixture has fat tails of its own, so a short record need not add many more.
_LEAST_DEGREES = 4


class Calibration(NamedTuple):
    weights: np.ndarray
    intercepts: np.ndarray  # added to each member's forecast
    rmse: np.ndarray  # NaN without a record
    scale: float  # multiplies the spread of the pool
    quarters: int

    @property
    def degrees(self) -> int:
        """The degrees of freedom that the estimate of the scale is worth."""
        return self.quarters + _LEAST_DEGREES


def calibrate(errors: np.ndarray, sds: np.ndarray, equal: bool = False) -> Calibration:
    """From past errors and stated standard deviations, both (quarters, members) and complete.

    Weights follow the inverse square of the MSE (Stock and Watson, 2004), and intercepts the mean error.
    """
    quarters, members = errors.shape
    even = np.full(members, 1 / members)
    if not quarters:
        return Calibration(even, np.zeros(members), np.full(members, np.nan), 1.0, 0)
    mse = np.maximum((errors**2).mean(0), np.finfo(float).tiny)
    merit, trust = (mse.min() / mse) ** 2, 0 if equal else quarters / (quarters + _FOR_WEIGHTS)
    weights = trust * merit / merit.sum() + (1 - trust) * even
    # The errors are taken before the intercepts, which were fitted to them.
    pooled = errors @ weights
    stated = (sds**2 + (errors - pooled[:, None]) ** 2) @ weights
    ratios = np.divide(pooled**2, stated, out=np.ones(quarters), where=stated > 0)
    scale = np.sqrt((ratios.sum() + _FOR_SCALE) / (quarters + _FOR_SCALE))
    return Calibration(weights, errors.sum(0) / (quarters + _FOR_INTERCEPTS), np.sqrt(mse), scale, quarters)
