"""`jaxnow update`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import FitFlags

PARTLY_FAILED = 3


def update(
    spec: Annotated[Path | None, Argument(metavar="[SPEC]", help="A spec. Default: the US sample.")] = None,
    *,
    out: Annotated[Path, Option(metavar="DIR", help="The folder of the record and the report.")],
    model: Annotated[
        list[str] | None,
        Option("--model", metavar="MODEL", help="Repeatable: the first leads. Default: the spec's."),
    ] = None,
    as_of: Annotated[
        str | None, Option("--as-of", metavar="DATE", help="Nowcast this day, without a download.")
    ] = None,
    quarters: Annotated[
        int | None, Option(help="Periods of track record in the report, or 0. Default: 12.")
    ] = None,
    as_json: options.Json = False,
    fitting: FitFlags,
) -> None:
    """Download what is new, nowcast, add to the record and write the report. Made for cron.

    Exits with 3 if a source or a further model failed, after a nowcast on the data at hand.
    """
    from jaxnow import desk
    from jaxnow.report.briefing import RECORD_QUARTERS

    options.check_folder(out)
    quarters = RECORD_QUARTERS if quarters is None else quarters
    with fitting.running():
        done = desk.update(spec, out, model=model, as_of=as_of, quarters=quarters, seed=fitting.seed)
    console.notes(done.result.notes)
    if as_json:
        console.show_json(done.to_dict())
    else:
        console.show(done.result.summary(), done.summary)
    console.warnings(done.result.warnings)
    fetched = f"Downloads with new figures: {len(done.downloads)}. " * bool(done.downloads)
    recorded = "Recorded" if done.recorded else "The record already has"
    console.note(f"{fetched}{recorded} {done.result.as_of:%Y-%m-%d}. The report is {done.report}")
    if done.failures:
        raise Exit(PARTLY_FAILED)
