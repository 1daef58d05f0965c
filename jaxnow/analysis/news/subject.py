"""What every kind of news starts from: a model, a period, and data that reach it."""

from typing import Any

import pandas as pd

from jaxnow.data import Dataset
from jaxnow.errors import OptionError


def chosen_period(data: Dataset, period: Any) -> pd.Period:
    """By default the period of the data's date or, if that is published, the first open one."""
    if period is None:
        return max(data.calendar.containing(data.date), data.periods[0])
    return data.calendar.parse(period, "period")


def reaching(data: Dataset, period: pd.Period) -> Dataset:
    """`data` with `period` among its forecasts."""
    if data.conditions:
        raise OptionError("News is about published data; leave out the conditions.")
    if period < data.periods[0]:
        raise OptionError(
            f"{data.target} is already published for {period} on {data.date:%Y-%m-%d}. Choose an earlier "
            f"date, or a period from {data.periods[0]} on."
        )
    return (
        data
        if period in data.periods
        else data.looking_ahead((period - data.calendar.containing(data.date)).n)
    )
