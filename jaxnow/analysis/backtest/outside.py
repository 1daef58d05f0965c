"""Forecasts made elsewhere, lined up with a backtest's origins."""

import math

import pandas as pd

from jaxnow.analysis.backtest.origin_results import scores, summary
from jaxnow.errors import OptionError, nearest
from jaxnow.results.distributions import normal

CUTOFFS = ("origin", "month-end")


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
