"""The forecast comparison of Heinrich and Reif in real time: `python -m benchmarks.studies.var FOLDER`.

The run resumes in FOLDER. It prints the tables of docs/accuracy/var.md, and draws its figures there.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.studies import var_figures, var_tables
from benchmarks.studies.development import development_data
from benchmarks.studies.var_paper import AT_I2, BENCHMARK, MODELS, MONTHLY, SERIES
from jaxnow.files import write_text

CHAINS = "chains=2,warmup=500,warm_start_warmup=0.04,thin=1,draws=120"
LONG_CHAINS = "chains=2,warmup=1000,warm_start_warmup=0.06,thin=2,draws=150"
SHORT_CHAINS = "chains=2,warmup=400,warm_start_warmup=0.05,thin=1,draws=60"
RECORD_START, START, END = "2006Q1", "2008Q1", "2017Q4"
EARLIER_YEARS = "1990Q1", "2007Q4"
_I2_HORIZONS = [horizon for (horizon,) in AT_I2.values()]


def _backtest(
    data: jn.Dataset, models: list[str], chains: str, folder: Path, span: tuple[str, str], horizons: list[int]
) -> jn.Backtest:
    texts = {name: f"{name}{',' if ':' in name else ':'}{chains}" for name in models}
    return jn.backtest(data, texts, *span, horizons=horizons, actual="second", out=folder)


def survey() -> pd.DataFrame:
    """The mean forecasts of the Survey of Professional Forecasters, in the units of `us_var.toml`.

    A survey counts as known at the end of its quarter's second month. Its columns 1 to 5 are the quarter
    before, its own, and the three after.
    """
    path = data_folder() / "formats/philadelphia_fed/meanLevel.xlsx"
    sheets = pd.read_excel(path, ["RGDP", "CPI", "UNEMP", "TBILL"], engine="calamine")
    gdp, prices, unemployment, bill_rate = (
        sheet.set_axis(pd.PeriodIndex.from_fields(year=sheet["YEAR"], quarter=sheet["QUARTER"], freq="Q"))
        .loc[RECORD_START:END, [f"{name}{column}" for column in range(1, 6)]]
        .set_axis(range(-1, 4), axis=1)
        for name, sheet in sheets.items()
    )
    forecasts = {
        "gdp": 100 * np.log(gdp).diff(axis=1),
        "inflation": 25 * np.log1p(prices / 100),
        "unemployment": unemployment,
        "bill_rate": bill_rate,
    }
    rows = [
        ("spf", series, (quarter.asfreq("M", "end") - 1).end_time.date(), quarter + ahead, round(mean, 4))
        for series, table in forecasts.items()
        for (quarter, ahead), mean in table.drop(columns=-1).stack().items()
    ]
    return pd.DataFrame(rows, columns=["model", "series", "origin", "period", "mean"])


def with_newer_bill_rate(folder: Path) -> jn.Dataset:
    """The bill rate is never revised, so a late vintage can give it as soon as its month is over."""
    source = data_folder().resolve()
    rates = pd.read_csv(source / "us/fred_md_2021-12.csv", skiprows=[1], index_col=0, parse_dates=True)
    write_text(folder / "bill_rate.csv", rates["TB3MS"].dropna().rename("rate").rename_axis("date").to_csv())
    spec = (source / "us_var.toml").read_text().replace('path = "', f'path = "{source.as_posix()}/')
    spec = spec.replace('from = "TB3MS"', 'from = "rate", lag_days = 1')
    write_text(
        folder / "spec.toml", spec.replace("[series]", '[[source]]\npath = "bill_rate.csv"\n\n[series]')
    )
    return jn.load(folder / "spec.toml")


def all_models(data: jn.Dataset, folder: Path) -> jn.Backtest:
    return _backtest(data, list(MODELS), CHAINS, folder / "main", (RECORD_START, END), list(range(-1, 11)))


def comparison(data: jn.Dataset, folder: Path) -> dict[str, str]:
    """The paper's tables 1 to 4 and 6, and its figures 4, 5, 6 and 9."""
    backtest = all_models(data, folder)
    pools = jn.pool_forecasts(backtest, data, series=SERIES)
    scored = pools.backtest.subset(start=START)
    figures = {
        "figure-4": var_figures.great_recession(backtest, data, "inflation"),
        "figure-5": var_figures.great_recession(backtest, data, "unemployment"),
        "figure-6": pools.plot(horizon=3),
        "figure-9": var_figures.gains(scored.forecasts),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"var-{name}.png")
    return var_tables.of_the_paper(scored.forecasts) | {"Chains": var_tables.diagnostics(scored, MODELS)}


