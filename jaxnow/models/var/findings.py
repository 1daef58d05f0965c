"""From the chains' output to forecasts, tables and posterior draws."""

from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.mcmc.runner import Plan, Samples
from jaxnow.models.var.layout import Layout, restrictions
from jaxnow.models.var.outlook import Outlook
from jaxnow.models.var.outside import Nowcasts
from jaxnow.models.var.sampler import VARSampler
from jaxnow.models.var.state import HYPERPARAMETERS
from jaxnow.results.distributions import Distribution, Draws, normal
from jaxnow.results.responses import ResponseDraws
from jaxnow.results.result import Estimate, Variable

_DRAW = ("chain", "draw")
_PERIODS_OF_HISTORY = 12
_NAMED_SHOCKS = 8
_LEAST_STABLE_SHARE = 0.05


def forecasts(
    samples: Samples, panel: Panel, outlook: Outlook, nowcasts: Nowcasts, drop_explosive: bool
) -> Estimate:
    """Every series in the target's periods, and the months behind the quarterly and annual ones."""
    layout, names = outlook.layout, outlook.layout.names
    explosive = samples.draws["explosive"]
    draws = outlook.by_period(samples.draws["path"], panel.periods)
    kept = ~explosive if drop_explosive else np.ones_like(explosive)
    if kept.mean() < _LEAST_STABLE_SHARE:
        raise ModelError(
            f"{explosive.mean():.0%} of the draws are explosive, so too few are left to forecast with. "
            "Use explosive=keep, or take differences of the series that trend."
        )

    def distribution(name: str, period: pd.Period) -> Distribution:
        if (name, period) in nowcasts:
            return normal(nowcasts[name, period], 0)
        return Draws(draws[:, :, panel.periods.get_loc(period), names.index(name)][kept])

    posterior = {
        "nowcast": Variable((*_DRAW, "period"), draws[..., 0]),
        "forecast": Variable((*_DRAW, "period", "series"), draws),
        "explosive": Variable(_DRAW, explosive.astype(np.int8)),
    }
    coords: dict[str, list[Any]] = {"period": list(panel.periods.astype(str)), "series": names}
    history = pd.DataFrame({name: panel.data.by_period(name) for name in outlook.reported}).sort_index()
    tables = {"published": history.iloc[-_PERIODS_OF_HISTORY:].rename_axis("period")}
    if layout.aggregated.any():
        index, months = _months(samples, outlook, panel.periods[-1])
        _restore_left_out(months, index, panel, layout)
        posterior["monthly"] = Variable((*_DRAW, "month", "quarterly_series"), months)
        coords |= {"month": list(index.astype(str)), "quarterly_series": [names[i] for i in layout.latent]}
        if layout.aggregated[0]:
            target = months[..., 0][kept]
            tables["monthly"] = pd.DataFrame({"mean": target.mean(0), "sd": target.std(0)}, index)
    return Estimate(
        predictive={period: distribution(panel.target, period) for period in panel.periods},
        others={
            name: {
                period: distribution(name, period)
                for period in panel.periods
                if outlook.is_open(name, period)
            }
            for name in outlook.reported[1:]
        },
        details={"explosive_draws": int(explosive.sum()), "explosive_share": float(explosive.mean())},
        tables=tables,
        posterior=posterior,
        coords=coords,
    )


def responses(samples: Samples, layout: Layout, moves: bool, drop_explosive: bool) -> ResponseDraws:
    """Recursive identification, at the parameters of the sample's last period if they move."""
    explosive = samples.draws["explosive"]
    stride = Plan(explosive.shape[1]).stride(len(explosive))
    stable = ~explosive[:, stride - 1 :: stride]
    kept = stable if drop_explosive and stable.any() else np.ones_like(stable)
    calendar = Calendar.of(layout.index)
    order = ", ".join(layout.names[:_NAMED_SHOCKS]) + ", ..." * (len(layout.names) > _NAMED_SHOCKS)
    return ResponseDraws(
        samples.draws["slopes"][kept],
        samples.draws["impact"][kept],
        None,
        shocks=layout.names,
        series=layout.names,
        identification=(
            f"Shocks are recursive (Cholesky) in the order {order}: within the {calendar.noun}, "
            "none moves a series that comes before its own."
        ),
        bands="The bands are posterior quantiles"
        + f", with parameters held as in {layout.index[-1]}" * moves
        + ".",
        frequency=calendar.frequency,
    )


