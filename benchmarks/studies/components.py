"""`components` and GDPNow on true weekly vintages: `python -m benchmarks.studies.components STUDY [FOLDER]`.

The studies are the keys of `STUDIES`. The same command resumes in its folder.
"""

import sys
from pathlib import Path

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown

# The latest origins first, so that a study cut short has those.
ORIGINS = {24: (-1,), 15: (1, 0, -1)}
LIGHT_SUITE = jn.Suite(["dma:models=256,history=0", "components:history=0"])
STUDIES = {
    "components": (["components", "ar:lags=1"], "2017Q1", "2019Q4"),
    "suite": (["suite"], "2017Q1", "2019Q4"),
    "light-suite": ({"suite": LIGHT_SUITE}, "2017Q1", "2019Q4"),
    "pandemic": (["components:history=0"], "2020Q1", "2021Q3"),
}


def gdpnow(data: jn.Dataset, origins: pd.Series) -> pd.DataFrame:
    """GDPNow as it stood on the date of the snapshot that each origin uses."""
    records = pd.read_csv(data_folder() / "us" / "track_records.csv", parse_dates=["origin"])
    records = records[records["model"] == "gdpnow"].sort_values("origin")
    snapshots = pd.concat([data.release_dates(name) for name in data.monthly])
    read = [
        records[records["origin"] <= snapshots[snapshots <= origin].max()]
        .drop_duplicates("period", keep="last")
        .assign(origin=origin)
        for origin in origins.unique()
    ]
    return pd.concat(read)


def main(study: str, folder: str | None = None) -> None:
    models, start, end = STUDIES[study]
    data, home = jn.load(data_folder() / "us_components.toml"), Path(folder or f"study-{study}")
    for day, horizons in ORIGINS.items():
        run = jn.backtest(data, models, start, end, days=day, horizons=horizons, out=home / f"day-{day}")
        print(f"On day {day}", *run.notes, sep="\n")
        tables = {}
        for model in run.settings["models"]:
            if "member_weights" in run.table_names(model):
                weights = run.details(model).groupby("horizon")["weights.components"]
                tables["weight of components"] = weights.agg(["mean", "last"]).T
        if parts := {name: run.scores(series=name) for name in run.forecasts["series"].unique()[1:]}:
            tables["RMSE of the parts"] = pd.concat(parts)["rmse"].droplevel("model").unstack(sort=False)
        scores = run.with_outside(gdpnow(data, run.forecasts["origin"])).scores()
        for score in ("n", "rmse", "crps", "coverage_90"):
            tables[score] = scores[score].unstack(sort=False).dropna(how="all")
        for title, table in tables.items():
            print(markdown(table.round(3).rename(columns=str).rename_axis(title)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
