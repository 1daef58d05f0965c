"""The forecast comparison of Heinrich and Reif in real time: `python -m benchmarks.studies.var FOLDER`.

The run resumes in FOLDER, and prints the tables of docs/accuracy/var.md.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown
from jaxnow.analysis.pools import EQUAL, OPTIMAL, pool_forecasts
from jaxnow.mcmc.origins import convergence_by_model, convergence_by_origin

BENCHMARK = "q-sv-var"
RIVALS = ("mf-tvp-sv-var", "mf-sv-var", "mf-tvp-var", "mf-var", "q-tvp-sv-var", "q-tvp-var", "q-var")
MODELS = (BENCHMARK, *RIVALS)
CHAINS = "chains=2,warmup=1000,rewarm=0.08,thin=1,draws=400"
LONG_CHAINS = "chains=2,warmup=1000,rewarm=0.2,thin=1,draws=1000"
RECORD_START, START, END = "2006Q1", "2008Q1", "2017Q4"
SERIES = ("gdp", "inflation", "unemployment")

# Monthly vintages are a month old on the 15th, so the paper's I2 is horizon 0.
NOWCASTS = {"I1": [1], "I2": [0], "I3": [-1]}
FORECASTS = {"h=2": [4, 3, 2], "h=3": [7, 6, 5], "h=4": [10, 9, 8]}

# The paper's figures for 2008 to 2017, in hundredths: a row a model, three columns a series.
TABLE_1 = """
    83 80 81    73 46 21    74 54 32
    80 74 72    77 44 21    83 59 33
    92 85 80    86 50 22    86 61 31
    94 89 86    80 45 20    80 57 32
    113 116 115 88 88 89    93 93 94
    99 100 101  94 94 95    101 101 102
    112 112 112 103 103 103 105 105 105
    78 77 77    76 76 76    35 34 34"""
TABLE_2 = """
    100 103 104 80 87 91    76 85 95
    97 101 101  86 87 87    85 91 94
    108 119 106 97 105 111  80 83 85
    111 118 121 92 102 106  83 90 93
    110 103 102 83 84 87    98 104 109
    108 102 97  92 93 94    103 105 108
    117 117 118 105 110 115 104 104 104
    84 86 86    89 87 78    65 100 133"""
TABLE_3 = """
    94 90 90    79 87 87    80 86 92
    97 101 102  81 88 89    82 87 90
    121 151 185 95 109 110  87 89 90
    114 124 129 86 101 102  83 88 91
    102 95 96   84 83 83    99 102 104
    102 96 93   91 92 88    106 106 107
    120 122 125 108 113 116 105 105 106
    37 38 39    40 39 39    27 41 55"""
TABLE_4 = """
    96 92 84    87 91 91    82 84 85
    94 89 85    84 88 90    74 78 81"""
TABLE_6 = """
    95 90 81    92 87 77    86 84 83
    93 86 83    83 85 84    77 77 77"""


def comparison(
    rows: pd.DataFrame, models: tuple[str, ...], columns: dict[str, list[int]], score: str, paper: str = ""
) -> str:
    """Scores relative to the benchmark, and its own in levels, with the paper's in brackets."""
    losses = rows.assign(loss=rows["crps"] if score == "crps" else (rows["mean"] - rows["actual"]) ** 2)
    table = pd.DataFrame(
        {
            f"{series} {label}": part[part["horizon"].isin(horizons)].groupby("model")["loss"].mean()
            for series in SERIES
            for part in [losses[losses["series"] == series]]
            for label, horizons in columns.items()
        }
    ) ** (1 if score == "crps" else 0.5)
    relative = table / table.loc[BENCHMARK]
    relative.loc[BENCHMARK] = table.loc[BENCHMARK]
    cells = relative.loc[list(models)].map("{:.2f}".format)
    if paper:
        printed = np.array(paper.split(), int).reshape(cells.shape) / 100
        cells += pd.DataFrame(printed, cells.index, cells.columns).map(" ({:.2f})".format)
    return markdown(cells.rename(index={BENCHMARK: f"{BENCHMARK}, level"}))


