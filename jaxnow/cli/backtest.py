"""`jaxnow backtest`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags, FitFlags, OriginFlags, ScoringFlags
from jaxnow.config import DEFAULT_MODEL
from jaxnow.errors import ModelError, OptionError
from jaxnow.files import atomic_path

if TYPE_CHECKING:
    from jaxnow.analysis.backtest import Backtest


def backtest(
    data: options.Data = None,
    *,
    start: Annotated[str, Option(metavar="PERIOD", help="The first period to forecast, such as 2007Q1.")],
    end: Annotated[str, Option(metavar="PERIOD", help="The last one. A later run may move it on.")],
    model: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="MODEL",
            help="A name with options. Repeatable. Default: the spec's, or dma, and ar.",
        ),
    ] = None,
    window: Annotated[
        int | None, Option(metavar="MONTHS", help="Estimate on a rolling window. Default: expanding.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Keep the work here. The same command resumes.")],
    pools: Annotated[
        bool, Option("--pools", help="Also score the models' optimal and equal-weight pools.")
    ] = False,
    as_json: options.Json = False,
    as_of: options.AsOf = None,
    origins: OriginFlags,
    scoring: ScoringFlags,
    reading: DataFlags,
    fitting: FitFlags,
) -> None:
    """Replay history: forecast with the data known at the time, and score the models."""
    from jaxnow.analysis.backtest import BacktestWarning, backtest
    from jaxnow.analysis.backtest.outside import check_cutoff
    from jaxnow.analysis.pools import EQUAL, OPTIMAL, pool_forecasts
    from jaxnow.data.outside import read_outside
    from jaxnow.report import write_report

    if pools and model and len(model) < 2:
        raise OptionError("--pools needs two models or more. Repeat --model.")
    check_cutoff(scoring.cutoff)
    options.check_folder(out)
    with fitting.running():
        dataset = reading.load(data, as_of)
        models = model or list(dict.fromkeys([dataset.model or DEFAULT_MODEL, "ar"]))
        # Read before the run, so that a mistake in it shows at once and not hours later.
        others = (
            None
            if (file := scoring.outside) is None
            else read_outside(file, dataset.target, dataset.calendar)
        )
        outsiders = [] if others is None else list(others["model"].unique())
        _check_benchmark(scoring.relative_to, [*models, *outsiders, *[OPTIMAL, EQUAL] * pools])
        with warnings.catch_warnings(action="ignore", category=BacktestWarning):
            finished = backtest(
                dataset,
                models,
                start,
                end,
                **origins.arguments,
                window=window,
                seed=fitting.seed,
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
        finished = finished.with_outside(others, scoring.cutoff)
    finished = finished.against(scoring.relative_to)
    present(finished, as_json)
    write_report(finished, out)
    console.note(f"Saved forecasts.csv, scores.csv, report.html and report.xlsx in {out}")


def present(finished: "Backtest", as_json: bool) -> None:
    console.present(finished.summary(), as_json, finished.notes)
    console.warnings(finished.warnings)


def _check_benchmark(name: str | None, models: list[str]) -> None:
    if name is not None and name not in models and name.rpartition("/")[0] not in models:
        raise OptionError(f"--relative-to {name} is not among the models: {', '.join(models)}.")
