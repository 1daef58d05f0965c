"""Outside nowcasts to condition on, as the paper does with the Survey of Professional Forecasters."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from jaxnow.data.calendar import MONTHLY, Calendar
from jaxnow.data.panel import Panel
from jaxnow.data.readers.text import decode
from jaxnow.errors import DataError, OptionError, nearest

Nowcasts = dict[tuple[str, pd.Period], float]

_LAYOUT = (
    "It must be a CSV file with the columns origin (2019-05-15), period (2019Q2) and mean, and "
    "optionally series and model."
)


def read_nowcasts(path: str, forecaster: str, panel: Panel) -> Nowcasts:
    """The newest outside forecast of each open period that had been made by the as-of date."""
    rows = _by(_read(path, panel.target, panel.data.calendar), forecaster, path)
    if rows.isna().any(axis=None) or not np.isfinite(rows["mean"]).all():
        raise DataError(f"Each nowcast in {path} needs an origin, a period and a finite mean.")
    if rows.duplicated(["series", "origin", "period"]).any():
        raise DataError(f"{path} has two nowcasts of one series and period from the same origin.")
    for name in rows["series"].unique():
        if name not in panel.data.names:
            raise DataError(f"{path} names the unknown series {name!r}.{nearest(name, panel.data.names)}")
    known = rows[(rows["origin"] <= panel.data.date) & rows["period"].isin(panel.periods)]
    known = known.sort_values("origin")
    return dict(zip(zip(known["series"], known["period"], strict=True), known["mean"], strict=True))


def _read(path: str, target: str, calendar: Calendar) -> pd.DataFrame:
    try:
        text = decode(Path(path).expanduser().read_bytes(), None)[0].strip()
        separator = max(",;\t", key=text.partition("\n")[0].count)
        cells = pd.read_csv(
            io.StringIO(text), sep=separator, dtype=str, keep_default_na=False, index_col=False
        )
        cells = cells.rename(columns=lambda header: header.strip().lower()).map(str.strip)
        cells = cells[cells["mean"] != ""]
        return pd.DataFrame(
            {
                "origin": pd.to_datetime(cells["origin"], format="ISO8601")
                .dt.tz_localize(None)
                .dt.normalize(),
                "period": _periods(cells["period"], calendar),
                "mean": cells["mean"].str.replace(",", ".").astype(float),
                "series": cells.get("series", target),
                "model": cells.get("model", ""),
            }
        )
    except KeyError as error:
        raise DataError(f"The nowcasts in {path} have no column {error}. {_LAYOUT}") from None
    except (OSError, ValueError, TypeError) as error:
        reason = str(error).splitlines()[0].partition(". ")[0].rstrip(".")
        raise DataError(f"Cannot read the nowcasts in {path}: {reason}. {_LAYOUT}") from None


def _periods(cells: pd.Series, calendar: Calendar) -> pd.PeriodIndex:
    """A day or a month stands for the period that holds it. A quarter is not a year, nor a month."""
    for period in map(pd.Period, cells[cells != ""].unique()):
        dated = period is pd.NaT or period.end_time.to_period(MONTHLY.code) == period.start_time.to_period(
            MONTHLY.code
        )
        if not dated and period != calendar.containing(period):
            raise ValueError(f"{period} is not a {calendar.noun}, as the target's periods are")
    return pd.PeriodIndex(cells, freq=calendar.code)


def _by(rows: pd.DataFrame, forecaster: str, path: str) -> pd.DataFrame:
    names = list(rows["model"].unique())
    if not forecaster and len(names) > 1:
        raise OptionError(
            f"{path} holds forecasts by {', '.join(names)}. Choose one with forecaster={names[0]}."
        )
    if forecaster and forecaster not in names:
        raise OptionError(f"{path} has no forecast by {forecaster!r}.{nearest(forecaster, names)}")
    return rows[rows["model"] == forecaster] if forecaster else rows
