"""A target in growth on the year, as the growth of single periods of which some are already published."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Floats
from jaxnow.data.dataset import Dataset
from jaxnow.data.forms import INDICES, ON_THE_YEAR
from jaxnow.data.history import NOTHING
from jaxnow.data.recognition import is_overlapping
from jaxnow.data.series import Member

_YEARS_OF_DISCREPANCY = 5
# A period's growth is about 0.7 times as rough as the change in growth on the year, unless it is seasonal.
_ROUGHEST = 1.25


@dataclass(frozen=True, eq=False)
class OnTheYear:
    """y_t = f(g_t + g_(t-1) + ... + g_(t-s+1) + d_t), with s periods a year.

    Attributes:
        data: the same data with g as the target: 100 × the log difference, or the difference.
        levels: by period, the running sum of the published g.
        hundred: 100 if y is in percent and 1 if it is a fraction; None if it is a plain change.
        discrepancy: the standard deviation of d, which is zero unless g is seasonally adjusted and y is not.
    """

    data: Dataset
    levels: pd.Series
    hundred: float | None
    discrepancy: float

    def open_periods(self, period: pd.Period) -> list[pd.Period]:
        """The unpublished periods in the year that ends with `period`."""
        return [own for own in self.data.periods if period - self.data.calendar.per_year < own <= period]

    def known(self, period: pd.Period) -> float:
        """The sum of g over the published periods of that year."""
        start = min(period - self.data.calendar.per_year, self.levels.index[-1])
        return float(self.levels.iloc[-1] - self.levels[start])

    def value(self, total: Any) -> Any:
        """f: the target's value for a sum of g."""
        return total if self.hundred is None else self.hundred * np.expm1(total / 100)

    def slope(self, total: Any) -> Any:
        return 1.0 if self.hundred is None else self.hundred / 100 * np.exp(total / 100)

    def total(self, value: Any) -> Any:
        """The inverse of `value`."""
        with np.errstate(all="ignore"):
            return value if self.hundred is None else 100 * np.log1p(value / self.hundred)


def on_the_year(data: Dataset) -> OnTheYear | None:
    """The way to the target through single periods; None if it is not on the year, or has no such way."""
    outer = data.members[data.target]
    inner = _on_the_period(outer)
    if inner is None or _is_overwritten(data):
        return None
    first, values = inner.prepared()
    in_logs = inner.transform == "dlog"
    with np.errstate(all="ignore"):
        values = 100 * np.log(np.where(values > 0, values, np.nan)) if in_logs else values
    stop, span = data.periods[0].ordinal - first, outer.per_year
    values = values[: max(stop, 0)]
    if stop < 2 * span + 1 or len(values) < stop or np.isnan(values[-span:]).any():
        return None
    levels = pd.Series(values, data.calendar.index(first + np.arange(stop)))
    hundred = (1.0 if outer.reading.fraction and outer.transform == "level" else 100.0) if in_logs else None
    yearly = OnTheYear(data.with_member(data.target, inner), levels, hundred, 0.0)
    published = yearly.total(outer.transformed()[1][span:stop])
    if _roughness(np.diff(values)) > _ROUGHEST * _roughness(np.diff(published)):
        return None
    gaps = (published - (values[span:] - values[:-span]))[-_YEARS_OF_DISCREPANCY * span :]
    discrepancy = 1.4826 * float(np.nanmedian(np.abs(gaps))) if inner.seasonal != outer.seasonal else 0.0
    return _with_conditions(replace(yearly, discrepancy=discrepancy), data)


def _on_the_period(target: Member) -> Member | None:
    if target.per_year == 1 or target.stated.direct or not len(target.history):
        return None
    reading = target.reading
    if target.transform in ("yoy", "diff_year"):
        inner = replace(target, codes=((NOTHING, "dlog" if target.transform == "yoy" else "diff"),))
    elif target.transform == "level" and reading.form in ON_THE_YEAR and not reading.cumulative:
        percent = target.restated()[1] * (100 if reading.fraction else 1)
        if target.seasonal or not is_overlapping(percent, target.per_year):
            return None
        form = "yoy_index" if reading.form in INDICES else "yoy"
        inner = replace(target, codes=((NOTHING, "dlog"),), stated=replace(target.stated, form=form))
    else:
        return None
    inner = replace(inner, aggregation=None, unit=None)
    return inner if inner.reading.cumulative == reading.cumulative else None


def _is_overwritten(data: Dataset) -> bool:
    """Whether `with_frame` has given the target other values than the published ones."""
    first, values = data.members[data.target].transformed()
    held = data.by_period(data.target)
    published = pd.Series(values, data.calendar.index(first + np.arange(len(values)))).reindex(held.index)
    return not np.allclose(held, published, 1e-9, 1e-12)


def _roughness(growth: Floats) -> float:
    changes = np.abs(np.diff(growth))
    changes = changes[~np.isnan(changes)]
    return float(np.quantile(changes, 0.75)) if len(changes) else np.inf


def _with_conditions(yearly: OnTheYear, data: Dataset) -> OnTheYear | None:
    """An assumed value of the target fixes a period's growth only if the periods before it are fixed."""
    own = sorted((period, value) for (name, period), value in data.conditions.items() if name == data.target)
    if [period for period, _ in own] != list(data.periods[: len(own)]):
        return None
    growth: dict[pd.Period, float] = {}
    for period, value in own:
        earlier = sum(growth[before] for before in yearly.open_periods(period)[:-1])
        growth[period] = float(yearly.total(value)) - yearly.known(period) - earlier
    if not np.isfinite(list(growth.values())).all():
        return None
    assumed = {(data.target, period): value for period, value in growth.items()}
    return replace(yearly, data=yearly.data.assuming(assumed)) if assumed else yearly
