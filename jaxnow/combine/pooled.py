"""One pooled density, from a weighting and a calibration. Every pool of the package is made here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnow.combine import rules
from jaxnow.combine.calibration import calibrated_pool, shrunk_intercepts
from jaxnow.combine.quantile_weights import LEVELS, optimal_weights
from jaxnow.results.distributions import Distribution, Mixture, average_quantiles, quantile_grid

WEIGHTINGS = (*rules.RULES, "crps", "shrunk", "stacked")
CALIBRATIONS = ("none", "errors")


class PastDensity:
    """A member's past forecast. Its quantiles are slow to find, so they are found once, when needed."""

    def __init__(self, distribution: Distribution) -> None:
        self.mean, self.sd = distribution.mean, distribution.sd
        self._distribution: Distribution | None = distribution
        self._quantiles = np.empty(0)

    @property
    def quantiles(self) -> np.ndarray:
        if self._distribution is not None:
            self._quantiles, self._distribution = quantile_grid(self._distribution, LEVELS), None
        return self._quantiles


class ScoredPeriod(NamedTuple):
    """A period of the track record: its outcome, and each member's forecast of it, if it made one."""

    outcome: float
    forecasts: Sequence[PastDensity | None]


class Combination(NamedTuple):
    """A pooled density, and how it was made.

    Attributes:
        weights, intercepts, rmse: for each member. The RMSE is NaN without a track record.
        periods: the periods of the track record that every member forecast.
    """

    density: Distribution
    weights: np.ndarray
    intercepts: np.ndarray
    rmse: np.ndarray
    periods: int


def combine(
    members: Sequence[Distribution],
    record: Sequence[ScoredPeriod],
    weighting: str,
    calibration: str = "none",
    favoured: Sequence[bool] = (),
) -> Combination:
    """Pool today's `members` by their `record` at the same horizon, newest first.

    The weighting "crps" averages quantiles, and the others mix densities. The calibration "errors" takes
    each member as a normal, adds its mean past error, and scales the mixture by the pool's past errors.
    `favoured` flags the members with information of their own, for the weighting "stacked".
    """
    means, sds = np.array([(member.mean, member.sd) for member in members]).T
    moments = [
        [(row.outcome - past.mean, past.sd) if past else (np.nan, np.nan) for past in row.forecasts]
        for row in record
    ]
    errors, stated = np.moveaxis(np.reshape(moments, (-1, len(members), 2)), -1, 0)
    complete = np.isfinite(errors).all(1)
    if weighting == "crps":
        weights = _crps_weights(
            [row for row, whole in zip(record, complete, strict=True) if whole], len(means)
        )
    elif weighting == "shrunk":
        weights = rules.shrunk_weights(errors[complete])
    elif weighting == "stacked":
        weights = rules.stacked_weights(errors[complete], np.array(favoured, bool))
    else:
        weights = rules.rule_weights(weighting, means, rules.recent_mse(errors))

    errors, stated, intercepts = errors[complete], stated[complete], np.zeros(len(members))
    used = [member for member, weight in zip(members, weights, strict=True) if weight > 0]
    density: Distribution
    if calibration == "errors":
        density, intercepts = calibrated_pool(means, sds, weights, errors, stated), shrunk_intercepts(errors)
    elif len(used) == 1:
        density = used[0]
    else:
        density = (average_quantiles if weighting == "crps" else Mixture)(used, weights[weights > 0])
    rmse = np.sqrt((errors**2).mean(0)) if len(errors) else np.full(len(members), np.nan)
    return Combination(density, weights, intercepts, rmse, len(errors))


def _crps_weights(record: list[ScoredPeriod], members: int) -> np.ndarray:
    quantiles = [[past.quantiles for past in row.forecasts if past] for row in record]
    shape = len(record), members, len(LEVELS)
    return optimal_weights(np.reshape(quantiles, shape), [row.outcome for row in record])
