"""What the data say, whatever the model: the heat map of recent values, and what is published."""

import numpy as np
import pandas as pd

from jaxnow.data import Dataset
from jaxnow.data.calendar import FREQUENCY_NAMES, Calendar
from jaxnow.data.messages import listing
from jaxnow.report.content import HeatMap, Report, Table, as_text, headed
from jaxnow.report.wording import Wording, spelled_date, spelled_period

_MONTHS_SHOWN = 12
_ROWS_UNFOLDED = 40
_DAYS_AHEAD = 35
_TITLES_A_DAY = 8
_NORMAL_QUARTILE_RANGE = 1.349


def add_coming(report: Report, data: Dataset, wording: Wording) -> None:
    """A row a day, for five weeks and for the target's own release."""
    coming = data.next_releases()
    soon = coming[
        (coming["date"] <= data.date + pd.Timedelta(days=_DAYS_AHEAD)) | (coming["series"] == data.target)
    ]
    rows: list[tuple[str, str]] = []
    marked: list[int] = []
    for date, due in soon.groupby("date"):
        titles: dict[str, list[str]] = {}
        for row in due.itertuples():
            titles.setdefault(spelled_period(row.period), []).append(wording.title(row.series))
        marked += [len(rows)] * bool((due["series"] == data.target).any())
        listed = "; ".join(f"{listing(names, _TITLES_A_DAY)} ({period})" for period, names in titles.items())
        rows.append((spelled_date(date).replace(" ", "\xa0"), listed))
    if rows:
        report.add(
            "Releases to come",
            "Without a release calendar, dates follow past delays. What is overdue stands first.",
            Table(pd.DataFrame(rows, columns=["About", "Series"]), text_columns=2, marked=marked),
        )
        report.sheets["releases to come"] = coming.assign(title=coming["series"].map(wording.title))


def add_indicators(report: Report, data: Dataset, wording: Wording) -> None:
    names = _by_group(data)
    heat, published = _heat_map(data, names), availability(data, names)
    published = published.assign(title=[*map(wording.title, names)], unit=[wording.units[n] for n in names])
    report.add(
        "Indicator heat map",
        "Each series' recent values after its transformation, in standard deviations from its median: "
        "blue above, orange below. Hatched cells are not yet published."
        + " The newest month of a weekly or daily series is estimated from its values so far."
        * bool(len(data.unfinished)),
        HeatMap(*(table.rename(index=wording.title) for table in heat)),
    )
    shown = published.rename(columns={"title": "series", "series": "name"})
    shown.loc[shown["name"].isin(list(data.unfinished)), "latest"] += ", so far"
    shown["name"] = shown["name"].where(shown["name"] != shown["series"])
    shown = shown[["series", "unit", "value", "latest", "next_release", "group", "name"]]
    shown = headed(as_text(shown.dropna(axis=1, how="all")))
    report.add(
        "Data availability",
        f"{len(names)} series as known on {data.date:%Y-%m-%d}.",
        Table(shown, "Series by series", 2, folded=len(names) > _ROWS_UNFOLDED),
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
