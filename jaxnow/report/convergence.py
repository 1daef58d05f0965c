"""What `jaxnow diagnose` shows of a saved nowcast or backtest."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from rich.console import Group, RenderableType
from rich.text import Text

from jaxnow.analysis.backtest import Backtest, load_backtest
from jaxnow.errors import DataError, ModelError
from jaxnow.files import atomic_path
from jaxnow.mcmc import diagnostics
from jaxnow.mcmc.origins import convergence_by_model, convergence_by_origin
from jaxnow.report.plots import chains
from jaxnow.report.saved import is_backtest
from jaxnow.results.posterior import SAMPLED
from jaxnow.results.result import Result, load_result
from jaxnow.results.summary import Printable, jsonable, plain_table

_HEADINGS = {
    "mean": ("Mean", "{:.3g}"),
    "sd": ("SD", "{:.3g}"),
    "mc_error": ("MC error", "{:.2g}"),
    "r_hat": ("R-hat", "{:.3f}"),
    "ess_bulk": ("ESS", "{:,.0f}"),
    "ess_tail": ("Tail ESS", "{:,.0f}"),
    "inefficiency": ("Inefficiency", "{:.1f}"),
    "forecasts": ("Forecasts", "{:,.0f}"),
    "median_inefficiency": ("Median\ninefficiency", "{:.1f}"),
    "max_inefficiency": ("Largest\ninefficiency", "{:.1f}"),
    "max_r_hat": ("Largest\nR-hat", "{:.3f}"),
    "median_mc_error": ("Median\nMC error", "{:.2g}"),
    "nowcast_converged": ("Nowcast\nconverged", "{:.0%}"),
    "converged": ("All\nconverged", "{:.0%}"),
    "stuck": ("In different\nmodes", "{:.0%}"),
}


@dataclass(frozen=True, repr=False)
class Convergence(Printable):
    """A table of diagnostics, what it means, and the plot that goes with it."""

    title: str
    table: pd.DataFrame
    verdict: str
    plot_name: str
    plot: Callable[[], Figure]

    def __rich__(self) -> RenderableType:
        by_model = self.table.index.nlevels == 1
        columns = [name for name in self.table if by_model or name in diagnostics.COLUMNS]
        headings = [_HEADINGS[name][0] for name in columns]
        shown = plain_table(*(["Model", *headings] if by_model else ["Quantity", *headings, ""]))
        for key, row in self.table.iterrows():
            cells = ["" if pd.isna(row[name]) else _HEADINGS[name][1].format(row[name]) for name in columns]
            if by_model:
                shown.add_row(Text(str(key)), *cells)
            else:
                flag = "" if row["converged"] else "stuck" if row["stuck"] else "fails"
                shown.add_row(Text(diagnostics.label(key)), *cells, flag, style="yellow" if flag else None)
        return Group(Text(self.title, style="bold"), shown, Text(self.verdict))

    def to_dict(self) -> dict[str, Any]:
        converged = bool((self.table["converged"] == 1).all())
        rows = self.table.reset_index().to_dict("records")
        return jsonable({"converged": converged, "verdict": self.verdict, "diagnostics": rows})

    def save_plot(self, folder: Path) -> Path:
        path = folder / f"{self.plot_name}.png"
        with atomic_path(path) as partial:
            self.plot().savefig(partial)
        return path


def convergence(folder: Path, every: bool = False) -> Convergence:
    """Diagnose the run saved in `folder`. With `every`, large variables are checked in full."""
    if is_backtest(folder):
        return _of_backtest(load_backtest(folder))
    if not folder.is_dir():
        raise DataError(
            f"There is no folder {folder}. Give the one that nowcast or backtest wrote with --out."
        )
    return _of_result(load_result(folder), every)


def _of_result(result: Result, every: bool) -> Convergence:
    if not result.posterior or "diagnostics" not in result.tables:
        raise ModelError(f"{result.model} has no chains to diagnose. {SAMPLED}")
    table, details = result.tables["diagnostics"].set_index(["variable", "element"]), result.details
    if every:
        table = diagnostics.diagnose(result.posterior, result.coords, list(table.index.unique("variable")))
    lengths = {name: details[name] for name in ("chains", "draws", "warmup", "thin")}
    title = (
        f"{result.target} as of {result.as_of:%Y-%m-%d}, by {result.model}: "
        f"{details['chains']} × {details['draws']:,} draws"
    )
    return Convergence(
        title, table, diagnostics.verdict(table, **lengths), "trace", lambda: chains.trace(result)
    )


def _of_backtest(backtest: Backtest) -> Convergence:
    origins = convergence_by_origin({model: backtest.details(model) for model in backtest.settings["models"]})
    if origins.empty:
        raise ModelError(f"This backtest holds no forecast by a model with chains. {SAMPLED}")
    table = convergence_by_model(origins)
    doubtful = table.index[table["nowcast_converged"] < 1]
    verdict = "The chains converged at every origin."
    if len(doubtful):
        verdict = (
            f"At some origins the nowcast itself had not converged: {'; '.join(doubtful)}. If the "
            "Monte Carlo error matters beside the forecast errors, rerun with more draws in a new folder."
        )
    elif (table["converged"] < 1).any():
        verdict = "The nowcast converged at every origin, but at some of them other quantities had not."
    title = "Chains in the backtest of {target}, {start} to {end}".format_map(backtest.settings)
    return Convergence(
        title, table, verdict, "inefficiency", lambda: chains.inefficiency(origins, backtest.label)
    )
