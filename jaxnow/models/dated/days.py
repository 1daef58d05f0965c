"""A weekly or daily series on the calendar's days, so that its lags can be counted by date."""

import numpy as np

from jaxnow.data.calendar import Floats, Ints, last_day
from jaxnow.data.series import Member
from jaxnow.data.transforms import LOGARITHMIC, RATIOS
from jaxnow.data.unfinished import without_unfilled

_LONGEST_CLOSURE = 21
_NODE_PASSES = 8


def has_days(member: Member) -> bool:
    """Whether its weeks or days can be read as they are. Totals to date and the like need their months."""
    return member.dated is not None and len(member.dated.history) > 0 and not member.reading.restates


def on_days(member: Member) -> tuple[int, Floats]:
    """The first day, and a value for each day up to the newest: a change, or a level if the series is one.

    A change is spread evenly over the days since the value before, and a level holds for them. So a
    holiday, a moved date or a fifth week shifts no lag.
    """
    assert member.dated
    days, values = without_unfilled(*member.dated.history.observations())
    in_logs = member.transform in LOGARITHMIC | RATIOS
    if in_logs:
        days, values = days[values > 0], 100 * np.log(values[values > 0])
    if len(days) < 2:
        return 0, np.empty(0)
    if member.seasonal:
        values = values - _seasonal_component(member, days, in_logs)
    gaps = np.diff(days)
    daily = values[1:] if member.transform in ("level", "log") else np.diff(values) / gaps
    return int(days[0]) + 1, np.repeat(np.where(gaps <= _LONGEST_CLOSURE, daily, np.nan), gaps)


def _seasonal_component(member: Member, days: Ints, in_logs: bool) -> Floats:
    """What the adjustment takes from each month, as a smooth line. Beyond the months, a year repeats."""
    assert member.dated
    (first, published), (_, adjusted), year = member.restated(), member.prepared(), member.per_year
    ends = last_day(np.arange(first - 1 - year, first + len(published) + year), member.frequency)
    if member.dated.rule == "sum":
        # A longer month has a larger sum, which is no season of its days.
        parts = np.diff(ends)[year:-year] * len(days) / (days[-1] - days[0])
        published, adjusted = published / parts, adjusted / parts.mean()
    with np.errstate(all="ignore"):
        component = 100 * np.log(published / adjusted) if in_logs else published - adjusted
    known = np.flatnonzero(np.isfinite(component))
    if len(known) < year:
        return np.full(len(days), np.nan)
    component = np.interp(np.arange(len(component)), known, component[known])
    nodes = component = np.r_[component[:year], component, component[-year:]]
    if member.dated.rule == "last":
        return np.interp(days, ends[1:], component)
    # A line through the middles has means of (1, 6, 1) / 8 of its nodes, and these must be the component.
    for _ in range(_NODE_PASSES):
        nodes = nodes + component - np.convolve(np.pad(nodes, 1, "edge"), [1 / 8, 6 / 8, 1 / 8], "valid")
    return np.interp(days, (ends[:-1] + 1 + ends[1:]) / 2, nodes)
