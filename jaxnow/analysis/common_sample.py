"""The periods on which models are compared, and what is lost to that."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd

Cell = tuple[int, int]  # horizon and day of the month
LOST_COLUMNS = ["model", "horizon", "day", "period", "lost_for", "cause"]
NOT_SCORED = "Not scored"
_NAMED_IN_A_NOTE = 8


def variants_among(names: Iterable[str]) -> set[str]:
    """Members and variants, such as `suite/dfm`, whose own model is among `names` too."""
    listed = set(names)
    return {name for name in listed if any(name.startswith(f"{other}/") for other in listed)}


def common_origins(forecasts: pd.DataFrame) -> Iterator[tuple[Cell, dict[str, pd.DataFrame]]]:
    """For each horizon and day, each model's rows on the periods that all of them forecast.

    A model with no forecast at all at that horizon and day is left out of it. Members and variants have
    no say in the sample, and may have fewer rows.
    """
    variants = variants_among(forecasts["model"].unique())
    for key, cell in _cells(forecasts.dropna(subset=["mean", "actual"])):
        if len(periods := _common_periods(cell, variants)):
            yield (
                key,
                {str(model): rows for model, rows in cell[cell["period"].isin(periods)].groupby("model")},
            )


def paired(own: pd.DataFrame, other: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two models' rows in the periods that both have."""
    return own[own["period"].isin(other["period"])], other[other["period"].isin(own["period"])]


def lost_periods(
    forecasts: pd.DataFrame, failed: Iterable[tuple[str, Cell, pd.Period]], cause: Callable[..., str]
) -> pd.DataFrame:
    """A row for each forecast whose absence takes a period out of the scores of "all" models, or "itself".

    Args:
        failed: the forecasts that failed fits were to make, since no row shows a period that all missed.
        cause: says why, given the model, the cell and the period.
    """
    variants, rows, attempts = variants_among(forecasts["model"].unique()), [], list(failed)
    for key, cell in _cells(forecasts.dropna(subset=["mean"])):
        known = cell.dropna(subset=["actual"])
        common, unscored = set(_common_periods(known, variants)), set(cell["period"]) - set(known["period"])
        wanted = {*known["period"], *(period for _, at, period in attempts if at == key)} - unscored
        for model, own in known.groupby("model", sort=False):
            scope, needed = ("itself", common) if model in variants else ("all", wanted)
            missing = sorted(needed - set(own["period"]))
            rows += [(model, *key, period, scope, cause(model, key, period)) for period in missing]
        rows += [("", *key, period, "all", "the data hold no such outcome") for period in sorted(unscored)]
    return pd.DataFrame(rows, columns=LOST_COLUMNS)


def lost_notes(lost: pd.DataFrame) -> Iterator[str]:
    """A sentence for each model that lacks forecasts, with its first cause."""
    for (model, scope), rows in lost.groupby(["model", "lost_for"], sort=False):
        periods = [str(period) for period in sorted(set(rows["period"]))]
        more = len(periods) - _NAMED_IN_A_NOTE
        listed = ", ".join(periods[:_NAMED_IN_A_NOTE]) + f" and {more} more" * (more > 0)
        horizons = ", ".join(map(str, rows["horizon"].unique()))
        whose = "any model" if scope == "all" else model
        lacks = f"{model} has no forecast: " if model and scope == "all" else ""
        why = rows["cause"].iloc[0].rstrip(".")
        yield f"{NOT_SCORED} for {whose}: {listed} (horizon {horizons}), as {lacks}{why}."


def _cells(forecasts: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
    ordered = forecasts.sort_values(["horizon", "day", "period"], ascending=[False, True, True])
    for _, cell in ordered.groupby(["horizon", "day"], sort=False):
        yield (int(cell["horizon"].iloc[0]), int(cell["day"].iloc[0])), cell


def _common_periods(cell: pd.DataFrame, variants: set[str]) -> pd.Index:
    models = cell[~cell["model"].isin(variants)]
    models = cell if models.empty else models
    counts = models.groupby("period").size()
    return counts.index[counts == models["model"].nunique()]
