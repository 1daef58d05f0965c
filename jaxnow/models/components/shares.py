"""The levels from which the parts' shares come."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.data.dataset import Dataset
from jaxnow.data.messages import listing
from jaxnow.errors import DataError

_LONGEST_DELAY_MONTHS = 36
_NOTED_BEYOND = 0.05
_REFUSED_BEYOND = 0.3


class PartLevels(NamedTuple):
    """By period, up to the last before the forecasts for which every part is published.

    `sizes` is the total of which the parts are shares. Where all parts have levels it is their own sum, so
    that the shares hold while the total is on a newer price base than they are.
    """

    levels: pd.DataFrame
    sizes: pd.Series
    notes: tuple[str, ...]


def part_levels(data: Dataset) -> PartLevels:
    parts, target = data.components, data.target
    levels = pd.DataFrame({name: data.levels(name, prepared=True) for name in (*parts, target)}).sort_index()
    total, levels = levels.pop(target), levels.loc[: data.periods[0] - 1]
    last = levels.dropna().last_valid_index()
    if last is None or (data.periods[0] - last).n * data.calendar.months > _LONGEST_DELAY_MONTHS:
        recent = levels.loc[data.periods[0] - max(_LONGEST_DELAY_MONTHS // data.calendar.months, 1) :]
        late = [name for name in parts if not recent[name].count()] or list(parts)
        raise DataError(
            f"On {data.date:%Y-%m-%d} there is no recent {data.calendar.noun} with all parts of {target}, "
            f"for want of {listing(late)}. Use a later date, or newer data."
        )
    levels, total = levels.loc[:last], total.loc[:last]
    signs = np.array([part.sign for part in parts.values()])
    stated = np.array([part.weight or 0.0 for part in parts.values()])
    sizes = total if stated.any() else levels @ signs
    newest, size = levels.iloc[-1].to_numpy(), sizes.iloc[-1]
    if not stated.all() and not size > 0:
        raise DataError(f"The parts of {target} add up to no positive level in {last}. Check each `sign`.")
    if stated.all():
        sizes = pd.Series(1.0, levels.index)
    if stated.any():
        covered = signs @ np.where(stated > 0, stated, newest / sizes.iloc[-1])
        return PartLevels(levels, sizes, _weights_notes(covered, target))
    if data.info[target].transform == "level" or np.isnan(total.iloc[-1]):
        return PartLevels(levels, sizes, ())
    return PartLevels(levels, sizes, _levels_notes(newest / total.iloc[-1], signs, target, last))


def _weights_notes(covered: float, target: str) -> tuple[str, ...]:
    found = f"With their signs, the shares of the parts of {target} add up to {covered:.3g}"
    if not 0 < covered < 1 + _REFUSED_BEYOND:
        raise DataError(
            f"{found}, not 1. A `weight` is a share such as 0.6, and a part without one must be in the "
            f"units of {target}."
        )
    return (f"{found}; the gap holds the rest.",) if abs(covered - 1) > _NOTED_BEYOND else ()


def _levels_notes(shares: np.ndarray, signs: np.ndarray, target: str, last: pd.Period) -> tuple[str, ...]:
    covered = signs @ shares
    found = f"The parts add up to {covered:,.0%} of {target} in {last}"
    if len(shares) > 1 and covered > 1 + _REFUSED_BEYOND and 0.5 < np.median(shares) < 2:
        raise DataError(f"{found}, so they look like indices. Give each its share of the total as `weight`.")
    if abs(covered - 1) <= _NOTED_BEYOND:
        return ()
    return (
        f"{found}, so their shares are taken of their own sum. That is right for another price base or "
        "unit; otherwise look for a missing part or `sign`.",
    )
