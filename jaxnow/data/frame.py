"""Series of any frequency side by side, a row a month."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHS_IN, Floats, month_of, period_index
from jaxnow.data.series import Member

Columns = Mapping[str, tuple[int, Floats]]
"""The first month of each series, and its values from that month on."""


def by_month(columns: Columns, start: int, window: int | None) -> pd.DataFrame:
    """From the month `start` to the newest value, or the last `window` of those months."""
    end = max([start, *(first + len(values) for first, values in columns.values() if len(values))])
    if window is not None:
        start = max(start, end - window)
    table = np.full((len(columns), end - start), np.nan)
    for row, (first, values) in zip(table, columns.values(), strict=True):
        inside = values[max(start - first, 0) :]
        row[max(first - start, 0) :][: len(inside)] = inside
    return pd.DataFrame(table.T, period_index(np.arange(start, end), "M"), list(columns), copy=False)


def default_start(columns: Columns, members: Mapping[str, Member], today: int) -> int:
    """The first month with a monthly value, but none from before the target begins."""
    held = [(members[name], first) for name, (first, values) in columns.items() if len(values)]
    monthly = [first for member, first in held if member.frequency == "M"]
    others = [first - MONTHS_IN[member.frequency] + 1 for member, first in held]
    target = [MONTHS_IN[own.frequency] * own.history.vintage()[0] for own, _ in held if own.is_target]
    return max([min(monthly or others or [int(month_of(today))]), *target])
