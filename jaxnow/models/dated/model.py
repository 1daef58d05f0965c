"""`dated-midas` and `sg-lasso-midas`: from a panel to one direct regression for each period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.calibrated import CalibratedModel
from jaxnow.data.calendar import Floats, Ints, day_number
from jaxnow.data.messages import listing
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError, nearest
from jaxnow.models.dated.lags import LaggedSeries, lagged_series
from jaxnow.models.dated.shapes import LAG_SHAPES, fit_shapes
from jaxnow.models.dated.sparse_group import fit_sparse_group
from jaxnow.results.distributions import normal
from jaxnow.results.result import Estimate, Predictive
from jaxnow.runtime.capacity import require_memory

_MONTHS = {"M": 12, "Q": 12, "A": 24}
_DAYS = {"M": 63, "Q": 182, "A": 728}
_SPARE_PERIODS = 8
_PERIODS_PER_REGRESSOR, _MOST_BY_DEFAULT, _MOST_INDICATORS = 12, 6, 20
_FEWEST_TO_VALIDATE = 12
_PENALTIES = 16
_GROUP_BLOCK = 8


class _Regression(NamedTuple):
    """One period's regression of the standardised target. `variance` is that of its forecast."""

    intercept: float
    coefficients: list[Floats]
    variance: float
    facts: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class _ByDate(CalibratedModel):
    """A direct regression on lags that are counted by date.

    Attributes:
        lags: the months over which a monthly or coarser series has lags. By default 12, or 24 for an annual
            target.
        days: the same in days for a weekly or daily series. By default two periods: 63, 182 or 728.
        ar: whether the target's own published values are a regressor.
    """

    upper_limits: ClassVar[dict[str, float]] = {"lags": 120, "days": 3660}

    lags: int | None = None
    days: int | None = None
    ar: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in ("lags", "days"):
            value = getattr(self, option)
            self.require(value is None or value >= 1, f"{option} must be at least 1, not {value}.")

    def _regressors(self, panel: Panel) -> tuple[list[LaggedSeries], list[str]]:
        """The series in the regressions, and the names of those that had to be left out."""
        raise NotImplementedError

    def _regress(self, panel: Panel, target: Floats, lags: list[Floats]) -> _Regression:
        raise NotImplementedError

    def _usable(self, panel: Panel, names: Iterable[str]) -> tuple[list[LaggedSeries], list[str]]:
        """Those still published that cover half of the target's sample, after the target; and the others."""
        frequency, today = panel.calendar.frequency, day_number(panel.data.date)
        counts = panel.estimation_sample.count()
        least_years = counts[panel.target] / panel.calendar.per_year / 2

        def lagged(name: str) -> LaggedSeries | None:
            member = panel.data.members[name]
            if name != panel.target and (
                counts[name] / member.per_year < least_years or member.has_ended(today)
            ):
                return None
            return lagged_series(panel, name, self.lags or _MONTHS[frequency], self.days or _DAYS[frequency])

        found = {name: lagged(name) for name in dict.fromkeys([*[panel.target] * self.ar, *names])}
        return [one for one in found.values() if one], [name for name in found if not found[name]]

    def _require_periods(self, panel: Panel, count: int, needed: int, remedy: str) -> None:
        if count < needed:
            raise ModelError(
                f"{self.name}: {panel.target} has {count} usable {panel.calendar.noun}s on "
                f"{panel.data.date:%Y-%m-%d}, and the regression needs {needed}. {remedy}"
            )

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        return self._fit(panel, months).predictive

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        return self._fit(panel, months).described()

    def _fit(self, panel: Panel, months: pd.PeriodIndex) -> "_DatedFit":
        (series, dropped), ends = self._regressors(panel), months[panel.calendar.ends(months)]
        if not series:
            raise ModelError(f"{self.name}: no indicator is still published and covers half of the sample.")
        require_memory(
            32 * len(ends) * sum(one.width for one in series),
            f"{self.name} on {len(series):,} series",
            "Use fewer days or lags, or fewer series with preselect.",
        )
        target = panel.estimation_sample[panel.target].reindex(ends).to_numpy(float)
        center, scale = float(np.nanmean(target)), float(np.nanstd(target))
        fit = _DatedFit(series, dropped, ends.asi8, center, scale, {})
        for period in panel.periods:
            row = int(ends.asi8.searchsorted(period.asfreq("M", "end").ordinal))
            lags = [one.lags(ends.asi8, row) for one in series]
            found = self._regress(panel, (target - center) / scale, lags)
            parts = [np.nan_to_num(own[row]) @ b for own, b in zip(lags, found.coefficients, strict=True)]
            fit.periods[period] = row, found, scale * np.array(parts)
        return fit


