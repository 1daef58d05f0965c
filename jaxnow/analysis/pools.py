"""The optimal and the equal-weight pool of any models in a backtest (Heinrich and Reif, section 5.6).

Both average quantiles. The optimal weights are found anew at each origin, for each series and horizon,
from the members' earlier forecasts and the outcomes as they were known at that origin.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxnow.analysis.backtest import Backtest
from jaxnow.analysis.backtest.origin_results import scores, summary
from jaxnow.combine.pooled import PastDensity, ScoredPeriod, combine
from jaxnow.core.track_record import counted_outcomes
from jaxnow.data import Dataset
from jaxnow.data.outliers import OutlierPolicy
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import DataError, OptionError
from jaxnow.files import StrPath, write_csv
from jaxnow.progress import progress
from jaxnow.results import plot_registry
from jaxnow.results.distributions import Distribution, average_quantiles, normal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPTIMAL, EQUAL = "optimal-pool", "equal-pool"
_SLOT = ["series", "horizon", "day", "origin", "period"]

Members = dict[str, Distribution]
Outcomes = Callable[[pd.Timestamp, str], pd.Series]
"""The periods of a series that count in the weights at an origin."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pools:
    """Made by `pool_forecasts`.

    Attributes:
        backtest: the backtest with two more models, `optimal-pool` and `equal-pool`.
        weights: the optimal pool's weights, a row for each forecast and member, with the number of
            past outcomes behind them.
    """

    backtest: Backtest
    weights: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Pools of {', '.join(self.weights['model'].unique())}>"

    def plot(self, series: str | None = None, horizon: int | None = None) -> "Figure":
        """The optimal weights through time: by default for the target, at the horizon nearest to 0."""
        return plot_registry.draw("pools", self, series, horizon)

    def save(self, folder: StrPath) -> Path:
        """Write the backtest, with the pools' rows in forecasts.csv, and pool_weights.csv."""
        home = self.backtest.save(folder)
        write_csv(self.backtest.forecasts, home / "forecasts.csv")
        write_csv(self.weights, home / "pool_weights.csv")
        return home


def pool_forecasts(
    backtest: Backtest,
    data: Dataset,
    models: Iterable[str] | None = None,
    *,
    series: Iterable[str] | None = None,
    warmup: int = 8,
    exclude: str = "",
    outliers: str = "auto",
) -> Pools:
    """Pool the forecasts of a backtest in real time.

    A pool's quantile function is Σᵢ wᵢ Qᵢ(p). The optimal weights, which are at least 0 and add up to 1,
    minimise its CRPS on the outcomes that were published at the origin.

    Args:
        backtest: The members' forecasts.
        data: The data of the backtest. They tell which outcomes were published at each origin.
        models: The members: by default the fitted models. Variants and outside forecasters may
            be named too; a point forecast counts as certain.
        series: By default every series that two members or more forecast.
        warmup: The weights are equal until this many outcomes are published.
        exclude, outliers: The periods that do not count in the weights, as for a model.

    Returns:
        The backtest with the optimal and the equal-weight pool, and the weights.
    """
    rows = _member_rows(backtest, models, series)
    _check(backtest, data, rows, warmup, outliers)
    outcomes = _outcomes(data, exclude, outliers)
    pooled, weights = [], []
    with progress("Pooling", len(rows.drop_duplicates(_SLOT))) as advance:
        for name, part in rows.groupby("series", sort=False):
            for slot, members, records, shares in _weighted(backtest, part, str(name), outcomes, warmup):
                place = {column: slot[column] for column in _SLOT}
                weights += [
                    place | {"model": model, "weight": share, "records": records}
                    for model, share in zip(members, shares, strict=True)
                ]
                for label, chosen in ((OPTIMAL, shares), (EQUAL, None)):
                    pool = average_quantiles(list(members.values()), chosen)
                    spread = pool if np.ptp(pool.values) > 0 else None
                    pooled.append(place | {"model": label} | summary(pool) | scores(spread, slot["actual"]))
                advance(1)
    known = backtest.forecasts
    added = pd.DataFrame(pooled, columns=known.columns).astype(known.dtypes)
    added = added.sort_values(["model", "origin"], ascending=[False, True], kind="stable")
    forecasts = pd.concat([known, added], ignore_index=True)
    return Pools(dataclasses.replace(backtest, forecasts=forecasts), pd.DataFrame(weights))


