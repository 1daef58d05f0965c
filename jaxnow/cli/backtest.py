"""`jaxnow backtest`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jaxnow.cli import console, options
from jaxnow.errors import ModelError, OptionError
from jaxnow.files import atomic_path

if TYPE_CHECKING:
    from jaxnow.analysis.backtest import Backtest

RelativeTo = Annotated[
    str | None,
    Option(
        "--relative-to", metavar="MODEL", help="The benchmark. Default: mean, ar or bayes-ar, if present."
    ),
]
Outside = Annotated[
    Path | None,
    Option("--outside", metavar="FILE.csv", help="Score these forecasts too: model, origin, period, mean."),
]
Cutoff = Annotated[
    str,
    Option(
        "--cutoff",
        metavar="origin|month-end",
        help="Read outside forecasts on the origin, or at the last month's end.",
    ),
]


def backtest(
    data: options.Data = None,
    *,
    start: Annotated[str, Option(metavar="QUARTER", help="The first quarter to forecast, such as 2007Q1.")],
    end: Annotated[str, Option(metavar="QUARTER", help="The last one. A later run may move it on.")],
    model: Annotated[
        list[str] | None,
        Option("--model", metavar="MODEL", help="A name with options. Repeatable. Default: dma and ar."),
    ] = None,
    days: options.Days = "15",
    horizons: options.Horizons = "2,1,0,-1",
    actual: options.Actual = "first",
    window: Annotated[
        int | None, Option(metavar="MONTHS", help="Estimate on a rolling window. Default: expanding.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Keep the work here. The same command resumes.")],
    pools: Annotated[
        bool, Option("--pools", help="Also score the models' optimal and equal-weight pools.")
    ] = False,
    relative_to: RelativeTo = None,
    outside: Outside = None,
    cutoff: Cutoff = "origin",
    as_json: options.Json = False,
    target: options.Target = None,
    series: options.Series = None,
    as_of: options.AsOf = None,
    seed: options.Seed = None,
    device: options.Device = "auto",
    precision: options.Precision = 64,
    scheduler: options.Scheduler = None,
    no_cache: options.NoCache = False,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Replay history: forecast with the data known at the time, and score the models."""
    from jaxnow.analysis.backtest import BacktestWarning, backtest
    from jaxnow.analysis.backtest.outside import check_cutoff, read_outside
    from jaxnow.analysis.pools import EQUAL, OPTIMAL, pool_forecasts
    from jaxnow.report import write_report

    models = model or ["dma", "ar"]
    if pools and len(models) < 2:
        raise OptionError("--pools needs two models or more. Repeat --model.")
    check_cutoff(cutoff)
    options.check_folder(out)
    with options.running(device, precision, scheduler, no_cache):
        dataset = options.load_data(
            data, target, series, as_of, date_order=date_order, decimal=decimal, encoding=encoding
        )
        # Read before the run, so that a mistake in it shows at once and not hours later.
        others = None if outside is None else read_outside(outside, dataset.target, dataset.calendar)
        outsiders = [] if others is None else list(others["model"].unique())
        _check_benchmark(relative_to, [*models, *outsiders, *[OPTIMAL, EQUAL] * pools])
        with warnings.catch_warnings(action="ignore", category=BacktestWarning):
            finished = backtest(
                dataset,
                models,
                start,
                end,
                days=options.whole_numbers(days, "--days"),
                horizons=options.whole_numbers(horizons, "--horizons"),
                actual=actual,
                window=window,
                seed=seed,
                out=out,
            )
        if finished.forecasts.empty:
            raise ModelError(f"The backtest made no forecast. {' '.join(finished.notes)}")
        if pools:
            pooled = pool_forecasts(finished, dataset)
            pooled.save(out)
            with atomic_path(out / "pool_weights.png") as partial:
                pooled.plot().savefig(partial)
            finished = pooled.backtest
    if others is not None:
        finished = finished.with_outside(others, cutoff)
    finished = finished.against(relative_to)
    present(finished, as_json)
    write_report(finished, out)
    console.note(f"Saved forecasts.csv, scores.csv, report.html and report.xlsx in {out}")


def present(finished: "Backtest", as_json: bool) -> None:
    console.present(finished.summary(), as_json, finished.notes)
    console.warnings(finished.warnings)


def _check_benchmark(name: str | None, models: list[str]) -> None:
    if name is not None and name not in models and name.rpartition("/")[0] not in models:
        raise OptionError(f"--relative-to {name} is not among the models: {', '.join(models)}.")
