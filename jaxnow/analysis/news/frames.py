"""Two datasets laid side by side, cell for cell."""

from typing import NamedTuple

import pandas as pd

from jaxnow.core.model import Model
from jaxnow.data import Dataset
from jaxnow.data.calendar import Calendar, last_month
from jaxnow.data.outliers import OutlierPolicy
from jaxnow.data.suspects import suspect_cells

# Transforming a rebased index again changes its last digits, which is no revision.
_ROUNDING = 1e-11


class Aligned(NamedTuple):
    """Frames with the old series and first month."""

    old: pd.DataFrame
    new: pd.DataFrame

    @property
    def released(self) -> pd.DataFrame:
        return self.old.isna() & self.new.notna()

    @property
    def withdrawn(self) -> pd.DataFrame:
        return self.old.notna() & self.new.isna()

    @property
    def revised(self) -> pd.DataFrame:
        return (self.new - self.old).abs() > _ROUNDING * (self.old.abs() + self.old.abs().mean())


def redefined(old: Dataset, new: Dataset) -> list[str]:
    """Series whose values mean something else now, so that the two cannot be compared."""
    shared = [name for name in old.names if name in new.names]
    return [
        name
        for name in shared
        if old.members[name].newest is not None
        and new.members[name].newest is not None
        and (old.info[name].transform, old.info[name].frequency)
        != (new.info[name].transform, new.info[name].frequency)
    ]


def align(old: Dataset, new: Dataset, model: Model) -> Aligned:
    """A data error that `model` treats as missing is no release, and its correction is one."""
    blanks_errors = OutlierPolicy.parse(model.outlier_rules).errors
    before, after = (
        data.frame.mask(suspect_cells(data)) if blanks_errors else data.frame for data in (old, new)
    )
    months = pd.period_range(before.index[0], max(before.index[-1], after.index[-1]), freq="M")
    before = before.reindex(months)
    after = after.reindex_like(before)
    unlike = redefined(old, new)
    after[unlike] = before[unlike]
    return Aligned(before, after)


def moved_by_weeks(frames: Aligned, old: Dataset, new: Dataset) -> pd.DataFrame:
    """The cells that new weeks or days have changed or added: months that `old` did not have complete."""
    cells = pd.DataFrame(False, frames.old.index, frames.old.columns)
    for name in cells.columns.intersection(list(new.names)):
        member = old.members[name]
        if member.dated and member.newest is not None and name != old.target:
            estimates = old.unfinished.get(name), new.unfinished.get(name)
            changed = frames.new[name].notna() & (
                (frames.new[name] != frames.old[name]) | (estimates[0] != estimates[1])
            )
            cells[name] = changed & (cells.index.asi8 > last_month(member.newest, member.frequency))
    return cells


def period_of(data: Dataset, name: str, month: pd.Period) -> pd.Period:
    return Calendar(data.info[name].frequency).containing(month)
