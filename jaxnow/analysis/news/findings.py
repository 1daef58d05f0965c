"""What `news` and `track` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from jaxnow.results import plot_registry
from jaxnow.results.summary import Printable, decimals, jsonable, plain_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("release", "revision", "re-estimation", "weights")
COLUMNS = ["series", "kind", "impact", "period", "actual", "expected", "weight"]
ALL_SERIES = "all"
BY_PART = "by_part"
UNGROUPED = "other series"
_ROWS_SHOWN = 25


@dataclass(frozen=True, eq=False, repr=False)
class News(Printable):
    """The change in the forecast of `period`, from `old` to `new`.

    Attributes:
        impacts: `series`, `kind` and `impact`, which add up to `new - old`. `period`, `actual`, `expected`
            and `weight` are known only for single observations in a Kalman decomposition. The period of
            a weekly or daily series is its newest week or day; `actual` and `expected` are then the new
            and old estimates of the month.
        method: how the change was split.
        warnings: faults in the data of either date, and a later forecast far outside the target's history.
        groups: the group of each series that has one.
        parts: for a model that adds up parts, each row of `impacts` split among their contributions.
    """

    period: pd.Period
    old: float
    new: float
    impacts: pd.DataFrame
    target: str
    model: str
    old_date: pd.Timestamp
    new_date: pd.Timestamp
    method: str
    label: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    groups: Mapping[str, str] = field(default_factory=dict)
    parts: pd.DataFrame | None = None

    def by_part(self) -> pd.DataFrame:
        """The change in each part's contribution, by kind of news and in all. Empty without `parts`."""
        if self.parts is None:
            return pd.DataFrame()
        table = self.parts.groupby(self.impacts["kind"], sort=False).sum().T
        return table.assign(total=table.sum(axis=1)).rename_axis(index="part", columns=None)

    def by_group(self) -> pd.Series:
        """The impacts added up by group. Re-estimation and weights are groups of their own."""
        return self.impacts["impact"].groupby(group_names(self.impacts, self.groups), sort=False).sum()

    @property
    def decimals(self) -> int:
        """How many decimals show these figures."""
        return decimals(max(abs(self.old), abs(self.new), self.impacts["impact"].abs().max()) / 2, 3)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {"impacts": self.impacts.to_dict("records"), "by_group": self.by_group().to_dict()}
        if self.parts is not None:
            tables |= {"parts": self.parts.to_dict("records"), BY_PART: self.by_part()["total"].to_dict()}
        return jsonable({**vars(self), **tables})

    def plot(self) -> "Figure":
        """The waterfall from the old forecast to the new."""
        return plot_registry.draw("news", self)

    def __rich__(self) -> RenderableType:
        return Group(*self._parts())

    def _parts(self) -> Iterator[RenderableType]:
        n = self.decimals
        yield Text(
            f"{self.target} in {self.period}, by {self.model}: "
            f"{self.old:z.{n}f} on {self.old_date:%Y-%m-%d}, {self.new:z.{n}f} on {self.new_date:%Y-%m-%d}",
            style="bold",
        )
        if self.label:
            yield Text(self.label, style="yellow")
        table = plain_table(
            "Series", "Kind", "Period", "Actual", "Expected", "Weight", "Impact", text_columns=3
        )
        large = self.impacts["impact"].abs().rank(method="first", ascending=False) <= _ROWS_SHOWN
        shown = large | of_the_model(self.impacts)
        for row in self.impacts[shown].itertuples():
            cells = (cell(value, n) for value in (row.period, row.actual, row.expected, row.weight))
            table.add_row(Text(row.series), row.kind, *cells, f"{row.impact:+z.{n}f}")
        if not shown.all():
            table.add_row(
                f"{(~shown).sum()} smaller", *[""] * 5, f"{self.impacts['impact'][~shown].sum():+z.{n}f}"
            )
        table.add_row("Total", *[""] * 5, f"{self.new - self.old:+z.{n}f}", style="bold")
        yield table
        if self.groups:
            totals = plain_table("Group", "Impact")
            for group, impact in self.by_group().items():
                totals.add_row(Text(str(group)), f"{impact:+z.{n}f}")
            yield totals
        if len(by_part := self.by_part()):
            totals = plain_table("Part", *(str(kind).capitalize() for kind in by_part))
            for part, impacts in by_part.iterrows():
                totals.add_row(Text(str(part)), *(f"{impact:+z.{n}f}" for impact in impacts))
            yield totals
        yield Text(self.method)


@dataclass(frozen=True, eq=False, repr=False)
class Track(Printable):
    """One period's forecast through time.

    Attributes:
        path: by date, the mean, standard deviation and quantiles.
        impacts: those of `News`, with the `date` at the end of each step.
        actual: the period's first release, if the data have it.
    """

    period: pd.Period
    path: pd.DataFrame
    impacts: pd.DataFrame
    target: str
    model: str
    actual: float | None = None
    label: str | None = None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        tables = {"path": self.path.reset_index(), "impacts": self.impacts}
        return jsonable({**vars(self), **{name: table.to_dict("records") for name, table in tables.items()}})

    def plot(self) -> "Figure":
        """The forecast and its bands, above the impacts of each step."""
        return plot_registry.draw("track", self)

    def __rich__(self) -> RenderableType:
        n = decimals(self.path["sd"].median(), 3)
        table = plain_table("Date", "Largest impact", "Mean", "Change", "90% band", text_columns=2)
        for (date, row), change in zip(self.path.iterrows(), self.path["mean"].diff(), strict=True):
            step = self.impacts[self.impacts["date"] == date]
            top = step.loc[step["impact"].abs().idxmax()] if len(step) else None
            cause = "" if top is None else f"{top['series']} ({top['kind']}) {top['impact']:+z.{n}f}"
            band = f"{row['q05']:z.{n - 1}f} {row['q95']:z5.{n - 1}f}"
            table.add_row(f"{date:%Y-%m-%d}", Text(cause), cell(row["mean"], n), cell(change, n), band)
        lines = [Text(f"{self.target} in {self.period}, by {self.model}", style="bold")]
        lines += [Text(self.label, style="yellow")] if self.label else []
        return Group(
            *lines, table, *([] if self.actual is None else [f"First release: {self.actual:z.{n}f}"])
        )


def of_the_model(impacts: pd.DataFrame) -> pd.Series:
    """The rows of re-estimation and weights. Their series is "all", but so may a user's be called."""
    return impacts["kind"].isin(KINDS[2:])


def group_names(impacts: pd.DataFrame, groups: Mapping[str, str]) -> pd.Series:
    """The group of each row of `impacts`. A row that stands for a whole group already has its name."""
    known = {**{group: group for group in groups.values()}, **groups}
    names = impacts["series"].map(lambda name: known.get(name, UNGROUPED if groups else name))
    return names.mask(of_the_model(impacts), impacts["kind"]).rename("group")


def cell(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return ""
    return f"{value:z.{digits}f}" if isinstance(value, float) else str(jsonable(value))


def upcoming_table(coming: pd.DataFrame) -> Table:
    table = plain_table(
        "Series", "Period", "Due", "Expected", "Usual surprise", "Weight", "Usual impact", text_columns=3
    )
    for row in coming.itertuples(index=False):
        table.add_row(*(Text(cell(value)) for value in row))
    return table
