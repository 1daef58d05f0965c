"""Conventions of particular publishers, and dates in the names of files and columns."""

from __future__ import annotations

import re

from jaxnow.data.calendar import last_day
from jaxnow.data.readers import words
from jaxnow.data.readers.dates import resolve
from jaxnow.data.readers.found import Found, Legend
from jaxnow.data.readers.grid import Grid
from jaxnow.data.readers.labels import day_ordinal, full_year, read_label
from jaxnow.data.readers.numbers import MISSING, read_cell
from jaxnow.data.transforms import FRED_CODES, TRANSFORMS
from jaxnow.errors import DataError

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_NAME_DATES = (
    re.compile(_YEAR + r"[-_.]?(\d\d)[-_.]?(\d\d)(?:\d{6}|\d{4})?(?!\d)"),
    re.compile(r"(?<!\d)(\d\d)\.(\d\d)\.((?:19|20)\d\d)(?!\d)"),
    re.compile(_YEAR + r"(?:[-_.]?m(?=\d)|[-_.](?:rev-)?(?=\d\d)|(?=\d\d))(\d\d?)(?!\d)", re.I),
    re.compile(_YEAR + r"[-_ ]?q([1-4])(?!\d)", re.I),
)
# The New York Fed names transformations as FRED names units. Annualising only rescales a series.
_NEW_YORK_CODES = {"lin": "level", "chg": "diff", "pch": "pct", "pca": "pct", "pc1": "yoy", "log": "log"}
_NEW_YORK_CODES |= {"cch": "dlog", "cca": "dlog", "ch1": "diff_year"}


def split_date(name: str) -> tuple[str, int | None]:
    """A name without its date, and the day. A month or quarter counts as its last day."""
    for form, pattern in enumerate(_NAME_DATES):
        for found in reversed(list(pattern.finditer(name))):
            year, number, *rest = (int(part) for part in found.groups()[:: -1 if form == 1 else 1])
            if rest:
                day = day_ordinal(year, number, rest[0])
            else:
                month = number * (3 if form == 3 else 1)
                day = int(last_day((year - 1970) * 12 + month - 1, "M")) if 1 <= month <= 12 else None
            if day is not None:
                return (name[: found.start()] + name[found.end() :]).strip("-_. "), day
    return name, None


def vintage_headings(names: list[str], body: Grid, order: str | None) -> list[tuple[str, int]] | None:
    """The series (or "") and release day of each column, if every heading is a vintage."""
    if all(labels := [read_label(name) for name in names[:1]]) and all(
        labels := list(map(read_label, names))
    ):
        dates = resolve(
            [label for label in labels if label], order, lambda i: (f"{body.label}, header", names[i])
        )
        plain_numbers = all(label and label.weak and label.kind in ("A", "part") for label in labels)
        return None if plain_numbers else [("", int(day)) for day in dates.last_days()]
    vintages = []
    for name in names:
        found = re.fullmatch(r"([A-Za-z]\w*?)(\d\d)(?:M(1[0-2]|0?[1-9])|Q([1-4]))", name)
        if found and len(names) > 1 and found[1][-2:] not in ("19", "20"):
            # The Philadelphia Fed takes its vintages in the middle of the month, or of the quarter.
            month = int(found[3]) if found[3] else 3 * int(found[4]) - 1
            series, day = found[1], day_ordinal(full_year(int(found[2])), month, 15)
        else:
            series, day = split_date(name)
            series = "" if words.key(series) in words.RELEASE | {"v"} else series
        if day is None:
            return None
        vintages.append((series, day))
    alfred = all(re.search(r"_\d{8}$", name) for name in names)
    return vintages if alfred or len({series for series, _ in vintages}) < len(vintages) else None


def series_name(heading: str, across: bool) -> tuple[str, str | None]:
    """The name and the title in a heading: the ECB's "Title (KEY)", Eurostat's "M,MCBY,AT"."""
    if found := re.fullmatch(r"(.+) \(([A-Z][A-Z\d_]*(?:\.[\w$@-]+){2,})\)", heading):
        return found[2], found[1]
    if across and re.fullmatch(r"[\w-]+(,[\w-]+)+", heading):
        return heading.replace(",", "."), None
    return heading, None


def annotate(found: Found, about: dict[str, list[str]], column: int) -> None:
    """Take the title, the transformation and the release date from the rows above the values."""
    for label, cells in about.items():
        text = cells[column]
        if not text:
            continue
        if label == "title":
            found.title = text
        elif label in words.TRANSFORM_ROW:
            kind, *readings = read_cell(text)
            if kind == MISSING:
                continue
            found.code = next((code for n, code in FRED_CODES.items() if n in readings), text.lower())
            if found.code not in TRANSFORMS:
                found.code = None
                found.problem = (
                    f"The file gives {found.name} the transformation {text!r}. "
                    f"Use a FRED-MD code from 1 to 7, or one of {', '.join(TRANSFORMS)}."
                )
        elif label in words.UPDATED and (date := read_label(text)):
            # The ONS and the Bundesbank, who write these rows, put the day first.
            british = date.kind == "order" and ("cdid" in about or "title" in about or date.dotted)
            found.day = (
                day_ordinal(*date.parts[::-1]) if british else date.ordinal if date.kind == "D" else None
            )


def new_york_legend(grid: Grid, notes: list[str]) -> dict[str, Legend] | None:
    """The New York Fed's spec sheet, if this is one."""
    keys = [words.key(text) for text in grid.row(0)] if grid.height else []
    if not {"seriesid", "frequency", "transformation"} <= set(keys) or set(keys) & words.VALUE:
        return None
    legend = {}
    for row in range(1, grid.height):
        entry = dict(zip(keys, grid.row(row), strict=True))
        name, code = entry["seriesid"], entry["transformation"].lower()
        included = entry.get("model", "1") != "0"
        if not name:
            continue
        if included and code not in _NEW_YORK_CODES:
            raise DataError(
                f"{grid.place(row, keys.index('transformation'))}: unknown transformation {code!r}. "
                f"Use one of {', '.join(_NEW_YORK_CODES)}."
            )
        if included and code in ("pca", "cca"):
            notes.append(f"{grid.label}: {code} is read as growth on the period, not at an annual rate.")
        group, title = entry.get("category") or None, entry.get("seriesname") or None
        legend[name] = Legend(included, _NEW_YORK_CODES.get(code), group, title)
    return legend
