"""Bands while a shock is under way.

Models are estimated on calm months, and so state a calm month's uncertainty. After Lenza and Primiceri
(2020), all surprises in a month of a shock are taken to be larger by one factor, which then fades.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.data.shocks import describe, month_sizes
from jaxnow.results.distributions import stretched
from jaxnow.results.result import Estimate, Predictive

_PERSISTENCE = 0.8


def allowing_for_shock(estimate: Estimate, panel: Panel) -> Estimate:
    """`estimate` with no band narrower than the shock in `panel` allows, and a note that says so."""
    least = least_sds(panel, panel.periods)
    figures = ", ".join(f"{sd:.2g} in {period}" for period, sd in least.items())
    note = (
        f"The data of {describe(panel.current_shock)} are those of a shock, so the standard deviation "
        f"is at least {figures} (outliers=none leaves the model's own)."
    )
    return dataclasses.replace(
        estimate,
        predictive=widened(estimate.predictive, least),
        variants={name: widened(part, least) for name, part in estimate.variants.items()},
        notes=(*estimate.notes, note),
    )


def least_sds(panel: Panel, periods: Iterable[pd.Period]) -> dict[pd.Period, float]:
    """The least standard deviation that a shock in today's data leaves each quarter. Empty in calm times."""
    shock, periods = panel.current_shock, sorted(periods)
    if shock.empty:
        return {}
    sizes = month_sizes(panel.data, panel.calm[list(panel.monthly)])[shock].dropna()
    factor, excess = 1.0, {}
    for month in pd.period_range(shock[0], periods[-1].asfreq("M", "end")):
        factor = max(sizes.get(month, 1), 1 + _PERSISTENCE * (factor - 1))
        excess[month] = factor**2 - 1
    weights, usual = np.square(panel.data.info[panel.target].weights), panel.calm[panel.target].std()

    def least(period: pd.Period) -> float:
        months = [excess.get(period.asfreq("M", "end") - lag, 0) for lag in range(len(weights))]
        return float(usual * np.sqrt(np.average(months, weights=weights)))

    return {period: least(period) for period in periods}


def widened(predictive: Predictive, least: dict[pd.Period, float]) -> Predictive:
    """Each density stretched about its mean until it has the `least` standard deviation."""
    return {
        period: stretched(part, least[period] / part.sd) if 0 < part.sd < least.get(period, 0) else part
        for period, part in predictive.items()
    }
