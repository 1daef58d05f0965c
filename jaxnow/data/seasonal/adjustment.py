"""Seasonal and calendar adjustment of one vintage, through the cache."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.data.calendar import Floats
from jaxnow.data.history import trim
from jaxnow.data.seasonal import x13
from jaxnow.data.seasonal.detection import LEAST_YEARS

METHODS = {"seats": "SEATS's method", "x13": "X-13"}


class Adjusted(NamedTuple):
    """The adjusted values, and the calendar effects that were taken out besides the seasons."""

    values: Floats
    effects: tuple[str, ...] = ()


def can_adjust(values: Floats, per_year: int) -> bool:
    """Whether there are three years of values. A series that lacks some months each year needs longer."""
    return bool(np.count_nonzero(~np.isnan(values)) >= LEAST_YEARS * per_year)


def adjust(
    first: int, values: Floats, per_year: int, method: str = "seats", in_logs: bool | None = None
) -> Adjusted:
    """Take the seasonal pattern and calendar effects out of a series. Outliers stay in it.

    Args:
        first: the first period, counted from 1970.
        values: consecutive levels, NaN where missing. Too few for `can_adjust` come back as NaN.
        per_year: 12 or 4.
        method: "seats" or "x13".
        in_logs: whether the pattern multiplies the level, so that values below zero are missing. With
            None the likelihood decides.
    """
    if in_logs:
        values = np.where(values > 0, values, np.nan)
    adjusted = np.full(len(values), np.nan)
    if not can_adjust(values, per_year):
        return Adjusted(adjusted)
    begin, held = trim(first, values)
    program = x13.find_program() if method == "x13" else None

    def compute() -> Arrays:
        # SciPy's optimisers take a while to import, and most data never need them.
        from jaxnow.data.seasonal.airline import fits_better_in_logs

        logs = (
            bool(np.nanmin(held) > 0 and fits_better_in_logs(held, per_year)) if in_logs is None else in_logs
        )
        if program:
            return {"values": x13.adjust(program, begin, held, per_year, logs), "effects": np.array([], str)}
        found, effects = _by_seats(begin, np.log(held) if logs else held, per_year)
        return {"values": np.exp(found) if logs else found, "effects": np.array(effects, str)}

    build = program and (str(program), program.stat().st_mtime_ns)
    arrays = cached_arrays(content_key("adjusted", begin, held, per_year, in_logs, build), compute)
    adjusted[begin - first :][: len(held)] = arrays["values"]
    return Adjusted(adjusted, tuple(arrays["effects"].tolist()))


def _by_seats(first: int, values: Floats, per_year: int) -> Adjusted:
    """The model is identified on whole years and kept for the next, as statistical offices do."""
    from jaxnow.data.seasonal.airline import Airline, identify, regress
    from jaxnow.data.seasonal.seats import seasonal_component

    years = values[: len(values) - (first + len(values)) % per_year]
    sample = years if can_adjust(years, per_year) else values

    def compute() -> Arrays:
        model = identify(first, sample, per_year)
        return {"thetas": np.array(model[:2]), "effects": np.array(model.effects, str)}

    arrays = cached_arrays(content_key("airline", first, sample, per_year), compute)
    model = Airline(arrays["thetas"][0], arrays["thetas"][1], tuple(arrays["effects"].tolist()))
    filled, effects = regress(model, first, values, per_year)
    seasonal = seasonal_component(model, filled - effects.calendar - effects.outliers, per_year)
    adjusted = values - effects.calendar - seasonal
    # Of a pure pattern only rounding errors are left, which a model would scale up to a signal.
    if np.nanstd(adjusted) < 1e-8 * np.nanstd(values):
        adjusted = np.where(np.isnan(values), np.nan, np.nanmean(adjusted))
    return Adjusted(adjusted, model.effects)
