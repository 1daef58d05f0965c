"""Fiscal years and quarters, placed in the calendar."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, Ints, period_of
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers.dates import Dates, Describe
from jaxnow.data.readers.grid import quoted
from jaxnow.data.readers.labels import Label, full_year, names_a_month

HEADING = re.compile(
    r"(fiscal|financial|fin)(year|yr|quarter|qtr|period|month).{0,20}|f[yq]|(geschafts|wirtschafts|haushalts)jahr"
    r"|anofiscal|exercice"
)
_SPAN = re.compile(r"((?:19|20)\d\d) ?[-/–] ?((?:19|20)?\d\d)")


class FiscalYears(NamedTuple):
    """What is known of the fiscal years of a table.

    Attributes:
        starts: the month in which the year of each row begins; None if that is not known.
        written: the year of each row as it is written, counted from 1970.
        stated: whether the table itself says that its years are fiscal.
        remark: a note on how they were read or, without `starts`, why they cannot be.
    """

    starts: Ints | None
    written: Ints
    stated: bool
    remark: str


def spanned_years(texts: Sequence[str]) -> list[Label | None] | None:
    """A column such as 2010-11, 2011-12, 2012-13, whose first cells alone would pass for months."""
    dated = [(row, text) for row, text in enumerate(texts) if text[:4].isdecimal()]
    years = {}
    for row, text in dated:
        found = _SPAN.fullmatch(text)
        if found and (int(found[1]) + 1 - int(found[2])) % 100 == 0:
            years[row] = Label("A", full_year(int(found[1])) - 1970, fiscal="span")
        elif len(text) < 12:
            return None
    return [years.get(row) for row in range(len(texts))] if len(set(years.values())) > 1 else None


def in_calendar(
    dates: Dates,
    labels: Sequence[Label],
    headed: bool,
    joined: bool,
    options: ReadOptions,
    describe: Describe,
) -> tuple[Dates, FiscalYears | None]:
    """The calendar periods of labels that count quarters or months within fiscal years.

    Args:
        headed: whether a heading calls the years fiscal.
        joined: whether the year has a column of its own. A month written in one cell is a real date.
    """
    first_month, kinds = options.fiscal_year_start, dates.kinds
    if not (headed or first_month or any(label.fiscal for label in labels)):
        return dates, None
    counted = (kinds == "Q") | (kinds == "A")
    stated = np.array([bool(label.fiscal) for label in labels]) | headed & (counted | joined & (kinds == "M"))
    by_name = np.array([names_a_month(describe(row)[1]) for row in range(len(labels))])
    rows = stated | (counted & ~by_name if first_month else False)
    if not rows.any():
        return dates, None
    example = int(np.flatnonzero(rows)[-1])
    place, text = describe(example)
    size = np.array([MONTHS_IN.get(kind, 1) for kind in kinds])
    years, within = np.divmod(dates.ordinals * size, 12)
    if first_month is None:
        return dates, FiscalYears(
            None,
            years,
            True,
            f"{place}: {quoted(text)} is in a fiscal year, and the file does not say when that begins. "
            "Rewrite fiscal quarters as calendar dates, or give the month in the spec's [[source]], as "
            "fiscal_year_start = 4 for April to March.",
        )
    spans = np.array([label.fiscal == "span" for label in labels])
    named_by = options.fiscal_year_named_by or _usual_naming(first_month, labels[example])
    starts = 12 * (years - (named_by == "end" and first_month > 1) * ~spans) + first_month - 1
    # January is January in any year, but month 1 or Q1 is usually the fiscal year's first.
    as_named = starts + (within + size // 2 - (first_month - 1)) % 12 - size // 2
    months = np.where(by_name, as_named, starts + within)
    parts = rows & (kinds != "A")
    if not _in_order(months[parts]) and _in_order(as_named[parts]):
        months = as_named
    placed = Dates(kinds, np.where(rows, (months + size // 2) // size, dates.ordinals))
    return placed, FiscalYears(
        starts, years, bool(stated.any()), _note(text, placed, example, first_month, spans)
    )


def _usual_naming(first_month: int, label: Label) -> str:
    """The United States and Australia name a year by its end, as does India's FY20; Japan by its start."""
    return "end" if first_month >= 7 or label.fiscal == "short" else "start"


def _in_order(months: Ints) -> bool:
    steps = np.diff(months)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _note(text: str, dates: Dates, row: int, first_month: int, spans: np.ndarray) -> str:
    kind = str(dates.kinds[row])
    note = (
        f"fiscal years begin in {calendar.month_name[first_month]}, and {quoted(text)} was read as "
        f"{period_of(dates.ordinals[row], kind)}"
    )
    if (first_month - 1) % MONTHS_IN[kind]:
        note += ", the calendar period that holds most of it"
    if spans[row] or first_month == 1:
        return f"{note}."
    return f'{note}. If that is a year out, set fiscal_year_named_by to "start" or "end".'
