"""Sets of months as text, and back."""

import numpy as np
import pandas as pd

from jaxnow.errors import OptionError


def parse_periods(text: str) -> pd.PeriodIndex:
    """The months of "2020-03..2020-09+2021Q1": months, quarters, years and ranges, joined by +."""
    months: set[pd.Period] = set()
    for part in filter(None, (part.strip() for part in text.split("+"))):
        first, _, last = part.partition("..")
        try:
            span = pd.period_range(
                pd.Period(first).asfreq("M", "start"), pd.Period(last or first).asfreq("M", "end")
            )
        except (ValueError, AttributeError):
            span = None
        if span is None or not len(span):
            raise OptionError(
                f"Cannot read {part!r} as periods to exclude. Write them as 2020Q2, 2020-03..2020-09 "
                "or several joined by +."
            )
        months.update(span)
    return pd.PeriodIndex(sorted(months), freq="M")


def describe(months: pd.PeriodIndex) -> str:
    """Months as ranges: "2020-03 to 2020-07, 2021-03"."""
    runs = np.split(np.arange(len(months)), np.flatnonzero(np.diff(months.asi8) > 1) + 1)
    return ", ".join(
        f"{months[run[0]]} to {months[run[-1]]}" if len(run) > 1 else str(months[run[0]]) for run in runs
    )
