"""The sparse factor models in real time, beside table 1 of Hauber (2022).

    python -m benchmarks.studies.sparse FOLDER

A run that is stopped resumes in FOLDER.
"""

import sys
from pathlib import Path

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from jaxnow.mcmc.origins import convergence_by_model, convergence_by_origin

BENCHMARK = "bayes-ar"
SCORES = ["rmse", "log_score", "crps"]
FIRST_QUARTER = {"us_large": "2000Q1", "germany_large": "2006Q1"}

FOUR_CHAINS = "chains=4,draws=500,warmup=600,rewarm=0.1"
TWO_CHAINS = "chains=2,draws=400,warmup=400,rewarm=0.1"
ONE_CHAIN = "chains=1,draws=150,warmup=300,rewarm=0.1"
PAPERS_MODEL = "trend=0,outliers=none"
RUNS = [
    ("us_large", "hs+", "5", FOUR_CHAINS),
    ("us_large", "hs+", "5", f"{TWO_CHAINS},{PAPERS_MODEL}"),
    ("germany_large", "hs+", "5", TWO_CHAINS),
    *(("us_large", prior, "2", TWO_CHAINS) for prior in ("hs", "pmnm", "mg", "nig", "nd")),
    ("us_large", "hs+", "1-10", ONE_CHAIN),
]

# The paper's RMSE, log score and CRPS relative to its B-AR: the full sample, then from 2010.
PAPER = {
    ("us_large", "nd", "2"): (0.90, 0.82, 0.92, 1.10, 0.95, 1.06),
    ("us_large", "nig", "2"): (0.91, 0.84, 0.93, 1.10, 0.93, 1.05),
    ("us_large", "mg", "2"): (0.86, 0.81, 0.89, 1.08, 0.95, 1.04),
    ("us_large", "pmnm", "2"): (0.90, 0.82, 0.92, 1.13, 0.96, 1.07),
    ("us_large", "hs+", "1"): (0.86, 0.82, 0.90, 1.10, 1.02, 1.07),
    ("us_large", "hs+", "2"): (0.85, 0.78, 0.89, 1.11, 0.91, 1.05),
    ("us_large", "hs+", "5"): (0.79, 0.69, 0.83, 1.01, 0.78, 0.97),
    ("us_large", "hs+", "8"): (0.74, 0.60, 0.77, 0.93, 0.67, 0.90),
    ("us_large", "hs+", "1-10"): (0.76, 0.66, 0.79, 0.94, 0.74, 0.92),
    ("germany_large", "hs+", "5"): (0.53, 0.37, 0.61, 0.68, 0.57, 0.70),
}


def study(spec: str, prior: str, factors: str, options: str, folder: Path) -> None:
    """Print the ratios of one model and of a pool's members, and how its chains fared."""
    data, start = jn.load(data_folder() / f"{spec}.toml"), FIRST_QUARTER[spec]
    model = f"sparse:prior={prior},factors={factors},{options}"
    out = folder / f"{spec}-{prior}-{factors}{'-paper' * (PAPERS_MODEL in options)}"
    test = jn.backtest(data, [BENCHMARK, model], start, "2018Q4", horizons=1, out=out)
    spans = {first: test.scores(start=first).droplevel("horizon") for first in (start, "2010Q1")}
    levels = pd.concat({f"from {first}": table[SCORES] for first, table in spans.items()}, axis=1)
    rows = {(BENCHMARK, "level"): list(levels.loc[BENCHMARK])}
    for name, ratios in (levels / levels.loc[BENCHMARK]).drop(BENCHMARK).iterrows():
        count = factors if name == model else name.rpartition("=")[2]
        rows[f"{prior} {count}", "jaxnow"] = list(ratios)
        if (spec, prior, count) in PAPER:
            rows[f"{prior} {count}", "paper"] = list(PAPER[spec, prior, count])
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), levels.columns)
    mixing = convergence_by_model(convergence_by_origin({model: test.details(model)})).iloc[0]
    mixing["coverage_90"], mixing["failed"] = spans[start].loc[model, "coverage_90"], len(test.failures)
    print(
        f"{spec}, {model}",
        table.round(3).to_string(),
        mixing.round(3).to_dict(),
        sep="\n",
        end="\n\n",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for run in RUNS:
        study(*run, Path(sys.argv[1]))
