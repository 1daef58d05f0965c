"""What a model estimates on: a dataset without its unusable series and left-out periods."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHS_IN, Calendar, period_of
from jaxnow.data.dataset import Dataset
from jaxnow.data.outliers import OutlierPolicy, describe
from jaxnow.data.outliers.episodes import find_episodes, target_weights
from jaxnow.errors import DataError

LEAST_QUARTERS = 8
LEAST_PERIODS = {"M": 24, "Q": LEAST_QUARTERS, "A": 8}


@dataclass(frozen=True, eq=False)
class Panel:
    """The series and months that one model sees on one date.

    Attributes:
        data: the dataset, for its dates, vintages and the facts about each series.
        frame: the values to forecast from: blank in excluded periods and past outlier episodes.
        estimation_sample: the values to estimate on: `frame`, blank in the current episode and in
            the unfinished months of weekly and daily series as well.
        left_out_periods: the target's periods whose outcomes must not count in weights or track records.
        episode_months: the months of all outlier episodes.
        current_episode: those of them whose monthly data are still today's news.
        episode_scales: how many times larger than usual each month's surprises are, from the start of an
            episode that still bears on the forecasts to the last month. Empty if there is none.
    """

    data: Dataset
    frame: pd.DataFrame
    estimation_sample: pd.DataFrame
    left_out_periods: frozenset[pd.Period] = frozenset()
    notes: tuple[str, ...] = ()
    episode_months: pd.PeriodIndex = field(default_factory=lambda: pd.PeriodIndex([], freq="M"))
    current_episode: pd.PeriodIndex = field(default_factory=lambda: pd.PeriodIndex([], freq="M"))
    episode_scales: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    @property
    def target(self) -> str:
        return self.data.target

    @property
    def calendar(self) -> Calendar:
        return self.data.calendar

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
    def low_frequency(self) -> tuple[str, ...]:
        """The quarterly and annual series."""
        return tuple(name for name in self.names if self.data.info[name].frequency != "M")

    @property
    def core(self) -> tuple[str, ...]:
        return tuple(name for name in self.data.core if name in self.names)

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

    @cached_property
    def estimate_variances(self) -> pd.DataFrame:
        """The error variance of each value of `scenario`: zero, but in unfinished months of weeks or days."""
        variances = pd.DataFrame(0.0, self.scenario.index, self.scenario.columns)
        for name, month in unfinished_cells(self.data).items():
            if name in self.names and self.scenario.at[month, name] == self.frame.at[month, name]:
                variances.at[month, name] = self.data.unfinished[name].sd ** 2
        return variances

    @property
    def in_episode(self) -> bool:
        """Whether some values are forecast from but not estimated on, because they are extraordinary."""
        blank = self.estimation_sample.isna() & self.frame.notna()
        for name, month in unfinished_cells(self.data).items():
            if name in self.names and month not in self.episode_months:
                blank.at[month, name] = False
        return bool(blank.any(axis=None))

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
    policy, frame = OutlierPolicy.parse(outliers, exclude), data.frame
    months, names, target = pd.PeriodIndex(frame.index), frame.columns, data.names.index(data.target)
    published = frame.to_numpy(float)
    _require_periods(data, published[:, target], "")
    steps = np.array([MONTHS_IN[data.info[name].frequency] for name in data.names])
    indicators = (steps == 1) & (np.arange(len(steps)) != target)

    found = find_episodes(data) if policy.episodes or policy.errors else None
    chosen, nothing = np.isin(months.asi8, policy.excluded.asi8), np.zeros(len(months), bool)
    flagged, alone, scales = nothing, nothing, np.ones(len(months))
    if found and policy.episodes:
        flagged, alone, scales = found.months & ~chosen, found.target_outliers & ~chosen, found.scales(chosen)
    # Extremes in the months that make up the first open period are today's news.
    recent = months.asi8 > data.periods[0].asfreq("M", "end").ordinal - len(target_weights(data))
    usable = np.where(_cells(chosen | (flagged & ~recent), steps), np.nan, published)
    usable[alone, target] = np.nan
    if found and policy.errors:
        usable[found.errors] = np.nan
        alone = alone & ~found.errors[:, target]
    sample = np.where(_cells(flagged, steps), np.nan, usable)
    for name, month in unfinished_cells(data).items():
        sample[months.get_loc(month), data.names.index(name)] = np.nan
    _require_periods(data, sample[:, target], " outside the periods left out")
    kept, unusable = _usable_series(data, sample)
    if policy.value_rules:
        usable[:, indicators], sample[:, indicators] = policy.treated(
            usable[:, indicators], sample[:, indicators]
        )

    lone = f"as an outlier of {data.target} that no indicator shares (check it; outliers=none keeps it)"
    left_out = {
        "as asked": months[chosen],
        "as an outlier episode (outliers=none keeps it)": months[flagged & ~recent],
        lone: months[alone].asfreq(data.calendar.code),
    }
    notes = [
        f"Left out of estimation {why}: {describe(when)}." for why, when in left_out.items() if len(when)
    ]
    blank = np.isnan(sample[:, target]) & ~np.isnan(published[:, target])
    return Panel(
        data,
        frame=pd.DataFrame(usable[:, kept], months, names[kept]),
        estimation_sample=pd.DataFrame(sample[:, kept], months, names[kept]),
        left_out_periods=frozenset(months[blank].asfreq(data.calendar.code)),
        notes=(*notes, *unusable),
        episode_months=months[flagged],
        current_episode=months[flagged & recent & ~np.isnan(usable[:, kept & indicators]).all(1)],
        episode_scales=_latest_run(pd.Series(scales, months), recent),
    )


def unfinished_cells(data: Dataset) -> dict[str, pd.Period]:
    """The month of `data.frame` in which a series has an estimate and not a published value."""
    return {
        name: period_of(estimate.period, data.info[name].frequency).asfreq("M", "end")
        for name, estimate in data.unfinished.items()
    }


def _cells(months: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The cells that flagged months spoil: those of the periods, `steps` months long, that hold them."""
    counts = np.concatenate([[0], np.cumsum(months)])
    lengths, columns = np.unique(steps, return_inverse=True)
    ends = np.arange(1, len(counts))[:, None]
    return (counts[ends] > counts[np.maximum(ends - lengths, 0)])[:, columns]


