"""Eraslan and Schröder's figures 1, 3 and 4: the model space of `dma` through a backtest."""

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from jaxnow.analysis.backtest import Backtest
from jaxnow.report.plots.slots import Slot
from jaxnow.report.plots.style import BLUE, INK, literal, new_figure
from jaxnow.report.plots.timeline import label_periods

_DENSITY_CELLS = 240
_MOST_INDICATORS = 40
_TABLES = {"inclusion", "model_density"}


def averaged_models(backtest: Backtest) -> list[str]:
    """The backtest's models that kept a model space's tables."""
    fitted = [model for model in backtest.settings["models"] if model in backtest.models]
    return [model for model in fitted if set(backtest.table_names(model)) >= _TABLES]


def model_density(backtest: Backtest, slot: Slot) -> Figure:
    """Each quarter's density of the models' point forecasts: as ridges above, as a heat map below."""
    rows, tables = slot.rows(backtest), backtest.tables(slot.model, "model_density")
    curves = {}
    for origin, period in zip(rows["origin"], rows["period"], strict=True):
        curve = tables[origin][tables[origin]["period"].astype(str) == str(period)]
        curves[period.ordinal] = curve["value"].to_numpy(float), curve["density"].to_numpy(float)
    reach = np.concatenate([*(values for values, _ in curves.values()), rows["actual"].dropna()])
    edges = np.linspace(reach.min(), reach.max() + 1e-9, _DENSITY_CELLS + 1)
    quarters = np.arange(min(curves), max(curves) + 1)
    heat = np.zeros((_DENSITY_CELLS, len(quarters)))

    title = f"Density of the models' forecasts in {slot.model}, {slot.when}"
    figure, (ridges, cells) = new_figure(title, backtest.label, rows=2, size=(8, 6), sharex=True, sharey=True)
    for quarter, (values, density) in curves.items():
        outline = quarter + 0.9 * density / density.max()
        ridges.fill_betweenx(values, quarter, outline, color=BLUE, alpha=0.55, linewidth=0.5)
        # From the cumulated density, so that a spike narrower than a cell is not lost.
        mass = np.diff(np.interp(edges, values, np.cumsum(density) / density.sum(), left=0))
        heat[:, quarter - quarters[0]] = mass / np.diff(edges)
    corners = quarters[0] - 0.5, quarters[-1] + 0.5, edges[0], edges[-1]
    norm = PowerNorm(0.5, 0, np.median(heat.max(axis=0)[heat.any(axis=0)]) * 1.5)
    image = cells.imshow(
        heat, "Blues", norm, aspect="auto", origin="lower", extent=corners, interpolation="nearest"
    )
    figure.colorbar(image, ax=cells, location="bottom", shrink=0.6, aspect=35, extend="max", label="Density")
    for axes in (ridges, cells):
        axes.plot(
            pd.PeriodIndex(rows["period"]).asi8, rows["actual"], "o", color=INK, ms=2.5, label="Outcome"
        )
        axes.use_sticky_edges = False
    ridges.set_ylabel(literal(backtest.units.partition(" (")[0]), fontsize=9)
    ridges.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=9)
    cells.grid(visible=False)
    cells.set_xlim(quarters[0] - 0.5, quarters[-1] + 1)
    label_periods(cells, backtest.calendar)
    return figure


def model_size(backtest: Backtest, slot: Slot) -> Figure:
    """Equation (18): the expected number of series beyond the target and the core."""
    rows = backtest.details(slot.model)
    rows = rows[(rows["horizon"] == slot.horizon) & (rows["day"] == slot.day)]
    title = f"Expected model size in {slot.model}, {slot.when}"
    figure, axes = new_figure(title, backtest.label, size=(8, 3))
    axes.plot(
        pd.PeriodIndex(rows["period"]).asi8, rows["expected_size"], color=BLUE, marker="o", markersize=3
    )
    axes.set_ylabel("Series beyond the core", fontsize=9)
    label_periods(axes, backtest.calendar)
    return figure


def inclusion(backtest: Backtest, slot: Slot) -> Figure:
    """Equation (19): each optional indicator's probability of being in the model."""
    rows, tables = slot.rows(backtest), backtest.tables(slot.model, "inclusion")
    pairs = zip(rows["origin"], rows["period"], strict=True)
    shares = pd.DataFrame({period.ordinal: tables[origin][str(period)] for origin, period in pairs})
    shares = shares.reindex(columns=range(shares.columns.min(), shares.columns.max() + 1))
    optional = shares.min(axis=1) < 1 - 1e-9
    shares = shares[optional] if optional.any() else shares
    ranked = shares.loc[shares.mean(axis=1).sort_values(ascending=False).index[:_MOST_INDICATORS]]
    some = f" (the first {len(ranked)} of {len(shares)})" if len(ranked) < len(shares) else ""
    title = f"Indicator heat map of {slot.model}, {slot.when}{some}"
    figure, axes = new_figure(title, backtest.label, size=(8, 1.8 + 0.21 * len(ranked)))
    corners = ranked.columns[0] - 0.5, ranked.columns[-1] + 0.5, len(ranked) - 0.5, -0.5
    image = axes.imshow(
        ranked, "RdBu_r", vmin=0, vmax=1, aspect="auto", extent=corners, interpolation="nearest"
    )
    figure.colorbar(image, location="bottom", shrink=0.6, aspect=35, label="Probability of inclusion")
    axes.set_yticks(range(len(ranked)), [literal(_shortened(str(name))) for name in ranked.index])
    axes.grid(visible=False)
    label_periods(axes, backtest.calendar)
    return figure


def _shortened(name: str, most: int = 28) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


PLOTS = {"model-density": model_density, "model-size": model_size, "inclusion": inclusion}
