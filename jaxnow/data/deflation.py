"""Nominal series in real terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxnow.data.calendar import FREQUENCY_NAMES, Floats
from jaxnow.data.forms import GROWTH_RATES, restate
from jaxnow.data.history import History, spread
from jaxnow.data.resample import aggregate
from jaxnow.data.series import Member
from jaxnow.data.transforms import choose_target_transform
from jaxnow.errors import DataError


def deflated(name: str, nominal: Member, deflator: str, prices: Member) -> Member:
    """`nominal` over `prices`, each as known on the day. A period appears once both have it."""
    if prices.per_year < nominal.per_year:
        raise DataError(
            f"{name} is {FREQUENCY_NAMES[nominal.frequency]} and its deflator {deflator} is "
            f"{FREQUENCY_NAMES[prices.frequency]}. A deflator must be at least as frequent as its series."
        )
    if not prices.stated.form and prices.reading.form == "level" and len(prices.history):
        index = prices.restated()[1]
        if choose_target_transform(index, prices.per_year) == "level":
            raise DataError(
                f"The deflator of {name}, {deflator}, looks like a rate and not a price index. Give it "
                'form = "growth" or "yoy" if it is inflation in percent, or form = "level" if it is an index.'
            )
    history = History.from_vintages(_real_vintages(nominal, prices))
    if len(nominal.history) and not len(history):
        raise DataError(f"{name} and its deflator {deflator} have no period in common.")
    lags = nominal.lag_days, prices.lag_days
    return replace(
        nominal,
        history=history,
        timing="vintages" if prices.timing == "vintages" else nominal.timing,
        lag_days=None if None in lags else max(lag or 0 for lag in lags),
        deflator=deflator,
        stated=replace(nominal.stated, form="level", cumulative=False, scale=None),
    )


def _levels(member: Member, day: int) -> tuple[int, Floats]:
    """Only flows and levels can be divided, so totals to date, logs and growth rates are undone first."""
    first, values = member.history.until(day).vintage()
    reading = member.reading._replace(chained=member.reading.form in GROWTH_RATES)
    return first, restate(reading, first, values, member.per_year)


def _real_vintages(nominal: Member, prices: Member) -> Iterator[tuple[int, int, Floats]]:
    for day in np.union1d(nominal.history.days, prices.history.days).tolist():
        first, amounts = _levels(nominal, day)
        begin, index = _levels(prices, day)
        if prices.frequency != nominal.frequency:
            seen = np.flatnonzero(~np.isnan(index))
            means = aggregate(seen + begin, index[seen], prices.frequency, nominal.frequency, "mean")
            begin, index = spread(*means[:2])
        start, stop = max(first, begin), min(first + len(amounts), begin + len(index))
        index = index[start - begin :][: max(stop - start, 0)]
        yield day, start, amounts[start - first :][: len(index)] / np.where(index > 0, index, np.nan)
