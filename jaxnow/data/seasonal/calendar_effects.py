"""Regressors for the calendar: working days, leap years and moving holidays."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from functools import cache

import numpy as np
from dateutil import easter

from jaxnow.data.calendar import Floats, Ints, first_day, month_of

_YEARS = np.arange(1600, 2201)
_FIRST_MONTH = 12 * (1600 - 1970)
_MONTHS = np.arange(_FIRST_MONTH, _FIRST_MONTH + 12 * len(_YEARS))
_JULIAN_DAY_OF_1970 = 2440587.5
_LUNATION = 29.530588861

ALTERNATIVES = (
    ("working days", "days of the week"),
    ("leap year",),
    ("Easter", "the week before Easter", "Orthodox Easter"),
    ("lunar new year", "around the lunar new year"),
    ("Eid al-Fitr",),
)
"""The effects that a series may have: at most one of each group."""


def regressors(effect: str, first: int, count: int, per_year: int) -> Floats:
    """An effect's columns for `count` periods from `first`, less their long-run mean in each season."""
    months = 12 // per_year
    rows = _by_month(effect)[first * months - _FIRST_MONTH :][: count * months]
    return rows.reshape(count, months, -1).sum(1)


@cache
def _by_month(effect: str) -> Floats:
    years = np.column_stack(_EFFECTS[effect]()).astype(float).reshape(len(_YEARS), 12, -1)
    return (years - years[(_YEARS >= 1900) & (_YEARS < 2100)].mean(0)).reshape(len(_MONTHS), -1)


def _weekdays() -> Ints:
    """The number of Mondays, ..., Sundays in each month, a row for each."""
    begins, ends = first_day(_MONTHS), first_day(_MONTHS + 1)
    # 1 January 1970 was a Thursday.
    places = (np.arange(7)[:, None] - 3 - begins) % 7
    return 4 + (places < ends - begins - 28)


def _window(days: Ints, begin: int, end: int) -> Floats:
    """The share of the days from `begin` to `end` after a holiday that lies in each month."""
    months = month_of(days[:, None] + np.arange(begin, end + 1)).ravel() - _FIRST_MONTH
    months = months[(months >= 0) & (months < len(_MONTHS))]
    return np.bincount(months, minlength=len(_MONTHS)) / (end - begin + 1)


def _easter(method: int = easter.EASTER_WESTERN) -> Ints:
    sundays = [easter.easter(year, method) for year in _YEARS.tolist()]  # type: ignore[arg-type]
    return np.array([(sunday - dt.date(1970, 1, 1)).days for sunday in sundays])


def lunar_new_year(years: Ints) -> Ints:
    """The day of the first new moon from 21 January on, in Beijing.

    New moons are from the leading terms of Meeus, Astronomical Algorithms, chapter 49.
    """
    earliest = first_day(12 * (years - 1970)) + 20
    nearby = np.floor((earliest + _JULIAN_DAY_OF_1970 - 2451550.09766) / _LUNATION)
    k = nearby + np.arange(3)[:, None]
    sun, moon, node = np.radians(
        [2.5534 + 29.1053567 * k, 201.5643 + 385.81693528 * k, 160.7108 + 390.67050284 * k]
    )
    terms = [
        (-0.4072, moon),
        (0.17241, sun),
        (0.01608, 2 * moon),
        (0.01039, 2 * node),
        (0.00739, moon - sun),
        (-0.00514, moon + sun),
        (0.00208, 2 * sun),
        (-0.00111, moon - 2 * node),
        (-0.00057, moon + 2 * node),
        (0.00056, 2 * moon + sun),
    ]
    moments = 2451550.09766 + _LUNATION * k + sum(size * np.sin(angle) for size, angle in terms)
    days = np.floor(moments - _JULIAN_DAY_OF_1970 + 8 / 24).astype(np.int64)
    days = np.where(days >= earliest, days, days[-1]).min(0)
    # A leap month late in 1984 put the new year off by one moon.
    return days + 30 * (years == 1985)


def _eid_al_fitr() -> Ints:
    """The first of Shawwal in the arithmetical Islamic calendar, within a day or two of the sighted one."""
    years = np.arange(1000, 1640)
    return 354 * (years - 1) + (3 + 11 * years) // 30 + 266 - 492148


_EFFECTS: dict[str, Callable[[], list[np.ndarray]]] = {
    "working days": lambda: [_weekdays()[:5].sum(0) - 2.5 * _weekdays()[5:].sum(0)],
    "days of the week": lambda: list(_weekdays()[:6] - _weekdays()[6]),
    "leap year": lambda: [_weekdays().sum(0) == 29],
    "Easter": lambda: [_window(_easter(), -2, 1)],
    "the week before Easter": lambda: [_window(_easter(), -8, -1)],
    "Orthodox Easter": lambda: [_window(_easter(easter.EASTER_ORTHODOX), -6, 1)],
    "lunar new year": lambda: [_window(lunar_new_year(_YEARS), -1, 6)],
    "around the lunar new year": lambda: [
        _window(lunar_new_year(_YEARS), begin, end) for begin, end in ((-15, -2), (-1, 6), (7, 20))
    ],
    "Eid al-Fitr": lambda: [_window(_eid_al_fitr(), -2, 4)],
}
