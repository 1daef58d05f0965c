"""Forecasts made elsewhere, lined up with a backtest's origins."""

import io
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from jaxnow.analysis.backtest.origin_results import scores, summary
from jaxnow.data.calendar import QUARTERLY, Calendar, day_number, timestamp
from jaxnow.data.readers.text import decode
from jaxnow.errors import DataError, OptionError, nearest
from jaxnow.files import StrPath
from jaxnow.results.distributions import normal

CUTOFFS = ("origin", "month-end")
REQUIRED = ("model", "origin", "period", "mean")


def read_outside(source: StrPath | pd.DataFrame, target: str, calendar: Calendar = QUARTERLY) -> pd.DataFrame:
    """Columns model, origin, period and mean, with sd and series if given."""
    name = "The outside forecasts" if isinstance(source, pd.DataFrame) else str(source)
    table = source if isinstance(source, pd.DataFrame) else _read_text(Path(source))
    table = table.rename(columns=lambda header: str(header).strip().lower())
    if missing := [column for column in REQUIRED if column not in table]:
        raise DataError(
            f"{name}: no column {', '.join(missing)}. The columns must include {', '.join(REQUIRED)}."
        )
    if table.columns.has_duplicates:
        raise DataError(f"{name}: the column {table.columns[table.columns.duplicated()][0]} appears twice.")
    table = table.dropna(subset=["mean"]).reset_index(drop=True)
    table = table.assign(
        sd=table["sd"].fillna("0") if "sd" in table else 0.0, series=table.get("series", target)
    )
    parsers: dict[str, tuple[Any, str]] = {
        "model": (lambda cell: str(cell).strip(), "a name"),
        "series": (lambda cell: str(cell).strip(), "a name"),
        "origin": (_date, "a date such as 2019-05-15"),
        "period": (
            lambda cell: _period(cell, calendar),
            f"a {calendar.noun} such as {calendar.containing(pd.Timestamp(2019, 6, 1))}",
        ),
        "mean": (_number, "a number"),
        "sd": (_number, "a number"),
    }
    if table.empty:
        raise DataError(f"{name}: no row has a mean.")
    return pd.DataFrame({column: _parsed(table[column], *how, name) for column, how in parsers.items()})


def _read_text(path: Path) -> pd.DataFrame:
    try:
        text = decode(path.expanduser().read_bytes(), None)[0].strip()
        separator = max(",;\t", key=text.partition("\n")[0].count)
        return pd.read_csv(
            io.StringIO(text), sep=separator, dtype=str, skipinitialspace=True, index_col=False
        )
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise DataError(f"Cannot read {path} as CSV: {str(error).strip()}") from None


def check_cutoff(cutoff: str) -> None:
    if cutoff not in CUTOFFS:
        raise OptionError(f"Unknown cutoff {cutoff!r}; use origin or month-end.{nearest(cutoff, CUTOFFS)}")


def aligned(outside: pd.DataFrame, forecasts: pd.DataFrame, cutoff: str) -> pd.DataFrame:
    """For each forecast of the backtest, each outsider's latest one from the month up to the cutoff."""
    check_cutoff(cutoff)
    slots = forecasts[["series", "origin", "period", "horizon", "day", "actual"]].drop_duplicates()
    pairs = slots.merge(outside.rename(columns={"origin": "made"}), on=["series", "period"])
    if cutoff == "origin":
        latest, earliest = pairs["origin"], pairs["origin"] - pd.DateOffset(months=1)
    else:
        latest = pairs["origin"] + pd.Timedelta(days=1) - pd.offsets.MonthEnd()
        earliest = latest - pd.offsets.MonthEnd()
    pairs = pairs[(earliest < pairs["made"]) & (pairs["made"] <= latest)].sort_values("made", kind="stable")
    pairs = pairs.drop_duplicates(["model", "series", "origin", "period"], keep="last")
    rows = []
    for row in pairs.sort_values(["model", "origin", "period"]).to_dict("records"):
        if row["sd"] > 0:
            distribution = normal(row["mean"], row["sd"])
            row |= summary(distribution) | scores(distribution, row["actual"])
        else:
            row["sd"] = math.nan
        rows.append(row)
    return pd.DataFrame(rows, columns=forecasts.columns).astype(forecasts.dtypes)


def _date(cell: Any) -> pd.Timestamp:
    """A month or a year counts from its last day, since the forecast may have been made as late as that."""
    text = str(cell).strip()
    if re.fullmatch(r"\d{4}([-/]\d\d?)?", text):
        return timestamp(day_number(text))
    return pd.to_datetime(text, format="ISO8601").tz_localize(None).normalize()


def _period(cell: Any, calendar: Calendar) -> pd.Period:
    """The period in which the cell lies. A forecast of a whole year is not one of its first quarter."""
    written = pd.Period(re.sub(r"[\s:]+(?=[Qq])", "", str(cell).strip()))
    if written.asfreq(calendar.code, "start") != (period := written.asfreq(calendar.code, "end")):
        raise ValueError(cell)
    return period


def _number(cell: Any) -> float:
    number = float(str(cell).replace(",", ".").replace("−", "-"))
    if not math.isfinite(number):
        raise ValueError(cell)
    return number


def _parsed(cells: pd.Series, parse: Any, expected: str, name: str) -> pd.Series:
    values = {}
    for cell in cells.unique():
        try:
            if pd.isna(cell):
                raise ValueError
            values[cell] = parse(cell)
        except (ValueError, TypeError, AttributeError):
            raise DataError(f"{name}: {cells.name} must be {expected}, not {cell!r}.") from None
    return pd.Series([values[cell] for cell in cells])
