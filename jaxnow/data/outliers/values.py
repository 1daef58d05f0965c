"""Outliers of single series: values that lie too many interquartile ranges out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Floats


@dataclass(frozen=True)
class ValueRule:
    """Bounds at `median ± ranges × IQR` for each series, and what becomes of a value beyond them.

    Attributes:
        ranges: the distance of the bounds, in interquartile ranges.
        from_quartiles: measure that distance from the quartiles, as Tukey's fences do.
        drops: an outlier becomes missing. Otherwise it is winsorised: set to the bound.
        spares_episodes: the months of an outlier episode that is under way count in full.
        least_range: a series whose range is at most this many standard deviations has no bounds.
    """

    ranges: float
    from_quartiles: bool = False
    drops: bool = False
    spares_episodes: bool = False
    least_range: float = 0

    def apply(self, values: Floats, reference: Floats | None = None) -> Floats:
        """`values` `[time, series]` under the bounds of `reference`, by default their own. NaN is missing."""
        sample = pd.DataFrame(values if reference is None else reference)
        lower, median, upper = np.nan_to_num(sample.quantile([0.25, 0.5, 0.75]).to_numpy())
        least = self.least_range * sample.std().to_numpy() if self.least_range else 0
        reach = np.where(upper - lower > least, self.ranges * (upper - lower), np.inf)
        low, high = (lower, upper) if self.from_quartiles else (median, median)
        winsorised = np.clip(values, low - reach, high + reach)
        return np.where(winsorised == values, values, np.nan) if self.drops else winsorised


# A rate that stood still for half the sample has no range to speak of.
WINSORISE = ValueRule(4, spares_episodes=True, least_range=0.1)
MARCELLINO_SCHUMACHER = ValueRule(6)  # their appendix A
HAUBER = ValueRule(10, drops=True)  # the author's code; the paper's text has no rule
TUKEY_FAR_FENCES = ValueRule(3, from_quartiles=True)
