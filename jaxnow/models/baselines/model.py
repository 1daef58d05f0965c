"""The sample mean, an autoregression chosen by BIC, and a Bayesian AR(1)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxnow.core.model import Model
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError
from jaxnow.models.baselines.autoregression import fit_autoregressions, predict, sample_mean
from jaxnow.models.baselines.bayesian import posterior, predictive_components
from jaxnow.results.distributions import NormalMixture, normal
from jaxnow.results.result import Estimate, Result
from jaxnow.runtime import padded_length

_LEAST_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, kw_only=True)
class Mean(Model):
    """The target's mean so far, for every period."""

    name: ClassVar[str] = "mean"
    takes_band_floor: ClassVar[bool] = False

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        mean, sd = map(float, sample_mean(_target_values(panel, panel.estimation_sample)))
        return Estimate({period: normal(mean, sd) for period in panel.periods})


@dataclass(frozen=True, kw_only=True)
class AR(Model):
    """An autoregression of the target by least squares, iterated forward.

        y[t] = c + a_1 y[t-1] + ... + a_p y[t-p] + N(0, σ²)

    Attributes:
        lags: the order, or "bic" to choose it from 0 to `max_lags` at each date.
        max_lags: the highest order that BIC may choose, up to 24.
    """

    name: ClassVar[str] = "ar"
    takes_band_floor: ClassVar[bool] = False

    lags: int | str = "bic"
    max_lags: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(
            self.lags == "bic" or (isinstance(self.lags, int) and 0 <= self.lags <= 24),
            f"lags must be bic or a number from 0 to 24, not {self.lags!r}.",
        )
        self.require(1 <= self.max_lags <= 24, f"max_lags must be from 1 to 24, not {self.max_lags}.")

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        estimation = _target_values(panel, panel.estimation_sample)
        if isinstance(self.lags, int):
            order = _highest_order(estimation, self.lags, self.lags, self.spec)
            fits = fit_autoregressions(estimation, max(order, 1))
        else:
            highest = _highest_order(estimation, 0, self.max_lags, self.spec)
            fits = fit_autoregressions(estimation, max(highest, 1))
            order = int(np.argmin(np.asarray(fits.bic)[: highest + 1]))
        intercept, slopes, variance = (np.asarray(part)[order] for part in fits[:3])
        path = predict(_target_values(panel, panel.frame), intercept, slopes, variance)
        means, variances = (np.asarray(part)[-len(panel.periods) :] for part in path)
        return Estimate(
            dict(zip(panel.periods, map(normal, means, np.sqrt(variances)), strict=True)),
            details={"lags": order, "intercept": intercept, "slopes": slopes[:order]},
        )


@dataclass(frozen=True, kw_only=True)
class BayesAR(Model):
    """Hauber's benchmark: an AR(1) with loose priors, whose bands include parameter uncertainty.

    y[t] = c + a y[t-1] + N(0, σ²),    c flat,    a ~ N(0, 3),    σ² ~ IG(1, 0.01)
    """

    name: ClassVar[str] = "bayes-ar"
    takes_band_floor: ClassVar[bool] = False

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        estimation, values = (
            _target_values(panel, panel.estimation_sample),
            _target_values(panel, panel.frame),
        )
        _highest_order(estimation, 1, 1, self.spec)
        nodes = posterior(estimation)
        weights = np.asarray(nodes.weight)
        last = np.flatnonzero(~np.isnan(values))[-1]
        steps = np.arange(len(values))[-len(panel.periods) :] - last
        predictive = {}
        for period, step in zip(panel.periods, steps, strict=True):
            means, sds = predictive_components(nodes, values[last], step)
            predictive[period] = NormalMixture(means, sds, weights)
        return Estimate(predictive, details={"slope": weights @ np.asarray(nodes.slope)})


def _target_values(panel: Panel, frame: pd.DataFrame) -> np.ndarray:
    """The target up to the last period to forecast, NaN where unknown, padded at the front."""
    periods = panel.data.calendar.ordinals_of(frame.index)
    last = panel.periods[-1].ordinal
    values = np.full(padded_length(last - periods[0] + 1), np.nan)
    target = frame[panel.target].to_numpy(float)
    seen = ~np.isnan(target)
    values[periods[seen] - last - 1] = target[seen]
    return values


def _highest_order(values: np.ndarray, lowest: int, highest: int, model: str) -> int:
    """The highest order in the range that leaves enough complete rows."""
    for order in range(highest, lowest - 1, -1):
        rows = np.lib.stride_tricks.sliding_window_view(~np.isnan(values), order + 1).all(axis=1).sum()
        if rows - order - 1 >= _LEAST_DEGREES_OF_FREEDOM:
            return order
    raise DataError(f"The sample is too short for {model}: it has too few consecutive periods.")
