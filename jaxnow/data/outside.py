"""A table of forecasts made elsewhere: to score in a backtest, or to condition on."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar, day_number, timestamp
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers.files import plain_grids
from jaxnow.data.readers.grid import Grid, quoted
from jaxnow.data.readers.numbers import MISSING, read_cell
from jaxnow.errors import DataError
from jaxnow.files import StrPath

_HEADER_WITHIN = 30


def read_outside(
    source: StrPath | pd.DataFrame, target: str, calendar: Calendar, named: bool = True
) -> pd.DataFrame:
    """The rows that have a mean, with the columns model, series, origin, period, mean and sd.

    Args:
        source: a text file, a workbook or a frame. It needs the columns origin, period and mean.
        target: the series of a table without a column `series`.
        calendar: the target's periods.
        named: whether it needs a column `model` too. Without one, the model is "".
    """
    label = "The outside forecasts" if isinstance(source, pd.DataFrame) else str(source)
    table = source if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    body, columns = _body(table, label, ["model"] * named + ["origin", "period", "mean"])
    body = body.part(np.flatnonzero([not _is_missing(cell) for cell in body.column(columns["mean"])]))
    if not body.height:
        raise DataError(f"{label}: no row has a mean.")
    example = calendar.containing(pd.Timestamp(2019, 6, 1))
    parsers: dict[str, tuple[Callable[[str], Any], str]] = {
        "model": (_name, "a name"),
        "series": (_name, "a name"),
        "origin": (_date, "a date such as 2019-05-15"),
        "period": (lambda cell: _period(cell, calendar), f"a {calendar.noun} such as {example}"),
        "mean": (_number, "a number"),
        "sd": (lambda cell: 0.0 if _is_missing(cell) else _number(cell), "a number"),
    }
    found = {
        name: _parsed(body, columns[name], parse, f"{name} must be {expected}")
        for name, (parse, expected) in parsers.items()
        if name in columns
    }
    return pd.DataFrame({"model": "", "series": target, "sd": 0.0} | found)[list(parsers)]


def _body(source: Path | pd.DataFrame, label: str, required: Sequence[str]) -> tuple[Grid, dict[str, int]]:
    """The rows below the header, and the place of each column."""
    missing = list(required)
    for grid in plain_grids(source, label, ReadOptions()):
        for row in range(min(grid.height, _HEADER_WITHIN)):
            names = [cell.lower() for cell in grid.row(row)]
            missing = min(missing, [name for name in required if name not in names], key=len)
            if missing:
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise DataError(f"{label}: the column {twice[0]} appears twice.")
            body, end = grid.part(slice(row + 1, None)), max(map(names.index, filter(None, names))) + 1
            # An unquoted decimal comma would move the later cells of its line.
            if body.separator and len(beyond := np.argwhere(body.filled[:, end:])):
                raise DataError(
                    f"{body.place(beyond[0, 0], end + beyond[0, 1])}: the line has more cells than the "
                    "header. Put quotes round a cell that holds the separator."
                )
            return body, {name: place for place, name in enumerate(names)}
    raise DataError(
        f"{label}: no column {', '.join(missing)}. The columns must include {', '.join(required)}."
    )


def _parsed(body: Grid, column: int, parse: Callable[[str], Any], rule: str) -> list[Any]:
    cells, values = body.column(column), {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = parse(cell)
        except (ValueError, TypeError, AttributeError):
            raise DataError(f"{body.place(cells.index(cell), column)}: {rule}, not {quoted(cell)}.") from None
    return [values[cell] for cell in cells]


def _is_missing(cell: str) -> bool:
    return read_cell(cell)[0] == MISSING


def _name(cell: str) -> str:
    if not cell:
        raise ValueError(cell)
    return cell


def _date(cell: str) -> pd.Timestamp:
    """A month or a year counts from its last day, since the forecast may have been made as late as that."""
    if re.fullmatch(r"\d{4}([-/]\d\d?)?", cell):
        return timestamp(day_number(cell))
    return timestamp(day_number(pd.to_datetime(cell, format="ISO8601")))


def _period(cell: str, calendar: Calendar) -> pd.Period:
    """A day or a month stands for the period that holds it. A year is not a quarter, nor a quarter a year."""
    written = pd.Period(re.sub(r"[\s:]+(?=[Qq])", "", cell))
    period = written.asfreq(calendar.code)
    if written != period and written.asfreq("M", "start") != written.asfreq("M", "end"):
        raise ValueError(cell)
    return period


def _number(cell: str) -> float:
    _, with_point, with_comma = read_cell(cell)
    number = with_comma if ("," in cell and "." not in cell) or math.isnan(with_point) else with_point
    if math.isnan(number):
        raise ValueError(cell)
    return number
