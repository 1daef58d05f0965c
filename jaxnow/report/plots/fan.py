"""The fan chart, and monthly GDP."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxnow.data.calendar import MONTHLY
from jaxnow.report.plots.style import BLUE, GREY, INK, Plot, dates, literal, new_figure
from jaxnow.results.result import Predictive, Result, forecast_table
from jaxnow.results.summary import result_decimals
from jaxnow.results.units import units

_PERIODS_SHOWN = 12
_MONTHS_SHOWN = 60


def draw_fan(axes: Any, history: pd.Series, predictive: Predictive) -> None:
    """The last published periods, and the bands of the coming ones, on `axes`."""
    past, table = history.iloc[-_PERIODS_SHOWN:], forecast_table(predictive)
    joined = pd.concat([pd.DataFrame(dict.fromkeys(table, past.iloc[-1:])), table])
    periods = pd.PeriodIndex(joined.index).asi8
    axes.plot(pd.PeriodIndex(past.index).asi8, past, color=INK, marker="o", markersize=3.5, label="Published")
    axes.plot(periods, joined["mean"], color=BLUE, linestyle="--")
    axes.plot(table.index.asi8, table["mean"], "o", color=BLUE, markersize=5, label="Mean")
    for low, high, shade, label in (("q16", "q84", 0.3, "68% band"), ("q05", "q95", 0.15, "90% band")):
        axes.fill_between(
            periods, joined[low], joined[high], color=BLUE, alpha=shade, linewidth=0, label=label
        )
    every = past.index.append(table.index)
    ticks = every[:: -max(len(every) // 7, 1)]
    axes.set_xticks(ticks.asi8, ticks.astype(str))
    if np.prod(axes.get_ylim()) < 0:
        axes.axhline(0, color=GREY, linewidth=0.8)


def fan(result: Result) -> Figure:
    figure, axes = new_figure(
        f"{result.title or result.target} as of {result.as_of:%Y-%m-%d}, by {result.model}", result.label
    )
    draw_fan(axes, result.history, result.predictive)
    period = result.nowcast_period
    mean = result.predictive[period].mean
    path = {**result.history.to_dict(), **{q: part.mean for q, part in result.predictive.items()}}
    # In a trough the line would run through a label above the point.
    offset = (0, -16 if 2 * mean < path.get(period - 1, mean) + path.get(period + 1, mean) else 8)
    axes.annotate(
        f"{mean:.{result_decimals(result)}f}",
        (period.ordinal, mean),
        offset,
        textcoords="offset points",
        ha="center",
        weight="bold",
    )
    axes.set_ylabel(literal(result.units), fontsize=9)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    return figure


def monthly(result: Result) -> Figure:
    table = result.tables["monthly"].iloc[-_MONTHS_SHOWN:]
    figure, axes = new_figure(
        f"{result.title or result.target} by month, as of {result.as_of:%Y-%m-%d}", result.label
    )
    months, reach = dates(table.index), 1.645 * table["sd"]
    axes.plot(months, table["mean"], color=BLUE, label="Mean")
    axes.fill_between(
        months,
        table["mean"] - reach,
        table["mean"] + reach,
        color=BLUE,
        alpha=0.15,
        linewidth=0,
        label="90% band",
    )
    axes.set_ylabel(literal(units(result.transform, MONTHLY)), fontsize=9)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    return figure


PLOTS = {
    "fan": Plot(fan, lambda result: True, "Fan chart"),
    "monthly": Plot(monthly, lambda result: "monthly" in result.tables, "Monthly estimate"),
}
