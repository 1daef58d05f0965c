"""Tables with a column for each series, for each vintage, or for each month of the year."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from jaxnow.data.calendar import Floats, Ints, first_day, last_day, month_of
from jaxnow.data.history import History, spread, trim
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import limits, publishers, words
from jaxnow.data.readers.dates import Dates
from jaxnow.data.readers.found import Found, Placing, date_problem, is_text, number_problem, place
from jaxnow.data.readers.grid import quoted
from jaxnow.data.readers.labels import fold, names_a_month, part_of_year
from jaxnow.data.readers.layout import SourceTable
from jaxnow.data.readers.numbers import Numbers
from jaxnow.errors import DataError


class SidewaysError(DataError):
    """A vintage matrix was read with its periods and its vintages exchanged."""


def read_wide(
    table: SourceTable, numbers: Numbers, stem: str, options: ReadOptions, notes: list[str]
) -> list[Found]:
    columns = _series_columns(table, numbers, notes)
    names = [table.names[column] for column in columns]
    if not columns:
        return []
    if by_month := _year_by_month(table, numbers, columns, stem):
        return [by_month]
    if vintages := publishers.vintage_headings(names, table.body, options.date_order):
        try:
            return _matrices(table, numbers, columns, vintages, stem)
        except SidewaysError:
            # Names such as EUR12M1 can look like vintages by chance.
            if not all(series for series, _ in vintages):
                raise
    limits.check_series(table.body.label, len(columns))
    whole = place(table.dates, np.arange(table.body.height))
    limits.check_cells(table.body.label, int(np.ptp(whole.periods)), len(columns))
    seen = ~np.isnan(numbers.values.T)
    counts = Counter(names)
    # Most columns share their pattern of missing values with others.
    placings: dict[bytes, tuple[Placing, bool]] = {}
    series = []
    for column, heading in zip(columns, names, strict=True):
        name, title = publishers.series_name(heading, table.body.transposed)
        if len(columns) == 1 and (not name or (words.key(name) in words.VALUE and stem)):
            name, title = stem or "value", name or None
        pattern = seen[column].tobytes()
        if pattern not in placings:
            placing = _place_within(table.dates, whole, seen[column])
            placings[pattern] = placing, date_problem(table.body, column, name, placing) is not None
        placing, faulty = placings[pattern]
        found = Found(name, placing.frequency, *spread(placing.periods, numbers.values[placing.rows, column]))
        found.title = title
        publishers.annotate(found, table.about, column)
        found.problem = found.problem or number_problem(table.body, numbers, column, name)
        if faulty:
            found.problem = date_problem(table.body, column, name, placing)
        if counts[heading] > 1:
            found.problem = f"{table.body.label} has {counts[heading]} series named {name!r}. Rename them."
        if placing.summaries:
            notes.append(f"{table.body.label} mixes frequencies; each series was read at its highest.")
        series.append(found)
    return list({found.name: found for found in series}.values())


def _place_within(dates: Dates, whole: Placing, seen: np.ndarray) -> Placing:
    if whole.frequency == "M" and not whole.summaries and (seen[2:] & seen[1:-1] & seen[:-2]).any():
        periods = whole.periods[seen]
        if (np.abs(np.diff(periods)) == 1).sum() > 2:
            return Placing("M", np.flatnonzero(seen), periods, False)
    return place(dates, np.flatnonzero(seen))


def _series_columns(table: SourceTable, numbers: Numbers, notes: list[str]) -> list[int]:
    columns, wordy = [], []
    years = month_of(table.dates.last_days()) // 12 + 1970
    doubtful = np.asarray(numbers.unreadable.any(0))
    empty = np.asarray(np.isnan(numbers.values).all(0))
    for column, name in enumerate(table.names):
        key = words.key(name)
        values = numbers.values[:, column]
        if key.endswith(("flag", "flags")):
            continue
        if key in words.TIME and (not (values % 1 > 0).any() or (values // 1 == years).all()):
            continue
        if (doubtful[column] and is_text(numbers, column)) or empty[column]:
            if words.ATTRIBUTE.fullmatch(key) or not key or name.endswith(":"):
                continue
            if doubtful[column]:
                wordy.append(column)
                continue
        if column < table.before_dates:
            counter = re.fullmatch(r"|unnamed0|index", key) and (np.diff(values) == 1).all()
            if counter or (values // 100 == years).all() or (values // 10 == years).all():
                continue
        columns.append(column)
    columns = _named_columns(table, numbers, columns, notes)
    for column in wordy[:3]:
        example = table.body.text(int(numbers.unreadable[:, column].argmax()), column)
        notes.append(f"{table.body.label}: passed over {table.names[column]}, text like {quoted(example)}.")
    return columns


def _named_columns(table: SourceTable, numbers: Numbers, columns: list[int], notes: list[str]) -> list[int]:
    """Side calculations have no name. Nor has the end of a line in which a separator has slipped."""
    named = [column for column in columns if table.names[column]]
    body = table.body
    for column in set(columns) - set(named) if len(columns) > 1 else ():
        row = int(np.isnan(numbers.values[:, column]).argmin())
        fault = f"{body.place(row, column)}: the value {quoted(body.text(row, column))} has no series name"
        apart = (
            named and body.column_numbers[column] - body.column_numbers[named[-1]] > column - named[-1] > 0
        )
        if not named or (body.separator and not apart):
            raise DataError(
                f"{fault}. Add it to the header, or put quotes round numbers that hold the separator."
            )
        notes.append(f"{fault}, so it was passed over with any others in line with it.")
    return named if len(columns) > 1 else columns


def _year_by_month(table: SourceTable, numbers: Numbers, columns: list[int], stem: str) -> Found | None:
    """A row for each year, and a column for each month or quarter."""
    if (table.dates.kinds != "A").any():
        return None
    parts = {column: part for column in columns if (part := part_of_year(table.names[column]))}
    kind = "M" if any(part[0] == "M" for part in parts.values()) else "Q"
    parts = {column: part for column, part in parts.items() if part[0] == kind}
    per_year = 12 if kind == "M" else 4
    rest = [fold(table.names[column]) for column in columns if not part_of_year(table.names[column])]
    if len({*parts.values()}) != per_year or len(parts) != per_year:
        return None
    if not all(words.SUMMARY.fullmatch(name) or name.startswith("half") for name in rest):
        return None
    periods = _periods_of_cells(table, {column: part[1] for column, part in parts.items()}, 12 // per_year)
    found = Found(
        stem or "value", kind, *trim(*spread(periods.ravel(), numbers.values[:, list(parts)].ravel()))
    )
    problems = [number_problem(table.body, numbers, column, found.name) for column in parts]
    years = place(table.dates, np.arange(table.body.height))
    found.problem = next(filter(None, problems), date_problem(table.body, columns[0], found.name, years))
    return found


def _periods_of_cells(table: SourceTable, numbers: dict[int, int], size: int) -> Ints:
    """The period of each row's year and each column's month or quarter, which is `size` months long."""
    within, years = (np.array(list(numbers.values())) - 1) * size, table.fiscal_years
    if years is None or years.starts is None:
        return np.add.outer(table.dates.ordinals * 12, within) // size
    if within[0] or any(names_a_month(table.names[column]) for column in numbers):
        if not within[0] and not years.stated:
            return np.add.outer(years.written * 12, within) // size
        within = (within + size // 2 - years.starts[0]) % 12 - size // 2
    return (np.add.outer(years.starts, within) + size // 2) // size


def _matrices(
    table: SourceTable, numbers: Numbers, columns: list[int], vintages: list[tuple[str, int]], stem: str
) -> list[Found]:
    groups: dict[str, list[tuple[int, int]]] = {}
    for column, (name, day) in zip(columns, vintages, strict=True):
        groups.setdefault(name or stem or "value", []).append((day, column))
    series = []
    for name, members in groups.items():
        days, own = np.array(sorted(members)).T
        values = numbers.values[:, own]
        placing = place(table.dates, np.flatnonzero(~np.isnan(values).all(1)))
        if len(placing.periods):
            limits.check_cells(table.body.label, int(np.ptp(placing.periods)), len(own))
        values = values[placing.rows].T
        _check_direction(table.body.label, values, placing, days)
        first, dense = spread(placing.periods, values)
        found = Found(name, placing.frequency)
        if len(days) == 1:
            found.day, (found.first, found.values) = int(days[0]), trim(first, dense[0])
        else:
            found.history = History.from_vintages(
                (int(day), first, vintage) for day, vintage in zip(days, dense, strict=True)
            )
        faulty = [*own[numbers.unreadable[:, own].any(0)], *numbers.doubts]
        found.problem = date_problem(table.body, own[0], name, placing)
        if faulty:
            found.problem = number_problem(table.body, numbers, int(faulty[0]), name)
        for twin in np.flatnonzero(np.diff(days) == 0):
            if not np.array_equal(dense[twin], dense[twin + 1], equal_nan=True):
                heading = table.names[own[twin]]
                found.problem = (
                    f"{table.body.label}: duplicate date. Two different vintages are headed {heading}."
                )
        series.append(found)
    return series


def _check_direction(label: str, values: Floats, placing: Placing, days: np.ndarray) -> None:
    """Nothing is published before its period has begun."""
    begins = last_day(placing.periods - 1, placing.frequency) + 1
    seen = ~np.isnan(values)
    if (
        seen & (begins > first_day(np.asarray(days, "M8[D]").astype("M8[M]").astype(int) + 1)[:, None])
    ).sum() > seen.sum() / 4:
        raise SidewaysError(
            f"{label} has dates both down and across, but many of its values would have been published "
            "before their period. For a vintage matrix, head each column with its release date."
        )