def _months(samples: Samples, outlook: Outlook, last: pd.Period) -> tuple[pd.PeriodIndex, np.ndarray]:
    """The sample's months joined to the predictive paths, which may have redrawn the last ones."""
    layout, (before, recent, _) = outlook.layout, outlook.length
    ahead = samples.draws["path"][:, :, before : outlook.row(last) + 1, layout.latent]
    joined = np.concatenate([samples.draws["months"][:, :, layout.begin : -recent], ahead], axis=2)
    return pd.period_range(layout.index[layout.begin], periods=joined.shape[2], name="period"), joined


def _restore_left_out(months: np.ndarray, index: pd.PeriodIndex, panel: Panel, layout: Layout) -> None:
    """Move the months of periods that the model did not see, as little as it takes to match them."""
    for column, series in enumerate(layout.latent):
        name, length = layout.names[series], layout.lengths[series]
        whole = np.arange(len(index)) >= 2 * (length - 1)
        is_end = Calendar(panel.data.info[name].frequency).ends(index) & whole
        ends = np.flatnonzero(is_end)
        published = panel.data.frame[name].reindex(index).to_numpy()[ends]
        unseen = ~np.isnan(published) & panel.frame[name].reindex(index).isna().to_numpy()[ends]
        if unseen.any():
            sums = restrictions(np.where(is_end, 0, np.nan), layout.weights[series])[0][:, layout.span - 1 :]
            movable = (ends[unseen, None] - np.arange(length)).ravel()
            misses = published[unseen] - months[..., column] @ sums[unseen].T
            months[..., movable, column] += misses @ np.linalg.pinv(sums[:, movable])[:, unseen].T


def parameters(samples: Samples, layout: Layout, sampler: VARSampler, estimated: np.ndarray) -> Estimate:
    """Coefficients, volatilities and hyperparameters, as an estimate without forecasts."""
    names = layout.names
    regressors = ["intercept", *(f"{n}(-{lag})" for lag in range(1, layout.lags + 1) for n in names)]
    coords: dict[str, list[Any]] = {"equation": names, "regressor": regressors}
    posterior = {"volatility": Variable((*_DRAW, "equation"), samples.draws["volatility"])}
    if "coefficients" in samples.draws:
        dims = (*_DRAW, "equation", "regressor")
        posterior["coefficients"] = Variable(dims, samples.draws["coefficients"])

    paths = _moments(samples, "log_volatility_paths", layout, equation=names)
    level, spread = paths.pop("mean"), paths.pop("sd")
    tables = {
        "coefficients": _moments(samples, "coefficient_paths", layout, **coords),
        "volatility": paths.assign(
            median=np.exp(level), q16=np.exp(level - spread), q84=np.exp(level + spread)
        ),
    }
    details: dict[str, Any] = {}
    if sampler.estimates_tightness:
        posterior["tightness"] = Variable(_DRAW, samples.draws["tightness"])
        details["tightness"] = float(samples.draws["tightness"].mean())
    used = np.arange(4)[sampler.used]
    if len(used):
        labels = [HYPERPARAMETERS[which] for which in used]
        draws = samples.draws["hyperparameters"][..., used]
        posterior["hyperparameter"] = Variable((*_DRAW, "hyperparameter_name"), draws)
        coords["hyperparameter_name"] = labels
        table = pd.DataFrame(
            {
                "mean": draws.mean((0, 1)),
                "sd": draws.std((0, 1)),
                "estimated": estimated[used],
                "acceptance": np.where(estimated, samples.info.mean(0), np.nan)[used],
            },
            pd.Index(labels, name="hyperparameter"),
        )
        tables["hyperparameters"] = table
        details["hyperparameters"] = table["mean"].to_dict()
        details["acceptance"] = table["acceptance"].dropna().round(3).to_dict()
    return Estimate({}, details=details, tables=tables, posterior=posterior, coords=coords)


def _moments(samples: Samples, name: str, layout: Layout, **axes: list[Any]) -> pd.DataFrame:
    """A row for each period and element. What does not move has the last period only."""
    periods = layout.index[layout.first :][-len(samples.mean[name]) :]
    index = pd.MultiIndex.from_product([periods, *axes.values()], names=["period", *axes])
    columns = {"mean": samples.mean[name], "sd": samples.sd[name]}
    table = pd.DataFrame({key: part[-len(periods) :].ravel() for key, part in columns.items()}, index)
    return table.reset_index(list(axes))
