"""The news of a model that is linear in its data (Bańbura and Modugno, 2014, section 2.3)."""

from dataclasses import replace
from typing import Any

import pandas as pd

from jaxnow.analysis.news.findings import BY_PART
from jaxnow.analysis.news.frames import Aligned, align, moved_by_weeks, period_of
from jaxnow.core.linear import Change
from jaxnow.data import Dataset

METHOD = (
    "Kalman decomposition at the old parameters: revisions first, then each release's surprise, actual less "
    "expected, times its weight."
)


def kalman_impacts(model: Any, old: Dataset, new: Dataset, period: pd.Period) -> list[dict[str, Any]]:
    """Each step is one pass of the smoother, however many observations it changes."""
    with model.jax_session():
        panel = model.prepare(old)
        linear = model.linear_forecast(panel, period)
    raw = Aligned(*(frame[list(panel.names)] for frame in align(old, new, model)))
    # Months that the old estimate left out stay out; a change in that choice is re-estimation.
    before = panel.frame.reindex(raw.old.index)
    frames = Aligned(before, raw.new.mask(before.isna() & raw.old.notna()))
    weekly, latest = moved_by_weeks(frames, old, new), frames.new
    frames = frames._replace(new=latest.mask(weekly, before))
    common = frames.old.mask(frames.withdrawn)
    revised = common.mask(frames.revised, frames.new)

    rows, changes = [], []
    if frames.withdrawn.any(axis=None):
        changes.append((-1, linear.compare(common, frames.old)))
    if frames.revised.any(axis=None):
        change = linear.compare(common, revised)
        changes.append((1, change))
    for name in before.columns[(frames.revised | frames.withdrawn).any()]:
        months = before.index[frames.revised[name]]
        single = len(months) == 1 and not frames.withdrawn[name].any() and name in change.weights
        details = _observation(old, frames, change, name, months[0]) if single else {}
        rows.append({**details, "series": name, "kind": "revision", **_of_series(changes, name)})
    if weekly.any(axis=None):
        later = linear
        if getattr(linear, "noise", None) is not None:
            later = replace(linear, noise=model.prepare(new).estimate_variances.filter(linear.noise.columns))
        rows += _of_weeks((linear, later), old, Aligned(revised, revised.mask(weekly, latest)), weekly)
        linear, revised = later, revised.mask(weekly, latest)
    if frames.released.any(axis=None):
        change = linear.compare(revised, revised.mask(frames.released, frames.new))
        for name in before.columns.intersection(change.weights.columns):
            months = before.index[frames.released[name]]
            rows += [_observation(old, frames, change, name, month) | {"kind": "release"} for month in months]
    return rows


def _of_weeks(
    linears: tuple[Any, Any], data: Dataset, frames: Aligned, cells: pd.DataFrame
) -> list[dict[str, Any]]:
    """A month's old estimate is withdrawn and its new one released, each with its own measurement noise."""
    without = frames.old.mask(cells)
    lost, gained = (linear.compare(without, frame) for linear, frame in zip(linears, frames, strict=True))
    rows = []
    for name in cells.columns.intersection(gained.weights.columns):
        for month in cells.index[cells[name]]:
            row = _observation(data, frames, gained, name, month)
            row["kind"] = "release"
            earlier = _observation(data, frames, lost, name, month)
            row["impact"] -= earlier["impact"]
            row[BY_PART] = {part: own - earlier[BY_PART][part] for part, own in row[BY_PART].items()}
            if pd.notna(estimate := frames.old.at[month, name]):
                row["expected"] = estimate
            rows.append(row)
    return rows


def _of_series(changes: list[tuple[int, Change]], name: str) -> dict[str, Any]:
    """A series' impact in several `changes` with their signs, in all and by part."""
    held = [(sign, change) for sign, change in changes if name in change.impacts]
    return {
        "impact": sum((sign * change.impacts[name].sum() for sign, change in held), 0.0),
        BY_PART: {
            part: sum(sign * change.by_part[part][name].sum() for sign, change in held)
            for part in changes[0][1].by_part
        },
    }


def _observation(
    data: Dataset, frames: Aligned, change: Change, name: str, month: pd.Period
) -> dict[str, Any]:
    return {
        "series": name,
        "impact": change.impacts.at[month, name],
        "period": period_of(data, name, month),
        "actual": frames.new.at[month, name],
        "expected": change.expected.at[month, name],
        "weight": change.weights.at[month, name],
        BY_PART: {part: impacts.at[month, name] for part, impacts in change.by_part.items()},
    }
