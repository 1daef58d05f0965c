"""The pools and selections of `midas-pool`, from its members' forecasts today and on past dates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.combine import rules
from jaxnow.combine.calibration import calibrated
from jaxnow.core.track_record import PastForecasts
from jaxnow.data.calendar import Calendar
from jaxnow.models.midas.members import FACTORS, INDICATORS, PAIRS
from jaxnow.results.distributions import Distribution

_POOLS = ("mean", "median", "mse")


class PooledPeriod(NamedTuple):
    """`densities` has every variant; the rest describes the pool that was asked for."""

    densities: dict[str, Distribution]
    weights: np.ndarray
    ranking: pd.DataFrame
    percentile: float | None
    real_time_errors: int
    disagreement: float


class _Roster(NamedTuple):
    """Everyone who was a member on some date, today's first, and each date's places among them."""

    classes: np.ndarray
    labels: np.ndarray
    places: list[np.ndarray]

    def aligned(self, rows: list[np.ndarray]) -> np.ndarray:
        """`[dates, members]`, with NaN where one was not a member."""
        table = np.full((len(rows), len(self.classes)), np.nan)
        for line, places, row in zip(table, self.places, rows, strict=True):
            line[places] = row
        return table


def pool_periods(
    record: PastForecasts, periods: Iterable[pd.Period], rule: str
) -> dict[pd.Period, PooledPeriod]:
    known: dict[tuple[str, str], int] = {}
    places = []
    for fit in record.fits.values():
        members = zip(fit["classes"].tolist(), fit["labels"].tolist(), strict=True)
        places.append(np.array([known.setdefault(member, len(known)) for member in members]))
    classes, labels = np.array(list(known)).T
    return {period: _pool(record, _Roster(classes, labels, places), period, rule) for period in periods}


def _pool(record: PastForecasts, roster: _Roster, period: pd.Period, rule: str) -> PooledPeriod:
    means, variances, criteria = (
        roster.aligned(record.path(period, name)) for name in ("means", "variances", "criteria")
    )
    outcomes, first_releases = record.outcomes_as_known(period), record.outcomes(period)
    scored = max(rules.SCORED_PERIODS, Calendar.of(period).per_year)
    paths = _by_performance(means, outcomes, roster.classes, rule, scored)
    paths |= _by_criteria(record, roster, criteria)

    densities: dict[str, Distribution] = {}
    counts = {}
    for name, weights in paths.items():
        if weights[0].any():
            mean = rules.pooled(weights, means)
            variance = rules.pooled(weights, variances + (means - mean[:, None]) ** 2)
            densities[name], counts[name] = calibrated(mean, variance, first_releases)
    errors = outcomes[0][:, None] - means
    return PooledPeriod(
        densities,
        paths[rule][0],
        _ranking(roster, means[0], paths[rule][0], errors, scored),
        rules.percentile(outcomes[0] - rules.pooled(paths[rule], means), errors),
        counts[rule],
        float(np.nanstd(means[0])),
    )


def _by_performance(
    means: np.ndarray, outcomes: np.ndarray, classes: np.ndarray, rule: str, scored: int
) -> dict[str, np.ndarray]:
    """The weights `[dates, members]` of the variants that rest on forecasts and past errors, by name."""
    paths = {
        name: rules.two_step_path(name, means, outcomes, classes, scored)
        for name in rules.RULES
        if name in (*_POOLS, rule)
    }
    for kind in dict.fromkeys(classes.tolist()):
        own = np.where(classes == kind, means, np.nan)
        paths |= {f"{kind}-{name}": rules.weight_path(name, own, outcomes, scored) for name in rules.RULES}
    if (paired := classes == PAIRS).any():
        # The paper's table 9 puts the models of one and of two indicators in one class.
        joined = np.where(paired, INDICATORS, classes)
        sets = {
            f"{INDICATORS}+{PAIRS}": np.where(joined == INDICATORS, means, np.nan),
            "two-classes": means,
            f"without-{PAIRS}": np.where(paired, np.nan, means),
        }
        for label, own in sets.items():
            paths |= {
                f"{label}-{name}": rules.two_step_path(name, own, outcomes, joined, scored) for name in _POOLS
            }
    return paths


def _by_criteria(record: PastForecasts, roster: _Roster, criteria: np.ndarray) -> dict[str, np.ndarray]:
    """The weights `[dates, members]` of the selections by information criteria, by name."""
    fits = record.fits.values()
    candidates = {f"{kind}-bic": roster.classes == kind for kind in dict.fromkeys(roster.classes.tolist())}
    if FACTORS in roster.classes:
        # Section 6.3 holds r at its largest.
        counts = np.nan_to_num(roster.aligned([fit["regressors"] for fit in fits])) * (
            roster.classes == FACTORS
        )
        candidates[f"{FACTORS}-bic-max-r"] = (counts > 0) & (counts == counts.max(1, keepdims=True))
    for choice in filter(None, dict.fromkeys(record.fits[0]["choices"].tolist())):
        candidates[choice] = roster.aligned([fit["choices"] == choice for fit in fits]) == 1
    return {
        name: np.array([rules.lowest_weights(row) for row in np.where(among, criteria, np.nan)])
        for name, among in candidates.items()
    }


def _ranking(
    roster: _Roster, forecasts: np.ndarray, weights: np.ndarray, errors: np.ndarray, scored: int
) -> pd.DataFrame:
    """Today's members by their MSE over the track record. Those that missed a period of it come last."""
    table = pd.DataFrame(
        {
            "class": roster.classes,
            "member": roster.labels,
            "past_mse": rules.recent_mse(errors, len(errors)),
            "recent_mse": rules.recent_mse(errors, scored),
            "mean": forecasts,
            "weight": weights,
        }
    )
    table = table.dropna(subset="mean").sort_values(["past_mse", "recent_mse"], kind="stable")
    table.insert(0, "rank", table.past_mse.rank(method="min"))
    return table
