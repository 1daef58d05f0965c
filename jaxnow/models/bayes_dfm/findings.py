"""From the sampler's draws to an estimate in the data's own units."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxnow.data.panel import Panel
from jaxnow.mcmc.rotation import alignment
from jaxnow.mcmc.runner import Samples
from jaxnow.models.bayes_dfm.priors import BayesDFMStructure
from jaxnow.models.bayes_dfm.sample import BayesDFMSample
from jaxnow.results.distributions import Distribution, Draws, NormalMixture
from jaxnow.results.result import Estimate, Variable

_BAND = ndtri(0.84)


def readable(record: dict[str, Any], sample: BayesDFMSample, periods: int) -> dict[str, Any]:
    """Draws, with any leading axes, in the data's units and without the padding."""
    series, per_period = len(sample.names), sample.weights[0].sum()
    lags = int(sample.data.prior.loading_sd[0, :, 0].astype(bool).sum())
    return {
        "nowcast": sample.in_target_units(record["nowcast"][..., :periods]),
        "nowcast_mean": sample.in_target_units(record["nowcast_mean"][..., :periods]),
        "nowcast_sd": sample.scale[0] * record["nowcast_sd"][..., :periods],
        "trend": sample.in_target_units(per_period * record["trend"]),
        "trend_drift": sample.scale[0] * per_period * record["trend_drift"],
        "common": sample.scale * record["common"][..., :series],
        "persistence": record["persistence"][..., :series],
        "volatility": sample.scale * record["volatility"][..., :series],
        "outlier_share": record["outlier_share"][..., _terms(sample, of_outliers=True)[:series]],
        "loadings": record["loadings"][..., :series, :lags, : len(sample.factor_names)],
    }


def summarise(run: Samples, sample: BayesDFMSample, panel: Panel, structure: BayesDFMStructure) -> Estimate:
    draws = readable(run.draws, sample, len(panel.periods))
    flat = draws["loadings"].reshape(*draws["loadings"].shape[:2], -1, len(sample.factor_names))
    loadings = (flat @ _signs(flat)).reshape(draws["loadings"].shape)
    used = {
        "nowcast": ("period",),
        "nowcast_mean": ("period",),
        "trend": (),
        **({"trend_drift": ()} if structure.trend else {}),
        "common": ("series",),
        "volatility": ("series",),
        **({"persistence": ("series",)} if structure.idiosyncratic_lags else {}),
        **({"outlier_share": ("series",)} if structure.fat_tails else {}),
    }
    posterior = {name: Variable(("chain", "draw", *dims), draws[name]) for name, dims in used.items()}
    posterior["loadings"] = Variable(("chain", "draw", "series", "lag", "factor"), loadings)
    lags = list(range(loadings.shape[3]))
    coords: dict[str, list[Any]] = {
        "period": [str(period) for period in panel.periods],
        "series": sample.names,
        "lag": lags,
        "factor": sample.factor_names,
    }

    series = pd.Index(sample.names, name="series")
    columns = [f"{name}_lag_{lag}" if lag else name for lag in lags for name in sample.factor_names]
    own = {
        name: draws[name].mean((0, 1))
        for name in ("persistence", "volatility", "outlier_share")
        if name in used
    }
    tables = _paths(run, sample, panel, structure) | {
        "loadings": pd.DataFrame(
            loadings.mean((0, 1), dtype=float).reshape(len(series), -1), series, columns
        ),
        "idiosyncratic": pd.DataFrame(own, series),
    }

    def density(column: int) -> Distribution:
        means, sds = (draws[name][..., column].ravel() for name in ("nowcast_mean", "nowcast_sd"))
        # A period before an assumed one has no shock left to come.
        return NormalMixture(means, sds) if sds.all() else Draws(means)

    details = {
        "factors": len(sample.factor_names),
        "series": len(series),
        "trend": {"mean": draws["trend"].mean(), "sd": draws["trend"].std()},
        "acceptance": run.info["accepted"].mean(),
    }
    predictive = {period: density(column) for column, period in enumerate(panel.periods)}
    return Estimate(predictive, details=details, tables=tables, posterior=posterior, coords=coords)


def _terms(sample: BayesDFMSample, of_outliers: bool = False) -> np.ndarray:
    """The columns of the series and of the factors. The target's outliers may be those of its level term."""
    slots = sample.data.monthly.shape[1]
    columns = np.r_[: len(sample.names), slots : slots + len(sample.factor_names)]
    if of_outliers and sample.has_level_term:
        columns[0] = -1
    return columns


def _signs(loadings: np.ndarray) -> np.ndarray:
    """Diagonal matrices that give each factor one sign in all draws. Its place stays that of its paths."""
    count = loadings.shape[-1]
    signs = [alignment(loadings[..., [factor]], keep_zeros=True)[..., 0] for factor in range(count)]
    return np.stack(signs, -1) * np.eye(count, dtype=loadings.dtype)


def _paths(
    run: Samples, sample: BayesDFMSample, panel: Panel, structure: BayesDFMStructure
) -> dict[str, pd.DataFrame]:
    """Posterior moments by month. Only these are kept, so bands are those of a normal or log-normal."""
    months, names = sample.months, [*sample.names, *sample.factor_names]
    known = slice(panel.frame.index[0], panel.scenario.index[-1])
    through = slice(known.start, panel.periods[-1].asfreq("M", "end"))
    per_period, scale = sample.weights[0].sum(), sample.scale[0]

    def moments(name: str, share: float) -> pd.DataFrame:
        mean = share * sample.in_target_units(per_period * run.mean[name])
        return pd.DataFrame({"mean": mean, "sd": share * scale * per_period * run.sd[name]}, months)

    def by_term(values: np.ndarray, of_outliers: bool = False) -> pd.DataFrame:
        observed = np.where(sample.data.active > 0, values, np.nan)
        return pd.DataFrame(observed[:, _terms(sample, of_outliers)], months, names).loc[known]

    tables = {"trend": moments("trend_path", 1).loc[through]}
    if panel.target in panel.low_frequency:
        tables["monthly"] = moments("monthly_path", 1 / per_period).loc[through]
    if structure.volatility:
        units = np.pad(sample.scale, (0, len(sample.factor_names)), constant_values=1)
        middle, spread = by_term(run.mean["log_volatility"]), by_term(run.sd["log_volatility"])
        order = [*sample.factor_names, *sample.names]
        bands = {
            column: (units * np.exp(middle + side * _BAND * spread))[order].unstack()
            for column, side in (("median", 0), ("q16", -1), ("q84", 1))
        }
        tables["volatility"] = pd.DataFrame(bands).dropna().rename_axis(["equation", "month"]).reset_index(0)
    if structure.fat_tails:
        tables["outliers"] = by_term(run.mean["own_outlier"], of_outliers=True)
    if structure.common_outliers:
        common = {"probability": run.mean["common_outlier"], "scale": run.mean["common_scale"]}
        tables["common_outliers"] = pd.DataFrame(common, months).loc[through]
    return tables
