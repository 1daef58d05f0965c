"""Put the series' titles in the place of their names, in any plot."""

import re
from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from jaxnow.report.plots.style import literal

_LONGEST_LABEL = 40
# A label is a name, alone or with a remark: "INDPRO, revised", "INDPRO on factor 1".
_REMARK = re.compile(r"$|, | on | \(")


def with_titles(figure: Figure, titles: Mapping[str, str], target: str) -> Figure:
    """Change the labels, legends and panels' titles that name a series, and the target in the heading."""
    shown = {literal(name): literal(_shortened(title)) for name, title in titles.items() if title != name}
    if not shown:
        return figure

    def titled(label: str) -> str:
        ends = [found.start() for found in _REMARK.finditer(label) if label[: found.start()] in shown]
        return shown[label[: ends[-1]]] + label[ends[-1] :] if ends else label

    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    for text in (text for legend in legends for text in legend.get_texts()):
        text.set_text(titled(text.get_text()))
    for axes in figure.axes:
        for text in (child for child in axes.get_children() if isinstance(child, Text)):
            text.set_text(titled(text.get_text()))
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_text(titled(axis.label.get_text()))
            if isinstance(axis.get_major_locator(), FixedLocator):
                labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
                if (renamed := [titled(label) for label in labels]) != labels:
                    axis.set_ticklabels(renamed)
    title = literal(titles.get(target, target))
    for text in figure.texts:
        if text.get_text() == figure.get_suptitle() and title not in text.get_text():
            name = rf"(?<!\S){re.escape(literal(target))}(?![^\s,])"
            text.set_text(re.sub(name, lambda _: title, text.get_text(), count=1))
    return figure


def _shortened(title: str) -> str:
    """From the middle, since publishers' long titles often differ only at the end."""
    half = _LONGEST_LABEL // 2
    return title if len(title) <= _LONGEST_LABEL else f"{title[: half + 4]}…{title[5 - half :]}"