class _DatedFit(NamedTuple):
    """`periods` has each forecast's row among the `ends`, its regression, and each series' part in it."""

    series: list[LaggedSeries]
    dropped: list[str]
    ends: Ints
    center: float
    scale: float
    periods: dict[pd.Period, tuple[int, _Regression, Floats]]

    @property
    def predictive(self) -> Predictive:
        return {
            period: normal(
                self.center + self.scale * found.intercept + parts.sum(), self.scale * np.sqrt(found.variance)
            )
            for period, (_, found, parts) in self.periods.items()
        }

    def described(self) -> Estimate:
        names, fits = [one.name for one in self.series], {str(p): fit for p, fit in self.periods.items()}
        lags = [
            (period, one.name, lag, label, self.scale * coefficients[lag])
            for period, (row, found, _) in fits.items()
            for one, coefficients in zip(self.series, found.coefficients, strict=True)
            if coefficients.any()
            for lag, label in enumerate(one.labels(self.ends, row))
        ]
        parts = {
            period: [*parts, self.center + self.scale * found.intercept]
            for period, (_, found, parts) in fits.items()
        }
        facts = [found.facts for _, found, _ in fits.values()]
        note = f"Left out as too short or no longer published: {listing(self.dropped)}."
        return Estimate(
            self.predictive,
            details={"regressors": names, "by_date": [one.name for one in self.series if one.by_date]},
            tables={
                "regression": pd.DataFrame(facts, pd.Index(list(fits), name="period")),
                "lags": pd.DataFrame(lags, columns=["period", "series", "lag", "date", "coefficient"]),
                "series_contributions": pd.DataFrame(parts, pd.Index([*names, "constant"], name="series")),
            },
            notes=(note,) if self.dropped else (),
        )


