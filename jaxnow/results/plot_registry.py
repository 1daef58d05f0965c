"""The one way up, from a `.plot()` method to the plots, which lie above all that they draw."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(subject: str, *arguments: Any, **options: Any) -> "Figure":
    """Call the plotter that `report/plots/catalogue.py` lists for `subject`."""
    # Here, so that Matplotlib loads with the first plot. The import rules name this line as their exception.
    from jaxnow.report.plots.catalogue import PLOTTERS

    return PLOTTERS[subject](*arguments, **options)