def diagnostics(backtest: jn.Backtest) -> str:
    """How the chains fared on the nowcasts of GDP, and how well its 90% bands covered."""
    details = {name: backtest.details(name).query("horizon <= 1") for name in MODELS}
    origins = convergence_by_origin(details)
    figures = convergence_by_model(origins)
    table = {
        "median inefficiency": figures["median_inefficiency"].round(1),
        "median R-hat": origins.groupby("model")["r_hat"].median().round(3),
        "largest R-hat": figures["max_r_hat"].round(2),
        "median MC error": figures["median_mc_error"].round(3),
        "nowcast converged": figures["nowcast_converged"].map("{:.0%}".format),
        "explosive draws": {name: f"{rows['explosive_share'].mean():.0%}" for name, rows in details.items()},
        "90% band covers": backtest.scores()["coverage_90"].xs(0, level="horizon").map("{:.0%}".format),
    }
    return markdown(pd.DataFrame(table).loc[[*RIVALS, BENCHMARK]].rename_axis("model"))


def report(backtest: jn.Backtest, data: jn.Dataset, folder: Path) -> None:
    pools = pool_forecasts(backtest, data, series=SERIES)
    pools.save(folder)
    pools.plot(horizon=3).savefig(folder / "pool_weights.png")
    rows = pools.backtest.subset(start=START).forecasts
    single, pooled = (*RIVALS, BENCHMARK), (EQUAL, OPTIMAL)
    tables = {
        "Nowcast RMSE (table 1)": comparison(rows, single, NOWCASTS, "rmse", TABLE_1),
        "Forecast RMSE (table 2)": comparison(rows, single, FORECASTS, "rmse", TABLE_2),
        "Forecast CRPS (table 3)": comparison(rows, single, FORECASTS, "crps", TABLE_3),
        "Pools: nowcast RMSE": comparison(rows, pooled, NOWCASTS, "rmse"),
        "Pools: forecast RMSE (table 4)": comparison(rows, pooled, FORECASTS, "rmse", TABLE_4),
        "Pools: forecast CRPS (table 6)": comparison(rows, pooled, FORECASTS, "crps", TABLE_6),
        "Chains": diagnostics(backtest.subset(start=START)),
    }
    for title, table in tables.items():
        print(f"## {title}\n\n{table}")


def priors(data: jn.Dataset, folder: Path) -> None:
    """The benchmark and the full model under both priors, with one month of the quarter known."""
    models = {
        f"{name}, {prior}": f"{name}:prior={prior},{LONG_CHAINS}"
        for name, prior in itertools.product(MODELS[:2], ("minnesota", "paper"))
    }
    backtest = jn.backtest(data, models, START, END, horizons=0, actual="second", out=folder)
    rows = backtest.forecasts
    squares = rows.assign(loss=(rows["mean"] - rows["actual"]) ** 2).pivot_table("loss", "model", "series")
    rmse = squares[list(SERIES)] ** 0.5
    ratios = rmse / rmse.loc[f"{BENCHMARK}, paper"]
    print(markdown(rmse.map("{:.3f}".format) + ratios.map(" ({:.3f})".format)))
    origins = convergence_by_origin({name: backtest.details(name) for name in models})
    print(markdown(convergence_by_model(origins).round(3)))


def main(folder: Path) -> None:
    data = jn.load(data_folder() / "us_var.toml")
    priors(data, folder / "priors")
    models = {name: f"{name}:{CHAINS}" + ",k_slopes=estimated" * name.endswith("tvp-var") for name in MODELS}
    backtest = jn.backtest(
        data, models, RECORD_START, END, horizons=range(-1, 11), actual="second", out=folder
    )
    report(backtest, data, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
