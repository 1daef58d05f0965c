"""What the data say, whatever the model: the heat map of recent values, and what is published."""

import numpy as np
import pandas as pd

from jaxnow.data import Dataset
from jaxnow.data.calendar import FREQUENCY_NAMES, Calendar
from jaxnow.report.content import HeatMap, Report, Table, as_text, headed

_MONTHS_SHOWN = 12
_ROWS_UNFOLDED = 30
_NORMAL_QUARTILE_RANGE = 1.349


def add_indicators(report: Report, data: Dataset) -> None:
    names = _by_group(data)
    heat, published = _heat_map(data, names), availability(data, names)
    report.add(
        "Indicator heat map",
        "Each series' recent values after its transformation, in standard deviations from its median: "
        "blue above, orange below. Hatched cells are not yet published.",
        heat,
    )
    awaited = published["next_release"].dropna()
    shown = published[
        ["series", "latest", "value", "next_release", "first", "frequency", "transform", "group"]
    ]
    shown = headed(as_text(shown.dropna(axis=1, how="all")))
    report.add(
        "Data availability",
        f"{len(names)} series as known on {data.date:%Y-%m-%d}. Coming dates are estimated from past delays."
        + (f" The next release is due on {awaited.min():%Y-%m-%d}." if len(awaited) else ""),
        Table(shown, "Series by series", folded=len(names) > _ROWS_UNFOLDED),
    )
    report.sheets["availability"] = published
    report.sheets["indicators"] = heat.values.rename_axis("series")


def availability(data: Dataset, names: list[str]) -> pd.DataFrame:
    frame, coming = data.frame, data.next_releases().set_index("series")["date"]
    rows = []
    for name in names:
        info, values = data.info[name], frame[name].dropna()
        periods = pd.PeriodIndex(values.index).asfreq(Calendar(info.frequency).code).astype(str)
        span = (periods[0], periods[-1], values.iloc[-1]) if len(values) else (None, None, np.nan)
        rows.append(
            (name, info.group, FREQUENCY_NAMES[info.frequency], info.transform, *span, coming.get(name))
        )
    columns = ["series", "group", "frequency", "transform", "first", "latest", "value", "next_release"]
    return pd.DataFrame(rows, columns=columns)


def _by_group(data: Dataset) -> list[str]:
    """The target, then the groups in the order in which they first appear."""
    names = [data.target, *(name for name in data.names if name != data.target)]
    groups = [data.info[name].group for name in names]
    return sorted(names, key=lambda name: groups.index(data.info[name].group))


def _heat_map(data: Dataset, names: list[str]) -> HeatMap:
    frame = data.frame[names]
    # From the quartiles, because one pandemic would make every later month look quiet.
    spread = (frame.quantile(0.75) - frame.quantile(0.25)) / _NORMAL_QUARTILE_RANGE
    spread = spread.where(spread > 0, frame.std())
    months = pd.period_range(end=data.date.to_period("M"), periods=_MONTHS_SHOWN, freq="M")
    values = ((frame - frame.median()) / spread.where(spread > 0, 1.0)).reindex(months)
    after_last = frame.reindex(months).bfill().isna()
    due = np.column_stack([Calendar(data.info[name].frequency).ends(months) for name in names])
    return HeatMap(values.T, (after_last & due).T)
