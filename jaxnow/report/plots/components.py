"""The contributions of a target's parts, stacked."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from jaxnow.report.plots.style import GREY, INK, PALETTE, Plot, literal, new_figure
from jaxnow.results.result import Result

_PAST_PERIODS = 8
_MOST_PARTS = 15
_GAP_COLOUR = "#c5cad3"


def contributions(result: Result) -> Figure:
    coming = result.tables["contributions"]
    table = pd.concat([result.tables["past_contributions"].tail(_PAST_PERIODS), coming])
    totals, (*parts, gap) = table.sum(axis=1), table.columns
    names = {name: result.details["titles"].get(name, name) for name in parts}
    bars = [(names[name], table[name]) for name in parts]
    if len(parts) > _MOST_PARTS:
        large = table[parts].abs().mean().nlargest(_MOST_PARTS - 1).index
        bars = [(names[name], table[name]) for name in parts if name in large]
        bars.append(
            (f"{len(parts) - len(large)} smaller parts", table[parts].drop(columns=large).sum(axis=1))
        )
    colours = PALETTE[:-1] if len(bars) < len(PALETTE) else np.delete(colormaps["tab20"].colors, [14, 15], 0)  # type: ignore[attr-defined]

    figure, axes = new_figure(
        f"Contributions to {result.title or result.target}", result.label, size=(9, 4.8)
    )
    places, first = np.arange(len(table)), len(table) - len(coming)
    above, below = np.zeros((2, len(table)))
    axes.axvspan(first - 0.5, len(table) - 0.5, color="#f3f4f6", zorder=0)
    handles = []
    for (name, sizes), colour in [*zip(bars, colours, strict=False), (("Gap", table[gap]), _GAP_COLOUR)]:
        base = np.where(sizes < 0, below, above)
        handles.append(axes.bar(places, sizes, 0.72, base, color=colour, label=literal(name)))
        above, below = above + sizes.clip(lower=0), below + sizes.clip(upper=0)
    handles += axes.plot(places, totals, "D", color=INK, markersize=7, markeredgecolor="white", label="Total")
    for place, total, top in zip(places, totals, above, strict=True):
        axes.annotate(
            f"{total:z.2f}", (place, top), (0, 3), textcoords="offset points", ha="center", fontsize=8.5
        )
    axes.annotate(
        "Forecast",
        (first - 0.5, 1),
        (4, -12),
        ("data", "axes fraction"),
        "offset points",
        fontsize=9,
        color=GREY,
    )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_xticks(places, map(str, table.index), rotation=45 * (len(table) > 10), fontsize=8.5)
    room = max(above.max() - below.min(), 1e-9)
    axes.set(xlim=(-0.6, len(table) - 0.5), ylim=(below.min() - 0.05 * room, above.max() + 0.15 * room))
    axes.set_ylabel(f"Points of growth on the {result.calendar.noun}", fontsize=9)
    labels = [handle.get_label() for handle in handles]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


PLOTS = {
    "contributions": Plot(
        contributions, lambda result: "past_contributions" in result.tables, "Contributions"
    )
}
