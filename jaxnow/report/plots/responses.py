"""Impulse responses, of any model that has them."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxnow.report.plots.style import BLUE, GREY, Plot, literal, new_figure
from jaxnow.results.result import Result

_MOST_SHOCKS = 5
_MOST_SERIES = 5
_CHARACTERS_AN_INCH = 16


def impulse_responses(
    result: Result,
    horizon: int | None = None,
    shocks: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
    cumulative: bool = False,
) -> Figure:
    """A column for each shock and a row for each series; by default the model's first five of each."""
    if (draws := result.responses) is not None:
        shocks, series = shocks or draws.shocks[:_MOST_SHOCKS], series or draws.series[:_MOST_SERIES]
    table = result.impulse_responses(horizon, shocks, series, cumulative)
    columns, rows = (list(table.index.unique(level)) for level in ("shock", "series"))
    width = max(2.4 * len(columns), 8)
    footer = " ".join(filter(None, [table.attrs["identification"], table.attrs["bands"], result.label]))
    title = "Cumulated responses" if cumulative else "Responses"
    figure, grid = new_figure(
        f"{title} to shocks of one standard deviation: median, 68% and 90% bands",
        textwrap.fill(footer, int(_CHARACTERS_AN_INCH * width)),
        len(rows),
        len(columns),
        (width, 1.6 + 1.4 * len(rows)),
        sharex=True,
        sharey="row",
        squeeze=False,
    )
    for (row, column), axes in np.ndenumerate(grid):
        path = table.xs(columns[column]).xs(rows[row])
        axes.axhline(0, color=GREY, linewidth=0.8)
        for low, high in (("q05", "q95"), ("q16", "q84")):
            axes.fill_between(path.index, path[low], path[high], color=BLUE, alpha=0.17, linewidth=0)
        axes.plot(path.index, path["q50"], color=BLUE, linewidth=1.3)
        axes.margins(x=0)
        axes.tick_params(labelsize=7)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 3, 6, 10]))
        grid[0, column].set_title(literal(f"Shock to {columns[column]}"), fontsize=9)
        grid[row, 0].set_ylabel(literal(textwrap.fill(rows[row], 18, max_lines=2)), fontsize=9)
        grid[-1, column].set_xlabel(f"{table.attrs['horizon'].capitalize()}s after the shock", fontsize=8)
    return figure


PLOTS = {
    "impulse_responses": Plot(
        impulse_responses, lambda result: result.responses is not None, "Impulse responses"
    )
}
