"""Kuzin, Marcellino and Schumacher's (2009) pools, on their years and in real time afterwards.

    python -m benchmarks.studies.germany_large_pooling OUT

prints the tables of docs/accuracy/pooling.md. The same command resumes in OUT.
"""

import sys
from pathlib import Path

import pandas as pd

import jaxnow as jn
from benchmarks.studies import germany_large as study

HORIZONS = range(6)
SELECTIONS = [f"pool/{kind}-{rule}" for kind in ("indicators", "factors") for rule in ("bic", "best")]


def backtests(out: Path) -> tuple[jn.Backtest, jn.Backtest]:
    data = study.real_time_data()
    # Twelve quarters hold every error behind the weights of both steps.
    as_published = jn.MIDASPool(pairs="production", history=12, outliers="none", clip=True)
    replayed = jn.backtest(
        study.replayed_vintage(data, "2008-03-07"),
        {"mean": jn.Mean(outliers="none"), "pool": as_published},
        "2000Q1",
        "2007Q4",
        horizons=HORIZONS,
        out=out / "replayed",
    )
    models = {"mean": "mean", "pool": "midas-pool"}
    return replayed, jn.backtest(data, models, "2007Q1", "2019Q4", horizons=HORIZONS, out=out / "real-time")


def percentiles(run: jn.Backtest, losses: pd.DataFrame, pool: str) -> pd.DataFrame:
    """Table 4: the share of a class's members, among those always present, with a lower MSE than a pool."""
    actual, members = study.outcomes(run), {}
    for origin, table in run.tables("pool", "member_forecasts").items():
        for period in table.columns.intersection(actual.index):
            horizon = (pd.Period(period).asfreq("M", "end") - origin.to_period("M")).n
            members[horizon, period] = (table[period] - actual[period]) ** 2
    mse = pd.DataFrame(members).T.reindex(losses.index).groupby("horizon").mean(skipna=False).dropna(axis=1)
    pools = losses.groupby("horizon").mean()
    shares = {
        f"{name} among {mse[kind].shape[1]} {kind}": mse[kind].lt(pools[name], axis=0).mean(axis=1)
        for kind in ("indicators", "factors")
        for name in (f"pool/{kind}-mse", pool)
    }
    return study.with_spans(pd.DataFrame(shares).T)


def report(title: str, run: jn.Backtest, pool: str) -> pd.DataFrame:
    """`pool` is the variant that holds the single indicators and the factor models."""
    losses = study.squared_errors(run)
    study.describe(title, run, losses)
    study.show("MSE relative to the sample mean's", study.relative_mse(losses))
    study.show("Percentiles", percentiles(run, losses, pool))
    print(study.significance(losses, [(pool, "mean"), *((pool, rival) for rival in SELECTIONS)]))
    return losses


def main(out: Path) -> None:
    replayed, real_time = backtests(out)
    report("The paper's years", replayed, "pool/without-pairs-mse")
    losses = report("Real time", real_time, "pool")
    calmer = losses[~losses.index.get_level_values("period").str.startswith(("2008", "2009"))]
    study.show("The same without 2008 and 2009", study.relative_mse(calmer))
    print(study.significance(calmer, [("pool", rival) for rival in ("mean", *SELECTIONS)]))
    scores = real_time.scores(models=["pool", "mean"])
    for score in ("coverage_68", "coverage_90", "crps"):
        study.show(score, scores[score].unstack("horizon"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
