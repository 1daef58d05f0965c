"""What the studies of Factor-MIDAS and of pooling share: their German data and their scores.

Horizons are jaxnow's, from the origin's month to the quarter's last. The papers' are one higher.
"""

from collections.abc import Sequence

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown
from jaxnow.scoring.significance import diebold_mariano

SPANS = {"nowcast": [0, 1, 2], "next quarter": [3, 4, 5], "two ahead": [6, 7, 8]}

_LATEST_START = pd.Period("1995-12")
_GDP_LAG_DAYS = 60  # the papers know a quarter from the third month of the next


def real_time_data() -> jn.Dataset:
    return jn.load(data_folder() / "germany_large.toml").looking_ahead(1)


def replayed_vintage(data: jn.Dataset, date: str) -> jn.Dataset:
    """The papers' design: the vintage of their download date, with its ragged edge on every earlier date.

    Their series all start in 1992, so those that start much later are left out.
    """
    vintage, newest = data.as_of(date), pd.Period(date, "M") - 1
    levels, settings = {}, {}
    for name, info in vintage.info.items():
        values = vintage.levels(name)
        if name == data.target:
            lag_days = _GDP_LAG_DAYS
        elif len(values) and values.index[0] <= _LATEST_START:
            lag_days = 5 + 30 * (newest - values.index[-1]).n
        else:
            continue
        levels[name] = values
        settings[name] = {"transform": info.transform, "lag_days": lag_days, "group": info.group or "hard"}
    return jn.load(levels, target=data.target, series=settings, start="1992-01").looking_ahead(1)


def squared_errors(run: jn.Backtest) -> pd.DataFrame:
    """Indexed by horizon and quarter, with a column for each model."""
    rows = run.forecasts.query("series == @run.target")
    rows = rows.assign(loss=(rows["mean"] - rows.actual) ** 2, period=rows.period.astype(str))
    return rows.pivot_table("loss", ["horizon", "period"], "model", sort=False).sort_index()


def relative_mse(losses: pd.DataFrame, benchmark: float | None = None) -> pd.DataFrame:
    """MSEs by model and horizon over `benchmark`, or else the sample mean's, and their averages by span."""
    mse = losses.dropna().groupby("horizon").mean()
    return with_spans((mse.div(mse["mean"], axis=0) if benchmark is None else mse / benchmark).T)


def with_spans(table: pd.DataFrame) -> pd.DataFrame:
    spans = {name: table[span].mean(axis=1) for name, span in SPANS.items() if set(span) <= set(table)}
    return table.assign(**spans)


def significance(losses: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> str:
    """Diebold-Mariano p-values for pairs of models, on each quarter's loss averaged over a span."""
    table = {}
    for name, span in list(SPANS.items())[:2]:
        mean = losses.dropna().loc[span].groupby("period").mean()
        tests = {
            f"{a} against {b}": diebold_mariano(mean[a], mean[b], steps=2 + span[0] // 3) for a, b in pairs
        }
        table[name] = {pair: test.p_value for pair, test in tests.items()}
    return markdown(pd.DataFrame(table).map("{:.3f}".format).rename_axis("p-value"))


def outcomes(run: jn.Backtest) -> pd.Series:
    return run.forecasts.dropna(subset="actual").groupby("period").actual.first().rename(str)


def describe(title: str, run: jn.Backtest, losses: pd.DataFrame) -> None:
    print(f"\n## {title}\n\n{len(run.failures)} failed fits.")
    print("Quarters by horizon:", losses.dropna().groupby("horizon").size().to_dict())
    print(
        f"Variance of GDP {outcomes(run).var(ddof=0):.3f}; MSE of the sample mean {losses['mean'].mean():.3f}"
    )


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n{markdown(table.map('{:.2f}'.format))}")
