"""Follow one period's forecast through the releases."""

import itertools
from typing import Any

import pandas as pd

from jaxnow.analysis.news.explain import news
from jaxnow.analysis.news.findings import Track
from jaxnow.analysis.news.subject import chosen_period, reaching
from jaxnow.core.cached import cached_predictive
from jaxnow.data import Dataset
from jaxnow.data.calendar import timestamp
from jaxnow.errors import OptionError
from jaxnow.progress import progress
from jaxnow.registry import chosen_model
from jaxnow.results.result import forecast_table

_DAY = pd.Timedelta(days=1)


def track(
    data: Dataset, model: Any, period: Any = None, start: Any = None, end: Any = None, every: int = 7
) -> Track:
    """Follow one period's forecast through the releases.

    Args:
        data: the data with their vintages.
        model: a model, or its text such as "dfm:factors=2".
        period: by default that of the last date or, if it is published, the first open one.
        start: the first date. By default the day before the period begins.
        end: the last date. By default that of the data, but never past the eve of the period's release.
        every: the step in days. A step ends on its last day with a release.

    Returns:
        The forecast on each date, as `fit` gives it without a warm start, and the news between them.
    """
    if every < 1:
        raise OptionError(f"every must be one day or more, not {every}.")
    model, known = chosen_model(model), data if end is None else data.as_of(end)
    period = chosen_period(known, period)
    last = min(known.date, data.release_dates(data.target).get(period, known.date + _DAY) - _DAY)
    first = period.start_time - _DAY if start is None else data.as_of(start).date
    if first >= last:
        raise OptionError(
            f"There is nothing to track between {first:%Y-%m-%d} and {last:%Y-%m-%d}. Give an earlier start."
        )
    dates = {date for name in data.names for date in data.release_dates(name)}
    weeks = [member.dated.history.days for member in data.members.values() if member.dated]
    dates.update(map(timestamp, {day for days in weeks for day in days.tolist()}))
    releases = sorted(date for date in dates if first < date < last)
    days = {((date - first).days - 1) // every: date for date in [*releases, last]}
    datasets = [reaching(data.as_of(date), period) for date in [first, *days.values()]]
    steps = []
    with progress(f"Tracking {period}", len(days)) as advance:
        for old, new in itertools.pairwise(datasets):
            step = news(new, model, old, new, period)
            steps.append(step.impacts.assign(date=new.date))
            advance(1)
    path = pd.concat(forecast_table({period: cached_predictive(model, known)[period]}) for known in datasets)
    path.index = pd.DatetimeIndex([known.date for known in datasets], name="date")
    actual = data.outcomes(data.target).get(period)
    return Track(
        period,
        path,
        pd.concat(steps, ignore_index=True),
        data.target,
        model.spec_for(data),
        actual,
        data.label,
        step.warnings,
    )
