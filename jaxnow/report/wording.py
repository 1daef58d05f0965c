"""What a reader sees in place of the series' names and transformations."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from jaxnow.data import Dataset
from jaxnow.data.calendar import Calendar
from jaxnow.results.result import Result
from jaxnow.results.units import units

_POINTS = ("%", "percent", "percentage points", "balance", "index")
_DIFFERENCES = ("diff", "diff2", "diff_year")


@dataclass(frozen=True)
class Wording:
    """Titles, which are distinct, and the units of the transformed values, by the series' names."""

    titles: Mapping[str, str]
    units: Mapping[str, str]

    @classmethod
    def of(cls, result: Result, data: Dataset | None) -> "Wording":
        titles = {**result.details.get("titles", {}), result.target: result.title or result.target}
        if data is None:
            return cls(_distinct(titles), {})
        titles |= {name: data.title(name) for name in data.names}
        return cls(_distinct(titles), {name: _unit(data, name) for name in data.names})

    def title(self, name: object) -> str:
        return self.titles.get(str(name), str(name))


def _distinct(titles: Mapping[str, str]) -> dict[str, str]:
    counts = Counter(titles.values())
    return {
        name: title if counts[title] == 1 or title == name else f"{title} ({name})"
        for name, title in titles.items()
    }


def _unit(data: Dataset, name: str) -> str:
    info = data.info[name]
    words = data.unit(name) or units(info.transform, Calendar(info.frequency))
    # Short enough for a column. The definition of log growth stands under the page's title.
    words = re.sub(r" \(100 ×.*\)", "", words).replace("% growth on", "% on")
    if not info.unit or info.transform not in _DIFFERENCES:
        return words
    return words.replace("change on", "points on") if info.unit in _POINTS else f"{words}, {info.unit}"


def spelled_date(date: pd.Timestamp) -> str:
    return f"{date.day} {date.month_name()} {date.year}"


def spelled_period(period: pd.Period) -> str:
    """Months by name; quarters and years as they print."""
    return f"{period.start_time.month_name()} {period.year}" if period.freqstr == "M" else str(period)
