"""Tables with a row for each observation, told apart by key columns and release dates."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Floats, Ints
from jaxnow.data.history import History, spread, trim
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import limits, words
from jaxnow.data.readers.dates import resolve
from jaxnow.data.readers.found import Found, date_problem, is_text, number_problem, place
from jaxnow.data.readers.grid import quoted
from jaxnow.data.readers.labels import read_label
from jaxnow.data.readers.layout import SourceTable
from jaxnow.data.readers.numbers import Numbers
from jaxnow.errors import DataError

_OPEN_ENDED = np.iinfo(np.int32).max


def read_long(
    table: SourceTable, numbers: Numbers, stem: str, options: ReadOptions, notes: list[str]
) -> list[Found] | None:
    """The series of a long table, or None for a table of another shape."""
    keys = [words.key(name) for name in table.names]
    release = next((c for c, key in enumerate(keys) if key in words.RELEASE and _holds_dates(table, c)), None)
    ending = next((c for c, key in enumerate(keys) if key in words.RELEASE_END), None)
    value = [column for column, key in enumerate(keys) if key in words.VALUE]
    repeats = len(np.unique(table.dates.last_days())) < table.body.height - 2
    if release is None and len(value) != 1 and not repeats and keys[:1] != ["series"]:
        return None
    plain = [
        column
        for column, key in enumerate(keys)
        if column not in (release, ending) and key not in words.TIME and not words.ATTRIBUTE.fullmatch(key)
    ]
    wordy = [column for column in plain if is_text(numbers, column) and column not in value]
    if release is None and repeats and (release := _unnamed_release(table, numbers, keys, wordy)) is not None:
        plain, wordy = ([column for column in columns if column != release] for columns in (plain, wordy))
        notes.append(f"{table.body.label}: {table.names[release]} was taken for the date of release.")
    coded = [column for column in plain if keys[column] in words.SERIES]
    if len(value) != 1 or not (wordy or coded):
        identifiers = [c for c in coded if 3 * len(set(table.body.column(c))) <= table.body.height]
        value = [column for column in plain if column not in wordy + identifiers and table.names[column]]
    days = None if release is None else _release_days(table, release, options)
    names = _row_names(
        table,
        keys,
        [c for c in plain if c in wordy or (c not in value and (c in coded or "obsvalue" in keys))],
        days,
    )
    if not value or (names is None and release is None):
        return None
    ends = None if ending is None or days is None else _release_days(table, ending, options)
    stamps = [table.dates.last_days(), *([] if days is None else [days])]
    names = names and _one_spelling(names, stamps, table.body.label, notes)
    codes, distinct = pd.factorize(np.array(names or [""] * table.body.height, object))
    limits.check_series(table.body.label, len(distinct) * len(value))
    order = np.argsort(codes, kind="stable")
    series, cells = [], 0
    for key, rows in zip(distinct, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
        if not key and len(distinct) > 1:
            raise DataError(f"{table.body.place(rows[0], value[0])}: the value has no series name. Add it.")
        for column in value:
            own = "" if len(value) == 1 and (key or keys[column] in words.VALUE) else table.names[column]
            name = ".".join(filter(None, (key, own))) or stem or "value"
            series.append(_series(table, numbers, name, column, rows, days, ends))
            cells += len(series[-1].values)
            limits.check_cells(table.body.label, cells // len(series), len(series))
    return series


def _distinct_rows(columns: Sequence[Ints | list[str]]) -> int:
    return int((~pd.DataFrame(dict(enumerate(columns))).duplicated()).sum())


def _holds_dates(table: SourceTable, column: int) -> bool:
    texts = [
        text for text in table.body.column(column, slice(None, None, table.body.height // 20 + 1)) if text
    ]
    labels = [label for text in texts if (label := read_label(text))]
    return 2 * sum(not label.weak or label.kind in ("D", "M", "serial") for label in labels) > len(texts)


def _unnamed_release(table: SourceTable, numbers: Numbers, keys: list[str], wordy: list[int]) -> int | None:
    """A second column of dates, if only that tells the values of one series and period apart."""
    textual = [c for c in range(len(keys)) if is_text(numbers, c) and keys[c] not in words.UPDATED]
    dated = [column for column in textual if _holds_dates(table, column)]
    if len(dated) != 1:
        return None
    others = [
        table.body.column(c)
        for c, key in enumerate(keys)
        if c != dated[0] and (c in wordy or key in words.SERIES)
    ]
    rows: list[Ints | list[str]] = [table.dates.last_days(), *others]
    return (
        dated[0] if _distinct_rows([*rows, table.body.column(dated[0])]) > _distinct_rows(rows) + 2 else None
    )


def _row_names(
    table: SourceTable, keys: list[str], columns: list[int], days: Ints | None
) -> list[str] | None:
    """Each row's series: an identifier, an SDMX key, or as many text columns as tell rows apart."""
    texts = {column: [" ".join(text.split()) for text in table.body.column(column)] for column in columns}
    varying = [column for column in columns if len(set(texts[column])) > 1]
    stamps = [table.dates.last_days(), *([] if days is None else [days])]

    def distinct(chosen: list[int]) -> int:
        return _distinct_rows([*stamps, *(texts[column] for column in chosen)])

    named = sorted((c for c in columns if keys[c] in words.SERIES), key=lambda c: words.SERIES.index(keys[c]))
    chosen = named[:1]
    if "obsvalue" in keys and not (chosen and words.SERIES.index(keys[chosen[0]]) < 4):
        dimensions = [column for column in columns if column < table.before_dates]
        for column in dimensions:
            texts[column] = [re.sub(r"^([\w@$-]+): ?.*", r"\1", text) for text in texts[column]]
        coded = [c for c in dimensions if all(re.fullmatch(r"[A-Z\d_@$-]+", text) for text in set(texts[c]))]
        whole = coded and 2 * len(coded) >= len(dimensions) and distinct(coded) == distinct(dimensions)
        telling = [c for c in dimensions if c in varying or keys[c] not in words.ROUTINE_DIMENSION]
        chosen = coded if whole else telling
        if not chosen:
            return [""] * table.body.height
    reached = distinct(chosen)
    for column in varying:
        if reached == table.body.height:
            break
        # A key must separate whole series: a remark beside one duplicate date does not.
        if column not in chosen and (more := distinct([*chosen, column])) > 1.02 * reached + 2:
            chosen, reached = [*chosen, column], more
    if not chosen:
        return None
    if len(chosen) == 1:
        return texts[chosen[0]]
    rows = zip(*(texts[column] for column in sorted(chosen)), strict=True)
    return [".".join(filter(None, parts)).replace(",", "") for parts in rows]