def _latest_run(scales: pd.Series, recent: np.ndarray) -> pd.Series:
    """The scales from the start of the episode that reaches into the `recent` months; empty if none does."""
    raised = scales.to_numpy() > 1
    reaching = (
        np.flatnonzero(raised & recent) if recent.any() else np.flatnonzero(raised[-1:]) + len(raised) - 1
    )
    if not len(reaching):
        return scales.iloc[:0]
    return scales.iloc[np.flatnonzero(~raised[: reaching[0]]).max(initial=-1) + 1 :]


def _usable_series(data: Dataset, sample: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Which series are neither empty nor constant, and notes on the others."""
    highest, lowest = np.fmax.reduce(sample), np.fmin.reduce(sample)
    empty, constant = np.isnan(highest), highest - lowest <= 1e-10 * np.maximum(abs(highest), abs(lowest))
    if constant[data.names.index(data.target)]:
        raise DataError(
            f"The target {data.target} is constant after its transformation, so there is nothing to nowcast."
        )
    reasons = {f"with no data on {data.date:%Y-%m-%d}": empty, "as constant": constant}
    names = np.array(data.names, object)
    notes = [f"Left out {why}: {', '.join(names[flags])}." for why, flags in reasons.items() if flags.any()]
    return ~(empty | constant), notes


def _require_periods(data: Dataset, target: np.ndarray, where: str) -> None:
    count = int((~np.isnan(target)).sum())
    if count < (least := LEAST_PERIODS[data.calendar.frequency]):
        raise DataError(
            f"The sample is too short: on {data.date:%Y-%m-%d} {data.target} has {count} "
            f"{data.calendar.noun}s{where}, and a model needs at least {least}. "
            "Use a later date or a longer history."
        )
