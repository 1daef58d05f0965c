"""All that a full report on a nowcast needs: the fit, the news and the track record."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from jaxnow.analysis.backtest import Backtest, BacktestWarning, backtest
from jaxnow.analysis.backtest.schedule import horizon_of
from jaxnow.analysis.news import News, news
from jaxnow.core.cached import cached_predictive
from jaxnow.core.model import Model
from jaxnow.core.track_record import TrackedModel
from jaxnow.data import Dataset
from jaxnow.errors import JaxnowError, OptionError
from jaxnow.registry import parse_model
from jaxnow.results.result import Estimate, Result

RECORD_QUARTERS = 12


class Briefing(NamedTuple):
    """The arguments of `write_report`. A part that could not be made is None, and a note says why."""

    subject: Result
    data: Dataset
    news: News | None
    backtest: Backtest | None
    rivals: list[Result]


def briefing(
    data: Dataset,
    models: Sequence[str],
    *,
    since: str | None = None,
    quarters: int = RECORD_QUARTERS,
    seed: int | None = None,
    result: Result | None = None,
    record: Backtest | None = None,
) -> Briefing:
    """The first of `models` is the subject, and the others are compared with it.

    A `result` or `record` that is given is not computed again. The news runs from `since`, by
    default a month ago, and the record over the last `quarters` published ones.
    """
    require_quarters(quarters)
    parsed = {text: parse_model(text, seed) for text in models}
    if since is not None and data.as_of(since).date >= data.date:
        raise OptionError(f"--from must be before the date of the nowcast, {data.date:%Y-%m-%d}.")
    results = [
        result if result is not None and text == result.model else fitted(text, model, data)
        for text, model in parsed.items()
    ]
    subject, moved, notes = results[0], None, []
    try:
        old = data.date - pd.DateOffset(months=1) if since is None else since
        moved = news(data, parsed[models[0]], old, period=subject.nowcast_period)
    except JaxnowError as error:
        if since is not None:
            raise
        notes.append(f"No news since a month ago: {error}")
    if record is None:
        record, why_not = track_record(data, parsed, subject, quarters)
        notes += why_not
    subject = dataclasses.replace(subject, notes=(*subject.notes, *notes))
    return Briefing(subject, data, moved, record, results[1:])


def require_quarters(quarters: int) -> None:
    if quarters < 0:
        raise OptionError(f"--quarters must be 0 or more, not {quarters}.")


def fitted(text: str, model: Model, data: Dataset) -> Result:
    return dataclasses.replace(model.fit(data), model=text)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Cached(Model):
    """The stand-alone forecast of `model`, from the cache if an earlier morning has made it."""

    model: Model

    def fit(self, data: Dataset, previous: Result | None = None) -> Result:
        return self.model.as_result(Estimate(cached_predictive(self.model, data)), data)


def track_record(
    data: Dataset, models: dict[str, Model], result: Result, quarters: int
) -> tuple[Backtest | None, list[str]]:
    """Forecasts like today's, or a note on why there are none: at today's horizon, and on today's day.

    A `history_day` of the first model fixes the day, so that the mornings of a month share their fits.
    """
    if not quarters:
        return None, []
    last, lead = result.history.index[-1], next(iter(models.values()))
    day = 31 if data.date.is_month_end else data.date.day
    entered = models | {"ar": models.get("ar") or parse_model("ar")}
    if isinstance(lead, TrackedModel) and isinstance(lead.history_day, int):
        day, entered = lead.history_day, {text: _Cached(model=model) for text, model in entered.items()}
    horizon = horizon_of(data.date, result.nowcast_period)
    try:
        with warnings.catch_warnings(action="ignore", category=BacktestWarning):
            return backtest(data, entered, last - (quarters - 1), last, days=day, horizons=horizon), []
    except JaxnowError as error:
        return None, [f"No track record: {error}"]
