"""What a model estimates on: a dataset without its unusable series and left-out periods."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jaxnow.data import shocks
from jaxnow.data.dataset import Dataset
from jaxnow.errors import DataError

LEAST_QUARTERS = 8


@dataclass(frozen=True, eq=False)
class Panel:
    """Attributes:
    data: the dataset, for its dates, vintages and the facts about each series.
    frame: published values, blank in excluded periods and past shocks. Today's extremes stay.
    calm: `frame` with today's shock months blank as well.
    left_out_quarters: quarters whose outcomes must not count in weights or records.
    """

    data: Dataset
    frame: pd.DataFrame
    calm: pd.DataFrame
    left_out_quarters: frozenset[pd.Period] = frozenset()
    notes: tuple[str, ...] = ()

    @property
    def target(self) -> str:
        return self.data.target

    @property
    def periods(self) -> pd.PeriodIndex:
        return self.data.periods

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @property
    def monthly(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self.data.info[name].frequency == "M")

    @property
    def quarterly(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if self.data.info[name].frequency == "Q")

    @property
    def core(self) -> tuple[str, ...]:
        return tuple(name for name in self.data.core if name in self.names)

    @cached_property
    def current_shock(self) -> pd.PeriodIndex:
        """The months of a shock whose monthly data are still today's news."""
        monthly = list(self.monthly)
        return self.frame.index[(self.frame[monthly].notna() & self.calm[monthly].isna()).any(axis=1)]

    @cached_property
    def scenario(self) -> pd.DataFrame:
        """`frame` with the assumed values, lengthened to hold them."""
        cells = {
            (period.asfreq("M", "end"), name): value
            for (name, period), value in self.data.conditions.items()
            if name in self.names
        }
        last = max([self.frame.index[-1], *(month for month, _ in cells)])
        frame = self.frame.reindex(pd.period_range(self.frame.index[0], last, freq="M")).copy()
        for cell, value in cells.items():
            frame.loc[cell] = value
        return frame

    def select(self, names: list[str], note: str | None = None) -> "Panel":
        kept = [name for name in self.names if name in names or name == self.target]
        notes = self.notes if note is None else (*self.notes, note)
        return replace(self, frame=self.frame[kept], calm=self.calm[kept], notes=notes)


def build_panel(data: Dataset, exclude: str = "", outliers: str = "auto") -> Panel:
    """Prepare `data` for a model; `exclude` and `outliers` are the model's options of those names."""
    frame, target = data.frame, data.target
    _require_quarters(data, frame, "")
    chosen = frame.index.isin(shocks.parse_periods(exclude))
    shocked = shocks.shock_months(data) & ~chosen if outliers == "auto" else np.zeros(len(frame), bool)
    # The first open quarter is made of its last five months: extremes there are today's news.
    recent = np.asarray(frame.index >= data.periods[0].asfreq("M", "end") - 4)
    quarterly = frame.columns.isin(data.quarterly)
    usable = frame.mask(_cells(chosen | (shocked & ~recent), quarterly))
    calm = frame.mask(_cells(chosen | shocked, quarterly))
    _require_quarters(data, calm, " outside the periods left out")

    notes = []
    for flags, reason in ((chosen, "as asked"), (shocked & ~recent, "as a shock (outliers=none keeps it)")):
        if flags.any():
            notes.append(f"Left out of estimation {reason}: {shocks.describe(frame.index[flags])}.")
    values = calm.to_numpy(float)
    empty = (~np.isnan(values)).sum(0) == 0
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)
    constant = highest - lowest <= 1e-10 * np.maximum(np.abs(highest), np.abs(lowest))
    if constant[frame.columns.get_loc(target)]:
        raise DataError(
            f"The target {target} is constant after its transformation, so there is nothing to nowcast."
        )
    for flags, reason in ((empty, f"with no data on {data.date:%Y-%m-%d}"), (constant, "as constant")):
        if flags.any():
            notes.append(f"Left out {reason}: {', '.join(frame.columns[flags])}.")
    kept = ~(empty | constant)
    blank = frame.index[calm[target].isna() & frame[target].notna()]
    return Panel(data, usable.loc[:, kept], calm.loc[:, kept], frozenset(blank.asfreq("Q")), tuple(notes))


def _cells(months: np.ndarray, quarterly: np.ndarray) -> np.ndarray:
    """The cells that flagged months spoil: their own, and the quarters that hold them."""
    quarters = np.convolve(months, np.ones(3))[: len(months)] > 0
    return np.where(quarterly, quarters[:, None], months[:, None])


def _require_quarters(data: Dataset, frame: pd.DataFrame, where: str) -> None:
    count = int(frame[data.target].count())
    if count < LEAST_QUARTERS:
        raise DataError(
            f"The sample is too short: on {data.date:%Y-%m-%d} {data.target} has {count} quarters{where}, "
            f"and a model needs at least {LEAST_QUARTERS}. Use a later date or a longer history."
        )
