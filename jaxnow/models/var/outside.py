"""Outside nowcasts to condition on, as the paper does with the Survey of Professional Forecasters."""

import pandas as pd

from jaxnow.data.outside import read_outside
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError, OptionError, nearest

Nowcasts = dict[tuple[str, pd.Period], float]


def read_nowcasts(path: str, forecaster: str, panel: Panel) -> Nowcasts:
    """The newest outside forecast of each open period that had been made by the as-of date."""
    rows = _by(read_outside(path, panel.target, panel.data.calendar, named=False), forecaster, path)
    if rows.duplicated(["series", "origin", "period"]).any():
        raise DataError(f"{path} has two nowcasts of one series and period from the same origin.")
    for name in rows["series"].unique():
        if name not in panel.data.names:
            raise DataError(f"{path} names the unknown series {name!r}.{nearest(name, panel.data.names)}")
    known = rows[(rows["origin"] <= panel.data.date) & rows["period"].isin(panel.periods)]
    known = known.sort_values("origin")
    return dict(zip(zip(known["series"], known["period"], strict=True), known["mean"], strict=True))


def _by(rows: pd.DataFrame, forecaster: str, path: str) -> pd.DataFrame:
    names = list(rows["model"].unique())
    if not forecaster and len(names) > 1:
        raise OptionError(
            f"{path} holds forecasts by {', '.join(names)}. Choose one with forecaster={names[0]}."
        )
    if forecaster and forecaster not in names:
        raise OptionError(f"{path} has no forecast by {forecaster!r}.{nearest(forecaster, names)}")
    return rows[rows["model"] == forecaster] if forecaster else rows