def _one_spelling(names: list[str], stamps: list[Ints], label: str, notes: list[str]) -> list[str]:
    """GDP among many gdp is the same series, unless the two have a date in common."""
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        for name, _ in Counter(names).most_common()
    }
    if len(usual) == len(spellings):
        return names
    merged = [spellings[name] for name in names]
    if _distinct_rows([merged, *stamps]) < _distinct_rows([names, *stamps]):
        return names
    odd = next(name for name in spellings if spellings[name] != name)
    notes.append(f"{label}: {quoted(odd)} was taken for {quoted(spellings[odd])}.")
    return merged


def _release_days(table: SourceTable, column: int, options: ReadOptions) -> Ints:
    codes, texts = pd.factorize(np.array(table.body.column(column), object))
    is_end = words.key(table.names[column]) in words.RELEASE_END
    is_open = np.array([is_end and (text in ("", ".", "#N/A") or text.startswith("9999")) for text in texts])

    def describe(position: int) -> tuple[str, str]:
        return table.body.place(int((codes == position).argmax()), column), texts[position]

    labels = []
    for position in np.flatnonzero(~is_open):
        if (label := read_label(texts[position])) is None:
            where, text = describe(int(position))
            raise DataError(f"{where}: {quoted(text)} is not a release date. Write it as 2019-06-27.")
        labels.append(label)
    days = np.full(len(texts), _OPEN_ENDED, np.int64)
    days[~is_open] = resolve(
        labels, options.date_order, lambda i: describe(np.flatnonzero(~is_open)[i])
    ).last_days()
    return days[codes]


def _series(
    table: SourceTable,
    numbers: Numbers,
    name: str,
    column: int,
    rows: Ints,
    days: Ints | None,
    ends: Ints | None,
) -> Found:
    seen = rows[~np.isnan(numbers.values[rows, column])]
    placing = (
        place(table.dates, seen) if len(seen) > 1 else place(table.dates[rows], np.searchsorted(rows, seen))
    )
    placing = placing._replace(rows=seen) if len(seen) < 2 else placing
    values = numbers.values[placing.rows, column]
    released = None if days is None else days[placing.rows]
    found = Found(name, placing.frequency)
    found.problem = number_problem(table.body, numbers, column, name, rows) or date_problem(
        table.body, column, name, placing, released
    )
    if days is None or released is None or not len(released):
        found.first, found.values = trim(*spread(placing.periods, values))
    elif np.ptp(days) == 0:
        found.day, (found.first, found.values) = int(days[0]), spread(placing.periods, values)
    else:
        periods = placing.periods
        whole = ends is None and _holds_whole_vintages(periods, released)
        if ends is not None:
            # A value whose time has run out is withdrawn, unless another replaces it on that day.
            over = ends[placing.rows] < ends.max()
            periods = np.concatenate([periods[over], periods])
            values = np.concatenate([np.full(over.sum(), np.nan), values])
            released = np.concatenate([ends[placing.rows][over] + 1, released])
        found.history = History.from_vintages(_vintages(periods, values, released, whole))
    return found


def _holds_whole_vintages(periods: Ints, days: Ints) -> bool:
    """Whether each release lists the series anew, and not merely its new and revised values."""
    releases, which, counts = np.unique(days, return_inverse=True, return_counts=True)
    oldest, newest = np.full(len(releases), _OPEN_ENDED), np.full(len(releases), -_OPEN_ENDED)
    np.minimum.at(oldest, which, periods)
    np.maximum.at(newest, which, periods)
    longest = np.maximum.accumulate(counts)
    return bool(
        counts.min() >= 8 and (2 * counts >= longest).all() and (counts > 0.9 * (newest - oldest)).all()
    )


def _vintages(periods: Ints, values: Floats, days: Ints, whole: bool) -> Iterator[tuple[int, int, Floats]]:
    first = int(periods.min())
    known = np.full(int(periods.max()) - first + 1, np.nan)
    order = np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        known = np.full_like(known, np.nan) if whole else known.copy()
        known[periods[rows] - first] = values[rows]
        yield int(days[rows[0]]), first, known
