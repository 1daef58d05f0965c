"""Figures 4, 5 and 9 of Heinrich and Reif, from the study's backtest."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxnow as jn
from benchmarks.studies.var_paper import AT_I2, BENCHMARK, MONTHLY, NOWCASTS, RIVALS, SERIES
from benchmarks.studies.var_tables import ratios
from jaxnow.report.plots.style import BLUE, GREY, INK, RED, new_figure

_CRISIS = pd.period_range("2008Q4", periods=4, freq="Q")
_SHOWN = pd.period_range("2008Q1", _CRISIS[-1])


def _legend(figure: Figure) -> None:
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower right", ncols=4, frameon=False, fontsize=9)


def great_recession(backtest: jn.Backtest, data: jn.Dataset, series: str) -> Figure:
    """Figures 4 and 5: each monthly model's forecasts from the three information sets of 2008Q4."""
    title = f"Forecasts of {series} in the Great Recession"
    figure, grid = new_figure(title, None, len(MONTHLY), len(NOWCASTS), (9, 8), sharex=True, sharey=True)
    outcomes = data.outcomes(series, backtest.settings["actual"])[_SHOWN]
    for model, row in zip(MONTHLY, grid, strict=True):
        stored = backtest.distributions(model, series)
        row[0].set_ylabel(model, fontsize=10)
        for (label, (horizon,)), axes, top in zip(NOWCASTS.items(), row, grid[0], strict=True):
            origin = (_CRISIS[0].asfreq("M", "end") - horizon).to_timestamp().replace(day=15)
            forecasts = [stored[origin, period] for period in _CRISIS]
            axes.plot(_SHOWN.asi8, outcomes, "o-", color=RED, markersize=3, label="Outcome")
            axes.plot(_CRISIS.asi8, [part.mean for part in forecasts], color=INK, label="Mean")
            for share, shade in ((0.6, 0.3), (0.9, 0.15)):
                low, high = np.transpose(
                    [part.quantile([0.5 - share / 2, 0.5 + share / 2]) for part in forecasts]
                )
                axes.fill_between(
                    _CRISIS.asi8, low, high, color=BLUE, alpha=shade, lw=0, label=f"{share:.0%} band"
                )
            axes.set_xticks(_SHOWN.asi8[::2], _SHOWN.astype(str)[::2])
            top.set_title(f"{label}: data to {origin.to_period('M') - 2}", loc="left", fontsize=10)
    _legend(figure)
    return figure


def gains(rows: pd.DataFrame) -> Figure:
    """Figure 9: the gain in RMSE over the benchmark, by information set and quarters ahead."""
    title = f"Gain in RMSE over {BENCHMARK}, in percent"
    figure, grid = new_figure(title, None, len(RIVALS), len(SERIES), (9, 10), sharex=True, sharey="col")
    for (label, (shift,)), colour in zip(NOWCASTS.items(), (RED, BLUE, INK), strict=True):
        table = ratios(rows, {ahead: [horizon + shift] for ahead, (horizon,) in AT_I2.items()})[0]
        for (row, column), axes in np.ndenumerate(grid):
            gain = 100 * (1 - table.loc[RIVALS[row], SERIES[column]])
            axes.plot(list(AT_I2), gain, "o-", color=colour, markersize=3, linewidth=1.2, label=label)
    for (row, column), axes in np.ndenumerate(grid):
        axes.axhline(0, color=GREY, linewidth=0.8)
        grid[0, column].set_title(SERIES[column], loc="left", fontsize=10)
        grid[row, 0].set_ylabel(RIVALS[row], fontsize=9)
    _legend(figure)
    return figure
