"""Plots of MIDAS regressions, of the factors behind them, and of pools."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxnow.data.calendar import MONTHLY, Calendar
from jaxnow.report.plots.style import BLUE, GREY, INK, PALETTE, Plot, dates, literal, new_figure
from jaxnow.results.result import Result

_MEMBERS_SHOWN = 15
_FACTORS_SHOWN = 6
_LABEL_LENGTH = 48


def lags(result: Result) -> Figure:
    period = result.nowcast_period
    table = result.tables["lag_coefficients"].loc[period]
    noun = Calendar(result.details.get("indicator_frequency", MONTHLY.frequency)).noun
    figure, axes = new_figure(f"What each {noun} adds to {result.target} in {period}", result.label)
    width = 0.8 / len(table)
    bars = [
        axes.bar(np.arange(len(row)) - 0.4 + width * (position + 0.5), row, width)
        for position, row in enumerate(table.to_numpy())
    ]
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel(f"{noun.capitalize()}s before the regressor's newest", fontsize=9)
    axes.set_ylabel("Effect of one standard deviation", fontsize=9)
    names = list(map(literal, table.index))
    axes.legend(bars, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    return figure


def factors(result: Result) -> Figure:
    table = result.tables["factors"].iloc[:, :_FACTORS_SHOWN]
    count = table.shape[1]
    figure, panels = new_figure(
        f"Factors as of {result.as_of:%Y-%m-%d}",
        result.label,
        count,
        size=(8, 1.4 + 1.3 * count),
        sharex=True,
    )
    for axes, (name, path) in zip(np.ravel(panels), table.items(), strict=True):
        axes.plot(dates(table.index), path, color=BLUE, linewidth=1.1)
        axes.set_ylabel(literal(name), fontsize=9)
    return figure


def members(result: Result) -> Figure:
    period = result.nowcast_period
    forecasts = result.tables["member_forecasts"][str(period)].dropna()
    rows = dict(iter(forecasts.groupby(level=0, sort=False)))
    figure, axes = new_figure(
        f"The members' forecasts of {result.target} in {period}",
        result.label,
        size=(8, 2.2 + 0.45 * len(rows)),
    )
    for position, values in enumerate(rows.values()):
        many = len(values) > 1
        heights = position + many * 0.6 * (np.arange(len(values)) * 0.618 % 1 - 0.5)
        color = PALETTE[position % len(PALETTE)]
        axes.scatter(values, heights, 16 if many else 50, color=color, alpha=0.6 if many else 1, linewidths=0)
    pool = result.predictive[period]
    axes.axvline(pool.mean, color=INK, label=f"Pool: {pool.mean:.2f}")
    axes.axvspan(*pool.quantile([0.16, 0.84]), color=GREY, alpha=0.12, linewidth=0, label="Its 68% band")
    axes.set_yticks(range(len(rows)), list(map(_shortened, rows)))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel(literal(result.units), fontsize=9)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    return figure


def member_weights(result: Result) -> Figure:
    period = result.nowcast_period
    weights: pd.Series = result.tables["member_weights"][str(period)]
    top = weights[weights > 0].nlargest(_MEMBERS_SHOWN)
    title = f"The heaviest {len(top)} of {len(weights)} members" if len(top) < len(weights) else "The members"
    figure, axes = new_figure(f"{title}, for {period}", result.label, size=(8, 1.5 + 0.25 * len(top)))
    axes.barh(range(len(top)), top, color=BLUE)
    axes.set_yticks(range(len(top)), list(map(_shortened, top.index.get_level_values(-1))))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Weight", fontsize=9)
    return figure


def _has_factors(result: Result) -> bool:
    """Other families draw their own."""
    return "factors" in result.tables and not {"correlations", "idiosyncratic"}.isdisjoint(result.tables)


def _shortened(name: object) -> str:
    text = str(name)
    return literal(text if len(text) <= _LABEL_LENGTH else f"{text[: _LABEL_LENGTH - 1]}…")


PLOTS = {
    "lags": Plot(lags, lambda result: "lag_coefficients" in result.tables, "Lag weights"),
    "factors": Plot(factors, _has_factors, "Factors"),
    "members": Plot(members, lambda result: "member_forecasts" in result.tables, "Members' forecasts"),
    "member-weights": Plot(
        member_weights, lambda result: "member_weights" in result.tables, "Members' weights"
    ),
}
