"""`jaxnow tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags, FitFlags, OriginFlags


def tune(
    data: options.Data = None,
    start: Annotated[str | None, Option(metavar="PERIOD", help="Default: ten years before --end.")] = None,
    end: Annotated[str | None, Option(metavar="PERIOD", help="Default: the last published period.")] = None,
    model: Annotated[
        str, Option("--model", metavar="MODEL", help="tvp-dfm or dma, with options.")
    ] = "tvp-dfm",
    loss: Annotated[
        str, Option(metavar="mad|rmse", help="What to minimise, averaged over horizons.")
    ] = "mad",
    refine: Annotated[
        int, Option(metavar="STEPS", help="Gradient steps from the grid's best point, such as 20.")
    ] = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the whole grid to tuning.csv here.")
    ] = None,
    as_json: options.Json = False,
    as_of: options.AsOf = None,
    *,
    origins: OriginFlags,
    reading: DataFlags,
    fitting: FitFlags,
) -> None:
    """Search 810 decay and forgetting factors for tvp-dfm and dma."""
    from jaxnow.analysis.tuning import tune
    from jaxnow.files import write_csv
    from jaxnow.registry import parse_model

    options.check_folder(out)
    with fitting.running():
        tuning = tune(
            reading.load(data, as_of),
            parse_model(model, fitting.seed),
            start,
            end,
            **origins.arguments,
            loss=loss.lower(),
            refine=refine,
        )
    console.present(tuning, as_json, tuning.notes)
    if out is not None:
        write_csv(tuning.table, out / "tuning.csv")
        console.note(f"Saved tuning.csv in {out}")
