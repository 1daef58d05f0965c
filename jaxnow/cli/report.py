"""`jaxnow report`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxnow.cli import console, options
from jaxnow.cli.backtest import present
from jaxnow.cli.groups import DataFlags, FitFlags, ScoringFlags
from jaxnow.config import DEFAULT_MODEL
from jaxnow.errors import OptionError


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
        int | None, Option(help="Nowcast: periods of track record, or 0. Default: 12.")
    ] = None,
    record: Annotated[
        Path | None, Option("--backtest", metavar="DIR", help="Nowcast: take the track record from here.")
    ] = None,
    start: Annotated[str | None, Option(metavar="PERIOD", help="Backtest: score from this period.")] = None,
    end: Annotated[str | None, Option(metavar="PERIOD", help="Backtest: score up to this period.")] = None,
    as_json: options.Json = False,
    as_of: options.AsOf = None,
    *,
    scoring: ScoringFlags,
    reading: DataFlags,
    fitting: FitFlags,
) -> None:
    """Write one HTML page, an Excel workbook and CSV files on a nowcast or a backtest."""
    from jaxnow.analysis.backtest import load_backtest
    from jaxnow.report.briefing import RECORD_QUARTERS, briefing
    from jaxnow.report.saved import is_backtest, is_result, report_on_saved
    from jaxnow.report.writing import write_report
    from jaxnow.results.result import load_result

    data = list(sources or [])
    saved = data.pop(0) if data and (is_backtest(data[0]) or is_result(data[0])) else None
    home = out or saved or Path("report")
    options.check_folder(home)
    of_a_fit = {
        "--from": since,
        "--quarters": quarters,
        "--target": reading.target,
        "--series": reading.series,
        "--seed": fitting.seed,
    }

    def scored(folder: Path, models: list[str] | None) -> Any:
        loaded = load_backtest(folder)
        loaded = loaded if scoring.outside is None else loaded.with_outside(scoring.outside, scoring.cutoff)
        return loaded.against(scoring.relative_to).subset(models=models, start=start, end=end)

    if saved is not None and is_backtest(saved):
        _refuse(
            {**of_a_fit, "--as-of": as_of, "--backtest": record, "DATA": data or None}, "a saved backtest"
        )
        finished = scored(saved, model)
        present(finished, as_json)
        console.note(f"Wrote {write_report(finished, home)}")
        return
    if record is None:
        compared = {"--relative-to": scoring.relative_to, "--outside": scoring.outside}
        _refuse({"--start": start, "--end": end, **compared}, "a nowcast without --backtest")
    track = None if record is None else scored(record, None)
    result = None if saved is None else load_result(saved)
    if saved is not None and result is not None and not data:
        _refuse({**of_a_fit, "--as-of": as_of, "--model": model}, "a saved nowcast without its DATA after it")
        page = report_on_saved(result, saved, home, track)
    else:
        if result is not None:
            _refuse({"--as-of": as_of}, "a saved nowcast, which has its date")
            as_of, model = f"{result.as_of:%Y-%m-%d}", [result.model, *(model or ())]
            reading = dataclasses.replace(reading, target=result.target)
        with fitting.running():
            dataset = reading.load(data, as_of)
            parts = briefing(
                dataset,
                model or [dataset.model or DEFAULT_MODEL],
                since=since,
                quarters=RECORD_QUARTERS if quarters is None else quarters,
                seed=fitting.seed,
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
