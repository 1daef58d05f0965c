"""Trend growth and the probability of an outlier through time."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from jaxnow.report.plots.style import BLUE, GREY, RED, Plot, dates, literal, new_figure
from jaxnow.results.result import Result

_MOST_ROWS = 40
_ROW_INCHES = 0.16
_LONGEST_NAME = 28
# In interquartile ranges. An outlier like 2020 would flatten everything else.
_SHOWN_REACH = 2.5


def trend(result: Result) -> Figure:
    table, history = result.tables["trend"], result.history
    name = result.title or result.target
    figure, axes = new_figure(f"Long-run trend of {name}, with 68% and 90% bands", result.label)
    months = dates(table.index)
    axes.plot(dates(history.index), history, color=GREY, linewidth=0.7, label="Published")
    axes.plot(months, table["mean"], color=BLUE, linewidth=2, label="Trend")
    for level in (0.84, 0.95):
        reach = ndtri(level) * table["sd"]
        axes.fill_between(months, table["mean"] - reach, table["mean"] + reach, color=BLUE, alpha=0.18, lw=0)
    low, high = history.quantile([0.25, 0.75])
    bottom, top = axes.get_ylim()
    reach = _SHOWN_REACH * (high - low) or np.inf
    axes.set_ylim(max(bottom, low - reach), min(top, high + reach))
    axes.set_ylabel(literal(result.units), fontsize=9)
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="upper right")
    return figure


def outliers(result: Result) -> Figure:
    """The common outlier above, and below it those of the series and factors that have the most."""
    own, common = result.tables.get("outliers"), result.tables.get("common_outliers")
    if own is not None:
        own = own.loc[:, own.columns.isin(own.sum().nlargest(_MOST_ROWS).index)]
    heights = [1.3] * (common is not None) + ([] if own is None else [0.4 + _ROW_INCHES * own.shape[1]])
    figure, axes = new_figure(
        "Probability of an outlier",
        result.label,
        len(heights),
        size=(8, 1.3 + sum(heights)),
        sharex=True,
        squeeze=False,
        height_ratios=heights,
    )
    top, bottom = axes[0, 0], axes[-1, 0]
    if common is not None:
        top.fill_between(dates(common.index), common["probability"], step="mid", color=RED, linewidth=0)
        top.set_ylim(0, 1)
        top.set_title("In all series at once", loc="left", fontsize=9, color=GREY)
    if own is not None:
        rows = np.arange(own.shape[1])
        image = bottom.pcolormesh(dates(own.index), rows, own.T, cmap="Reds", vmin=0, vmax=1, rasterized=True)
        bottom.set_yticks(rows, [literal(name[-_LONGEST_NAME:]) for name in own.columns], fontsize=7.5)
        bottom.invert_yaxis()
        bottom.grid(False)
        bottom.set_title("In one series or factor", loc="left", fontsize=9, color=GREY)
        figure.colorbar(image, ax=bottom, aspect=30).ax.tick_params(labelsize=8)
    return figure


PLOTS = {
    "trend": Plot(trend, lambda result: "trend" in result.tables and "trend" in result.posterior, "Trend"),
    "outliers": Plot(
        outliers, lambda result: bool({"outliers", "common_outliers"} & result.tables.keys()), "Outliers"
    ),
}
