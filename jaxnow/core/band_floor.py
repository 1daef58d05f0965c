"""A floor on the bands while an outlier episode is under way.

Models are estimated on ordinary months, and so state an ordinary month's uncertainty. After Lenza and
Primiceri (2020), all surprises in a month of an episode are taken to be larger by one factor, which
then fades.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxnow.data.outliers import describe
from jaxnow.data.panel import Panel
from jaxnow.results.distributions import stretched
from jaxnow.results.result import Estimate, Predictive

_PERSISTENCE = 0.8


def with_band_floor(estimate: Estimate, panel: Panel) -> Estimate:
    """`estimate` with no band narrower than the episode in `panel` allows, and a note that says so."""
    least = sd_floors(panel, panel.periods)
    if not least:
        return estimate
    figures = ", ".join(f"{sd:.2g} in {period}" for period, sd in least.items())
    note = (
        f"The data of {describe(panel.current_episode)} are those of an outlier episode, so the standard "
        f"deviation is at least {figures} (outliers=none leaves the model's own)."
    )
    return dataclasses.replace(
        estimate,
        predictive=widened(estimate.predictive, least),
        variants={name: widened(part, least) for name, part in estimate.variants.items()},
        notes=(*estimate.notes, note),
    )


def sd_floors(panel: Panel, periods: Iterable[pd.Period]) -> dict[pd.Period, float]:
    """The least standard deviation of each period. Empty outside an outlier episode."""
    episode, periods = panel.current_episode, sorted(periods)
    if episode.empty:
        return {}
    sizes = panel.episode_scales.dropna()
    factor, excess = 1.0, {}
    for month in pd.period_range(episode[0], periods[-1].asfreq("M", "end")):
        factor = max(sizes.get(month, 1), 1 + _PERSISTENCE * (factor - 1))
        excess[month] = factor**2 - 1
    weights, usual = (
        np.square(panel.data.info[panel.target].weights),
        panel.estimation_sample[panel.target].std(),
    )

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
