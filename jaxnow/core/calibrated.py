"""Bands from a model's own real-time errors.

A model's in-sample variance leaves out estimation error, revisions and change over time. So the
model is replayed at today's horizons in earlier periods, and its variance is scaled by the mean of
its squared standardised errors there.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.combine.calibration import calibrated
from jaxnow.core.options import Usual, unless_usual
from jaxnow.core.track_record import TrackedModel, dated_forecast
from jaxnow.data.panel import Panel
from jaxnow.results.result import Estimate, Predictive, Result
from jaxnow.runtime import padded_length

USUAL_HISTORY = {"M": 36, "Q": 20, "A": 10}


def month_grid(panel: Panel, least: int = 0) -> pd.PeriodIndex:
    """At least `least` months, in whole periods of the target, to past the last forecast and condition.

    The length is one that many dates share, and with it one compilation.
    """
    calendar = panel.data.calendar
    start = calendar.containing(panel.frame.index[0]).asfreq("M", "start")
    end = max(panel.periods[-1].asfreq("M", "end"), panel.scenario.index[-1])
    return calendar.whole_periods(start, max(least, padded_length(end.ordinal - start.ordinal + 1)))


@dataclass(frozen=True, kw_only=True)
class CalibratedModel(TrackedModel):
    """A model whose bands come from its real-time errors. A subclass adds `in_sample`.

    Attributes:
        history: the earlier periods to replay; 0 leaves the in-sample bands. By default 36 months,
            20 quarters or 10 years.
    """

    history: int = Usual(USUAL_HISTORY["Q"])

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.history >= 0, f"history must be a number of periods, not {self.history}.")

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        """Normal forecasts with the model's own variances, computed on `months`, a `month_grid`."""
        raise NotImplementedError

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        """The forecasts of `in_sample`, for past dates. A model may spare itself its tables here."""
        return self.in_sample(panel, months).predictive

    def history_length(self, panel: Panel) -> int:
        return unless_usual(self.history, USUAL_HISTORY[panel.data.calendar.frequency])

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        months = month_grid(panel)
        found = self.in_sample(panel, months)
        if not (length := self.history_length(panel)):
            return found
        moments = _moments(found.predictive)
        today = dated_forecast(self, panel.data, lambda _: moments, panel) | moments
        past = self.track_record(panel, length).past_forecasts(
            self, lambda then: _moments(self.bare_forecast(then, month_grid(then, len(months)))), today
        )
        predictive, errors = {}, {}
        for period in panel.periods:
            means, variances = (np.array(past.path(period, name)) for name in ("means", "variances"))
            predictive[period], errors[period] = calibrated(means, variances, past.outcomes(period))
        details = {**found.details, "real_time_errors": errors}
        return dataclasses.replace(found, predictive=predictive, details=details)


def _moments(predictive: Predictive) -> Arrays:
    means, sds = np.array([(part.mean, part.sd) for part in predictive.values()]).T
    return {"means": means, "variances": sds**2}
