"""Splitting a grid into tables: their dated rows, their names, and the rows about them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from jaxnow.data.calendar import Ints
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import fiscal, words
from jaxnow.data.readers.axis import Axis, axis_down
from jaxnow.data.readers.dates import Dates, resolve
from jaxnow.data.readers.grid import Grid, NoTableError, quoted
from jaxnow.data.readers.labels import HALF_YEARS, fold, is_half_year, part_of_year, read_label
from jaxnow.data.readers.numbers import TEXT, is_number, read_cell
from jaxnow.errors import DataError

_MOST_HEADER_ROWS = 200


@dataclass(frozen=True)
class SourceTable:
    body: Grid
    """The dated rows, without the columns that hold the dates."""
    dates: Dates
    names: list[str]
    about: dict[str, list[str]]
    """The labelled rows above the body, such as units or codes, by their label's key."""
    before_dates: int
    """How many of the columns stand left of the dates."""
    dotted_dates: bool
    title: str
    """The text just above the names."""
    fiscal_years: fiscal.FiscalYears | None = None


def tables(axis: Axis, options: ReadOptions) -> Iterator[SourceTable]:
    """The table along an axis, and any that stand beside or below it with dates of their own."""
    pending: list[Axis | None] = [axis]
    while pending:
        current = pending.pop()
        if current is None:
            continue
        grid = current.grid
        rows = _dated_rows(current)
        if (split := _next_date_column(current, rows)) is not None:
            pending += [axis_down(grid.part(columns=part)) for part in (slice(split, None), slice(split))]
            continue
        columns = np.setdiff1d(np.arange(grid.width), current.columns)
        above = [row for row in range(rows[0]) if grid.filled[row, columns].any()][-_MOST_HEADER_ROWS:]
        if (
            grid.transposed
            and not above
            and rows[-1] < grid.height - 1
            and _holds_names(grid, grid.height - 1, columns)
        ):
            pending.append(axis_down(grid.part(rows=np.roll(np.arange(grid.height), 1))))
            continue
        header = _header_row(current, above, columns[grid.filled[rows][:, columns].any(0)])
        if (end := _check_other_rows(current, rows, header, columns)) is not None:
            pending.append(axis_down(replace(grid.part(rows=slice(end, None)), headed=False)))
            rows = rows[rows < end]
        yield _table(current, rows, columns, above, header, options)


def _dated_rows(axis: Axis) -> Ints:
    """A date in a title does not count: the body begins where values do."""
    grid = axis.grid
    dated = np.array([label is not None for label in axis.labels])
    dated[0] &= not grid.headed
    others = np.setdiff1d(np.arange(grid.width), axis.columns)
    for row in np.flatnonzero(dated & grid.filled[:, others].any(1)).tolist():
        cells = grid.row(row)
        if any(cells[column] and read_cell(cells[column])[0] != TEXT for column in others):
            while row and dated[row - 1]:
                row -= 1
            return np.flatnonzero(dated[row:]) + row
    raise NoTableError(f"{grid.label} has dates but no numbers beside them.")


