"""One period's recorded nowcasts, above the impacts of the groups of series."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxnow.report.plots.style import BLUE, GREY, INK, PALETTE, literal, new_figure

_LEGEND_CHARACTERS = 62
_GROUP_COLOURS = (*PALETTE[:-1], "#d377b1", "#b5bd00", INK, "#9ec3e6")


def published_path(
    title: str, path: pd.DataFrame, steps: pd.DataFrame, model: str, outcome: float | None, units: str
) -> Figure:
    """`path` and `steps` are those of `Published`. The order of the groups gives their colours."""
    rows = 2 if steps.any(axis=None) else 1
    figure, panels = new_figure(title, rows=rows, size=(8, 3.2 * rows), sharex=True)
    top, bottom = np.ravel(panels)[[0, -1]]
    own = path[path["model"] == model]
    top.fill_between(own["as_of"], own["q16"], own["q84"], step="post", color=BLUE, alpha=0.15, lw=0)
    # A nowcast stands until the next, so its line has steps.
    for place, name in enumerate(dict.fromkeys([model, *path["model"]])):
        points = path[path["model"] == name]
        look = {
            "color": PALETTE[place % len(PALETTE)],
            "lw": 1.2 if place else 2.2,
            "zorder": 3 - bool(place),
        }
        top.step(points["as_of"], points["mean"], ".-", where="post", ms=5, label=literal(name), **look)
    if outcome is not None:
        top.axhline(outcome, color=INK, linestyle="--", linewidth=1, label="First release")
    top.set_ylabel(literal(units.partition(" (")[0]), fontsize=9)
    if rows == 2:
        _impacts(bottom, steps, own["as_of"])
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        columns = max(_LEGEND_CHARACTERS // (max(map(len, labels)) + 6), 1)
        axes.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=8.5,
        )
    bottom.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    bottom.xaxis.set_major_formatter(FuncFormatter(lambda day, _: f"{num2date(day):%d %b}".lstrip("0")))
    return figure


def _impacts(axes: Axes, steps: pd.DataFrame, dates: pd.Series) -> None:
    order, most = steps.columns, len(_GROUP_COLOURS)
    bars = list(zip(order, (steps[name] for name in order), _GROUP_COLOURS, strict=False))
    if len(order) > most:
        bars.append(
            (
                order[most] if len(order) == most + 1 else "smaller groups",
                steps[order[most:]].sum(axis=1),
                GREY,
            )
        )
    gaps = dates.diff().dt.days.dropna()
    width, above, below = 0.85 * min(gaps.min(), gaps.sum() / 12), 0.0, 0.0
    for name, sizes, colour in (bar for bar in bars if bar[1].any()):
        # Most mornings have no news of a group, and an empty bar takes as long to draw as another.
        base, drawn = np.where(sizes < 0, below, above), (sizes != 0).to_numpy()
        axes.bar(steps.index[drawn], sizes[drawn], width, base[drawn], color=colour, label=literal(name))
        above, below = above + sizes.clip(lower=0), below + sizes.clip(upper=0)
    axes.use_sticky_edges = False
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylabel("Change since the date before", fontsize=9)
