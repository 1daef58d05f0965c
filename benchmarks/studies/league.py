"""The league: six countries under the same settings, on which the suite's members and rule are chosen.

    python -m benchmarks.studies.league FOLDER [models] [choice] [slow] [pandemic]

Each candidate is backtested once. Any pool of them is then formed as `suite` forms it, from its track record.
"""

import argparse
import functools
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown
from benchmarks.studies.peers import StatsmodelsDFM
from jaxnow.combine import rules
from jaxnow.combine.calibration import calibrated_pool, shrunk_intercepts
from jaxnow.core.calibrated import USUAL_HISTORY
from jaxnow.core.track_record import TrackRecord
from jaxnow.data.panel import build_panel
from jaxnow.ensembles.suite_members import SUITE_MEMBERS
from jaxnow.files import write_text

COUNTRIES = ("australia", "austria", "italy", "netherlands", "spain", "uk")
RECORD_START, START, HORIZONS = "2005Q1", "2010Q1", (1, 0, -1)
CANDIDATES = SUITE_MEMBERS["Q"]
# These take most of the time, so they are tried as additions to the chosen pool: at one horizon, and
# with a track record that begins with the scores.
SLOW = {
    "dma-narrow": "dma:models=256,history=0,preselect=12,preselect_leads=false",
    "sparse": "sparse:draws=125,warmup=250,chains=2",
    "mf-var": "mf-var:preselect=8,draws=100,warmup=100,chains=1",
    "bayes-dfm": "bayes-dfm:chains=1,thin=1,warmup=200,draws=80,restart=36",
}
PANDEMIC = {
    "bayes-dfm": "bayes-dfm:chains=2,thin=1,warmup=300,draws=250",
    "dfm": "dfm:history=0,tolerance=1e-05",
}
RULES = ("mse", "mean")
# A member that takes more than a moment earns its time if it lowers the ratio by this much.
COSTLY, WORTH = ("dma", "dfm"), 0.005


@functools.cache
def country_data(country: str) -> jn.Dataset:
    return jn.load(data_folder() / "league" / f"{country}.toml")


@functools.cache
def forecasts(folder: Path, country: str, label: str) -> pd.DataFrame:
    """One model's backtest, by horizon and quarter."""
    is_peer, slow = label == StatsmodelsDFM.name, label in SLOW
    run = jn.backtest(
        country_data(country),
        {label: StatsmodelsDFM() if is_peer else (CANDIDATES | SLOW)[label]},
        START if is_peer or slow else RECORD_START,
        "2018Q1" if country == "uk" else "2019Q4",
        horizons=(0,) if slow else HORIZONS,
        out=folder / country / label,
    )
    table = run.forecasts.query("model == @label and series == @run.target")
    return table.assign(period=table["period"].astype(str)).set_index(["horizon", "period"]).sort_index()


@functools.cache
def records(folder: Path, country: str) -> dict[str, dict[str, float]]:
    """For each forecast, the earlier quarters that `suite` would count, with their outcomes as known then."""
    path = folder / country / "records.json"
    if not path.exists():
        found = {}
        for (horizon, period), origin in forecasts(folder, country, "ar")["origin"].items():
            if period >= START:
                record = TrackRecord(build_panel(country_data(country).as_of(origin)), USUAL_HISTORY["Q"])
                past = (pd.Period(period) - back for back in record.datasets if record.is_ordinary(back))
                known = record.outcomes("first")
                found[f"{horizon} {period}"] = {str(then): known[then] for then in past if then in known}
        write_text(path, json.dumps(found))
    return json.loads(path.read_text())


def pooled(
    folder: Path,
    country: str,
    members: Iterable[str],
    rule: str,
    bands: bool = False,
    since: str = RECORD_START,
) -> pd.DataFrame:
    """The pool's errors and, with `bands`, its CRPS and whether its 90% band held."""
    tables = [forecasts(folder, country, label) for label in members]
    tables = [table[table.index.get_level_values("period") >= since] for table in tables]
    means, sds = (pd.concat([table[name] for table in tables], axis=1).dropna() for name in ("mean", "sd"))
    place, actual = {key: row for row, key in enumerate(means.index)}, tables[0]["actual"].to_dict()
    means, sds, rows = means.to_numpy(), sds.to_numpy(), {}
    for (horizon, period), today in place.items():
        if period < START:
            continue
        known = {
            q: y for q, y in records(folder, country)[f"{horizon} {period}"].items() if (horizon, q) in place
        }
        past, outcome = [place[horizon, then] for then in known], actual[horizon, period]
        errors = np.array(list(known.values()))[:, None] - means[past]
        weights = rules.shrunk_weights(errors if rule == "mse" else errors[:0])
        row: dict[str, Any] = {"error": outcome - weights @ (means[today] + shrunk_intercepts(errors))}
        if bands:
            density = calibrated_pool(means[today], sds[today], weights, errors, sds[past])
            row |= {"crps": density.crps(outcome), "covered": 0.05 <= density.cdf(outcome) <= 0.95}
        rows[horizon, period] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def own_errors(folder: Path, country: str, label: str) -> pd.Series:
    table = forecasts(folder, country, label).query("period >= @START")
    return table["actual"] - table["mean"]


