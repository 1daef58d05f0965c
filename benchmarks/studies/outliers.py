"""The bands of 2020 and the common surprise in other years: the tables of docs/accuracy/outliers.md."""

import argparse

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from jaxnow.data.outliers import describe
from jaxnow.data.outliers.episodes import find_episodes

LEAGUE = [f"league/{name}" for name in ("australia", "austria", "italy", "netherlands", "spain")]
YEARS = ("2008", "2009"), ("2010", "2019"), ("2020", "2020"), ("2021", "2025")


def surprises(data: jn.Dataset) -> list[str]:
    found, months = find_episodes(data), pd.PeriodIndex(data.frame.index)
    shared = pd.Series(found.surprise.shared, months)
    return [*(f"{shared[first:last].max():.1f}" for first, last in YEARS), describe(months[found.months])]


def forecast(data: jn.Dataset, model: str, date: str, period: str) -> str:
    mean, sd = jn.parse_model(model).fit(data.as_of(date)).forecasts.loc[period, ["mean", "sd"]]
    return f"{mean:.1f} ± {sd:.1f} ({data.outcomes(data.target)[period]:.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="dma:models=64,history=0")
    parser.add_argument("--specs", nargs="+", default=[*LEAGUE, "germany_large", "us_large"])
    origins = ["2020-05-15:2020Q2", "2020-07-15:2020Q2", "2020-10-15:2020Q3", "2021-01-15:2020Q4"]
    parser.add_argument("--origins", nargs="+", default=origins)
    options = parser.parse_args()
    for spec in options.specs:
        data = jn.load(data_folder() / f"{spec}.toml")
        forecasts = [forecast(data, options.model, *origin.split(":")) for origin in options.origins]
        print("|", " | ".join([spec, *surprises(data), *forecasts]), "|", flush=True)


if __name__ == "__main__":
    main()
