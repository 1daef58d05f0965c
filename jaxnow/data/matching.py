"""The series of two datasets matched to each other, where some were added, withdrawn or renamed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.history import History

_LEAST_OVERLAP = 8
_SHARE_UNCHANGED = 0.5
_LEAST_AGREEMENT = 0.98


@dataclass(frozen=True, eq=False)
class Matching:
    """How the series of `new` stand to those of `old`. A series without values counts as absent.

    Attributes:
        renamed: the new name of each series that has one, by its old name.
    """

    old: Dataset
    new: Dataset
    added: list[str]
    withdrawn: list[str]
    renamed: dict[str, str]

    def under_old_names(self, also: Iterable[str] = ()) -> Dataset:
        """The new data with the old series only, and `also` these added ones. Withdrawn series are empty."""
        if not (self.added or self.renamed) and set(self.withdrawn) <= set(self.new.names):
            return self.new
        members = {}
        for name, member in self.old.members.items():
            now = self.new.members.get(self.renamed.get(name, name))
            if now is None or name in (*self.added, *self.renamed.values()):
                now = replace(member, history=History.from_vintages([]), finer=None, core=False)
            members[name] = now
        return replace(self.new, _members=members | {name: self.new.members[name] for name in also})


def match(old: Dataset, new: Dataset) -> Matching:
    """A withdrawn series and an added one are the same if they are of one kind and their values agree."""
    before, after = (data.frame.dropna(axis=1, how="all") for data in (old, new))
    added = [name for name in after if name not in before]
    withdrawn = [name for name in before if name not in after]
    pairs = [
        (_agreement(before[gone], after[come]), gone, come)
        for gone in withdrawn
        for come in added
        if _kind(old, gone) == _kind(new, come)
    ]
    renamed: dict[str, str] = {}
    for agreement, gone, come in sorted(pairs, reverse=True):
        if agreement > _LEAST_AGREEMENT and gone not in renamed and come not in renamed.values():
            renamed[gone] = come
    added = [name for name in added if name not in renamed.values()]
    return Matching(old, new, added, [name for name in withdrawn if name not in renamed], renamed)


def _kind(data: Dataset, name: str) -> tuple[str, str, bool]:
    return data.info[name].frequency, data.info[name].transform, name == data.target


def _agreement(before: pd.Series, after: pd.Series) -> float:
    """Over 1 if most values are unchanged; otherwise the concordance of their changes, up to 1."""
    one, other = pd.concat([before, after], axis=1).dropna().to_numpy(float).T
    if len(one) < _LEAST_OVERLAP or not one.std() or not other.std():
        return 0.0
    unchanged = float(np.mean(np.isclose(one, other)[one != 0]))
    if unchanged > _SHARE_UNCHANGED:
        return 1 + unchanged
    # Two interest rates can move together as closely as two vintages do, but their changes do not.
    one, other = np.diff(one), np.diff(other)
    return 1 - float(np.sum((one - other) ** 2) / (one @ one + other @ other))
