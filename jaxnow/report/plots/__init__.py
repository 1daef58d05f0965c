"""Every plot of a result, by name."""

from importlib import import_module

from matplotlib.figure import Figure

from jaxnow.errors import OptionError, nearest
from jaxnow.report.plots.style import Plot
from jaxnow.results.result import Result

_FAMILIES = ("fan", "tvp", "midas", "sparse", "var", "responses", "chains", "suite")


def available(result: Result) -> dict[str, Plot]:
    """The plots that `result` has the contents for."""
    modules = [import_module(f"{__name__}.{family}") for family in _FAMILIES]
    return {
        kind: entry for module in modules for kind, entry in module.PLOTS.items() if entry.applies(result)
    }


def plot(result: Result, kind: str = "fan") -> Figure:
    plots = available(result)
    if kind not in plots:
        raise OptionError(
            f"This result has no plot {kind!r}.{nearest(kind, plots)} It has: {', '.join(plots)}."
        )
    return plots[kind].draw(result)
