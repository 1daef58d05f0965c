"""Which of the coming releases will matter most."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxnow.analysis.news.frames import period_of
from jaxnow.analysis.news.subject import chosen_period, reaching
from jaxnow.core.cached import cached_predictive
from jaxnow.core.capabilities import Linear, Pooled
from jaxnow.data import Dataset
from jaxnow.data.calendar import day_number
from jaxnow.data.on_the_year import OnTheYear, on_the_year
from jaxnow.data.outliers.values import TUKEY_FAR_FENCES
from jaxnow.progress import progress
from jaxnow.registry import chosen_model

_LAGS = 2
_RECENT_VALUES = 120


def upcoming(data: Dataset, model: Any, period: Any = None) -> pd.DataFrame:
    """Rank each series' next release by its usual impact on a forecast.

    Args:
        data: the data of today.
        model: a model, or its text such as "dfm:factors=2".
        period: by default that of the data's date or, if it is published, the first open one.

    Returns:
        A row for each `series`, with the `period` and `date` of its release and its `expected` value.
        `weight` is the effect of a unit surprise, given the releases due by the same day. `surprise` is a
        robust standard deviation of the series' errors in an AR(2), and `impact` is |weight| × surprise.
    """
    model, period = chosen_model(model), chosen_period(data, period)
    data = reaching(data, period)
    if yearly := on_the_year(data):
        return _of_periods(yearly, model, period)
    coming, used = data.next_releases(), model.prepare(data).names
    own = coming["series"].isin([data.target, *data.components]) & np.array(
        [str(when) == str(period) for when in coming["period"]]
    )
    coming = coming[coming["series"].isin(used) & ~own].reset_index(drop=True)
    # A week of the target itself changes no cell of the frame.
    own_weeks = (coming["series"] == data.target) & bool(data.members[data.target].dated)
    coming, frame = coming[~own_weeks].reset_index(drop=True), data.frame
    releases = list(zip(coming["series"], coming["period"], strict=True))
    coming["month"] = [period_of(data, name, when).asfreq("M", "end") for name, when in releases]
    guesses = [_guess(data, name, when, frame[name].dropna().to_numpy()) for name, when in releases]
    coming["expected"], coming["surprise"] = np.reshape(guesses, (-1, 2)).T
    members = model.weighted_members(data, period) if isinstance(model, Pooled) else [(model, 1.0)]
    effects = [share * _effects(member, data, period, coming) for member, share in members]
    coming["weight"], coming["expected"] = np.sum(effects, 0).T
    coming["impact"] = coming["weight"].abs() * coming["surprise"]
    columns = ["series", "period", "date", "expected", "surprise", "weight", "impact"]
    return coming[columns].sort_values("impact", ascending=False, kind="stable", ignore_index=True)


def _of_periods(yearly: OnTheYear, model: Any, period: pd.Period) -> pd.DataFrame:
    """A figure on the year moves with each of its unpublished periods."""
    periods = yearly.open_periods(period)
    tables = [upcoming(yearly.data, model, own).set_index("series") for own in periods]
    table = tables[-1]
    # The first of them is missing from its own table: its release moves it one for one.
    own = pd.Series(table.index == yearly.data.target, table.index, float)
    weights = sum(part["weight"].reindex(table.index).fillna(own) for part in tables)
    table["weight"] = yearly.slope(yearly.known(period)) * weights
    table["impact"] = table["weight"].abs() * table["surprise"]
    return table.reset_index().sort_values("impact", ascending=False, kind="stable", ignore_index=True)


def _effects(model: Any, data: Dataset, period: pd.Period, coming: pd.DataFrame) -> np.ndarray:
    """The weight and the expected value of each release, a row each."""
    with model.jax_session():
        panel = model.prepare(data)
        linear = model.linear_forecast(panel, period) if isinstance(model, Linear) else None
    today = data.frame if linear is None else panel.frame
    today = today.reindex(pd.period_range(today.index[0], max([today.index[-1], *coming["month"]])))
    frame, effects = today.copy(), np.column_stack([np.zeros(len(coming)), coming["expected"]])

    def forecast(frame: pd.DataFrame) -> float:
        return cached_predictive(model, data.with_frame(frame))[period].mean

    used = coming[coming["series"].isin(panel.names)]
    with progress("Weighing the coming releases", len(used)) as advance:
        for _, due in used.groupby("date"):
            for row in due.itertuples():
                frame.at[row.month, row.series] = row.expected
            change = None if linear is None else linear.compare(today, frame)
            for row in due.itertuples():
                cell = row.month, row.series
                if change is None and row.surprise:
                    moved = frame.copy()
                    moved.at[cell] += row.surprise
                    effects[row.Index, 0] = (forecast(moved) - forecast(frame)) / row.surprise
                elif change is not None and row.series in change.weights:
                    effects[row.Index] = change.weights.at[cell], change.expected.at[cell]
                advance(1)
    return effects


def _guess(data: Dataset, name: str, when: pd.Period, values: np.ndarray) -> tuple[float, float]:
    """The expected value of a release's month, and the part of its usual error that the release settles."""
    estimate, dated, period = data.unfinished.get(name), data.members[name].dated, period_of(data, name, when)
    if estimate and estimate.period == period.ordinal:
        expected, error = estimate.value, estimate.sd
    else:
        expected, error = _autoregression(values)
    if dated is None:
        return expected, error
    to_come = 1 + (day_number(period) - day_number(when)) // (7 if dated.frequency == "W" else 1)
    return expected, error / np.sqrt(to_come)


def _autoregression(values: np.ndarray) -> tuple[float, float]:
    """A series' next value and its usual error. Outliers are winsorised, so that 2020 sets neither."""
    values = values[-_RECENT_VALUES:]
    if len(values) <= 4 * _LAGS:
        return values.mean(), values.std() or 1.0
    values = TUKEY_FAR_FENCES.apply(values[:, None])[:, 0]
    lagged = np.column_stack(
        [np.ones(len(values) - _LAGS + 1), np.lib.stride_tricks.sliding_window_view(values, _LAGS)]
    )
    fitted = lagged @ np.linalg.lstsq(lagged[:-1], values[_LAGS:])[0]
    return fitted[-1], np.median(np.abs(values[_LAGS:] - fitted[:-1])) / ndtri(0.75) or values.std() or 1.0
