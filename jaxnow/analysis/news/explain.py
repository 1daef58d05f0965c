"""Split the change in a forecast between two sets of data."""

from typing import Any

import pandas as pd

from jaxnow.analysis.news import kalman, refits
from jaxnow.analysis.news.findings import ALL_SERIES, BY_PART, COLUMNS, KINDS, News, of_the_model
from jaxnow.analysis.news.frames import redefined
from jaxnow.analysis.news.subject import chosen_period, reaching
from jaxnow.analysis.news.weeks import dated_by_week, week_notes
from jaxnow.core.cached import cached_predictive
from jaxnow.core.capabilities import Additive, Linear, Pooled, Reweighted
from jaxnow.core.model import Model
from jaxnow.core.plausibility import result_warnings
from jaxnow.data import Dataset
from jaxnow.data.checks import brief_warnings
from jaxnow.data.matching import Matching, match
from jaxnow.data.messages import listing
from jaxnow.data.on_the_year import OnTheYear, on_the_year
from jaxnow.data.suspects import suspects
from jaxnow.errors import DataError, ModelError, OptionError
from jaxnow.registry import chosen_model

_MOST_ADDED_ALONE = 5
_POOLED_METHOD = (
    "Each member's news at its old weight: the Kalman decomposition where it has one, and otherwise "
    "sequential attribution. The change in weights and intercepts comes last."
)


def news(data: Dataset, model: Any, old: Any, new: Any = None, period: Any = None) -> News:
    """Why the forecast of a period changed between two dates.

    In a model that is linear in its data, a release xⱼ has the impact bⱼ (xⱼ - E[xⱼ | old data]), with the
    Kalman weights b at the old parameters (Bańbura and Modugno 2014). Any other model is fitted again
    after each series' new figures.

    Args:
        data: the data with their vintages.
        model: a model, or its text such as "dfm:factors=2".
        old: the earlier date, or a dataset.
        new: the later one. By default `data` itself.
        period: by default that of the later date or, if it is published, the first open one.

    Returns:
        Both forecasts, and the impacts of releases, revisions, re-estimation and weights, which add up.
    """
    model = chosen_model(model)
    old, new = (
        side if isinstance(side, Dataset) else data if side is None else data.as_of(side)
        for side in (old, new)
    )
    if new.date < old.date:
        raise OptionError(f"News runs forward in time, but {old.date:%Y-%m-%d} is after {new.date:%Y-%m-%d}.")
    period = chosen_period(new, period)
    old, new = reaching(old, period), reaching(new, period)
    matching = match(old, new)
    if matching.renamed.get(old.target, old.target) != new.target or old.target in redefined(old, new):
        raise DataError("The two sets of data must have the same target, with the same transformation.")
    before, after, impacts = _across_series(model, matching, period)
    order = impacts.assign(rank=impacts["kind"].map(KINDS.index), size=-impacts["impact"].abs())
    impacts = impacts.loc[order.sort_values(["rank", "size"], kind="stable").index].reset_index(drop=True)
    impacts = dated_by_week(impacts, old, new)
    notes = (*_notes(matching), *week_notes(impacts, old, new))
    split = impacts.pop(BY_PART)
    by_part = isinstance(model, Additive) and matching.under_old_names() is new and not on_the_year(new)
    parts = _by_part(model, old, new, period, split) if by_part else None
    method = (
        _POOLED_METHOD
        if isinstance(model, Pooled)
        else (kalman if isinstance(model, Linear) else refits).METHOD
    )
    setting = new.target, model.spec_for(new), old.date, new.date, method, new.label
    groups = {name: info.group for name, info in {**old.info, **new.info}.items() if info.group}
    return News(period, before, after, impacts, *setting, notes, _warnings(model, old, new), groups, parts)


def _by_part(
    model: Additive, old: Dataset, new: Dataset, period: pd.Period, split: pd.Series
) -> pd.DataFrame:
    """Each row's impact on each contribution. The last row, re-estimation, takes what the others leave."""
    change = model.contributions(new, period).sub(model.contributions(old, period), fill_value=0)
    parts = pd.DataFrame([*split.iloc[:-1], {}], columns=change.index, dtype=float).fillna(0)
    parts.iloc[-1] = change - parts.sum()
    return parts


def _notes(matching: Matching) -> tuple[str, ...]:
    renamed = [f"{before} is now {after}" for before, after in matching.renamed.items()]
    texts = (
        (
            "The transformation of {} changed, so its news counts as re-estimation.",
            redefined(matching.old, matching.new),
        ),
        ("Withdrawn, and so shown as a revision: {}.", matching.withdrawn),
        ("Added, and so shown as one release of the whole series: {}.", matching.added),
        ("Renamed, judging by the values: {}.", renamed),
    )
    return tuple(text.format(listing(names)) for text, names in texts if names)


def _warnings(model: Model, old: Dataset, new: Dataset) -> tuple[str, ...]:
    """Those of the later forecast, then the errors that only the earlier data had."""
    later = result_warnings(cached_predictive(model, new), model.prepare(new))
    mended = {suspect.series for suspect in suspects(old) if suspect not in suspects(new)}
    earlier = brief_warnings(old, [name for name in old.names if name in mended])
    return (*later, *(f"On {old.date:%Y-%m-%d}: {warning}" for warning in earlier if warning not in later))


