"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxnow.errors import OptionError

Data = Annotated[
    list[Path] | None,
    Argument(metavar="[DATA]...", help="A spec, or data files, folders or archives. Default: the US sample."),
]
AsOf = Annotated[str | None, Option("--as-of", metavar="DATE", help="Use only what was known on this day.")]
ModelText = Annotated[
    str | None,
    Option(
        "--model",
        metavar="MODEL",
        help="A name with options: tvp-dfm:factors=2. Default: the spec's, or dma.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor write the cache on disk.")]


def split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def whole_numbers(text: str, flag: str) -> list[int]:
    try:
        return [int(item.replace("−", "-")) for item in split(text)]
    except ValueError:
        raise OptionError(f"{flag} takes whole numbers with commas between them, not {text!r}.") from None


def check_folder(out: Path | None) -> None:
    """Refuse a bad `--out` before the work, not after it."""
    for place in () if out is None else (out, *out.parents):
        if place.exists() and not place.is_dir():
            raise OptionError(f"--out needs a folder, and {place} is a file.")
