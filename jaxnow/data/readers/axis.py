"""Finding the time axis of a grid: a column of dates, or a year beside a month or quarter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxnow.data.readers import fiscal, words
from jaxnow.data.readers.dates import evenly_spaced
from jaxnow.data.readers.grid import Grid
from jaxnow.data.readers.labels import Label, day_ordinal, part_of_year, period_label, read_label

_COLUMNS_SEARCHED = 40
_HEADING_ROWS = 40
_ENOUGH_DATES = 24
_DECIMAL_YEAR = re.compile(r"(18|19|20)\d\d(\.\d+)?")


@dataclass(frozen=True)
class Axis:
    grid: Grid
    """The grid, turned so that time runs down."""
    columns: tuple[int, ...]
    labels: list[Label | None]
    rank: tuple[bool, int, int]

    @property
    def headed_fiscal(self) -> bool:
        headings = (heading for column in self.columns for heading in _headings(self.grid, column))
        return any(map(fiscal.HEADING.fullmatch, headings))

    def text(self, row: int) -> str:
        return " ".join(filter(None, (self.grid.text(row, column) for column in self.columns)))


def find_axes(grid: Grid) -> Iterator[Axis]:
    """The best column of dates and the best row of dates, the likelier first."""
    down = axis_down(grid)
    if down and down.rank[0] and (down.rank[1] > 0 or down.rank[2] >= _ENOUGH_DATES):
        yield down
        down = None
    yield from sorted(filter(None, (down, axis_down(grid.transpose()))), key=lambda a: a.rank, reverse=True)


def axis_down(grid: Grid) -> Axis | None:
    best: Axis | None = None
    used = np.flatnonzero(grid.filled.any(0)).tolist()
    if len(used) < 2:
        return None
    for column in dict.fromkeys(used[:_COLUMNS_SEARCHED] + used[-3:]):
        # Beside a long, named column of dates, only a period column right next to it could be better.
        settled = best and best.rank[0] and best.rank[1] > 0 and best.rank[2] >= _ENOUGH_DATES
        if settled and not _headings(grid, column) & words.PERIOD:
            break
        axis = _axis_at(grid, column, column == used[0])
        if axis and (best is None or axis.rank > best.rank):
            best = axis
    return best


def _headings(grid: Grid, column: int) -> set[str]:
    return {
        words.key(text)
        for text in grid.column(column, slice(_HEADING_ROWS))
        if text and not text[0].isdigit()
    }


def _axis_at(grid: Grid, column: int, leftmost: bool) -> Axis | None:
    rows = np.flatnonzero(grid.filled[:, column])
    sample = grid.column(column, np.append(rows[:: len(rows) // 16 + 1], rows[1:6]))
    spanned = fiscal.spanned_years(sample)
    if not spanned and not any(map(read_label, sample)):
        return None
    texts = grid.column(column)
    labels = _decimal_years(texts) or _with_carried_years(
        texts, (spanned and fiscal.spanned_years(texts)) or [read_label(text) for text in texts]
    )
    first = next(row for row, label in enumerate(labels) if label)
    headings = {words.key(text) for text in texts[:first] if text}
    # In a publisher's header block the same words label a row, and other such rows lie above.
    if 0 < sum(map(bool, texts[:first])) < 3 and words.key(texts[first - 1]) in words.ABOUT_RELEASE:
        return None
    named = 2 if headings & words.PERIOD else 1 if headings & words.TIME else 0
    columns: tuple[int, ...] = (column,)
    dated = [label for label in labels if label]
    if all(label.kind == "A" for label in dated) and (joined := _with_parts(grid, column, labels)):
        columns, labels = joined
        dated = [label for label in labels if label]
    elif 2 * len(dated) < sum(map(bool, texts[first:])) - 10:
        return None
    strong = 2 * sum(not label.weak for label in dated) > len(dated)
    if not strong and not named and not _in_sequence(dated, leftmost):
        return None
    if not strong and named and dated[0].kind != "A":
        strong = len({label.kind for label in dated}) == 1
    # A few dates among other things, such as the start and end of a series, are only about the table.
    count, scarce = len(set(dated)), 3 * len(dated) < sum(map(bool, texts[first:]))
    return Axis(grid, columns, labels, (strong and count > 2, 0 if scarce else named, count))


def _decimal_years(texts: list[str]) -> list[Label | None] | None:
    """2019, 2019.25, 2019.5, as R writes the time of a series."""
    years = {row: float(text) for row, text in enumerate(texts) if _DECIMAL_YEAR.fullmatch(text)}
    months = (np.array(list(years.values())) - 1970) * 12
    steps = set(np.abs(np.diff(months.round())).tolist())
    if len(years) < 4 or steps not in ({1}, {3}) or np.abs(months - months.round()).max() > 0.07:
        return None
    ordinals = dict(zip(years, months.round().astype(int).tolist(), strict=True))
    return [Label("M", ordinals[row]) if row in ordinals else None for row in range(len(texts))]


def _with_carried_years(texts: list[str], labels: list[Label | None]) -> list[Label | None]:
    """2019 Jan, Feb, Mar: a year that is written once holds until the next."""
    carried, year, form = list(labels), None, ""
    for row, (text, label) in enumerate(zip(texts, labels, strict=True)):
        if label:
            per_year = {"A": 1, "Q": 4, "M": 12}.get(label.kind)
            year, form = per_year and 1970 + label.ordinal // per_year, label.fiscal
        elif 0 < len(text) < 30 and not text.replace(".", "").isdecimal():
            if (part := part_of_year(text)) and year is None:
                return labels
            carried[row] = _within(year, part, form) if year and part else None
    # A footnote can begin with "May" or "ii".
    return carried if labels.count(None) - carried.count(None) >= len(texts) / 3 else labels


def _within(year: int, part: tuple[str, int], fiscal_form: str) -> Label | None:
    label = period_label(year, *part)
    return label and label._replace(fiscal=fiscal_form)


def _in_sequence(labels: list[Label], leftmost: bool) -> bool:
    """Whether numbers that could be dates advance as dates do."""
    if len(labels) < 3 or len({label.kind for label in labels}) > 1:
        return False
    if labels[0].kind == "part":
        return leftmost and len(set(labels)) >= len(labels) * 0.9
    ordinals = np.array([label.ordinal for label in labels])
    steps = np.diff(ordinals)
    if not ((steps >= 0).all() or (steps <= 0).all()) or not steps.any():
        return False
    typical = np.median(np.abs(steps[steps != 0]))
    if labels[0].kind in ("serial", "D"):
        return evenly_spaced(ordinals) and bool(typical >= 28 or (leftmost and typical in (1, 7)))
    return bool(typical in (1, 3) if labels[0].kind == "M" else typical == 1)


def _with_parts(
    grid: Grid, column: int, years: list[Label | None]
) -> tuple[tuple[int, ...], list[Label | None]] | None:
    """Join years to the months or quarters beside them. A year may be written only once."""
    first = next(row for row, year in enumerate(years) if year)
    for beside in (column + 2, column + 1, column - 1):
        if not 0 <= beside < grid.width or (
            beside == column + 2 and not _headings(grid, beside) & words.MONTH
        ):
            continue
        texts = grid.column(beside)
        parts = _parts(texts, first, _headings(grid, beside), years)
        if 2 * sum(map(bool, parts[first:])) <= sum(map(bool, texts[first:])):
            continue
        labels: list[Label | None] = []
        year, form = None, ""
        for written, stated, text, part in zip(grid.column(column), years, texts, parts, strict=True):
            year = stated.ordinal + 1970 if stated else None if written else year
            form = stated.fiscal if stated else form
            labels.append(_within(year, part, form) if year and part else None if text else stated)
        after = max(column, beside) + 1
        if after < grid.width and _headings(grid, after) & words.DAY:
            return (column, beside, after), list(map(_on_day, labels, grid.column(after)))
        return (column, beside), labels
    return None


def _parts(
    texts: list[str], first: int, headings: set[str], years: list[Label | None]
) -> list[tuple[str, int] | None]:
    counted = [text.removesuffix(".0") for text in texts]
    numbers = [int(text) if text.isdecimal() and len(text) < 3 else 0 for text in counted]
    headings = {heading.removeprefix("fiscal") for heading in headings}
    kind = "Q" if headings & words.QUARTER else "M" if headings & words.MONTH else None
    stated = [year for year in years if year]
    repeats = len(set(stated)) < len(stated) or len(stated) < sum(map(bool, numbers)) / 2
    if kind is None and repeats:
        kind = {4: "Q", 12: "M"}.get(max(numbers[first:]))
    return [
        (kind, number) if kind and number else part_of_year(text) if 0 < len(text) < 30 else None
        for text, number in zip(texts, numbers, strict=True)
    ]


def _on_day(month: Label | None, day: str) -> Label | None:
    if month is None or month.kind != "M" or not day.isdecimal() or len(day) > 2:
        return None
    ordinal = day_ordinal(1970 + month.ordinal // 12, month.ordinal % 12 + 1, int(day))
    return None if ordinal is None else Label("D", ordinal)
