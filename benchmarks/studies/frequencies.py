"""A monthly target, and weekly data: `python -m benchmarks.studies.frequencies STUDY [FOLDER]`.

The studies are `inflation`, `inflation-development` (the years on which the suite's members were chosen) and
`claims`. The same command resumes in its folder.
"""

import sys
import tempfile
from pathlib import Path

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies.markdown import markdown

INFLATION = {"inflation": ("2017-01", "2021-11"), "inflation-development": ("2010-01", "2016-12")}
BENCHMARK = "ar:lags=1"
CLAIMS_MODEL = "dfm:factors=1,history=0"


def with_claims(**options: bool) -> jn.Dataset:
    """`us_weekly.toml` and initial claims, which come out on the Thursday after their week."""
    folder = data_folder().resolve().as_posix()
    spec = (data_folder() / "us_weekly.toml").read_text().replace('"us/', f'"{folder}/us/')
    spec += 'claims = { from = "ICSA", transform = "dlog", lag_days = 5, group = "labour" }\n'
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "claims.toml"
        path.write_text(f'{spec}[[source]]\npath = "{folder}/us/high_frequency/ICSA.csv"\n')
        return jn.load(path, **options)


def inflation(start: str, end: str, folder: Path) -> None:
    data = jn.load(data_folder() / "us_inflation.toml").looking_ahead(0)
    run = jn.backtest(data, ["suite", BENCHMARK], start, end, days=5, horizons=(-1,), out=folder)
    print(*run.notes, sep="\n")
    scores = run.scores(BENCHMARK).droplevel("horizon")
    print(markdown(scores[["n", "rmse", "relative_rmse", "coverage_90"]].round(3)))


def claims(folder: Path) -> None:
    """GDP from payrolls, production and retail sales, with and without claims."""
    weekly = with_claims().looking_ahead(0)
    weekly = weekly.select([*weekly.core, "claims"])
    readings = {
        "no claims": weekly.select(name for name in weekly.names if name != "claims"),
        "complete months": weekly.without_unfinished_months(),
        "each week": weekly,
    }
    for name, data in readings.items():
        home = folder / name.replace(" ", "-")
        run = jn.backtest(data, CLAIMS_MODEL, "2010Q1", "2019Q4", days=24, horizons=(2, 1, 0), out=home)
        table = run.scores()["rmse"].unstack(sort=False).round(4).rename(columns=str)
        print(markdown(table.rename_axis(f"RMSE with {name}")), flush=True)


def main(study: str, folder: str | None = None) -> None:
    home = Path(folder or f"study-{study}")
    if study == "claims":
        claims(home)
    else:
        inflation(*INFLATION[study], home)


if __name__ == "__main__":
    main(*sys.argv[1:])
