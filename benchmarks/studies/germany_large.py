"""Factor-MIDAS and pooling on about 135 German series in real time, 2007Q1 to 2019Q4.

    python -m benchmarks.studies.germany_large OUT

prints the tables of docs/accuracy/midas.md. The same command resumes in OUT.
"""

import itertools
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown
from jaxnow.core.calibrated import month_grid
from jaxnow.data.panel import Panel
from jaxnow.models.midas.factor_panel import ESTIMATORS
from jaxnow.models.midas.regressions import PROJECTIONS

HORIZONS = [-1, 0, 1, 2, 3, 4, 5]
NOWCASTS = [0, 1, 2]
OTHERS = ["two-step-dfm"]


@dataclass(frozen=True, kw_only=True)
class Grid(jn.Model):
    """Every estimator with every projection at r = 1, as variants that share one panel."""

    name: ClassVar[str] = "grid"

    def estimate(self, panel: Panel, previous: jn.Result | None) -> jn.Estimate:
        forms = {name: {"projection": name} for name in PROJECTIONS} | {"almon-ar": {"ar": True}}
        variants = {
            f"{form} {estimator}": jn.FactorMIDAS(estimator=estimator, **forms[form])
            .in_sample(panel, month_grid(panel))
            .predictive
            for form, estimator in itertools.product(forms, ESTIMATORS)
        }
        return jn.Estimate(variants["almon kfs-pca"], variants=variants)


def squared_errors(run: jn.Backtest) -> pd.DataFrame:
    """Indexed by horizon and quarter, with a column for each model."""
    rows = run.forecasts.query("series == @run.target")
    rows = rows.assign(loss=(rows["mean"] - rows.actual) ** 2, period=rows.period.astype(str))
    return rows.pivot_table("loss", ["horizon", "period"], "model", sort=False)


def relative_mse(losses: pd.DataFrame) -> pd.DataFrame:
    mse = losses.dropna().groupby("horizon").mean()
    table = mse.div(mse["mean"], axis=0).T
    return table.assign(nowcasts=table[NOWCASTS].mean(axis=1))


def percentiles(run: jn.Backtest, losses: pd.DataFrame) -> pd.DataFrame:
    """The share of each class's members, among those always present, that beat a pool."""
    actual = run.forecasts.dropna(subset="actual").groupby("period").actual.first().rename(str)
    members = {}
    for origin, table in run.tables("midas-pool", "member_forecasts").items():
        for period in table.columns.intersection(actual.index):
            horizon = (pd.Period(period).asfreq("M", "end") - origin.to_period("M")).n
            members[horizon, period] = (table[period] - actual[period]) ** 2
    mse = pd.DataFrame(members).T.reindex(losses.index).groupby("horizon").mean(skipna=False).dropna(axis=1)
    pools = losses.groupby("horizon").mean()
    return pd.DataFrame(
        {
            f"{pool} among {kind}": mse[kind].lt(pools[f"midas-pool/{pool}"], axis=0).mean(axis=1)
            for kind in ("indicators", "factors")
            for pool in (f"{kind}-mse", "mean", "mse")
        }
    ).T


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n{markdown(table.map('{:.2f}'.format))}")


def main(out: Path) -> None:
    data = jn.load(data_folder() / "germany_large.toml")
    models = ["mean", "midas-pool", Grid(), *OTHERS]
    report(jn.backtest(data, models, "2007Q1", "2019Q4", horizons=HORIZONS, out=out))


def report(run: jn.Backtest) -> None:
    losses = squared_errors(run)
    print(f"{len(run.failures)} failed fits. The mean's RMSE: {losses['mean'].mean() ** 0.5:.3f}")
    print("Quarters by horizon:", losses.dropna().groupby("horizon").size().to_dict())
    show("MSE relative to the sample mean", relative_mse(losses))
    show("The same from 2010Q1", relative_mse(losses.query("period >= '2010Q1'")))
    show("Percentiles", percentiles(run, losses))
    scores = run.scores(models=["midas-pool", *OTHERS, "mean"])
    for score in ("coverage_68", "coverage_90", "crps"):
        show(score, scores[score].unstack("horizon"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