def rmse(errors: pd.Series) -> pd.Series:
    return (errors**2).groupby(level=0).mean() ** 0.5


def geometric_mean(values: Any) -> Any:
    return np.exp(np.log(values).mean())


def ratio(folder: Path, country: str, errors: pd.Series) -> float:
    """To statsmodels' RMSE: the geometric mean over the horizons that `errors` has."""
    return geometric_mean((rmse(errors) / rmse(own_errors(folder, country, StatsmodelsDFM.name))).dropna())


def show(table: pd.DataFrame, name: str) -> None:
    print(markdown(table.assign(All=geometric_mean(table.T)).map("{:.3f}".format).rename_axis(name)))


def models(folder: Path) -> None:
    peer = {country: rmse(own_errors(folder, country, StatsmodelsDFM.name)) for country in COUNTRIES}
    show(pd.DataFrame(peer)[::-1], "statsmodels' RMSE at horizon")
    ratios = {c: {m: ratio(folder, c, own_errors(folder, c, m)) for m in CANDIDATES} for c in COUNTRIES}
    show(pd.DataFrame(ratios), "Over statsmodels")


def choice(folder: Path) -> None:
    """Each country gets the pool that is best on the other five, with a charge for each costly member."""
    subsets = [s for size in range(len(CANDIDATES)) for s in itertools.combinations(CANDIDATES, size + 1)]
    pools = list(itertools.product(subsets[::-1], RULES))
    ratios = pd.DataFrame(
        {c: [ratio(folder, c, pooled(folder, c, *pool)["error"]) for pool in pools] for c in COUNTRIES}
    )

    def chosen(countries: pd.DataFrame) -> int:
        scores = geometric_mean(countries.T)
        return (scores + [WORTH * sum(m in COSTLY for m in members) for members, _ in pools]).idxmin()

    rows, covered = {}, []
    for country in COUNTRIES:
        row = chosen(ratios.drop(columns=country))
        covered.append(pooled(folder, country, *pools[row], bands=True)["covered"])
        members, rule = pools[row]
        rows[country] = ", ".join(members), rule, ratios.at[row, country], covered[-1].mean()
    table = pd.DataFrame(rows, ["Members", "Weights", "Ratio", "Coverage"]).T
    table.loc["All"] = "", "", geometric_mean(table["Ratio"].astype(float)), pd.concat(covered).mean()
    print(markdown(table.astype({"Ratio": float, "Coverage": float}).round(3).rename_axis("Left out")))
    whole = {country: pooled(folder, country, CANDIDATES, "mse", bands=True) for country in COUNTRIES}
    show(
        pd.DataFrame({c: rmse(found["error"])[::-1] for c, found in whole.items()}),
        "The suite's RMSE at horizon",
    )
    show(ratios.iloc[:1], "The suite over statsmodels")
    coverage = {country: round(float(found["covered"].mean()), 3) for country, found in whole.items()}
    print(f"Its coverage: {coverage}, in all {pd.concat(whole.values())['covered'].mean():.3f}\n")
    best = geometric_mean(ratios.T).nsmallest(8).index
    show(
        ratios.loc[best].rename(lambda row: f"{'+'.join(pools[row][0])}, {pools[row][1]}"), "Best on all six"
    )


def slow(folder: Path) -> None:
    members, alone, added = list(CANDIDATES), {}, {}
    for country in COUNTRIES:
        base = rmse(pooled(folder, country, members, "mse", since=START)["error"])[0]
        alone[country] = {label: ratio(folder, country, own_errors(folder, country, label)) for label in SLOW}
        added[country] = {
            label: rmse(pooled(folder, country, [*members, label], "mse", since=START)["error"])[0] / base
            for label in SLOW
        }
    show(pd.DataFrame(alone), "Over statsmodels, horizon 0")
    show(pd.DataFrame(added), "The suite with it over the suite, horizon 0")


def pandemic(folder: Path) -> None:
    """The United Kingdom's data end before it."""
    rows = {}
    for country in COUNTRIES[:-1]:
        out = folder / country / "pandemic"
        run = jn.backtest(country_data(country), PANDEMIC, "2020Q2", "2021Q2", horizons=HORIZONS, out=out)
        scores = run.scores()[["crps", "coverage_90"]].groupby(level=0).mean()
        rows[country] = {f"{label}, {name}": scores.at[label, name] for name in scores for label in PANDEMIC}
    table = pd.DataFrame(rows)
    print(markdown(table.assign(All=table.mean(axis=1)).round(2).rename_axis("2020Q2 to 2021Q2")))


def main() -> None:
    parts = {part.__name__: part for part in (models, choice, slow, pandemic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {', '.join(parts)}")
    asked = parser.parse_args()
    for name in asked.parts or parts:
        parts[name](asked.folder)


if __name__ == "__main__":
    main()