def _next_date_column(axis: Axis, rows: Ints) -> int | None:
    """Where another table begins: a column of dates, with numbers on both sides of it."""
    grid = axis.grid
    samples = [grid.row(row) for row in rows[[0, len(rows) // 2]]]
    headings = grid.row(rows[0] - 1) if rows[0] else [""] * grid.width
    has_values = np.asarray(grid.filled[rows].any(0))
    found = []
    for column in range(grid.width):
        name = words.key(headings[column]) if not headings[column][:1].isdigit() else ""
        if name in words.ABOUT_RELEASE:
            return None
        if name in words.VALUE:
            continue
        texts = [sample[column] for sample in samples if sample[column]]
        timely = name in words.TIME - words.YEAR
        if column in axis.columns or (
            texts and all((timely or not _is_decimal(text)) and read_label(text) for text in texts)
        ):
            found.append(column)
    for left, right in pairwise(found):
        between = [text for sample in samples for text in sample[left + 1 : right] if text]
        numeric = any(map(is_number, between)) or (not between and has_values[left + 1 : right].any())
        if numeric and has_values[right + 1 :].any() and not {left, right} <= set(axis.columns):
            return right
    return None


def _holds_names(grid: Grid, row: int, columns: Ints) -> bool:
    cells = [text for text in np.array(grid.row(row), object)[columns] if text]
    return bool(cells) and all(text.isalpha() or read_cell(text)[0] == TEXT for text in cells)


def _is_decimal(text: str) -> bool:
    return text.replace(".", "", 1).lstrip("-").isdigit()


def _header_row(axis: Axis, above: list[int], columns: Ints) -> int | None:
    """The row that names the series, among titles, groups, units and codes."""
    grid = axis.grid
    if grid.headed:
        return 0
    blank = np.flatnonzero(~grid.filled[: above[-1]].any(1)).tolist() if above else []
    block = blank[-1] if len(blank) else -1

    def rank(row: int) -> tuple[object, ...]:
        label = words.key(axis.text(row))
        texts = grid.row(row)
        cells = [texts[column] for column in columns if texts[column]]
        some = cells[:20]
        figures = sum(is_number(cell) and not read_label(cell) for cell in some)
        units = label in words.UNIT_ROW or 2 * sum(bool(words.UNIT.fullmatch(fold(c))) for c in some) > len(
            some
        )
        timely = label in words.TIME or any(
            words.key(axis.grid.text(row, c)) in words.TIME for c in axis.columns
        )
        return (
            bool(cells) and (timely or 2 * figures <= len(some)) and label not in words.METADATA_ROW,
            label in words.CODE_ROW,
            2 * len(cells) > len(columns),
            not units,
            timely,
            len(set(cells)),
            row > block,
            not label or grid.transposed,
            -row if not label or grid.transposed else row,
        )

    ranks = {row: rank(row) for row in above}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and ranks[best][0] else None


def _check_other_rows(axis: Axis, rows: Ints, header: int | None, columns: Ints) -> int | None:
    """Refuse to pass over values that lack a date. Returns the row where another table begins."""
    grid = axis.grid
    others = np.asarray(grid.filled.any(1))
    others[rows] = False
    others[: max(rows[0] - 1, 0 if header is None else header + 1)] = False
    names = None if header is None else grid.row(header)
    for row in np.flatnonzero(others).tolist():
        cells, label = grid.row(row), axis.text(row)
        values = [cells[column] for column in columns if cells[column]]
        if cells == names or words.SUMMARY.fullmatch(fold(label)) or re.match(r"#(?![#A-Z]{3}|N/)", label):
            continue
        if row < rows[0] and (
            words.key(label) in words.METADATA_ROW or (label and not re.search(r"\d\d", label))
        ):
            continue
        if any(words.SUMMARY.fullmatch(fold(cell)) for cell in cells[: max(axis.columns) + 1]):
            continue
        start, *rest = re.split(r"[,;\t|]", label, maxsplit=1)
        unsplit = rest and read_label(start) and re.fullmatch(r"[-+\d\s.,;|]*\d[\s,;|]*", rest[0])
        if unsplit:
            raise DataError(
                f"{grid.place(row, axis.columns[0])}: {quoted(label)} has another separator than the other "
                "lines, or a stray quotation mark."
            )
        below = row > rows[-1] and _is_footnote(label, cells, not grid.filled[rows[-1] : row].any(1).all())
        if any(map(is_number, values)) and not below:
            if is_half_year(label):
                raise DataError(
                    f"{grid.place(row, axis.columns[0])}: {quoted(label)} is a half-year. {HALF_YEARS}"
                )
            what = f"{quoted(label)} is not a date" if label else "the date is missing"
            raise DataError(
                f"{grid.place(row, axis.columns[0])}: {what}, yet values stand beside it. Write it like the "
                "other dates, or delete it with its values."
            )
        if rows[0] < row < rows[-1] and _is_new_header(grid, row, rows, columns, label):
            return int(row)
    return None


def _is_footnote(label: str, cells: list[str], set_apart: bool) -> bool:
    """A sentence whose commas have cut a number out of it, or a calculation below an empty row."""
    if set_apart and label and not re.search(r"\d{4}|\d\d$", label) and not part_of_year(label):
        return True
    return bool(re.match(r"[*(\[©]|\d\)|(source|quelle|notes?)\b", label, re.I)) or (
        len(label.split()) > 3 or (not label and any(len(cell.split()) > 3 for cell in cells))
    )


def _is_new_header(grid: Grid, row: int, rows: Ints, columns: Ints, label: str) -> bool:
    below = grid.filled[rows[rows > row][:24]][:, columns].any(0)
    cells = grid.row(row)
    named = np.array([bool(cells[column]) and read_cell(cells[column])[0] == TEXT for column in columns])
    set_apart = not grid.filled[row - 1].any() or row - 1 not in rows or words.key(label) in words.TIME
    return bool(named.any() and (named[below].all() or (set_apart and named[below].mean() > 0.5)))


def _table(
    axis: Axis, rows: Ints, columns: Ints, above: list[int], header: int | None, options: ReadOptions
) -> SourceTable:
    grid = axis.grid
    names = [""] * grid.width if header is None else [_clean(text) for text in grid.row(header)]
    has_values = np.asarray(grid.filled[rows].any(0))
    # Turned on their side, titles and footnotes look like series without values.
    columns = np.array([c for c in columns if has_values[c] or (names[c] and not grid.transposed)], np.int64)
    names = [names[column] for column in columns]
    if header is not None and not grid.headed:
        names = _told_apart(names, axis, [row for row in above if row != header], header, columns)
    about = {words.key(axis.text(row)): grid.row(row) for row in above if row != header}
    fred = header is not None and words.key(axis.text(header)) == "sasdate"
    labels = [label for row in rows if (label := axis.labels[row])]
    slashed = fred and labels[0].kind == "order" and all(label.parts[1:2] == (1,) for label in labels)

    def describe(position: int) -> tuple[str, str]:
        return grid.place(rows[position], axis.columns[0]), axis.text(rows[position])

    dates = resolve(labels, "mdy" if slashed else options.date_order, describe)
    dates, years = fiscal.in_calendar(
        dates, labels, axis.headed_fiscal, len(axis.columns) > 1, options, describe
    )
    return SourceTable(
        grid.part(rows, columns),
        dates,
        names,
        {label: [cells[column] for column in columns] for label, cells in about.items()},
        int((columns < axis.columns[0]).sum()),
        labels[0].kind == "order" and labels[0].dotted,
        _clean(next(filter(None, reversed(grid.row(header - 1))), "")) if header else "",
        years,
    )


def _clean(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name).split()))


def _told_apart(names: list[str], axis: Axis, rows: list[int], header: int, columns: Ints) -> list[str]:
    """Join repeated or absent names to a neighbouring row, in which a merged cell spans several."""
    if len(set(names)) == len(names) and all(names):
        return names
    for row in sorted(rows, key=lambda row: abs(row - header))[:3]:
        if words.key(axis.text(row)) in words.METADATA_ROW - words.UNIT_ROW:
            continue
        cells = axis.grid.row(row)
        own = [_clean(cells[column]) for column in columns]
        upper, lower = (own, names) if row < header else (names, own)
        joined, spanning = [], ""
        for top, bottom in zip(upper, lower, strict=True):
            spanning = top or spanning
            joined.append(".".join(filter(None, (spanning, bottom))) if top or bottom else "")
        if len(set(filter(None, joined))) > len(set(filter(None, names))):
            repeated = len(set(filter(None, names))) < sum(map(bool, names))
            names = joined if repeated or row > header else [n or o for n, o in zip(names, own, strict=True)]
            if len(set(names)) == len(names):
                break
    return names
