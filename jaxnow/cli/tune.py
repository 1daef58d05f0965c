"""`jaxnow tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxnow.cli import console, options


def tune(
    data: options.Data = None,
    start: Annotated[str | None, Option(metavar="QUARTER", help="Default: ten years before --end.")] = None,
    end: Annotated[str | None, Option(metavar="QUARTER", help="Default: the last published quarter.")] = None,
    model: options.ModelText = "tvp-dfm",
    days: options.Days = "15",
    horizons: options.Horizons = "2,1,0,-1",
    loss: Annotated[
        str, Option(metavar="mad|rmse", help="What to minimise, averaged over horizons.")
    ] = "mad",
    actual: options.Actual = "first",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the whole grid to tuning.csv here.")
    ] = None,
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
    """Search 810 decay and forgetting factors for tvp-dfm and dma."""
    from jaxnow.analysis.tuning import tune
    from jaxnow.files import write_csv
    from jaxnow.registry import parse_model

    options.check_folder(out)
    with options.running(device, precision, scheduler, no_cache):
        tuning = tune(
            options.load_data(
                data, target, series, as_of, date_order=date_order, decimal=decimal, encoding=encoding
            ),
            parse_model(model, seed),  # type: ignore[arg-type]
            start,
            end,
            days=options.whole_numbers(days, "--days"),
            horizons=options.whole_numbers(horizons, "--horizons"),
            loss=loss.lower(),
            actual=actual,
        )
    console.present(tuning, as_json, tuning.notes)
    if out is not None:
        write_csv(tuning.table, out / "tuning.csv")
        console.note(f"Saved tuning.csv in {out}")
