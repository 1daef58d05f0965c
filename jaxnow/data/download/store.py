"""The folder of a source. A file enters it only once it has been read back, and then at one stroke."""

from __future__ import annotations

import csv
import datetime as dt
import glob
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jaxnow.data.download.web import DownloadError, NoSeriesError, ServerError, ServiceError
from jaxnow.data.messages import listing
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers.files import read_file
from jaxnow.data.readers.found import Found
from jaxnow.errors import DataError
from jaxnow.files import atomic_path, digest
from jaxnow.progress import progress

_LONGEST_STEM = 100
_OUTAGES_IN_A_ROW = 3


@dataclass
class Download:
    """What a download wrote, and what it could not fetch.

    Attributes:
        only_new: whether a file is left out that merely repeats the one before it.
        optional: whether a query that has never had data is left out of `failures`.
    """

    folder: Path
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    only_new: bool = False
    optional: bool = False


def today() -> dt.date:
    return dt.date.today()


def each(
    result: Download, names: Sequence[str], fetch: Callable[[str], None], query_of: Callable[[str], str] = str
) -> None:
    """Fetch every name. One that fails does not stop the rest, unless the service itself has failed.

    `query_of` spells a name as its files have it.
    """
    outages = 0
    with progress("Downloading", len(names)) as advance:
        for position, name in enumerate(names):
            try:
                fetch(name)
                outages = 0
            except (DownloadError, DataError) as error:
                # HTTP 500 is about the request. 502 to 504, again and again, are about the service.
                outages = outages + 1 if isinstance(error, ServerError) and error.status != 500 else 0
                if isinstance(error, ServiceError) or outages == _OUTAGES_IN_A_ROW:
                    result.failures.append(f"{listing(names[position:])}: {error}")
                    return
                unpublished = isinstance(error, NoSeriesError) and not _newest(result, _stem(query_of(name)))
                if not (result.optional and unpublished):
                    result.failures.append(f"{name}: {error}")
            advance(1)


def read_back(name: str, content: bytes) -> list[Found]:
    """The series of a downloaded file, or an error if `load` could not use it."""
    readings = read_file("the download", name, content, ReadOptions())
    series = [found for reading in readings for found in reading.series]
    if problem := next((found.problem for found in series if found.problem), None):
        raise DataError(problem)
    return series


def _stem(query: str) -> str:
    stem = re.sub(r"[^\w.+-]", "_", query)
    if stem != query or len(stem) > _LONGEST_STEM:
        return f"{stem[:_LONGEST_STEM]}-{digest(query)[:8]}"
    return stem


def _newest(result: Download, stem: str) -> Path | None:
    """A query's latest file: a dated vintage, or the one that holds them all."""
    dated = result.folder.glob(f"{glob.escape(stem)}_[12][0-9][0-9][0-9]-??-??.csv")
    return max([*dated, *result.folder.glob(f"{glob.escape(stem)}.csv")], default=None)


def _repeats(result: Download, name: str, content: bytes) -> bool:
    """Whether the latest file of the query holds the same, but for the day of its download."""
    stem = name.removesuffix(".csv").removesuffix(f"_{today()}")
    if (held := _newest(result, stem)) is None:
        return False
    if day := held.stem.removeprefix(stem).removeprefix("_"):
        content = content.replace(f",{today()}\n".encode(), f",{day}\n".encode())
    return held.read_bytes() == content


def keep(result: Download, name: str, content: bytes) -> None:
    if result.only_new and _repeats(result, name, content):
        return
    with atomic_path(result.folder / name) as partial:
        partial.write_bytes(content)
    result.files.append(result.folder / name)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()


def keep_todays_vintage(result: Download, query: str, observations: Sequence[tuple[str, str, str]]) -> None:
    """Keep (series, period, value) rows, dated inside the file too so that renaming it does no harm."""
    if not observations:
        raise NoSeriesError("the service has no observations for it.")
    day, stem = today().isoformat(), _stem(query)
    content = table(("series", "period", "value", "release_date"), ((*row, day) for row in observations))
    read_back(f"{stem}_{day}.csv", content)
    keep(result, f"{stem}_{day}.csv", content)
