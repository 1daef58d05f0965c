"""From a panel to the sampler's arrays, and where its chains start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.core.blocks import FactorBlock
from jaxnow.data.calendar import Calendar
from jaxnow.data.outliers.values import WINSORISE
from jaxnow.data.panel import Panel
from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.bayes_dfm.priors import BayesDFMStructure, default_prior, with_level_term
from jaxnow.models.bayes_dfm.state import BayesDFMData, BayesDFMState, LatentSeries
from jaxnow.runtime import padded_length

# Unobserved months in which the factors forget that they began at zero.
_LEAD_IN = 6
_PERIOD_SLOTS = 4
_SERIES_SLOTS = 8
_PERSISTENCE = 0.4
_JITTER = 0.1


@dataclass(frozen=True, eq=False)
class BayesDFMSample:
    """A panel as the sampler's arrays, and the way back to its units.

    Attributes:
        names, factor_names: those of the arrays' columns, without the padding.
        months: their calendar, with lead-in and padding.
        standardised: `[T, names]`, each period in its last month.
        center, scale: what standardising took away; outliers have little say in them.
        weights: each series' aggregation weights, newest month first.
        has_level_term: whether one more factor, the last, is a transitory term in the target's level.
    """

    names: list[str]
    factor_names: list[str]
    months: pd.PeriodIndex
    standardised: np.ndarray
    center: np.ndarray
    scale: np.ndarray
    weights: list[np.ndarray]
    data: BayesDFMData
    has_level_term: bool

    def in_target_units(self, values: Any) -> Any:
        return self.center[0] + self.scale[0] * values


def build_sample(
    panel: Panel, structure: BayesDFMStructure, factors: int, blocks: Sequence[FactorBlock] = ()
) -> BayesDFMSample:
    """Assumed values count as data, so an extreme scenario is met with the volatility that it implies."""
    frame, noise, info = panel.scenario, panel.estimate_variances, panel.data.info
    seen = frame.notna()
    has_gaps = (seen.cummax() & seen[::-1].cummax()[::-1] & ~seen).any() | noise.any()
    latent = [panel.target]
    latent += [n for n in panel.names if n != panel.target and (has_gaps[n] or n in panel.low_frequency)]
    names = latent + [name for name in panel.names if name not in latent]
    calendars = [Calendar(info[name].frequency) for name in names]
    weights = [
        np.array(own.weights(info[name].aggregation)) for own, name in zip(calendars, names, strict=True)
    ]
    first = frame.index[0] - (max(map(len, weights)) + max(_LEAD_IN, structure.order + 1))
    last = max(frame.index[-1], panel.periods[-1].asfreq("M", "end"))
    months = pd.period_range(first, periods=padded_length((last - first).n + 1), freq="M", name="month")

    # A few fixed sizes let dates share a compilation. The added series have no data.
    spare = -len(names) % _SERIES_SLOTS
    slots = min(1 << (len(latent) - 1).bit_length(), len(names) + spare)
    usual = WINSORISE.apply(panel.estimation_sample[names].to_numpy(float))
    center, scale = np.nanmean(usual, 0), np.nanstd(usual, 0)
    standardised = (frame.reindex(months, columns=names).to_numpy(float) - center) / scale
    variances = noise.reindex(months, columns=names, fill_value=0.0).to_numpy(float) / scale**2
    loads = np.array([[True] * factors + [name in block.series for block in blocks] for name in names])
    is_growth = panel.target in panel.low_frequency and info[panel.target].aggregation == "growth"
    has_level_term = structure.fat_tails and is_growth
    all_weights = weights + [np.ones(1)] * spare
    data = arrays(
        np.pad(standardised, ((0, 0), (0, spare)), constant_values=np.nan),
        np.pad(variances, ((0, 0), (0, spare))),
        all_weights,
        np.pad(loads, ((0, spare), (0, int(has_level_term)))),
        structure,
        latent=slots,
        first=first.ordinal,
        asked=panel.periods.asfreq("M", "end").asi8 - first.ordinal,
    )
    data = data._replace(latest=np.array((panel.frame.index[-1] - first).n))
    if has_level_term:
        target = (usual[~np.isnan(usual[:, 0]), 0] - center[0]) / scale[0]
        data = data._replace(prior=with_level_term(data.prior, target))
    factor_names = [f"factor_{number + 1}" for number in range(factors)]
    factor_names += [f"factor_{block.name}" for block in blocks]
    return BayesDFMSample(
        names, factor_names, months, standardised, center, scale, weights, data, has_level_term
    )


def arrays(
    values: np.ndarray,
    noise: np.ndarray,
    weights: Sequence[np.ndarray],
    loads: np.ndarray,
    structure: BayesDFMStructure,
    *,
    latent: int,
    first: int,
    asked: np.ndarray,
) -> BayesDFMData:
    """Arrange standardised values for the sampler.

    Args:
        values, noise: `[T, N]`, standardised data with NaN where missing, and their error variances.
        weights: for each series, 2n - 1 aggregation weights if its period has n months.
        loads: `[N, K]`, whether a series loads on a factor.
        latent: how many of the first series are latent. The others must have no gaps.
        first: the ordinal of the first month.
        asked: the rows in which the periods to forecast end.
    """
    seen, rows, count = ~np.isnan(values), np.arange(len(values))[:, None], loads.shape[1]
    spans = np.array([len(own) for own in weights])
    lengths = (spans + 1) // 2
    # A monthly series' first values only start its autoregression.
    begin = seen.argmax(0) + np.where(lengths > 1, 1 - spans, structure.order)
    end = np.where(seen.any(0), len(values) - 1 - seen[::-1].argmax(0), -1)
    started = rows >= np.pad(np.minimum(begin, end + 1), (0, count))
    active = started & (rows <= np.pad(end, (0, count), constant_values=end.max()))

    elapsed = (first + rows.T) % lengths[:latent, None]
    shares = [
        np.append(own, 0)[length * np.array([1, 2]) - 1 - months[:, None]]
        for own, length, months in zip(weights, lengths, elapsed, strict=False)
    ]
    period_weights = np.zeros((len(asked) + -len(asked) % _PERIOD_SLOTS, len(values)))
    for row, month in zip(period_weights, asked, strict=False):
        row[month - np.arange(spans[0])] = weights[0]
    return BayesDFMData(
        monthly=np.where(seen & (lengths == 1), values, 0),
        started=started.astype(float),
        active=active.astype(float),
        latent=LatentSeries(
            values[:, :latent].T, noise[:, :latent].T, np.array(shares), 1.0 * (elapsed == 0)
        ),
        prior=default_prior(structure, loads, np.array([own.sum() for own in weights]), lengths > 1, latent),
        period_weights=period_weights,
        latest=np.array(end.max()),
    )


def cold_start(data: BayesDFMData) -> Start:
    """Chains are scattered about principal components, each of what the earlier ones leave of its block."""
    prior, (months, series) = data.prior, data.monthly.shape
    residuals, loadings = np.clip(data.monthly, -4, 4), np.zeros(prior.loading_sd.shape)
    residuals /= np.sqrt(np.maximum((residuals != 0).sum(0), 1))
    for factor, loads in enumerate(prior.loading_sd[:, 0].T > 0):
        paths, sizes, directions = np.linalg.svd(residuals * loads, full_matrices=False)
        loadings[:, 0, factor] = sizes[0] * directions[0] * loads
        residuals = residuals - np.outer(paths[:, 0], loadings[:, 0, factor])
    loadings = prior.loading_mean + loadings * np.sqrt(1 - _PERSISTENCE**2)
    latent, terms = len(data.latent.observed), len(prior.ar_mean)

    def scatter(random: np.random.Generator | KeyedGenerator) -> BayesDFMState:
        level = prior.level_mean + 3 * _JITTER * prior.level_sd * random.standard_normal((terms,))
        return BayesDFMState(
            factors=np.zeros((months, terms - series)),
            loadings=loadings + _JITTER * prior.loading_sd * random.standard_normal(loadings.shape),
            months=data.monthly[:, :latent],
            trend=np.zeros((months, latent)),
            trend_drift=random.uniform(0.3, 1.5, (latent,)),
            ar=prior.ar_mean,
            log_volatility=level + np.zeros((months, 1)),
            volatility_drift=random.uniform(0.3, 1.5, (terms,)),
            outlier_share=np.full(terms, prior.outlier_counts[0] / prior.outlier_counts.sum()),
            own_scale=np.ones((months, terms)),
            common_scale=np.ones(months),
        )

    return scatter
