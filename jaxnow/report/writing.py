"""Write a report's files."""

import csv
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from jaxnow.errors import OptionError
from jaxnow.files import StrPath, atomic_path, write_csv, write_text

if TYPE_CHECKING:
    from jaxnow.analysis.backtest import Backtest
    from jaxnow.analysis.news import News
    from jaxnow.data import Dataset
    from jaxnow.report.published import Published
    from jaxnow.results.result import Result

PAGE, WORKBOOK, TABLES, INDEX = "report.html", "report.xlsx", "tables", "index.csv"


def write_report(
    subject: "Result | Backtest",
    folder: StrPath,
    *,
    data: "Dataset | None" = None,
    news: "News | None" = None,
    backtest: "Backtest | None" = None,
    rivals: Iterable["Result"] = (),
    published: "Published | None" = None,
) -> Path:
    """Write `report.html`, `report.xlsx` and CSV files about a result or a backtest.

    For a result, each keyword adds a part to the report.

    Args:
        subject: what the report is about.
        folder: where to write. An earlier report there is replaced.
        data: the indicators' heat map, their availability, and the forecasts of `mean` and `ar`.
        news: from `jaxnow.news`, for the waterfall.
        backtest: the track record.
        rivals: results of other models, to compare with.
        published: the record of `update`, for the path of the nowcast through the period.

    Returns:
        The path of the page.
    """
    # Late, so that a plot alone does not load the template engine and the backtest.
    from jaxnow.analysis.backtest import Backtest
    from jaxnow.report.evaluation import backtest_report
    from jaxnow.report.nowcast import nowcast_report
    from jaxnow.report.page import render
    from jaxnow.report.workbook import write_workbook
    from jaxnow.results.result import Result

    home = _folder(folder)
    if isinstance(subject, Backtest):
        report = backtest_report(subject)
    elif isinstance(subject, Result):
        report = nowcast_report(subject, data, news, backtest, list(rivals), published)
    else:
        raise OptionError(f"A report is about a result or a backtest, not a {type(subject).__name__}.")
    page = render(report)
    sheets = {name: _flat(table) for name, table in report.sheets.items()}
    _write_tables(sheets, home)
    write_workbook(report, sheets, home / WORKBOOK)
    write_text(home / PAGE, page)
    return home / PAGE


def _folder(folder: StrPath) -> Path:
    home = Path(folder).expanduser()
    if home.exists() and not home.is_dir():
        raise OptionError(f"{home} is a file, and a report needs a folder.")
    return home


def holds_report(folder: Path, subject: str) -> bool:
    """Whether the page in `folder` is about the subject with this digest."""
    files = folder / PAGE, folder / WORKBOOK, folder / TABLES / INDEX
    return all(map(Path.is_file, files)) and f'content="{subject}"'.encode() in files[0].read_bytes()


def copy_report(source: Path, folder: StrPath) -> Path:
    home = _folder(folder)
    if home.resolve() != source.resolve():
        for name in (*_listed(source), f"{TABLES}/{INDEX}", WORKBOOK, PAGE):
            if (source / name).is_file():
                with atomic_path(home / name) as partial:
                    shutil.copyfile(source / name, partial)
    return home / PAGE


def _write_tables(sheets: dict[str, pd.DataFrame], home: Path) -> None:
    """The main table beside the page, the others in a subfolder. Those of an earlier report go."""
    files: dict[str, str] = {}
    for name in sheets:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "table"
        file = f"{TABLES}/{stem}.csv" if files else f"{stem}.csv"
        taken = file in (*files.values(), f"{TABLES}/{INDEX}")
        files[name] = f"{TABLES}/{stem}-{len(files)}.csv" if taken else file
    stale = set(_listed(home)) - set(files.values())
    for name, table in sheets.items():
        write_csv(table, home / files[name])
    write_csv(pd.DataFrame(list(files.items()), columns=["table", "file"]), home / TABLES / INDEX)
    for file in stale:
        (home / file).unlink(missing_ok=True)


def _listed(home: Path) -> list[str]:
    index = home / TABLES / INDEX
    lines = index.read_text("utf-8", "replace").splitlines() if index.is_file() else []
    files = [row.get("file") or "" for row in csv.DictReader(lines)]
    return [file for file in files if re.fullmatch(rf"({TABLES}/[a-z0-9-]+|nowcast|scores)\.csv", file)]


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """One row of text headers, with any meaningful index as the first columns."""
    headers = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in table.columns]
    table = table.set_axis(headers, axis=1)
    numbered = table.index.names == [None] and table.index.dtype.kind == "i"
    return table.reset_index(drop=numbered, allow_duplicates=True)