def _across_series(model: Model, matching: Matching, period: pd.Period) -> tuple[float, float, pd.DataFrame]:
    """The news in the series that the old data have, then that of each series added to them."""
    old, new = matching.old, matching.new
    if matching.under_old_names() is new:
        return _impacts(model, old, new, period)
    after, used = cached_predictive(model, new)[period].mean, model.prepare(new).names
    blocks = refits.blocks(new, [name for name in matching.added if name in used], _MOST_ADDED_ALONE)
    held = [name for name in matching.added if name not in used]
    try:
        before, reached, impacts = _impacts(model, old, matching.under_old_names(held), period)
    except (DataError, ModelError, OptionError):
        # Too little is left of the old series for the model, so the added ones take what is not explained.
        before, _, impacts = _impacts(model, old, matching.under_old_names(matching.added), period)
        impacts.loc[of_the_model(impacts), "impact"] = 0.0
        reached, blocks = before + impacts["impact"].sum(), {listing(matching.added): matching.added}
    rows = impacts.replace({"series": matching.renamed}).to_dict("records")
    for position, (label, names) in enumerate(blocks.items(), start=1):
        held = [*held, *names]
        step = new if position == len(blocks) else matching.under_old_names(held)
        forecast = cached_predictive(model, step)[period].mean
        rows.append({"series": label, "kind": "release", "impact": forecast - reached})
        reached = forecast
    # A model that draws at random can give another figure when series change places.
    next(row for row in reversed(rows) if row["kind"] in KINDS[2:])["impact"] += after - reached
    return before, after, _table(rows)


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*COLUMNS, BY_PART]).astype(
        dict.fromkeys(["actual", "expected", "weight"], float)
    )
    return table.assign(period=pd.Series([row.get("period") for row in rows], dtype=object))


def _impacts(
    model: Model, old: Dataset, new: Dataset, period: pd.Period
) -> tuple[float, float, pd.DataFrame]:
    """Both forecasts, and rows that add up: what the data do not explain is re-estimation or weights."""
    before, after = (cached_predictive(model, side)[period].mean for side in (old, new))
    yearly = on_the_year(old), on_the_year(new)
    if yearly[0] and yearly[1]:
        rows = _of_periods(model, yearly[0], yearly[1], period, yearly[1].total((before + after) / 2))
    elif isinstance(model, Pooled):
        rows = _of_members(model, old, new, period)
    else:
        rows = (kalman.kalman_impacts if isinstance(model, Linear) else refits.refit_impacts)(
            model, old, new, period
        )

    def close(kind: str, reached: float) -> None:
        rows.append(
            {"series": ALL_SERIES, "kind": kind, "impact": reached - before - sum(r["impact"] for r in rows)}
        )

    if isinstance(model, Reweighted) and not all(yearly):
        with model.jax_session():
            close("re-estimation", model.at_old_weights(model.prepare(old), new, period))
    close("weights" if model.reweights and not all(yearly) else "re-estimation", after)
    return before, after, _table(rows)


def _of_periods(
    model: Model, old: OnTheYear, new: OnTheYear, period: pd.Period, total: float
) -> list[dict[str, Any]]:
    """The news of a figure on the year is that of its single periods, linearised at their sum `total`."""
    target, slope = new.data.target, new.slope(total)
    rows: dict[tuple, dict[str, Any]] = {}
    revision = new.known(period) - old.known(period)
    for own in old.open_periods(period):
        if own in new.data.periods:
            found = _impacts(model, old.data, new.data, own)[2].to_dict("records")
        else:
            actual = new.data.by_period(target)[own]
            expected = cached_predictive(model, old.data)[own].mean
            revision -= actual
            found = [
                dict(
                    zip(
                        COLUMNS, (target, "release", actual - expected, own, actual, expected, 1), strict=True
                    )
                )
            ]
        for row in found:
            if row["kind"] != "re-estimation":
                key = row["series"], row["kind"], str(row["period"])
                entry = rows.setdefault(key, row | {"impact": 0.0, "weight": 0.0})
                entry["impact"] += slope * row["impact"]
                entry["weight"] += slope * row["weight"]
    if abs(revision) > 1e-9:
        rows[target,] = {"series": target, "kind": "revision", "impact": slope * revision}
    return list(rows.values())


def _of_members(pool: Pooled, old: Dataset, new: Dataset, period: pd.Period) -> list[dict[str, Any]]:
    totals: dict[tuple, dict[str, Any]] = {}
    for member, share in pool.weighted_members(old, period):
        try:
            _, _, impacts = _impacts(member, old, new, period)
        except (DataError, ModelError):
            # A member that has dropped out has lost its weight.
            continue
        for row in impacts[impacts["kind"] != "weights"].itertuples():
            # Members date a series' several releases differently, so they are added up by series.
            entry = totals.setdefault(
                (row.series, row.kind), {"series": row.series, "kind": row.kind, "impact": 0.0}
            )
            entry["impact"] += share * row.impact
    return list(totals.values())