def professionals(data: jn.Dataset, folder: Path) -> dict[str, str]:
    """The paper's figures 3 and 10 as tables: against the survey, and conditioned on its nowcasts."""
    forecasts, file = survey(), folder / "spf_nowcasts.csv"
    current = pd.PeriodIndex(forecasts["origin"], freq="Q") == forecasts["period"]
    write_text(file, forecasts[current].to_csv(index=False))
    quarterly = [name for name in MODELS if name not in MONTHLY]
    models = {f"{name} given spf": f"{name}:nowcasts={file},{CHAINS}" for name in quarterly}
    given = jn.backtest(data, models, START, END, horizons=_I2_HORIZONS, actual="second", out=folder / "spf")
    plain = all_models(data, folder).with_outside(forecasts).subset(start=START).forecasts
    return var_tables.against_the_survey(pd.concat([plain, given.forecasts]), quarterly)


def nowcast_gap(data: jn.Dataset, folder: Path) -> dict[str, str]:
    """What separates our `mf-sv-var` from the paper's, one thing at a time, and the estimated tightness."""
    paper, estimated = "mf-sv-var:prior=paper", "mf-sv-var:tightness=estimated"
    runs = {
        "": _backtest(data, [paper, estimated], LONG_CHAINS, folder / "priors", (START, END), [0]),
        ", newer bill rate": _backtest(
            with_newer_bill_rate(folder), [paper], LONG_CHAINS, folder / "bill_rate", (START, END), [0]
        ),
    }
    default = all_models(data, folder).subset(models=["mf-sv-var", BENCHMARK], start=START).forecasts
    rows = [run.forecasts.assign(model=run.forecasts["model"] + suffix) for suffix, run in runs.items()]
    tightness = runs[""].details(estimated)["tightness"]
    return {
        "The nowcast of GDP at I2": var_tables.by_outcome(pd.concat([default, *rows]), data),
        "Its chains": var_tables.diagnostics(runs[""], (paper, estimated)),
        "Posterior means of the tightness": f"{tightness.min():.2f} to {tightness.max():.2f}\n",
    }


def earlier_years(data: jn.Dataset, folder: Path) -> dict[str, str]:
    """The defaults that depart from the paper, beside their alternatives."""
    models = [
        BENCHMARK,
        *(f"q-tvp-var:k_slopes={value}" for value in (0.01, "estimated")),
        *(f"mf-tvp-var:k_slopes={value}" for value in (0.01, "estimated")),
        *(f"q-var:sum_of_coefficients={value}" for value in (0.1, 0.2)),
        "q-var:prior=paper",
        *(f"mf-var:sum_of_coefficients={value}" for value in (0.03, 0.1, "none")),
    ]
    early = development_data("us_var", EARLIER_YEARS[1])
    backtest = _backtest(early, models, SHORT_CHAINS, folder / "earlier", EARLIER_YEARS, [0, 9])
    columns = {label: AT_I2[label] for label in ("h=1", "h=4")}
    return {
        "RMSE on earlier years": var_tables.relative(backtest.forecasts, [*models[1:], BENCHMARK], columns)
    }


PARTS = {"comparison": comparison, "spf": professionals, "gap": nowcast_gap, "earlier": earlier_years}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    data = jn.load(data_folder() / "us_var.toml")
    for part in asked.only:
        for title, table in PARTS[part](data, asked.folder.resolve()).items():
            print(f"## {title}\n\n{table}")


if __name__ == "__main__":
    main()
