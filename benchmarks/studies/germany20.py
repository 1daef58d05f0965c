"""Eraslan and Schröder (2019) on germany20.toml: `python -m benchmarks.studies.germany20 FOLDER [PART ...]`.

The parts are table-3, rivals, factors and tuning; the default is all. A stopped run resumes in FOLDER.
"""

import functools
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown
from jaxnow.analysis.backtest.summary import stars
from jaxnow.files import write_csv

START, END, DAYS, HORIZONS = "2007Q1", "2019Q1", (7, 27), range(7, -3, -1)
BENCHMARK = "mean:outliers=none"
DMA = f"dma:history={START},outliers=none"
SCHEMES = {"mean": "/mean", "median": "/median", "DMS": "/dms", "DMA": "", "BMA": "/bma"}
# The paper's table 2: kappa_m, kappa_q and kappa_c, by the number of factors and the day.
DECAYS = {
    (1, 7): (0.8, 0.6, 0.99),
    (1, 27): (0.6, 0.6, 0.99),
    (2, 7): (0.99, 0.6, 0.96),
    (2, 27): (0.99, 0.6, 0.97),
    (3, 7): (0.85, 0.6, 0.97),
    (3, 27): (0.9, 0.6, 0.97),
}
FACTOR_MIDAS = "midas-pool:estimator=va-dpca+em-pca+kfs-pca,factors=4,weights=mean,history=0,outliers=none"
VAR = "mf-var:chains=1,draws=150,warmup=200,warm_start_warmup=0.025,outliers=none"
# Eleven series, as in Schorfheide and Song (2015): GDP, the core, and one or two of each other group.
VAR_SERIES = [
    *("production", "orders", "production_expectations", "construction", "foreign_turnover"),
    *("retail_sales", "employment", "cpi", "industry_confidence", "yield_10y"),
]
# The paper counts weeks to the quarter's end: 29 is the 27th at horizon 7, and -5 the 7th at horizon -2.
CELLS = [(horizon, day) for horizon in HORIZONS for day in DAYS][1:-1]
WEEKS = pd.Series(range(29, -6, -2), pd.MultiIndex.from_tuples(CELLS))
SPANS = {"nowcasts and backcasts": range(11, -6, -2), "forecasts": range(29, 12, -2)}

Rows = dict[str, list[tuple[jn.Backtest, str]]]
"""For each row of a table, the backtests that fill it and its model's name in each."""


@functools.cache
def germany() -> jn.Dataset:
    return jn.load(data_folder() / "germany20.toml")


def backtest(
    data: jn.Dataset, models: list[str], out: Path, days: Iterable[int] = DAYS, horizons: range = HORIZONS
) -> jn.Backtest:
    data = data.looking_ahead(0)  # the horizons then decide how far a model looks
    run = jn.backtest(data, [*models, BENCHMARK], START, END, days=days, horizons=horizons, out=out)
    print(*run.notes, sep="\n")
    return run


def table_3(folder: Path) -> None:
    """Three factors, with and without time variation, and a report with the paper's four figures."""
    models = {"TVP-MF-DFM": DMA, "MF-DFM": f"{DMA},kappa_m=1,kappa_q=1,kappa_c=1"}
    run = backtest(germany(), list(models.values()), folder)
    show(
        {f"{name} {s}": [(run, model + end)] for name, model in models.items() for s, end in SCHEMES.items()}
    )
    print(run.scores(models=BENCHMARK)[["rmse", "mae"]].round(3))
    print(jn.write_report(run.against(BENCHMARK), folder))


def rivals(folder: Path) -> None:
    midas = backtest(germany(), [FACTOR_MIDAS], folder / "factor-midas", horizons=range(4, -3, -1))
    var = backtest(germany().select(VAR_SERIES), [VAR], folder / "mf-var")
    show({"Factor-MIDAS": [(midas, f"{FACTOR_MIDAS}/factors-mean")], "MF-VAR": [(var, VAR)]})
    print(var.details(VAR)[["mc_error", "convergence.inefficiency"]].describe().round(3))


def factors(folder: Path) -> None:
    """Tables A.8 and A.4: one and two factors, each day at its own decay factors."""
    rows: Rows = {}
    for (count, day), (kappa_m, kappa_q, kappa_c) in DECAYS.items():
        if count < 3:
            model = f"{DMA},models=512,factors={count},{kappa_m=},{kappa_q=},{kappa_c=}"
            run = backtest(germany(), [model], folder / f"{count}-{day}", [day])
            for scheme, end in SCHEMES.items():
                rows.setdefault(f"k = {count}, {scheme}", []).append((run, model + end))
    show(rows)


def tuning(folder: Path, count: int = 3) -> None:
    """Appendix A.2: the grid on the model with all series, by the MAD of nowcasts and backcasts."""
    for day in DAYS:
        path = folder / f"{count}-{day}.csv"
        if not path.exists():
            horizons = [horizon for horizon, own in CELLS if own == day and horizon <= 2]
            model = jn.TVPDFM(factors=count, outliers="none")
            folder.mkdir(parents=True, exist_ok=True)
            write_csv(jn.tune(germany(), model, START, END, days=day, horizons=horizons).table, path)
        table = pd.read_csv(path).rename(index=lambda row: row + 1).rename_axis("rank")
        papers = table[(table.iloc[:, :3] == list(DECAYS[count, day])).all(axis=1)]
        shown = pd.concat([table.head(1), papers, table.iloc[[len(table) // 2, -1]]])
        print(f"{count} factors, day {day}: the best, the paper's, the median and the worst")
        print(markdown(shown.round(3)))


def show(rows: Rows) -> None:
    for score, name in (("rmse", "RMSE"), ("mae", "MAD")):
        found = {row: pd.concat(relative(*part, score) for part in parts) for row, parts in rows.items()}
        for span, weeks in SPANS.items():
            table = pd.DataFrame({row: _cells(scores.reindex(weeks)) for row, scores in found.items()}).T
            print(markdown(table.rename_axis(f"Relative {name} of {span}, weeks")))


def relative(run: jn.Backtest, model: str, score: str) -> pd.DataFrame:
    """Ratios and p-values by weeks. Each model meets the benchmark alone: DMS lacks the first quarters."""
    scores = run.scores(BENCHMARK, models=model).loc[model]
    if len(days := run.settings["days"]) == 1:
        scores.index = pd.MultiIndex.from_product([scores.index, days])
    table = scores[[f"relative_{score}", f"p_{score}"]].set_axis(["ratio", "p"], axis=1)
    return table.assign(weeks=WEEKS.reindex(table.index)).dropna(subset="weeks").set_index("weeks")


def _cells(scores: pd.DataFrame) -> dict[str, str]:
    """Blank where a model has no forecast, and then without an average."""
    cells = {
        f"{weeks:.0f}": "" if pd.isna(ratio) else f"{ratio:.2f}" + stars(p).replace("*", r"\*")
        for weeks, ratio, p in scores.itertuples()
    }
    return cells | {"Average": f"{scores['ratio'].mean():.3f}" if all(cells.values()) else ""}


PARTS = {"table-3": table_3, "rivals": rivals, "factors": factors, "tuning": tuning}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1], part))
