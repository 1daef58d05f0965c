"""Reading one file or pandas object, whatever its format and layout."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from jaxnow.data.calendar import last_day
from jaxnow.data.history import spliced
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import containers, destatis, fillers, frames, publishers, text, workbook
from jaxnow.data.readers.axis import Axis, find_axes
from jaxnow.data.readers.found import Found, Reading
from jaxnow.data.readers.grid import Grid, NoTableError, quoted
from jaxnow.data.readers.labels import HALF_YEARS, is_half_year
from jaxnow.data.readers.layout import SourceTable, tables
from jaxnow.data.readers.long import read_long
from jaxnow.data.readers.numbers import is_number, read_numbers
from jaxnow.data.readers.wide import SidewaysError, read_wide
from jaxnow.errors import DataError

_PARQUET = b"PAR1"


def read_file(label: str, name: str, content: bytes, options: ReadOptions) -> list[Reading]:
    """Read a file whose path within its source is `name`. Dated sheets come back as one reading each."""
    path = PurePosixPath(name)
    stem, day = publishers.split_date(path.stem)
    for folder in reversed(path.parts[:-1]):
        day = publishers.split_date(folder)[1] if day is None else day
    if workbook.is_workbook(content):
        readings = _read_workbook(label, stem, content, options)
    elif content.startswith(_PARQUET):
        readings = [_read_grid(frames.parquet_grid(label, content), stem, options)]
    else:
        readings = [_read_text(label, stem, content, options)]
    for reading in readings:
        _date(reading.series, day)
        reading.stem = stem
    return readings


def read_frame(label: str, frame: pd.DataFrame, options: ReadOptions) -> Reading:
    return _read_grid(frames.frame_grid(label, frame), "", options)


def plain_grids(source: Path | pd.DataFrame, label: str, options: ReadOptions) -> Iterator[Grid]:
    """The cells of a table that holds no series: each sheet, or the text split at each likely separator."""
    if isinstance(source, pd.DataFrame):
        yield frames.frame_grid(label, source)
        return
    with containers.reading(label):
        content = source.read_bytes()
        is_workbook = workbook.is_workbook(content)
    if is_workbook:
        yield from (grid for _, grid in workbook.sheet_grids(label, content, None))
    else:
        yield from text.text_grids(label, text.decode(content, options.encoding)[0])


def _date(series: list[Found], day: int | None) -> None:
    """Give a vintage the date in its name, unless it runs past it: then that is some other date."""
    undated = [found for found in series if found.day is None and found.history is None]
    if day is None:
        return
    begins = [last_day(f.first + len(f.values) - 2, f.frequency) + 1 for f in undated[:25] if len(f.values)]
    if not begins or np.median(begins) <= day:
        for found in undated:
            found.day = day


def _read_text(label: str, stem: str, content: bytes, options: ReadOptions) -> Reading:
    try:
        decoded, guess = text.decode(content, options.encoding)
    except DataError as error:
        raise DataError(f"{label}: {error} Save it as UTF-8, or name its encoding with --encoding.") from None
    failure = None
    for grid in text.text_grids(label, decoded):
        try:
            reading = _read_grid(grid, stem, options)
        except NoTableError as error:
            failure = failure or error
            continue
        if guess and not all(found.name.isascii() for found in reading.series):
            reading.notes.append(text.encoding_note(label, guess))
        return reading
    raise failure or NoTableError(f"{label} is empty.")


def _read_workbook(label: str, stem: str, content: bytes, options: ReadOptions) -> list[Reading]:
    sheets, failures = {}, []
    grids = list(workbook.sheet_grids(label, content, options.sheet))
    for name, grid in grids:
        rest, day = publishers.split_date(name)
        try:
            sheets[name] = _read_grid(grid, name if len(grids) > 1 and day is None else stem or rest, options)
        except NoTableError as error:
            failures.append((grid, error))
            continue
        except DataError as error:
            other = ' To read one sheet only, set sheet = "name" in a spec.' * (len(grids) > 1)
            raise DataError(f"{error}{other}") from None
        _date(sheets[name].series, day)
    if not sheets:
        largest = max(failures, key=lambda failure: failure[0].index.size, default=None)
        raise largest[1] if largest else NoTableError(f"{label} has no worksheet.")
    # A change log or a list of series has dates and numbers too. A sheet for a new year may be as short.
    slight = [n for n, r in sheets.items() if not (_holds_series(r) or r.legend or re.search(r"\d{4}", n))]
    slight = slight if len(slight) < len(sheets) else []
    sheets = {name: reading for name, reading in sheets.items() if name not in slight}
    named = [(name, found) for name, reading in sheets.items() for found in reading.series]
    _tell_apart(named, lambda found: (found.name, found.frequency, found.day))
    readings = list(sheets.values())
    readings[0].notes += [
        f"{label}: passed over sheet {name}, which has too few dated values." for name in slight
    ]
    for grid, reason in failures:
        if grid.filled.sum(0).max(initial=0) > 12 and grid.exact.sum() > 12:
            readings[0].notes.append(f"Passed over: {reason}")
    return readings


def _holds_series(reading: Reading) -> bool:
    return any(found.history or np.isfinite(found.values).sum() > 2 for found in reading.series)


def _tell_apart(series: list[tuple[str, Found]], key: Callable[[Found], object]) -> None:
    """Namesakes take the titles of their sheets or tables, unless they are parts of one series."""
    namesakes: dict[object, list[tuple[str, Found]]] = {}
    for title, found in series:
        namesakes.setdefault(key(found), []).append((title, found))
    for group in (group for group in namesakes.values() if len(group) > 1):
        alike = all(found.history is None and found.frequency == group[0][1].frequency for _, found in group)
        if not alike or spliced((found.first, found.values) for _, found in group) is None:
            for title, found in group:
                found.name = ".".join(filter(None, (title, found.name)))


def _read_grid(grid: Grid, stem: str, options: ReadOptions) -> Reading:
    reading = Reading(grid.label)
    if (legend := publishers.new_york_legend(grid, reading.notes)) is not None:
        reading.legend = legend
        return reading
    zero = destatis.dash_is_zero(grid)
    failure: DataError | None = None
    for axis in find_axes(destatis.from_flat_file(grid)):
        try:
            reading.notes = []
            reading.series = _read_tables(axis, stem, options, zero, reading.notes)
            return reading
        except (NoTableError, SidewaysError) as error:
            failure = failure or error
        except DataError:
            if isinstance(failure, SidewaysError):
                break
            raise
    raise failure or NoTableError(_why_undated(grid))


def _read_tables(
    axis: Axis, stem: str, options: ReadOptions, dash_is_zero: bool, notes: list[str]
) -> list[Found]:
    series: list[tuple[str, Found]] = []
    for table in tables(axis, options):
        continental = table.body.separator == ";" or (table.dotted_dates and table.body.separator != ",")
        numbers = read_numbers(table.body, options.decimal, continental, dash_is_zero)
        notes += numbers.notes
        values, code = fillers.blank_missing_codes(numbers.values)
        if code is not None:
            numbers = replace(numbers, values=values)
            notes.append(f"{table.body.label}: {code:g} counts as missing where it lies far from the rest.")
        notes += _short_lines(table.body)
        own = read_long(table, numbers, stem, options, notes) or read_wide(
            table, numbers, stem, options, notes
        )
        _remark_on_fiscal_years(table, own, notes)
        for found in own:
            fillers.unfill_quarters(found, notes)
            series.append((table.title, found))
    if not series:
        raise NoTableError(" ".join([f"{axis.grid.label} has dates but no column of numbers.", *notes]))
    _tell_apart(series, lambda found: found.name)
    return [found for _, found in series]


def _remark_on_fiscal_years(table: SourceTable, series: list[Found], notes: list[str]) -> None:
    """A fiscal quarter taken for a calendar one is a wrong date. A fiscal year alone is near enough."""
    if (years := table.fiscal_years) is None:
        return
    if years.starts is not None:
        notes.append(f"{table.body.label}: {years.remark}")
    elif all(found.frequency == "A" for found in series):
        notes.append(
            f"{table.body.label}: fiscal years were read as calendar ones. `fiscal_year_start` places them."
        )
    else:
        for found in series:
            found.problem = years.remark


def _why_undated(grid: Grid) -> str:
    """Quote what looks most like a period, so that the user sees which labels were not understood."""
    corner = grid.part(slice(60), slice(40))
    texts = [text for row in range(corner.height) for text in corner.row(row) if text]
    if len(halves := list(filter(is_half_year, texts))) > 1:
        return f"{grid.label} has half-years, such as {quoted(halves[0])}. {HALF_YEARS}"
    alike = [text for text in texts if len(text) < 30 and re.search(r"\d\d", text) and not is_number(text)]
    example = (
        f" Labels such as {quoted(alike[len(alike) // 2])} are not understood." if len(alike) > 2 else ""
    )
    return (
        f"{grid.label} has no column or row of dates with values.{example} "
        "Write dates as 2019-01-31, 2019-01 or 2019Q1."
    )


def _short_lines(body: Grid) -> list[str]:
    """A line that lacks a separator has its later values in the wrong columns."""
    if body.transposed or not body.separator or body.width < 2:
        return []
    short = (body.index[:, -1] == 0) & body.filled.any(1)
    inner = np.flatnonzero(short[1:-1] & body.filled[:-2, -1] & body.filled[2:, -1]) + 1
    if not len(inner) or short.mean() > 0.1:
        return []
    return [
        f"{body.place(inner[0], -1)}: the line ends early. Check that its values are in the right columns."
    ]
