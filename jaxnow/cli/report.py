"""`jaxnow report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxnow.cli import console, options
from jaxnow.cli.backtest import Cutoff, Outside, RelativeTo, present
from jaxnow.errors import OptionError

_RECORD_QUARTERS = 12


def report(
    sources: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FOLDER] [DATA]...",
            help="The --out folder of a backtest or nowcast, or data to nowcast now. Default: the US sample.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: FOLDER, or else ./report.")
    ] = None,
    model: Annotated[
        list[str] | None,
        Option("--model", metavar="MODEL", help="Repeatable: the first leads, the others are compared."),
    ] = None,
    since: Annotated[
        str | None, Option("--from", metavar="DATE", help="Nowcast: the news since. Default: a month ago.")
    ] = None,
    quarters: Annotated[
        int | None, Option(help=f"Nowcast: quarters of track record, or 0. Default: {_RECORD_QUARTERS}.")
    ] = None,
    record: Annotated[
        Path | None, Option("--backtest", metavar="DIR", help="Nowcast: take the track record from here.")
    ] = None,
    start: Annotated[str | None, Option(metavar="QUARTER", help="Backtest: score from this quarter.")] = None,
    end: Annotated[str | None, Option(metavar="QUARTER", help="Backtest: score up to this quarter.")] = None,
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
    """Write one HTML page, an Excel workbook and CSV files on a nowcast or a backtest."""
    from jaxnow.analysis.backtest import load_backtest
    from jaxnow.report.briefing import briefing
    from jaxnow.report.saved import is_backtest, is_result, report_on_saved
    from jaxnow.report.writing import write_report
    from jaxnow.results.result import load_result

    data = list(sources or [])
    saved = data.pop(0) if data and (is_backtest(data[0]) or is_result(data[0])) else None
    home = out or saved or Path("report")
    options.check_folder(home)
    fitting = {
        "--from": since,
        "--quarters": quarters,
        "--target": target,
        "--series": series,
        "--seed": seed,
    }

    def scored(folder: Path, models: list[str] | None) -> Any:
        loaded = load_backtest(folder)
        loaded = loaded if outside is None else loaded.with_outside(outside, cutoff)
        return loaded.against(relative_to).subset(models=models, start=start, end=end)

    if saved is not None and is_backtest(saved):
        _refuse({**fitting, "--as-of": as_of, "--backtest": record, "DATA": data or None}, "a saved backtest")
        finished = scored(saved, model)
        present(finished, as_json)
        console.note(f"Wrote {write_report(finished, home)}")
        return
    if record is None:
        scoring = {"--start": start, "--end": end, "--relative-to": relative_to, "--outside": outside}
        _refuse(scoring, "a nowcast without --backtest")
    track = None if record is None else scored(record, None)
    result = None if saved is None else load_result(saved)
    if saved is not None and result is not None and not data:
        _refuse({**fitting, "--as-of": as_of, "--model": model}, "a saved nowcast without its DATA after it")
        page = report_on_saved(result, saved, home, track)
    else:
        if result is not None:
            _refuse({"--as-of": as_of}, "a saved nowcast, which has its date")
            as_of, target, model = f"{result.as_of:%Y-%m-%d}", result.target, [result.model, *(model or ())]
        with options.running(device, precision, scheduler, no_cache):
            dataset = options.load_data(
                data, target, series, as_of, date_order=date_order, decimal=decimal, encoding=encoding
            )
            parts = briefing(
                dataset,
                model or ["dma"],
                since=since,
                quarters=_RECORD_QUARTERS if quarters is None else quarters,
                seed=seed,
                result=result,
                record=track,
            )
            if result is None:
                parts.subject.save(home)
            page = write_report(folder=home, **parts._asdict())
        result = parts.subject
    console.notes(result.notes)
    if as_json:
        console.show_json(result.to_dict())
    else:
        console.show(result.summary())
    console.warnings(result.warnings)
    console.note(f"Wrote {page}")


def _refuse(given: dict[str, Any], subject: str) -> None:
    for flag, value in given.items():
        if value is not None:
            raise OptionError(f"{flag} does not apply to {subject}. Leave it out.")
