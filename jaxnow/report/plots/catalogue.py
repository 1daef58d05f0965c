"""Every plot by name: those of a result, and the plotter behind each `.plot()` method."""

from collections.abc import Callable

from matplotlib.figure import Figure

from jaxnow.errors import OptionError, nearest
from jaxnow.report.plots import (
    backtest,
    bayes_dfm,
    chains,
    components,
    fan,
    midas,
    news,
    responses,
    sparse,
    suite,
    tvp,
    var,
)
from jaxnow.report.plots.style import Plot
from jaxnow.results.result import Result

_OF_RESULTS = (fan, components, tvp, midas, sparse, bayes_dfm, var, responses, chains, suite)


def available(result: Result) -> dict[str, Plot]:
    """The plots that `result` has the contents for."""
    return {
        kind: entry for module in _OF_RESULTS for kind, entry in module.PLOTS.items() if entry.applies(result)
    }


def plot(result: Result, kind: str = "fan") -> Figure:
    """A Matplotlib figure of `result`. An unknown `kind` lists the ones that it has."""
    plots = available(result)
    if kind not in plots:
        raise OptionError(
            f"This result has no plot {kind!r}.{nearest(kind, plots)} It has: {', '.join(plots)}."
        )
    return plots[kind].draw(result)


PLOTTERS: dict[str, Callable[..., Figure]] = {
    "result": plot,
    "backtest": backtest.plot,
    "pools": var.pool_weights,
    "news": news.waterfall,
    "track": news.tracker,
}
