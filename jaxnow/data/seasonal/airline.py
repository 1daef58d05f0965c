"""A regression with airline errors, and the search for its calendar effects and outliers.

    (1 - B)(1 - B^s)(y_t - x_t'β) = (1 - θB)(1 - ΘB^s) e_t

The differenced errors are a moving average, so their covariance is banded and the exact likelihood costs
one banded Cholesky factor. A missing value is filled with anything and given a dummy of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxnow.data.calendar import Floats
from jaxnow.data.seasonal.calendar_effects import ALTERNATIVES, regressors

# A weak normal prior on (θ, Θ), which matters only in samples of a few years.
_USUAL = np.array([0.3, 0.7])
_SPREAD = np.array([0.6, 0.3])
_BOUNDS = ((-0.7, 0.98), (0.2, 0.99))
_CRITICAL_T = 3.5
_MONTHLY_DECAY = 0.7
_VALUES_PER_OUTLIER = 8
_VALUES_PER_EFFECT = 8
# What twice the log likelihood must gain for each group. Most countries keep few of the holidays.
_PENALTIES = (3.0, 3.0, 5.0, 14.0, 14.0)
_PENALTY_PER_FURTHER_COLUMN = 3.0


class Airline(NamedTuple):
    """The two moving-average coefficients, and the names of the calendar effects."""

    theta: float
    seasonal_theta: float
    effects: tuple[str, ...] = ()


class Regression(NamedTuple):
    """What the calendar and the outliers contribute to each value."""

    calendar: Floats
    outliers: Floats


def autocovariances(model: Airline, per_year: int) -> Floats:
    """Of the differenced errors, from lag 0 to s + 1, for innovations of variance 1."""
    weights = _polynomial(model.theta, model.seasonal_theta, per_year)
    return np.correlate(weights, weights, "full")[per_year + 1 :]


def differenced(values: Floats, per_year: int) -> Floats:
    return np.diff(values[per_year:] - values[:-per_year], axis=0)


def covariance_root(model: Airline, count: int, per_year: int) -> Floats:
    """The lower Cholesky factor of the covariance of `count` differenced errors, in banded storage."""
    band = np.repeat(autocovariances(model, per_year)[:count, None], count, 1)
    return linalg.cholesky_banded(band, lower=True, check_finite=False)


def identify(first: int, values: Floats, per_year: int) -> Airline:
    """Estimate the model, choosing calendar effects by an information criterion, with outliers set aside."""
    filled, gaps = _filled(values)
    # With no effects at first, the holidays' largest months would be taken for outliers.
    roomy = len(values) >= _VALUES_PER_EFFECT * len(ALTERNATIVES) + per_year
    model = Airline(*_USUAL)._replace(effects=tuple(group[0] for group in ALTERNATIVES if roomy))
    for _ in range(2):
        calendar = _calendar(model.effects, first, len(values), per_year)
        outliers = np.column_stack([gaps, _outliers(model, filled, np.c_[calendar, gaps], per_year)])
        model = model._replace(effects=_effects(model, first, filled, outliers, per_year))
        calendar = _calendar(model.effects, first, len(values), per_year)
        model = _most_likely(model, filled, np.c_[calendar, outliers], per_year)
    return model


def regress(model: Airline, first: int, values: Floats, per_year: int) -> tuple[Floats, Regression]:
    """The values with gaps filled, and their effects by generalised least squares."""
    filled, gaps = _filled(values)
    calendar = _calendar(model.effects, first, len(values), per_year)
    outliers = np.column_stack([gaps, _outliers(model, filled, np.c_[calendar, gaps], per_year)])
    white = _whitened(model, np.c_[filled, calendar, outliers], per_year)[0]
    sizes = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=1e-9)[0]
    count = calendar.shape[1]
    return filled, Regression(calendar @ sizes[:count], outliers @ sizes[count:])


def deviance(model: Airline, values: Floats, columns: Floats, per_year: int) -> float:
    """Minus twice the log likelihood, up to a constant, with β and the variance concentrated out."""
    white, log_determinant = _whitened(model, np.c_[values, columns], per_year)
    errors = _residuals(white[:, 0], white[:, 1:])
    return float(len(errors) * np.log(errors @ errors + _tiny(values) ** 2) + log_determinant)


def fits_better_in_logs(values: Floats, per_year: int) -> bool:
    """Whether the pattern grows with the level. Near a tie it is taken to, as it does in most amounts."""
    filled, gaps = _filled(values)
    model = Airline(*_USUAL)
    # A collapse is larger in logs, and would decide the matter by itself.
    columns = np.c_[gaps, _outliers(model, np.log(filled), gaps, per_year)]
    jacobian = 2 * np.log(filled[per_year + 1 :]).sum()
    in_logs = deviance(model, np.log(filled), columns, per_year) + jacobian
    return bool(in_logs < deviance(model, filled, columns, per_year) + 0.05 * len(values))


def _tiny(values: Floats) -> float:
    """An error that is only rounding."""
    return 1e-9 * float(np.abs(values).max()) + 1e-100


def _filled(values: Floats) -> tuple[Floats, Floats]:
    times, missing = np.arange(len(values)), np.isnan(values)
    filled = np.interp(times, times[~missing], values[~missing])
    return filled, (times[:, None] == times[missing]).astype(float)


def _calendar(effects: tuple[str, ...], first: int, count: int, per_year: int) -> Floats:
    return np.column_stack([np.empty((count, 0)), *(regressors(e, first, count, per_year) for e in effects)])


def _whitened(model: Airline, columns: Floats, per_year: int) -> tuple[Floats, float]:
    """Columns after the filter that makes the errors independent, and the log determinant."""
    changes = differenced(columns, per_year)
    root = covariance_root(model, len(changes), per_year)
    return linalg.lapack.dtbtrs(root, changes, uplo="L")[0], 2 * float(np.log(root[0]).sum())


def _residuals(values: Floats, columns: Floats) -> Floats:
    # The ridge lets columns be collinear, as the dummies of a season that is always missing are.
    gram = columns.T @ columns + 1e-9 * np.eye(columns.shape[1])
    return values - columns @ np.linalg.solve(gram, columns.T @ values)


def _most_likely(start: Airline, values: Floats, columns: Floats, per_year: int) -> Airline:
    def objective(thetas: Floats) -> float:
        prior = (((thetas - _USUAL) / _SPREAD) ** 2).sum()
        return (deviance(Airline(*thetas), values, columns, per_year) + prior) / len(values)

    options = {"eps": 1e-6, "ftol": 1e-8, "gtol": 1e-4}
    best = optimize.minimize(objective, start[:2], method="L-BFGS-B", bounds=_BOUNDS, options=options).x
    # Rounded, so that the optimiser's last steps, which differ between machines, leave no trace.
    return Airline(round(float(best[0]), 2), round(float(best[1]), 2), start.effects)


def _effects(model: Airline, first: int, values: Floats, outliers: Floats, per_year: int) -> tuple[str, ...]:
    """Add the effect that gains most, until none pays its penalty."""
    room = (len(values) - per_year - 1 - outliers.shape[1]) // _VALUES_PER_EFFECT
    groups = dict(zip(ALTERNATIVES, _PENALTIES, strict=True))
    chosen: tuple[str, ...] = ()
    while True:
        known = _calendar(chosen, first, len(values), per_year)
        columns = np.c_[outliers, known]
        before = deviance(model, values, columns, per_year)
        gains = {}
        for group, penalty in groups.items():
            for effect in group:
                extra = regressors(effect, first, len(values), per_year)
                if known.shape[1] + extra.shape[1] <= room:
                    after = deviance(model, values, np.c_[columns, extra], per_year)
                    cost = penalty + _PENALTY_PER_FURTHER_COLUMN * (extra.shape[1] - 1)
                    gains[effect, group] = before - after - cost
        if not gains or max(gains.values()) <= 0:
            return chosen
        effect, group = max(gains, key=lambda key: round(gains[key], 6))
        chosen += (effect,)
        del groups[group]


def _outliers(model: Airline, values: Floats, fixed: Floats, per_year: int) -> Floats:
    """Additive outliers, level shifts and transitory changes, added one by one (Chen and Liu 1993).

    The filter π(B) = (1 - B)(1 - B^s) / ((1 - θB)(1 - ΘB^s)) runs from rest, and s + 1 free regressors take
    up the unknown start. That is exact, and makes each candidate a shifted copy of one of three responses.
    """
    count = len(values)
    moving_average = _polynomial(model.theta, model.seasonal_theta, per_year)
    decays = (0.0, 1.0, _MONTHLY_DECAY ** (12 / per_year))
    shapes = np.power.outer(decays, np.arange(count)).T

    def filtered(columns: Floats) -> Floats:
        padded = np.vstack([np.zeros((per_year + 1, columns.shape[1])), columns])
        return _divided(differenced(padded, per_year), moving_average)

    def products(columns: Floats) -> Floats:
        """Of each filtered candidate, a row each, with each column: the same filters, backwards in time."""
        backwards = filtered(columns[::-1])
        return np.vstack([_divided(backwards, np.array([1, -decay]))[::-1] for decay in decays])

    def placed(patterns: Floats, candidate: int) -> Floats:
        kind, time = divmod(candidate, count)
        return np.r_[np.zeros(time), patterns[: count - time, kind]]

    responses = filtered(shapes)
    white = filtered(np.c_[values - values[0], fixed])
    basis = linalg.orth(np.c_[_divided(np.eye(count, per_year + 1), moving_average), white[:, 1:]])
    errors = white[:, 0] - basis @ (basis.T @ white[:, 0])
    lengths = np.cumsum(responses**2, 0)[::-1].T.ravel() - (products(basis) ** 2).sum(1)
    scores = products(errors[:, None])[:, 0]
    found: list[int] = []
    for _ in range((count - basis.shape[1]) // _VALUES_PER_OUTLIER):
        # The median keeps a crisis from hiding itself. Each regressor has set about one error to zero.
        sizes = np.sort(np.abs(errors))[basis.shape[1] :]
        sd = max(1.4826 * float(sizes[len(sizes) // 2]), _tiny(values))
        t = np.abs(scores) / (sd * np.sqrt(np.where(lengths > 1e-6, lengths, np.inf)))
        # At the end of a series the three shapes are one; the first of them is taken.
        best = int(np.argmax(t >= t.max() * (1 - 1e-7)))
        if t[best] < _CRITICAL_T:
            break
        found.append(best)
        direction = placed(responses, best)
        direction -= basis @ (basis.T @ direction)
        direction /= np.linalg.norm(direction)
        basis = np.column_stack([basis, direction])
        overlaps, size = products(direction[:, None])[:, 0], direction @ errors
        errors, scores, lengths = errors - size * direction, scores - size * overlaps, lengths - overlaps**2
    return np.column_stack([np.empty((count, 0)), *(placed(shapes, best) for best in found)])


def _polynomial(theta: float, seasonal_theta: float, per_year: int) -> Floats:
    """The coefficients of (1 - θB)(1 - ΘB^s)."""
    weights = np.zeros(per_year + 2)
    weights[[0, 1, -2, -1]] = 1, -theta, -seasonal_theta, theta * seasonal_theta
    return weights


def _divided(columns: Floats, polynomial: Floats) -> Floats:
    """Each column through the filter 1 / polynomial(B), from rest."""
    band = np.tile(polynomial, (len(columns), 1)).T
    return linalg.lapack.dtbtrs(band, columns, uplo="L", diag="U")[0]
