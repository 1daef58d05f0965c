"""The one key under which a model's work is kept, made of all that a fit can read."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.config import current
from jaxnow.core.identity import is_built_in, options_of, outside_inputs
from jaxnow.core.model import Model
from jaxnow.core.plausibility import unchecked
from jaxnow.data.dataset import Dataset
from jaxnow.results.distributions import from_arrays, prefixed, unprefixed
from jaxnow.results.result import Predictive


def fit_key(
    purpose: str,
    model: Model,
    data: Dataset,
    *more: Any,
    ignoring: Collection[str] = (),
    replays: bool = True,
) -> str | None:
    """The key of some work of `model` on `data`. None for the user's own code, which no key can follow.

    Args:
        purpose: tells one kind of work from another.
        more: whatever else the work reads.
        ignoring: options that cannot change it, such as `history` for the forecast of one past date.
        replays: False if the work reads only today's values. Dates that know the same then share an
            entry, unless the model preselects, which it does on an earlier vintage, or `reads_vintages`.
    """
    if not is_built_in(model):
        return None
    preselects = "preselect" not in ignoring and 0 < model.preselect < len(data.names) - 1
    rewinds = replays or preselects or model.reads_vintages
    known = (data.history_fingerprint, str(data.date)) if rewinds else data.fingerprint
    asked = str(data.periods[0]), len(data.periods), dict(data.conditions), current().precision
    return content_key(purpose, _spelled(model, ignoring), list(outside_inputs(model)), known, asked, *more)


def _spelled(value: Any, ignoring: Collection[str] = ()) -> Any:
    if isinstance(value, Model):
        options = {name: _spelled(option) for name, option in options_of(value, ignoring).items()}
        return type(value).__qualname__, options, "" if ignoring else value.spec
    return [_spelled(item) for item in value] if isinstance(value, tuple | list) else (type(value), value)


def kept_under(key: str | None, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives, from the cache if there is a key."""
    return compute() if key is None else cached_arrays(key, compute)


class Forecast(NamedTuple):
    """What a pool or the news needs of a fit. `notes` are the model's own, without those of the data."""

    predictive: Predictive
    notes: tuple[str, ...]


def cached_forecast(model: Model, data: Dataset) -> Forecast:
    """The forecast of `model.fit(data)`, kept on disk unless the model's code is the user's own."""

    def fitted() -> Forecast:
        with unchecked():
            result = model.fit(data)
        return Forecast(result.predictive, tuple(note for note in result.notes if note not in data.notes))

    def compute() -> Arrays:
        predictive, notes = fitted()
        arrays = {"periods": np.array([str(period) for period in predictive]), "notes": np.array(notes, str)}
        for period, distribution in predictive.items():
            arrays |= prefixed(str(period), distribution.to_arrays())
        return arrays

    if (key := fit_key("forecast", model, data)) is None:
        return fitted()
    arrays = cached_arrays(key, compute)
    predictive = {
        pd.Period(period, data.calendar.code): from_arrays(unprefixed(period, arrays))
        for period in arrays["periods"].tolist()
    }
    return Forecast(predictive, tuple(arrays["notes"].tolist()))


def cached_predictive(model: Model, data: Dataset) -> Predictive:
    return cached_forecast(model, data).predictive
