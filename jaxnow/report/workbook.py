"""A report as an Excel workbook. Text is written as text, so a name never becomes a formula or a link."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

import jaxnow
from jaxnow.files import atomic_path
from jaxnow.report.content import Report, cell_text

_MOST_CELLS = 1_000_000
_MOST_COLUMNS = 16_384
_NAME_LENGTH = 31


def write_workbook(report: Report, sheets: dict[str, pd.DataFrame], path: Path) -> None:
    fitting = {
        name: table
        for name, table in sheets.items()
        if table.size <= _MOST_CELLS and table.shape[1] <= _MOST_COLUMNS
    }
    about = [
        ("Report", report.title),
        ("About", report.subtitle),
        *([("Summary", report.summary)] if report.summary else []),
        *([("Data", report.label)] if report.label else []),
        *((fact.name, f"{fact.value}  {fact.remark}".strip()) for fact in report.headline),
        *(("Warning", warning) for warning in report.warnings),
        *(("Note", note) for note in report.notes),
        *(
            ("Note", f"The table {name} is too large: see its CSV file.")
            for name in sheets
            if name not in fitting
        ),
        ("Made with", f"jaxnow {jaxnow.__version__}"),
    ]
    with atomic_path(path) as partial:
        book = xlsxwriter.Workbook(partial, {"in_memory": True})
        formats = {
            "header": book.add_format({"bold": True, "bottom": 1}),
            "number": book.add_format({"num_format": "0.000"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
        }
        for name, table in [*fitting.items(), ("About", pd.DataFrame(about, columns=["item", "value"]))]:
            _fill(book.add_worksheet(_sheet_name(name, list(book.sheetnames))), table, formats)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _sheet_name(name: str, taken: list[str]) -> str:
    clean = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name).strip()[: _NAME_LENGTH - 4] or "Table"
    clean = clean[0].upper() + clean[1:]
    # Excel keeps the name History for itself.
    clash = clean.lower() in ("history", *(other.lower() for other in taken))
    return f"{clean} {len(taken)}" if clash else clean


def _fill(sheet: Any, table: pd.DataFrame, formats: dict[str, Any]) -> None:
    for column, (header, values) in enumerate(table.items()):
        _write_text(sheet, 0, column, str(header), formats["header"])
        cells = values.tolist()
        for row, value in enumerate(cells, 1):
            _write(sheet, row, column, value, formats)
        longest = max(len(cell_text(value, 3)) for value in [header, *cells[:200]])
        sheet.set_column(column, column, min(max(longest + 2, 9), 80))
    sheet.freeze_panes(1, 0)


def _write(sheet: Any, row: int, column: int, value: Any, formats: dict[str, Any]) -> None:
    if isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, value, formats["number"])
    elif pd.api.types.is_bool(value):
        sheet.write_boolean(row, column, value)
    elif pd.api.types.is_integer(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, pd.Timestamp):
        sheet.write_datetime(row, column, value, formats["date"])
    elif text := cell_text(value):
        _write_text(sheet, row, column, text)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would pass this through as its own markup; in fragments it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)
