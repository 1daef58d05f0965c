"""`jaxnow inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich import box
from rich.table import Table
from rich.text import Text
from typer import Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags
from jaxnow.config import settings
from jaxnow.errors import OptionError
from jaxnow.files import write_csv

if TYPE_CHECKING:
    import pandas as pd


def inspect(
    data: options.Data = None,
    as_of: options.AsOf = None,
    export: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the values as series, period, value.")
    ] = None,
    values: Annotated[
        str, Option(metavar="read|aggregated|transformed", help="Which values --export writes.")
    ] = "read",
    as_json: options.Json = False,
    no_cache: options.NoCache = False,
    *,
    reading: DataFlags,
) -> None:
    """Show what was read and how, and warn of what spoils a nowcast."""
    from jaxnow.data import checks, descriptions, inspection
    from jaxnow.data.loading import named_files

    if export is not None and export.exists():
        if export.is_dir():
            raise OptionError(f"--export needs a file name, and {export} is a folder.")
        if any(path.exists() and path.samefile(export) for path in named_files(data or ())):
            raise OptionError(f"--export would overwrite the data in {export}. Give it another name.")
    with settings(cache=not no_cache):
        dataset = reading.load(data, as_of)
    if export is not None:
        write_csv(inspection.long_table(dataset, values), export)
    facts, faults = inspection.overview(dataset), checks.warnings(dataset)
    console.notes([*dataset.reading_notes, *descriptions.notes(dataset.members)])
    if as_json:
        rows = [
            {**row, "warnings": faults.get(row["series"], [])}
            for row in facts.reset_index().to_dict("records")
        ]
        console.show_json({"as_of": f"{dataset.date:%Y-%m-%d}", "label": dataset.label, "series": rows})
    else:
        heading = f"{len(facts)} series as of {dataset.date:%Y-%m-%d}"
        console.show(heading + (f". {dataset.label}" if dataset.label else ""), _table(facts))
        if facts.transform_assumed.any() or (facts.timing == "ragged edge").any():
            console.show("* Assumed. `jaxnow init` writes a spec in which to set it.")
        console.show(*(f"Warning: {name}: {fault}" for name in faults for fault in faults[name]))
    if export is not None:
        console.note(f"Wrote {export}")


def _table(facts: "pd.DataFrame") -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Series", overflow="fold")
    for header in ("Frequency", "From", "To", "Transform"):
        table.add_column(header, no_wrap=True)
    dated = (facts.timing == "vintages").any()
    for header in ("Lag days", "Gaps", *["Vintages"] * int(dated)):
        table.add_column(header, justify="right", no_wrap=True)
    for row in facts.itertuples():
        cells = [
            f"{row.Index} ({row.role})" if row.role else row.Index,
            f"{row.read_as} ({row.aggregation})" if row.read_as else row.frequency,
            row.first or "-",
            row.last or "-",
            (row.transform or "-") + "*" * row.transform_assumed,
            "-" if row.lag_days is None else f"{row.lag_days}{'*' * (row.timing == 'ragged edge')}",
            row.gaps,
            *[row.vintages] * int(dated),
        ]
        table.add_row(*(Text(str(cell)) for cell in cells))
    return table