def _weighted(
    backtest: Backtest, rows: pd.DataFrame, series: str, outcomes: Outcomes, warmup: int
) -> Iterator[tuple[dict[Any, Any], Members, int, np.ndarray]]:
    """Each forecast of a series: its row, its members, the length of their record, and their weights."""
    fitted = backtest.settings["models"]
    stored = {
        model: backtest.distributions(model, series)
        for model in rows["model"].unique()
        if model in fitted or model.rpartition("/")[0] in fitted
    }
    for _, cell in rows.groupby(["horizon", "day"]):
        record: dict[pd.Period, dict[str, PastDensity]] = {}
        for _, group in cell.groupby("origin"):
            slots = group.to_dict("records")
            origin, period = slots[0]["origin"], slots[0]["period"]
            members = {
                row["model"]: stored.get(row["model"], {}).get((origin, period))
                or normal(row["mean"], np.nan_to_num(row["sd"]))
                for row in slots
            }
            known = outcomes(origin, series)
            scored = [
                ScoredPeriod(known[then], [made[model] for model in members])
                for then, made in reversed(record.items())
                if then in known.index and made.keys() >= members.keys()
            ]
            weights = combine(list(members.values()), scored if len(scored) >= warmup else [], "crps").weights
            yield slots[0], members, len(scored), weights
            record[period] = {model: PastDensity(part) for model, part in members.items()}


def _outcomes(data: Dataset, exclude: str, outliers: str) -> Outcomes:
    @functools.cache
    def known(origin: pd.Timestamp) -> Panel:
        past = data.as_of(origin)
        try:
            return build_panel(past, exclude, outliers)
        except DataError:  # too little data for a model of ours, though not for the user's own
            return Panel(past, past.frame, past.frame)

    @functools.cache
    def outcomes(origin: pd.Timestamp, series: str) -> pd.Series:
        return counted_outcomes(known(origin), series=series)

    return outcomes


def _member_rows(
    backtest: Backtest, models: Iterable[str] | None, series: Iterable[str] | None
) -> pd.DataFrame:
    if OPTIMAL in backtest.models or EQUAL in backtest.models:
        raise OptionError(f"This backtest already has a model called {OPTIMAL} or {EQUAL}.")
    if models is None:
        models = [name for name in backtest.settings["models"] if name in backtest.models]
    rows = backtest.subset(models=models).forecasts
    rows = rows[rows["model"].isin([models] if isinstance(models, str) else list(models))]
    counts = rows.groupby("series", sort=False)["model"].nunique()
    wanted = counts.index[counts > 1] if series is None else [series] if isinstance(series, str) else series
    for name in list(wanted) or [backtest.target]:
        if counts.get(name, 0) < 2:
            raise OptionError(f"A pool needs two models or more, and {counts.get(name, 0)} forecast {name}.")
    return rows[rows["series"].isin(list(wanted))]


def _check(backtest: Backtest, data: Dataset, rows: pd.DataFrame, warmup: int, outliers: str) -> None:
    if warmup < 0:
        raise OptionError(f"warmup must be a number of periods, not {warmup}.")
    OutlierPolicy.parse(outliers)
    if not (
        isinstance(data, Dataset)
        and set(rows["series"]) <= set(data.names)
        and (data.target, data.info[data.target].transform)
        == (backtest.target, backtest.settings["transform"])
        and data.earliest <= rows["origin"].min() <= rows["origin"].max() <= data.date
    ):
        raise DataError("Pools need the dataset on which the backtest ran, to know what was published when.")
