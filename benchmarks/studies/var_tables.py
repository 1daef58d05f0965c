"""The tables of the study of the VARs, from the rows of its backtests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.studies.markdown import markdown
from benchmarks.studies.var_paper import (
    AT_I2,
    BENCHMARK,
    FORECASTS,
    MODELS,
    MONTHLY,
    NOWCASTS,
    POOLS,
    RIVALS,
    SERIES,
    printed,
)
from jaxnow.analysis.backtest.summary import stars
from jaxnow.mcmc.origins import convergence_by_model, convergence_by_origin
from jaxnow.scoring.significance import diebold_mariano

Columns = dict[str, list[int]]
"""The horizons behind each column of a series."""


def ratios(
    rows: pd.DataFrame, columns: Columns, score: str = "rmse", benchmark: str = BENCHMARK
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores relative to the benchmark, whose own row is in levels, and two-sided p-values of equal loss.

    A quarter's loss is its mean over the column's horizons, so the test sees each outcome once.
    """
    rows = rows.assign(loss=rows["crps"] if score == "crps" else (rows["mean"] - rows["actual"]) ** 2)
    scores, p_values = {}, {}
    for series in SERIES:
        for label, horizons in columns.items():
            cell = rows[(rows["series"] == series) & rows["horizon"].isin(horizons)]
            losses = cell.pivot_table("loss", "period", "model").dropna()
            levels = losses.mean() ** (1 if score == "crps" else 0.5)
            scores[series, label] = (levels / levels[benchmark]).mask(levels.index == benchmark, levels)
            steps = 1 + (max(horizons) + 1) // 3
            p_values[series, label] = {
                model: diebold_mariano(own, losses[benchmark], steps=steps).p_value
                for model, own in losses.items()
            }
    return pd.DataFrame(scores), pd.DataFrame(p_values)


def relative(
    rows: pd.DataFrame,
    models: Sequence[str],
    columns: Columns,
    score: str = "rmse",
    benchmark: str = BENCHMARK,
    paper: int | None = None,
) -> str:
    """`ratios` with significance marks, and in brackets the figures of the table numbered `paper`."""
    scores, p_values = (table.loc[list(models)] for table in ratios(rows, columns, score, benchmark))
    cells = scores.map("{:.2f}".format) + p_values.map(stars)
    if paper:
        cells += " (" + printed(paper) + ")"
    cells = cells.map(lambda cell: cell.replace("*", r"\*")).set_axis(cells.columns.map(" ".join), axis=1)
    return markdown(cells.rename(index={benchmark: f"{benchmark}, level"}).rename_axis("model"))


def of_the_paper(rows: pd.DataFrame) -> dict[str, str]:
    designs = {1: (NOWCASTS, "rmse"), 2: (FORECASTS, "rmse"), 3: (FORECASTS, "crps")}
    titles = {1: "Nowcast RMSE", 2: "Forecast RMSE", 3: "Forecast CRPS"}
    averages = {}
    for number, design in designs.items():
        ours = ratios(rows, *design)[0].mean(axis=1)
        pooled = {2: [4], 3: [6]}.get(number, [])
        theirs = pd.concat(map(printed, [number, *pooled])).map(lambda cell: float(cell.strip("*")))
        brackets = theirs.mean(axis=1).map(" ({:.2f})".format).reindex(ours.index, fill_value="")
        averages[titles[number]] = (ours.map("{:.2f}".format) + brackets)[[*RIVALS, *POOLS]]
    return {
        "Averages over series and columns": markdown(pd.DataFrame(averages).rename_axis("model")),
        **{f"{titles[n]} (table {n})": relative(rows, MODELS, *designs[n], paper=n) for n in designs},
        "Pools: forecast RMSE (table 4)": relative(rows, POOLS, FORECASTS, paper=4),
        "Pools: forecast CRPS (table 6)": relative(rows, POOLS, FORECASTS, "crps", paper=6),
    }


def against_the_survey(rows: pd.DataFrame, quarterly: Sequence[str]) -> dict[str, str]:
    later = {label: horizons for label, horizons in AT_I2.items() if label != "h=1"}
    gains = []
    for name in quarterly:
        header, rule, row = relative(rows, [f"{name} given spf"], later, benchmark=name).splitlines(True)
        gains.append(row)
    return {
        "RMSE relative to the SPF (figure 3)": relative(rows, [*MONTHLY, "spf"], AT_I2, benchmark="spf"),
        "RMSE given the SPF's nowcasts, relative to that without (figure 10)": "".join(
            [header, rule, *gains]
        ),
    }


def by_outcome(rows: pd.DataFrame, data: jn.Dataset) -> str:
    """The RMSE of GDP's nowcast against three outcomes, and what lies behind the first."""
    means = rows.query("series == 'gdp' and horizon == 0").pivot(
        index="period", columns="model", values="mean"
    )
    outcomes = {"second release": "second", "two quarters later": "+2q", "latest vintage": "latest"}
    errors = {
        label: means.sub(data.outcomes("gdp", release)[means.index], axis=0)
        for label, release in outcomes.items()
    }
    second = errors["second release"]
    parts = errors | {"second release, 2008 and 2009": second[:8], "2010 to 2017": second[8:]}
    table = pd.DataFrame({label: np.sqrt((part**2).mean()) for label, part in parts.items()})
    table["mean error"] = second.mean()
    return markdown(table.map("{:.2f}".format))


def diagnostics(backtest: jn.Backtest, models: Sequence[str]) -> str:
    """How the chains fared on the nowcasts of GDP, and how well its 90% bands covered."""
    details = {name: backtest.details(name).query("horizon <= 1") for name in models}
    origins = convergence_by_origin(details)
    figures = convergence_by_model(origins)
    table = {
        "median inefficiency": figures["median_inefficiency"].round(1),
        "median R-hat": origins.groupby("model")["r_hat"].median().map("{:.3f}".format),
        "largest R-hat": figures["max_r_hat"].map("{:.2f}".format),
        "median MC error": figures["median_mc_error"].map("{:.3f}".format),
        "explosive draws": {name: f"{rows['explosive_share'].mean():.0%}" for name, rows in details.items()},
        "90% band covers": backtest.scores()["coverage_90"].xs(0, level="horizon").map("{:.0%}".format),
    }
    return markdown(pd.DataFrame(table).loc[list(models)].rename_axis("model"))
