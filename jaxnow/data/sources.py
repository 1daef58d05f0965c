"""Reading the sources of a spec, through the cache."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.data.history import NOTHING, History
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import containers, limits
from jaxnow.data.readers.files import read_file, read_frame
from jaxnow.data.readers.found import Legend, Reading
from jaxnow.data.readers.grid import NoTableError
from jaxnow.data.readers.merge import merge
from jaxnow.data.readers.publishers import split_date
from jaxnow.data.series import Catalog, RawSeries
from jaxnow.data.spec import Source
from jaxnow.errors import DataError
from jaxnow.progress import progress

# Smaller files are read about as fast as their cache entry would be.
_BYTES_WORTH_CACHING = 250_000
_READING_CODE = tuple(f"jaxnow.data.{name}" for name in ("readers", "sources", "history", "calendar"))


class Contents(NamedTuple):
    catalog: Catalog
    legend: dict[str, Legend]
    notes: list[str]


def read_sources(sources: Sequence[Source]) -> tuple[list[Catalog], list[str]]:
    """The series of each source, and notes on how they were read."""
    contents = [_downloads(source) if source.download else _read(source) for source in sources]
    notes = [note for content in contents for note in content.notes]
    legend = {name: entry for content in contents for name, entry in content.legend.items()}
    if legend and not any(content.catalog for content in contents):
        raise DataError(
            f"{sources[0].label} is a spec sheet without data. Give the vintage workbooks with it."
        )
    catalogs = [
        {source.prefix + name: raw for name, raw in _described(content.catalog, legend, notes).items()}
        for source, content in zip(sources, contents, strict=True)
    ]
    return catalogs, notes


def _described(catalog: Catalog, legend: dict[str, Legend], notes: list[str]) -> Catalog:
    """Apply a spec sheet to the source that it describes."""
    if legend.keys().isdisjoint(catalog):
        return catalog
    kept = {
        name: replace(catalog[name], codes=((NOTHING, entry.code),), group=entry.group, title=entry.title)
        for name, entry in legend.items()
        if name in catalog and entry.included and entry.code
    }
    if len(kept) < len(catalog):
        notes.append(f"The spec sheet takes {len(kept)} of the {len(catalog)} series in the data.")
    if absent := [name for name, entry in legend.items() if entry.included and name not in catalog]:
        notes.append(f"In the spec sheet but not in the data: {', '.join(absent)}.")
    return kept


def _downloads(source: Source) -> Contents:
    """Even a single download is a true vintage, so that a second one does not change what was known."""
    if not any(path.is_file() or any(path.rglob("[!.]*.*")) for path in source.data):
        return Contents({}, {}, [])
    contents = _read(source)
    catalog = {
        name: replace(raw, vintaged=True) if len(raw.history) and raw.history.days[0] != NOTHING else raw
        for name, raw in contents.catalog.items()
    }
    return contents._replace(catalog=catalog)


def _read(source: Source) -> Contents:
    if isinstance(source.data, pd.DataFrame):
        return _merged(source.label, [read_frame(source.label, source.data, source.options)], [])
    paths = [match for path in source.data for match in containers.matching(path)]
    files = [(file, name, path.is_dir()) for path in paths for file, name in containers.listed(path)]
    with containers.reading(source.label):
        regular = all(file.is_file() for file, _, _ in files)
        size = sum(file.stat().st_size for file, _, _ in files)
    if size < _BYTES_WORTH_CACHING or not regular:
        return _read_files(source.label, files, source.options)
    contents = [(name, in_folder, _file_digest(file)) for file, name, in_folder in files]
    key = content_key("source", source.options, contents, modules=_READING_CODE)
    return _unpack(cached_arrays(key, lambda: _pack(_read_files(source.label, files, source.options))))


def _file_digest(path: Path) -> str:
    with containers.reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_files(label: str, files: list[tuple[Path, str, bool]], options: ReadOptions) -> Contents:
    readings: list[Reading] = []
    notes = []
    unpacker = containers.Unpacker()
    with progress(f"Reading {label}" if len(files) > 20 else None, len(files)) as advance:
        for path, name, in_folder in files:
            with containers.reading(str(path)), path.open("rb") as file:
                # A pipe has no size to check beforehand.
                content = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
            limits.check_file(name, len(content))
            for entry in unpacker.entries(name, name, content):
                try:
                    with containers.reading(entry.label):
                        readings += read_file(entry.label, entry.name, entry.content, options)
                except NoTableError as error:
                    # A folder may hold a README, but a vintage must not go missing.
                    if not (in_folder or entry.packed) or split_date(Path(entry.name).name)[1] is not None:
                        raise
                    notes.append(f"Passed over: {error}")
            advance(1)
    if not readings:
        raise DataError(" ".join([f"{label} holds no table of time series.", *notes[:1]]))
    return _merged(label, readings, notes)


def _merged(label: str, readings: list[Reading], notes: list[str]) -> Contents:
    notes += dict.fromkeys(note for reading in readings for note in reading.notes)
    if len(notes) > 8:
        notes[8:] = [f"{label}: {len(notes) - 8} more notes of this kind."]
    catalog = merge(readings, notes)
    limits.check_series(label, len(catalog))
    legend = {name: entry for reading in readings for name, entry in reading.legend.items()}
    return Contents(catalog, legend, list(dict.fromkeys(notes)))


def _pack(contents: Contents) -> Arrays:
    series = list(contents.catalog.values())
    fields = [raw.history.arrays() for raw in series] or [History.from_vintages([]).arrays()]
    described = [{key: value for key, value in vars(raw).items() if key != "history"} for raw in series]
    header = json.dumps({"series": described, "legend": contents.legend, "notes": contents.notes})
    arrays = {f"field{i}": np.concatenate(field) for i, field in enumerate(zip(*fields, strict=True))}
    ends = np.cumsum([[len(array) for array in own] for own in fields], axis=0)
    return arrays | {"ends": ends, "header": np.frombuffer(header.encode(), np.uint8)}


def _unpack(arrays: Arrays) -> Contents:
    header = json.loads(arrays["header"].tobytes())
    fields = [np.split(arrays[f"field{i}"], ends[:-1]) for i, ends in enumerate(arrays["ends"].T)]
    catalog = {}
    for described, own in zip(header["series"], zip(*fields, strict=True), strict=False):
        described["codes"] = tuple(map(tuple, described["codes"]))
        catalog[described["name"]] = RawSeries(history=History(*own), **described)
    return Contents(
        catalog, {name: Legend(*entry) for name, entry in header["legend"].items()}, header["notes"]
    )
