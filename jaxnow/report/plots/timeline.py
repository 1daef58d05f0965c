"""Axes and legends for plots through many periods."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from jaxnow.data.calendar import Calendar

_MOST_TICKS = 7
_LEGEND_CHARACTERS = 60


def label_periods(axes: Any, calendar: Calendar) -> None:
    """Name the positions of an axis that counts periods: by year, unless the span is short."""
    first, last = axes.get_xlim()
    steps = [step for step in (1, 2, 3, 6) if step < calendar.per_year and not calendar.per_year % step]
    steps += [years * calendar.per_year for years in (1, 2, 3, 5, 10)]
    step = next((step for step in steps if (last - first) / step <= _MOST_TICKS), steps[-1])

    def name(position: float, _: int) -> str:
        period = pd.Period(ordinal=round(position), freq=calendar.code)
        return str(period if step < calendar.per_year else period.year)

    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(name))


def legend_below(figure: Figure, axes: Any) -> None:
    """As many columns as the names allow, in room added for them."""
    lines = axes.get_lines()
    names = [line.get_label() for line in lines]
    if not names:
        return
    columns = max(min(_LEGEND_CHARACTERS // (max(map(len, names)) + 6), len(names)), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(names) // columns))
    figure.legend(lines, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
