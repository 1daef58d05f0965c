"""The priors, for standardised series. docs/models/bayes-dfm.md gives their sources."""

from typing import NamedTuple

import jax
import numpy as np

from jaxnow.models.bayes_dfm import outliers
from jaxnow.models.bayes_dfm.state import BayesDFMPrior

_LOADING_SD = 0.5
# Means of the first lag's coefficient, and standard deviations, which fall as one over the lag.
_MONTHLY_AR, _AGGREGATED_AR, _FACTOR_AR = (0.0, 0.2), (0.2, 0.3), (0.5, 0.5)
_LOG_VOLATILITY = (-0.5, 0.7)
_IDIOSYNCRATIC_DRIFT, _FACTOR_DRIFT = 0.015, 0.05
# Over ten years, a third of the target's standard deviation.
_TREND_DRIFT = 0.03
# One month in 24, worth 20 observations.
_OUTLIER_COUNTS = 20 * np.array([1, 23]) / 24
# The level term's shocks, relative to the errors of an AR(1) of the target; and its monthly persistence.
_LEVEL_SHOCKS, _LEVEL_PERSISTENCE = 0.3, 0.75
_SQUARE_OFFSET = 1e-4


class BayesDFMStructure(NamedTuple):
    """The model's options of these names."""

    lags: int
    loading_lags: int
    idiosyncratic_lags: int
    trend: bool
    volatility: bool
    fat_tails: bool
    common_outliers: bool

    @property
    def order(self) -> int:
        """The lags that the arrays have for an idiosyncratic term."""
        return max(self.idiosyncratic_lags, 1)


def default_prior(
    structure: BayesDFMStructure, loads: np.ndarray, sums: np.ndarray, aggregated: np.ndarray, latent: int
) -> BayesDFMPrior:
    """The prior for standardised series.

    Args:
        loads: `[N, K]`, whether a series loads on a factor.
        sums: `[N]`, the sum of each series' aggregation weights.
        aggregated: `[N]`, whether a series is quarterly or annual.
        latent: L, the number of latent series.
    """
    series, count = loads.shape
    is_factor, is_target = np.arange(series + count) >= series, np.arange(latent) == 0
    own = np.where(aggregated[:, None], _AGGREGATED_AR, _MONTHLY_AR)
    mean, sd = np.concatenate([own, np.tile(_FACTOR_AR, (count, 1))]).T[..., None]
    lags = np.arange(1, max(structure.lags, structure.order) + 1)
    used = lags <= np.where(is_factor, structure.lags, structure.idiosyncratic_lags)[:, None]
    by_lag = _LOADING_SD / np.arange(1, structure.loading_lags + 2)
    return BayesDFMPrior(
        loading_mean=np.zeros((series, len(by_lag), count)),
        loading_sd=(loads / sums[:, None])[:, None] * by_lag[:, None],
        ar_mean=used * mean * (lags == 1),
        ar_sd=used * sd / lags,
        level_mean=np.pad(_LOG_VOLATILITY[0] - np.log(sums) / 2, (0, count)),
        level_sd=np.where(is_factor, 0, _LOG_VOLATILITY[1]),
        drift_sd=structure.volatility * np.where(is_factor, _FACTOR_DRIFT, _IDIOSYNCRATIC_DRIFT),
        trend_start_sd=is_target / sums[0],
        trend_drift_sd=structure.trend * is_target * _TREND_DRIFT / sums[0],
        outlier_counts=_OUTLIER_COUNTS,
        outlier_sizes=np.tile(outliers.outlier_sizes(structure.fat_tails)[:, None], series + count),
        common_transition=outliers.common_transition(structure.common_outliers),
        square_offset=np.array(_SQUARE_OFFSET),
    )


def with_level_term(prior: BayesDFMPrior, target: np.ndarray) -> BayesDFMPrior:
    """Make the last factor a transitory term o in the target's level, and move the target's outliers there.

    Its growth then has o[t] - o[t-1], so that an outlier is undone in the months after. `target` has the
    winsorised, standardised periods.
    """
    prior = jax.tree.map(np.array, prior)
    lags = (0, 0), (0, max(2 - prior.loading_sd.shape[1], 0)), (0, 0)
    prior = prior._replace(
        loading_mean=np.pad(prior.loading_mean, lags), loading_sd=np.pad(prior.loading_sd, lags)
    )
    prior.loading_mean[0, :2, -1] = 1, -1
    prior.ar_mean[-1] = prior.ar_sd[-1] = prior.drift_sd[-1] = 0
    prior.ar_mean[-1, 0] = _LEVEL_PERSISTENCE
    persistence = np.clip(np.mean(target[1:] * target[:-1]), -0.99, 0.99)
    prior.level_mean[-1] = np.log(_LEVEL_SHOCKS * np.sqrt(1 - persistence**2))
    prior.outlier_sizes[:, 0] = outliers.outlier_sizes(fat_tails=False)
    return prior
