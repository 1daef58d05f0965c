"""What a report holds, before it becomes a page, a workbook and CSV files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = {"q05": "5%", "q95": "95%", "p_contraction": "Probability below 0", "past_rmse": "Past RMSE"}


class Fact(NamedTuple):
    """One figure of the headline."""

    name: str
    value: str
    remark: str = ""


class Table(NamedTuple):
    """Cells that are already text. The first `text_columns` are words, the rest numbers.

    `marked` rows stand out, and `ruled` rows begin a group. A `folded` table opens on a click.
    """

    cells: pd.DataFrame
    caption: str = ""
    text_columns: int = 1
    marked: Sequence[int] = ()
    ruled: Sequence[int] = ()
    folded: bool = False


class HeatMap(NamedTuple):
    """Standardised values, series by month. `awaited` flags the cells that are not yet published."""

    values: pd.DataFrame
    awaited: pd.DataFrame


class Section(NamedTuple):
    """A string among the blocks is a paragraph."""

    title: str
    blocks: Sequence["str | Table | HeatMap | Figure"]


@dataclass
class Report:
    """The first of `sheets` is the main table. `subject` is a digest of what the report is about."""

    title: str
    subtitle: str
    label: str | None
    subject: str
    headline: list[Fact] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    sheets: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: str = ""

    def add(self, title: str, *blocks: Any) -> None:
        """A section of the blocks that are not None, if there are any."""
        if kept := [block for block in blocks if block is not None]:
            self.sections.append(Section(title, kept))


def as_text(frame: pd.DataFrame, digits: int = 2) -> pd.DataFrame:
    return frame.astype(object).map(lambda value: cell_text(value, digits)).rename(columns=str)


def headed(frame: pd.DataFrame) -> pd.DataFrame:
    """With column names such as next_release spelled for a reader."""
    return frame.rename(columns=lambda name: _HEADINGS.get(name, capitalised(str(name).replace("_", " "))))


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves 2019Q2 and GDP as they are."""
    return text[:1].upper() + text[1:]


def cell_text(value: Any, digits: int = 2) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(cell_text(item, digits) for item in value)
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if not pd.api.types.is_float(value):
        return str(value)
    return f"{value:z,.{digits}f}" if abs(value) < 1e9 else f"{value:.3g}"


def facts_table(facts: dict[str, Any], digits: int = 3) -> pd.DataFrame:
    """Nested facts as rows of name and value."""

    def rows(prefix: str, nested: dict[str, Any]) -> list[tuple[str, str]]:
        found = []
        for key, value in nested.items():
            name = f"{prefix}{key}"
            found += (
                rows(f"{name}: ", value) if isinstance(value, dict) else [(name, cell_text(value, digits))]
            )
        return found

    return pd.DataFrame(rows("", facts), columns=["Item", "Value"])
