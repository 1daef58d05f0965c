"""Digests of what a dataset knows.

Stored backtests hold them, so they must not change for data that an earlier release could load. That is
why weeks, days, stated steps and components enter only where there are any.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxnow.data.components import Component
from jaxnow.data.series import Member
from jaxnow.files import digest


def of_the_day(frame: pd.DataFrame, members: Mapping[str, Member], target: str | None) -> str:
    """Of the transformed values, how each series enters, and the weeks and days behind them."""
    info = tuple((name, member.info) for name, member in members.items())
    header = target, info, [str(month) for month in frame.index[:1]]
    dated = [part for m in members.values() if m.dated for part in m.dated.history.observations()]
    return digest(header, _canonical(frame.to_numpy(float)), *dated)


def of_all_days(
    today: str,
    span: tuple[int | None, int | None],
    members: Mapping[str, Member],
    components: Mapping[str, Component],
) -> str:
    """Of every vintage, beside the fingerprint of `today` and the sample's start and window in `span`."""
    header = today, *span, [m.codes for m in members.values()]
    steps = [(name, m.stated.steps) for name, m in members.items() if m.stated.steps]
    extras = [extra for extra in (steps, list(components.items())) if extra]
    histories = [m.history for m in members.values()] + [m.dated.history for m in members.values() if m.dated]
    return digest(header, *extras, *(_canonical(array) for own in histories for array in own.arrays()))


def _canonical(array: np.ndarray) -> np.ndarray:
    """NaNs differ in their bits, depending on how they arose."""
    return np.where(np.isnan(array), np.nan, array) if array.dtype.kind == "f" else array