@dataclass(frozen=True, kw_only=True)
class DatedMIDAS(_ByDate):
    """MIDAS on the weeks and days themselves (Andreou, Ghysels and Kourtellos, 2013), and on other series.

    If the newest value of series j lies d_j days before the end of the period to forecast, every period t
    takes that series from d_j days before its own end, e_t. Its lags are s_j = 1 or 7 days apart:

        y[t] = c + Σ_j b_j Σ_k w[k](θ_j) x_j(e_t - d_j - k s_j) + ε[t]

    x is the change over those days, or the level if the series is in levels. A monthly or coarser series
    counts in its own periods instead. Each period to forecast has its own regression.

    Attributes:
        indicators: their names, in a list or joined by "+". By default the weekly, daily and core series
            that track the target best, up to six regressors in all; with none of those, the best other one.
        weights: "almon", w ∝ exp(θ1 u + θ2 u²) with θ2 ≤ 0; or "beta", w ∝ u^(θ1-1) (1-u)^(θ2-1) with θ ≥ 1.
            The age u of a lag runs from 0 to 1.
    """

    name: ClassVar[str] = "dated-midas"

    indicators: str | Sequence[str] = ""
    weights: str = "almon"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_choice("weights", LAG_SHAPES)
        if not isinstance(self.indicators, str):
            listed = self.indicators if isinstance(self.indicators, Iterable) else [self.indicators]
            object.__setattr__(self, "indicators", tuple(map(str, listed)) or "")
        self.require(
            len(self._listed) <= _MOST_INDICATORS,
            f"it takes up to {_MOST_INDICATORS} indicators. Use sg-lasso-midas for more.",
        )

    @property
    def _listed(self) -> Sequence[str]:
        if isinstance(self.indicators, str):
            return [name.strip() for name in self.indicators.split("+") if name.strip()]
        return self.indicators

    def _regressors(self, panel: Panel) -> tuple[list[LaggedSeries], list[str]]:
        data, others = panel.data, [name for name in panel.names if name != panel.target]
        if named := [self.indicators] if self.indicators in data.names else self._listed:
            return self._usable_or_refused(panel, named), []
        preferred = [name for name in others if data.members[name].dated or name in panel.core]
        series, dropped = self._usable(panel, preferred)
        periods = panel.estimation_sample[panel.target].count()
        most = int(np.clip(periods // _PERIODS_PER_REGRESSOR, 1 + self.ar, _MOST_BY_DEFAULT))
        if len(dropped) == len(preferred):
            (series, dropped), most = self._usable(panel, others), 1 + self.ar
        target = data.by_period(panel.target).drop(list(panel.left_out_periods), errors="ignore")
        strength = {one.name: np.nan_to_num(abs(target.corr(data.by_period(one.name)))) for one in series}
        best = sorted(strength, key=lambda name: -strength[name])[:most]
        return [one for one in series if one.name in best], dropped

    def _usable_or_refused(self, panel: Panel, names: Sequence[str]) -> list[LaggedSeries]:
        known = panel.data.names
        for name in names:
            self.require(name in known, f"unknown indicator {name!r}.{nearest(name, known)}")
            if name not in panel.names:
                raise ModelError(f"{self.name}: {name} cannot be used. {' '.join(panel.notes)}")
        series, dropped = self._usable(panel, names)
        if dropped:
            raise ModelError(
                f"{self.name}: {listing(dropped)} cannot be used on {panel.data.date:%Y-%m-%d}. An indicator "
                f"must still be published, and cover half of the sample of {panel.target}."
            )
        return series

    def _regress(self, panel: Panel, target: Floats, lags: list[Floats]) -> _Regression:
        rows = ~np.isnan(target) & np.all([np.isnan(own).mean(1) < 0.5 for own in lags], 0)
        count, parameters = int(rows.sum()), 1 + sum(min(own.shape[1], 3) for own in lags)
        self._require_periods(panel, count, parameters + _SPARE_PERIODS, "Use fewer indicators.")
        fit = jax.device_get(fit_shapes(target, [np.nan_to_num(own) for own in lags], rows, self.weights))
        variance = fit.squared_error / (count - parameters) * (1 + parameters / count)
        return _Regression(fit.intercept, fit.coefficients, variance, {"periods": count})


@dataclass(frozen=True, kw_only=True)
class SparseGroupMIDAS(_ByDate):
    """Sparse-group LASSO MIDAS (Babii, Ghysels and Striaukas, 2022), on all series of any frequencies.

    Each series' lags, counted by date as in `DatedMIDAS`, are summed with the Legendre polynomials L_l of
    their age u, and the sums of one series form a group G:

        X[t,j,l] = Σ_k L_l(u_k) x_j[t,k],    b = argmin ‖y - c - Xb‖² / T + 2λ (γ ‖b‖₁ + (1 - γ) Σ_G ‖b_G‖₂)

    The target and the columns of X are standardised. The variance is the mean squared error in the
    validation that chooses λ.

    Attributes:
        degree: that of the highest polynomial.
        mix: γ, from 0 for the group LASSO to 1 for the LASSO.
        penalty: λ. By default the one that best forecasts later blocks of the sample from earlier ones.
    """

    name: ClassVar[str] = "sg-lasso-midas"
    upper_limits: ClassVar[dict[str, float]] = {"degree": 10, "mix": 1, "penalty": 100}

    degree: int = 3
    mix: float = 0.5
    penalty: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.degree >= 0, f"degree must be from 0 to 10, not {self.degree}.")
        self.require(self.mix >= 0, f"mix must be from 0 to 1, not {self.mix}.")
        self.require(
            self.penalty is None or self.penalty > 0, f"penalty must be positive, not {self.penalty}."
        )

    def _regressors(self, panel: Panel) -> tuple[list[LaggedSeries], list[str]]:
        """A weekly or daily target's own newest values are an indicator, whatever `ar` says."""
        own = panel.data.members[panel.target].dated
        return self._usable(panel, [name for name in panel.names if own or name != panel.target])

    def _regress(self, panel: Panel, target: Floats, lags: list[Floats]) -> _Regression:
        rows = ~np.isnan(target) & (np.mean([np.isnan(own).mean(1) for own in lags], 0) < 0.5)
        self._require_periods(panel, int(rows.sum()), _FEWEST_TO_VALIDATE, "Use a longer history.")
        bases = [legendre_dictionary(own.shape[1], self.degree) for own in lags]
        design = np.stack([np.nan_to_num(own) @ basis for own, basis in zip(lags, bases, strict=True)], 1)
        scales = design[rows].std(0)
        scales = np.where(scales > 1e-9, scales, np.inf)
        # Series come and go, and a few fixed widths let dates share a compilation.
        design = np.pad(design / scales, ((0, 0), (0, -len(lags) % _GROUP_BLOCK), (0, 0)))
        penalties = self._penalties(target[rows], design[rows])
        fit = jax.device_get(fit_sparse_group(target, design, rows, penalties, np.array(self.mix, float)))
        found = fit.coefficients[: len(lags)] / scales
        facts = {"periods": int(rows.sum()), "penalty": float(fit.penalty), "series": int(found.any(1).sum())}
        coefficients = [basis @ own for basis, own in zip(bases, found, strict=True)]
        return _Regression(fit.intercept, coefficients, fit.validation_errors.min(), facts)

    def _penalties(self, target: Floats, design: Floats) -> Floats:
        """Down from one that keeps nothing; less far if there are more columns than periods."""
        if self.penalty is not None:
            return np.array([self.penalty], float)
        largest = np.linalg.norm(np.tensordot(target - target.mean(), design, 1), axis=1).max() / len(target)
        least = 0.02 if design.any(0).sum() > len(target) else 0.002
        return max(largest, 1e-9) * np.geomspace(1, least, _PENALTIES)


def legendre_dictionary(width: int, degree: int) -> Floats:
    """`[width, degree + 1]`: the polynomials at each lag's age. Those beyond the number of lags are zero."""
    ages = (np.arange(width) + 0.5) / width
    return np.polynomial.legendre.legvander(2 * ages - 1, degree) * (np.arange(degree + 1) < width) / width
