"""A release calendar: a table of series, periods and the dates on which they are published."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.data.calendar import (
    FINE_TO_COARSE,
    FREQUENCY_NAMES,
    MONTHS_IN,
    last_day,
    month_of,
    period_of,
    timestamp,
)
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers import dates
from jaxnow.data.readers.files import plain_grids
from jaxnow.data.readers.grid import Grid, quoted
from jaxnow.data.readers.labels import fold, read_label
from jaxnow.errors import DataError

_HEADINGS = {
    "series": ("series", "seriesid", "name", "variable", "indicator"),
    "period": ("period", "referenceperiod", "observationdate"),
    "date": ("date", "releasedate", "release", "published", "publicationdate"),
}
_HEADER_WITHIN = 30
# A survey can come out shortly before its period begins.
_EARLIEST_DAYS = 31


class ListedRelease(NamedTuple):
    """A row of the calendar. Its period, of the frequency `kind` as written, ends on the day `end`."""

    kind: str
    end: int
    day: int
    place: str


def read_calendar(source: Path | pd.DataFrame, options: ReadOptions) -> dict[str, list[ListedRelease]]:
    """The rows of each series, from a text file, a workbook or a frame."""
    label = "the release calendar" if isinstance(source, pd.DataFrame) else source.name
    if isinstance(source, Path) and not source.is_file():
        raise DataError(f"There is no release calendar at {source}.")
    for grid in plain_grids(source, label, options):
        for row in range(min(grid.height, _HEADER_WITHIN)):
            headings = list(map(_as_heading, grid.row(row)))
            found = [
                [headings.index(word) for word in words if word in headings] for words in _HEADINGS.values()
            ]
            if all(found):
                return _rows(grid.part(slice(row + 1, None), np.array([c[0] for c in found])), options)
    raise DataError(f"{label} needs the columns series, period and date, as in: gdp,2019Q2,2019-07-26.")


def _as_heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", fold(cell))


def _rows(body: Grid, options: ReadOptions) -> dict[str, list[ListedRelease]]:
    """A row without a date is not yet scheduled, and one with only a first cell is a remark."""
    heading = [_as_heading(cell) in _HEADINGS["period"] for cell in body.column(1)]
    body = body.part(np.flatnonzero(body.filled[:, 2] & ~np.array(heading, bool)))
    names, count = body.column(0), body.height

    def describe(position: int) -> tuple[str, str]:
        column, row = divmod(position, count)
        return body.place(row, column + 1), body.text(row, column + 1)

    labels = []
    for position, cell in enumerate([*body.column(1), *body.column(2)]):
        if (label := read_label(cell)) is None or label.fiscal:
            what = "period such as 2019-06 or 2019Q2" if position < count else "date such as 2019-07-26"
            raise DataError(f"{describe(position)[0]}: {quoted(cell)} is not a {what}.")
        labels.append(label)
    if not count:
        return {}
    read = dates.resolve(labels, options.date_order, describe)
    found: dict[str, list[ListedRelease]] = {}
    ends = read.last_days().tolist()
    for row, name in enumerate(names):
        place, cell = describe(count + row)
        if read.kinds[count + row] != "D":
            raise DataError(f"{place}: {quoted(cell)} is not a day. Write it as 2019-07-26.")
        if not name:
            raise DataError(f"{body.place(row, 0)}: the name of the series is missing.")
        found.setdefault(name, []).append(ListedRelease(read.kinds[row], ends[row], ends[count + row], place))
    return found


def listed_days(name: str, frequency: str, rows: Iterable[ListedRelease]) -> dict[int, int]:
    """The day of each period's first release, for a series of this frequency."""
    first: dict[int, ListedRelease] = {}
    for row in sorted(rows, key=lambda row: row.day):
        if FINE_TO_COARSE.index(row.kind) > FINE_TO_COARSE.index(frequency):
            raise DataError(
                f"{row.place}: {name} is {FREQUENCY_NAMES[frequency]}, and this row's period is "
                f"{FREQUENCY_NAMES[row.kind]}."
            )
        period = int(month_of(row.end)) // MONTHS_IN[frequency] if frequency in MONTHS_IN else row.end
        if row.day < last_day(period - 1, frequency) - _EARLIEST_DAYS:
            raise DataError(
                f"{row.place}: {name} of {period_of(period, frequency)} cannot be published on "
                f"{timestamp(row.day):%Y-%m-%d}, long before it begins."
            )
        first.setdefault(period, row)
    periods = sorted(first)
    for earlier, later in itertools.pairwise(periods):
        if first[later].day < first[earlier].day:
            raise DataError(
                f"{first[earlier].place}: {name} of {period_of(earlier, frequency)} is published on "
                f"{timestamp(first[earlier].day):%Y-%m-%d}, after that of {period_of(later, frequency)}."
            )
    return {period: first[period].day for period in periods}
