"""A floor on the bands during an outlier episode.

Models are estimated on ordinary months, and so state an ordinary month's uncertainty. After Lenza and
Primiceri (2020), all surprises of month `t` are taken to be `s_t` times larger. A period's floor is

    κ σ √(Σ w_t² (s_t² - 1) / Σ w_t²)

where `σ` is the target's usual standard deviation, `w_t` are the weights of the period's months, and
`κ`, from 1.3 to 2, grows where the published target has moved further than the indicators implied.
No floor is above `20 σ`.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxnow.data.outliers import describe
from jaxnow.data.outliers.episodes import FADED, PERSISTENCE, target_weights
from jaxnow.data.panel import Panel
from jaxnow.results.distributions import stretched
from jaxnow.results.result import Estimate, Predictive

# In 2020 GDP moved further than the indicators, which say little of services.
_LEAST_KAPPA, _MOST_KAPPA = 1.3, 2.0
_HIGHEST = 20.0


def with_band_floor(estimate: Estimate, panel: Panel, applies: bool = True) -> Estimate:
    """`estimate` with no band below its floor, and a note. Where it does not apply, a note alone."""
    floors = sd_floors(panel, panel.periods)
    under = any(0 < part.sd < floors.get(period, 0) for period, part in estimate.predictive.items())
    episode = panel.current_episode
    if not floors or not (under or len(episode)):
        return estimate
    cause = (
        f"The data of {describe(episode)} are those of an outlier episode"
        if len(episode)
        else f"The data since {panel.episode_scales.index[0]} have held unusually large surprises"
    )
    if not applies:
        note = f"{cause}, for which this model's own bands are too narrow."
        return dataclasses.replace(estimate, notes=(*estimate.notes, note)) if under else estimate
    figures = ", ".join(f"{sd:.3g} in {period}" for period, sd in floors.items())
    note = f"{cause}, so the standard deviation is at least {figures} (outliers=none leaves the model's own)."
    return dataclasses.replace(
        estimate,
        predictive=widened(estimate.predictive, floors),
        variants={name: widened(part, floors) for name, part in estimate.variants.items()},
        notes=(*estimate.notes, note),
    )


def sd_floors(panel: Panel, periods: Iterable[pd.Period]) -> dict[pd.Period, float]:
    """The floor on each period's standard deviation. Empty outside an outlier episode and its tail."""
    scales = panel.episode_scales
    if scales.empty:
        return {}
    weights, usual = np.square(target_weights(panel.data)), panel.estimation_sample[panel.target]
    first, excess = scales.index[0].ordinal, scales.to_numpy() ** 2 - 1

    def implied(month: pd.Period) -> float:
        """The excess variance of the period that ends in `month`, in units of the usual variance."""
        places = month.ordinal - np.arange(len(weights)) - first
        known = places.clip(0, len(excess) - 1)
        fading = np.where(places < 0, 0, PERSISTENCE ** (2.0 * (places - known).clip(0)))
        return float(np.average(excess[known] * fading, weights=weights))

    published = panel.data.frame[panel.target].loc[scales.index[0] :].dropna()
    ratios = [
        abs(value - usual.mean()) / usual.std() / np.sqrt(1 + implied(month))
        for month, value in zip(published.index, published, strict=True)
        if month in panel.episode_months
    ]
    # One outcome is a noisy measure of a scale, so it moves the floor halfway, in logs.
    kappa = min(np.sqrt(_LEAST_KAPPA * max([_LEAST_KAPPA, *ratios])), _MOST_KAPPA)
    variances = {period: implied(period.asfreq("M", "end")) for period in sorted(periods)}
    return {
        period: float(usual.std() * min(kappa * np.sqrt(variance), _HIGHEST))
        for period, variance in variances.items()
        if variance > FADED
    }


def widened(predictive: Predictive, floors: dict[pd.Period, float]) -> Predictive:
    """Each density stretched about its mean until its standard deviation reaches the floor."""
    return {
        period: stretched(part, floors[period] / part.sd) if 0 < part.sd < floors.get(period, 0) else part
        for period, part in predictive.items()
    }
