"""What a model estimates on: a dataset without its unusable series and left-out periods."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.outliers import OutlierPolicy, describe
from jaxnow.data.outliers.episodes import episode_months, month_sizes
from jaxnow.errors import DataError

LEAST_QUARTERS = 8


@dataclass(frozen=True, eq=False)
class Panel:
    """Attributes:
    data: the dataset, for its dates, vintages and the facts about each series.
    frame: the values to forecast from: blank in excluded periods and past outlier episodes.
    estimation_sample: the values to estimate on: `frame`, blank in the current episode as well.
    left_out_periods: the target's periods whose outcomes must not count in weights or track records.
    episode_scales: for each month of the current episode, how many times larger its surprises are.
    """

    data: Dataset
    frame: pd.DataFrame
    estimation_sample: pd.DataFrame
    left_out_periods: frozenset[pd.Period] = frozenset()
    notes: tuple[str, ...] = ()
    episode_scales: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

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
    def current_episode(self) -> pd.PeriodIndex:
        """The months of an outlier episode whose monthly data are still today's news."""
        return pd.PeriodIndex(list(self.episode_scales.index), freq="M")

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

    @property
    def calm(self) -> pd.DataFrame:
        """An alias of `estimation_sample`."""
        return self.estimation_sample

    @property
    def current_shock(self) -> pd.PeriodIndex:
        """An alias of `current_episode`."""
        return self.current_episode

    @property
    def left_out_quarters(self) -> frozenset[pd.Period]:
        """An alias of `left_out_periods`."""
        return self.left_out_periods

    def select(self, names: list[str], note: str | None = None) -> "Panel":
        kept = [name for name in self.names if name in names or name == self.target]
        notes = self.notes if note is None else (*self.notes, note)
        return replace(
            self, frame=self.frame[kept], estimation_sample=self.estimation_sample[kept], notes=notes
        )


def build_panel(data: Dataset, exclude: str = "", outliers: str = "auto") -> Panel:
    """Prepare `data` for a model; `exclude` and `outliers` are the model's options of those names."""
    frame, target = data.frame, data.target
    _require_quarters(data, frame, "")
    policy = OutlierPolicy.parse(outliers, exclude)
    chosen = frame.index.isin(policy.excluded)
    flagged = episode_months(data) & ~chosen if policy.episodes else np.zeros(len(frame), bool)
    # The first open quarter is made of its last five months: extremes there are today's news.
    recent = np.asarray(frame.index >= data.periods[0].asfreq("M", "end") - 4)
    quarterly = frame.columns.isin(data.quarterly)
    usable = frame.mask(_cells(chosen | (flagged & ~recent), quarterly))
    sample = frame.mask(_cells(chosen | flagged, quarterly))
    _require_quarters(data, sample, " outside the periods left out")

    notes = []
    for flags, reason in (
        (chosen, "as asked"),
        (flagged & ~recent, "as an outlier episode (outliers=none keeps it)"),
    ):
        if flags.any():
            notes.append(f"Left out of estimation {reason}: {describe(frame.index[flags])}.")
    values = sample.to_numpy(float)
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
    blank = frame.index[sample[target].isna() & frame[target].notna()]
    monthly = frame.columns[kept & ~quarterly]
    current = flagged & recent & frame[monthly].notna().any(axis=1).to_numpy()
    scales = month_sizes(data, sample[monthly])[current] if current.any() else pd.Series(dtype=float)
    if policy.value_rules:
        indicators = [name for name in data.monthly if name != target]
        arrays = (part[indicators].to_numpy(float) for part in (usable, sample))
        usable[indicators], sample[indicators] = policy.treated(*arrays)
    return Panel(
        data, usable.loc[:, kept], sample.loc[:, kept], frozenset(blank.asfreq("Q")), tuple(notes), scales
    )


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
