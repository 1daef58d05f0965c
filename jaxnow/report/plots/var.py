"""The plots of the VARs, and the weights of the optimal pool through time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxnow.errors import OptionError
from jaxnow.models.var.priors import HYPER_SCALE, HYPER_SHAPE, PRIMICERI
from jaxnow.models.var.state import HYPERPARAMETERS
from jaxnow.report.plots.fan import draw_fan
from jaxnow.report.plots.style import BLUE, GREY, ORANGE, PALETTE, Plot, dates, literal, new_figure
from jaxnow.results.result import Result

if TYPE_CHECKING:
    from jaxnow.analysis.pools import Pools

_MOST_PANELS = 24
_MOST_EQUATIONS = 5


def _panels(title: str, result: Result, names: list[str], **grid: Any) -> tuple[Figure, dict[str, Any]]:
    names = names[:_MOST_PANELS]
    columns = min(len(names), 2 if len(names) <= 8 else 3)
    rows = -(-len(names) // columns)
    size = 4.2 * max(columns, 2), 1 + 2.2 * rows
    figure, axes = new_figure(title, result.label, rows, columns, size, squeeze=False, **grid)
    for spare in axes.ravel()[len(names) :]:
        spare.remove()
    for name, panel in zip(names, axes.ravel(), strict=False):
        panel.set_title(literal(name), loc="left", fontsize=10)
    return figure, dict(zip(names, axes.ravel(), strict=False))


def _band(axes: Any, middle: pd.Series, low: pd.Series, high: pd.Series) -> None:
    axes.plot(dates(middle.index), middle, color=BLUE, linewidth=1.2)
    axes.fill_between(dates(middle.index), low, high, color=BLUE, alpha=0.2, linewidth=0)


def _legend(figure: Figure, axes: Any) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower right", ncols=4, frameon=False, fontsize=9
    )


def volatility(result: Result) -> Figure:
    table = result.tables["volatility"]
    title = "Standard deviation of each equation's error, with 68% bands"
    figure, panels = _panels(title, result, list(table["equation"].unique()))
    for name, axes in panels.items():
        path = table[table["equation"] == name]
        _band(axes, path["median"], path["q16"], path["q84"])
        axes.set_ylim(0)
    return figure


def coefficients(result: Result) -> Figure:
    table = result.tables["coefficients"]
    equations = list(table["equation"].unique())[:_MOST_EQUATIONS]
    regressors = list(table["regressor"].unique())[: 1 + len(equations)]
    figure, grid = new_figure(
        "Intercepts and first lags of each equation (column), with 68% bands",
        result.label,
        len(regressors),
        len(equations),
        (max(2.6 * len(equations), 8), 1 + 1.5 * len(regressors)),
        sharex=True,
    )
    for (row, column), axes in np.ndenumerate(grid):
        path = table[(table["equation"] == equations[column]) & (table["regressor"] == regressors[row])]
        _band(axes, path["mean"], path["mean"] - path["sd"], path["mean"] + path["sd"])
        axes.tick_params(labelsize=7)
        grid[0, column].set_title(literal(equations[column]), fontsize=10)
        grid[row, 0].set_ylabel(literal(regressors[row]), fontsize=9)
    for axes in grid[-1]:
        axes.tick_params(axis="x", labelrotation=45)
    return figure


def hyperparameters(result: Result) -> Figure:
    from scipy.stats import invgamma  # slow to import

    table, draws = result.tables["hyperparameters"], result.posterior["hyperparameter"].values
    figure, panels = _panels("How much parameters may move", result, list(table.index[table["estimated"]]))
    for name, axes in panels.items():
        values, usual = (
            draws[..., list(table.index).index(name)].ravel(),
            PRIMICERI[HYPERPARAMETERS.index(name)],
        )
        grid = np.linspace(0, 1.2 * max(np.quantile(values, 0.995), usual), 300)
        axes.hist(values, 40, density=True, color=BLUE, alpha=0.6, label="Posterior")
        axes.plot(grid, invgamma.pdf(grid, HYPER_SHAPE, scale=HYPER_SCALE), color=ORANGE, label="Prior")
        axes.axvline(usual, color=GREY, linestyle="--", label="Primiceri (2005)")
        axes.set_xlim(0, grid[-1])
        axes.locator_params(axis="x", nbins=5)
    _legend(figure, axes)
    return figure


def fans(result: Result) -> Figure:
    series = {result.target: result.predictive} | {name: part for name, part in result.others.items() if part}
    title = f"Every series by {result.calendar.noun}, as of {result.as_of:%Y-%m-%d}"
    figure, panels = _panels(title, result, list(series))
    for name, axes in panels.items():
        draw_fan(axes, result.tables["published"][name].dropna(), series[name])
        axes.tick_params(axis="x", labelsize=7, labelrotation=30)
    _legend(figure, axes)
    return figure


def pool_weights(pools: "Pools", series: str | None, horizon: int | None) -> Figure:
    rows = pools.weights
    series = pools.backtest.target if series is None else series
    horizon = min(rows["horizon"].unique(), key=abs) if horizon is None else horizon
    for column, value in (("series", series), ("horizon", horizon)):
        if value not in (choices := rows[column].unique()):
            raise OptionError(
                f"The pools have no {column} {value!r}. They have: {', '.join(map(str, choices))}."
            )
        rows = rows[rows[column] == value]
    rows = rows[rows["day"] == rows["day"].max()]
    table = rows.pivot(index="origin", columns="model", values="weight")[rows["model"].unique()].fillna(0)
    figure, axes = new_figure(
        f"Weights of the optimal pool for {series} at horizon {horizon}", pools.backtest.label
    )
    areas = axes.stackplot(table.index, table.T.to_numpy(), colors=PALETTE, alpha=0.85, linewidth=0)
    labels = [literal(name) for name in table]
    axes.legend(
        areas[::-1], labels[::-1], loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )
    axes.set_ylim(0, 1)
    axes.margins(x=0)
    return figure


def _moves(result: Result, name: str) -> bool:
    table = result.tables.get(name)
    return table is not None and "equation" in table and table.index.nunique() > 1


def _estimated(result: Result) -> bool:
    return "hyperparameter" in result.posterior and result.tables["hyperparameters"]["estimated"].any()


PLOTS = {
    "fans": Plot(fans, lambda result: "published" in result.tables and bool(result.others), "Every series"),
    "volatility": Plot(volatility, lambda result: _moves(result, "volatility"), "Volatility"),
    "coefficients": Plot(coefficients, lambda result: _moves(result, "coefficients"), "Coefficients"),
    "hyperparameters": Plot(hyperparameters, _estimated, "Hyperparameters"),
}
