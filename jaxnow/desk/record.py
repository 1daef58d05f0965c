"""The folder of `update`: every nowcast as it was published, and what moved it.

Each file is replaced at one stroke, and `nowcasts.csv` last. A run counts once its rows are there, so a
kill at any point leaves either the whole run or none of it.
"""

import contextlib
import csv
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxnow.analysis.news import News
from jaxnow.errors import DataError, OptionError
from jaxnow.files import inert_text, locked, write_text
from jaxnow.report.published import Published
from jaxnow.report.writing import TABLES
from jaxnow.results.result import Result

FORMAT = 1
MANIFEST, NOWCASTS, CHANGES = "record.json", "nowcasts.csv", "changes.csv"
FIGURES = ("mean", "sd", "q05", "q16", "q50", "q84", "q95")
_COLUMNS = {
    NOWCASTS: ("as_of", "model", "series", "period", *FIGURES),
    CHANGES: ("as_of", "model", "series", "period", "since", "group", "impact"),
}
_LONGEST_WAIT_SECONDS = 6 * 3600

Row = list[str]


class NowcastRecord:
    """The rows are held as the text that the files have, so that earlier ones never change by a digit."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = self._read_manifest()
        self._rows = {name: self._read(name) for name in _COLUMNS}
        counted = {tuple(row[:2]) for row in self._rows[NOWCASTS]}
        self._rows[CHANGES] = [row for row in self._rows[CHANGES] if tuple(row[:2]) in counted]
        self.published = self._tables()

    @classmethod
    @contextlib.contextmanager
    def claimed(cls, folder: Path) -> Iterator["NowcastRecord"]:
        """A second run waits its turn. The lock ends with the block, or with the process."""
        cls(folder)  # a folder that is refused does not even get a lock file
        busy = f"Another update has been running in {folder} for hours. End it."
        with locked(folder, _LONGEST_WAIT_SECONDS, busy):
            for partial in (*folder.glob(".partial-*"), *folder.glob(f"{TABLES}/.partial-*")):
                partial.unlink(missing_ok=True)
            yield cls(folder)

    def require_subject(self, target: str, transform: str, frequency: str) -> None:
        """One folder follows one series, in one unit."""
        wanted = {"target": target, "transform": transform, "frequency": frequency}
        for series in self.published.nowcasts["series"][:1]:
            self.manifest.setdefault("target", series)
        for key, value in wanted.items():
            if self.manifest.setdefault(key, value) != value:
                raise OptionError(
                    f"The record in {self.folder} has the {key} {self.manifest[key]}, and this spec has "
                    f"{value}. Choose another folder with --out."
                )

    def forecasts(self, model: str, date: pd.Timestamp) -> pd.DataFrame:
        """What is recorded for a date, by period."""
        rows = self.published.nowcasts
        return rows[(rows["model"] == model) & (rows["as_of"] == date)].set_index("period")[list(FIGURES)]

    def date_before(self, model: str, date: pd.Timestamp) -> pd.Timestamp | None:
        rows = self.published.nowcasts
        earlier = rows["as_of"][(rows["model"] == model) & (rows["as_of"] < date)]
        return earlier.max() if len(earlier) else None

    def add(self, results: Sequence[Result], moves: Sequence[News]) -> None:
        """Record `results` in the place of any rows of their date, and `moves` as the first one's news."""
        keys = [[f"{result.as_of:%Y-%m-%d}", inert_text(result.model)] for result in results]
        series = inert_text(results[0].target)
        added = {
            CHANGES: [
                [
                    *keys[0],
                    series,
                    str(news.period),
                    f"{news.old_date:%Y-%m-%d}",
                    inert_text(group),
                    repr(size),
                ]
                for news in moves
                for group, size in zip(news.by_group().index, news.by_group().tolist(), strict=True)
            ],
            NOWCASTS: [
                [*key, series, str(period), *(repr(float(value)) for value in figures)]
                for key, result in zip(keys, results, strict=True)
                for period, *figures in result.forecasts[list(FIGURES)].itertuples()
            ],
        }
        self.note()
        for name, rows in added.items():
            self._rows[name] = [row for row in self._rows[name] if row[:2] not in keys] + rows
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([_COLUMNS[name], *self._rows[name]])
            write_text(self.folder / name, text.getvalue())
        self.published = self._tables()

    def note(self, **facts: Any) -> None:
        """Keep `facts` in the manifest, which is written only if it changes."""
        self.manifest |= facts
        path, text = self.folder / MANIFEST, json.dumps(self.manifest, indent=2) + "\n"
        if not path.is_file() or path.read_text("utf-8") != text:
            write_text(path, text)

    def _read_manifest(self) -> dict[str, Any]:
        path = self.folder / MANIFEST
        if self.folder.exists() and not self.folder.is_dir():
            raise OptionError(f"--out needs a folder, and {self.folder} is a file.")
        if not path.exists():
            return {"format": FORMAT}
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format"] > FORMAT
        except (ValueError, KeyError, TypeError):
            raise DataError(f"{path} is damaged. Delete it; the recorded nowcasts stay.") from None
        if newer:
            raise DataError(f"The record in {self.folder} has format {manifest['format']}. Upgrade jaxnow.")
        return manifest

    def _read(self, name: str) -> list[Row]:
        path, columns = self.folder / name, _COLUMNS[name]
        if not path.exists():
            return []
        lines = list(csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig", "replace"), newline="")))
        if tuple(lines[0] if lines else ()) != columns:
            raise self._damaged(name, f"its columns are not {', '.join(columns)}")
        for number, row in enumerate(lines, 1):
            if len(row) not in (0, len(columns)):
                raise self._damaged(name, f"line {number} has {len(row)} cells")
        return [row for row in lines[1:] if row]

    def _tables(self) -> Published:
        tables = []
        for name, columns in _COLUMNS.items():
            table = pd.DataFrame(self._rows[name], columns=list(columns), dtype=object)
            for column, cells in table.items():
                try:
                    if column in ("as_of", "since"):
                        table[column] = pd.to_datetime(cells, format="%Y-%m-%d")
                    else:
                        table[column] = (
                            cells.astype(float) if column in (*FIGURES, "impact") else cells.map(_own)
                        )
                except ValueError:
                    raise self._damaged(name, f"its column {column} cannot be read") from None
            tables.append(table)
        return Published(*tables)

    def _damaged(self, name: str, fault: str) -> DataError:
        return DataError(
            f"{self.folder / name} is not as jaxnow update writes it: {fault}. Nothing was changed. Restore "
            "the file, or choose another folder with --out."
        )


def _own(cell: str) -> str:
    """The text before `inert_text`."""
    return cell[1:] if inert_text(cell[1:]) == cell else cell
