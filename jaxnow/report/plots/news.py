"""The news waterfall, and the tracker of one quarter."""

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from jaxnow.analysis.news.findings import News, Track, of_the_model
from jaxnow.report.plots.style import BLUE, GREEN, GREY, INK, PALETTE, RED, literal, new_figure

_BARS = 12
_SERIES_COLOURED = 6


def waterfall(news: News, units: str = "") -> Figure:
    impacts = news.impacts
    own = ~of_the_model(impacts)
    names = impacts["series"].where(impacts["kind"] == "release", impacts["series"] + ", revised")
    steps = impacts["impact"][own].groupby(names[own]).sum().sort_values(key=np.abs, ascending=False)
    bars = list(steps.iloc[:_BARS].items())
    if len(steps) > _BARS:
        bars.append((f"{len(steps) - _BARS} smaller", steps.iloc[_BARS:].sum()))
    bars += [(row.kind.capitalize(), row.impact) for row in impacts[~own].itertuples()]
    labels, sizes = [label for label, _ in bars], np.array([size for _, size in bars])
    edges, rows = news.old + np.r_[0, sizes.cumsum()], np.arange(1, len(bars) + 1)

    title = f"Why the forecast of {news.target} in {news.period} moved"
    figure, axes = new_figure(title, news.label, size=(8, 1.9 + 0.28 * len(bars)))
    axes.barh(rows, sizes, 0.7, edges[:-1], color=np.where(sizes < 0, RED, GREEN))
    axes.vlines(edges, np.r_[0, rows - 0.35], np.r_[rows + 0.35, len(bars) + 1], color=GREY, linewidth=0.7)
    axes.plot([news.old, news.new], [0, len(bars) + 1], "o", color=BLUE, markersize=8)
    n = news.decimals
    texts = [f"{news.old:z.{n}f}", *(f"{size:+z.{n}f}" for size in sizes), f"{news.new:z.{n}f}"]
    for row, (text, right) in enumerate(
        zip(texts, np.r_[edges[0], np.maximum(edges[:-1], edges[1:]), edges[-1]], strict=True)
    ):
        axes.annotate(text, (right, row), (7, 0), textcoords="offset points", va="center", fontsize=8.5)
    ends = f"{news.old_date:%Y-%m-%d}", f"{news.new_date:%Y-%m-%d}"
    axes.set_yticks(range(len(bars) + 2), [ends[0], *map(literal, labels), ends[1]])
    room = max(np.ptp(edges), 10.0**-n)
    axes.set(xlim=(edges.min() - 0.05 * room, edges.max() + 0.15 * room), ylim=(len(bars) + 1.7, -0.7))
    axes.grid(False, axis="y")
    axes.set_xlabel(literal(units.partition(" (")[0]), fontsize=9)
    return figure


def tracker(track: Track) -> Figure:
    path, impacts = track.path, track.impacts
    title = f"{track.target} in {track.period} through the releases, by {track.model}"
    figure, (top, bottom) = new_figure(title, track.label, rows=2, size=(8, 6), sharex=True)
    for low, high, shade, label in (("q16", "q84", 0.3, "68% band"), ("q05", "q95", 0.15, "90% band")):
        top.fill_between(path.index, path[low], path[high], color=BLUE, alpha=shade, linewidth=0, label=label)
    top.plot(path.index, path["mean"], color=BLUE, marker="o", markersize=4, label="Mean")
    if track.actual is not None:
        top.axhline(track.actual, color=INK, linestyle="--", linewidth=1, label="First release")

    own = ~of_the_model(impacts)
    largest = impacts["impact"][own].abs().groupby(impacts["series"]).sum().nlargest(_SERIES_COLOURED).index
    names = impacts["series"].where(
        own & impacts["series"].isin(largest), np.where(own, "Other series", "Model")
    )
    parts = impacts["impact"].groupby([impacts["date"], names]).sum().unstack(fill_value=0)
    parts = parts.reindex(columns=[*largest, "Other series", "Model"]).dropna(axis=1)
    width, above, below = 0.8 * path.index.to_series().diff().min() / pd.Timedelta(days=1), 0, 0
    for (name, sizes), colour in zip(parts.items(), PALETTE, strict=False):
        bottom.bar(
            parts.index, sizes, width, np.where(sizes < 0, below, above), color=colour, label=literal(name)
        )
        above, below = above + sizes.clip(lower=0), below + sizes.clip(upper=0)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.set_ylabel("Impact", fontsize=9)
    bottom.xaxis.set_major_formatter(ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    for axes in (top, bottom):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure
