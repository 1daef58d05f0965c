"""What every kind of news starts from: a model, a quarter, and data that reach it."""

from typing import Any

import pandas as pd

from jaxnow.analysis.backtest.schedule import as_quarter
from jaxnow.data import Dataset
from jaxnow.errors import OptionError


def chosen_period(data: Dataset, period: Any) -> pd.Period:
    """By default the quarter of the data's date or, if that is published, the first open one."""
    return max(data.date.to_period("Q"), data.periods[0]) if period is None else as_quarter(period, "period")


def reaching(data: Dataset, period: pd.Period) -> Dataset:
    """`data` with `period` among its forecasts."""
    if data.conditions:
        raise OptionError("News is about published data; leave out the conditions.")
    if period < data.periods[0]:
        raise OptionError(
            f"{data.target} is already published for {period} on {data.date:%Y-%m-%d}. Choose an earlier "
            f"date, or a period from {data.periods[0]} on."
        )
    return data if period in data.periods else data.looking_ahead((period - data.date.to_period("Q")).n)
