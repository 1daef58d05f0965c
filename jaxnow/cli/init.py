"""`jaxnow init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags
from jaxnow.config import settings
from jaxnow.errors import OptionError
from jaxnow.files import write_text


def init(
    data: Annotated[
        list[Path] | None, Argument(metavar="[DATA]...", help="Data files, folders or archives.")
    ] = None,
    preset: Annotated[
        str | None,
        Option(
            metavar="NAME", help="In place of files: us, germany, euro-area, or an EU country such as FR."
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE.toml", help="Where to write the spec.")] = Path("jaxnow.toml"),
    force: Annotated[bool, Option("--force", help="Replace a spec that is already there.")] = False,
    no_cache: options.NoCache = False,
    *,
    reading: DataFlags,
) -> None:
    """Write a commented spec, ready to edit: for your files, or a preset that downloads a country's data."""
    from jaxnow.data import presets
    from jaxnow.data.template import spec_text

    data = data or []
    if bool(data) == (preset is not None):
        raise OptionError(
            "init takes either data files or a --preset: us, germany, euro-area, or an EU country."
        )
    if preset is not None and reading != DataFlags():
        raise OptionError("A preset takes only --out and --force. Edit its spec afterwards.")
    if any(path.suffix.lower() == ".toml" for path in data):
        raise OptionError("init takes data files and writes their spec. Name the spec with --out.")
    if out.is_dir():
        out /= "jaxnow.toml"
    if out.suffix.lower() != ".toml":
        raise OptionError(f"The name of a spec must end in .toml, and {out} does not.")
    if out.exists() and not force:
        raise OptionError(f"{out} already exists. Name another file with --out, or replace it with --force.")
    if preset is not None:
        chosen = presets.preset(preset)
        write_text(out, chosen.text(f"{out.stem}-data"))
        console.show(f"Wrote {out} for {chosen.place}.", *filter(None, [chosen.advice]))
        console.show(f"Each morning, run: jaxnow update {out} --out {out.with_suffix('')}")
        return
    with settings(cache=not no_cache):
        dataset = reading.load(data)
    write_text(out, spec_text(dataset, data, out.parent, reading.dialect))
    console.show(f"Wrote {out} with {len(dataset.members)} series. Edit it, then run: jaxnow nowcast {out}")
