"""One direct MIDAS regression of the target on monthly regressors, in each of its forms.

Every function here maps a `MIDASEquation` and the shared `RegressionData` to a `MIDASFit`, so that one
mapping serves any number of specifications and horizons. A "month" is a period of the regressors: where
those are quarterly or annual, it is a quarter or a year.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.almon import fit_almon
from jaxnow.kernels.least_squares import bic, centred, fit_linear, solve_masked
from jaxnow.kernels.precision import TINY

LAG_WINDOW = 24
"""M, the half-width of the Bartlett window of every spectral estimate, in months."""
FREQUENCIES = 60
"""H: spectra are evaluated at `2πh / (2H + 1)` for `h` from `-H` to `H`."""


class SampleRule(NamedTuple):
    """A regression needs `fewest` periods, and `spare` more than it has parameters."""

    fewest: Any
    spare: Any

    def needed(self, parameters: Any) -> Any:
        return (parameters + self.spare).clip(self.fewest)


class RegressionData(NamedTuple):
    """Standardised data in whole periods of the target; NaN is missing."""

    regressors: Any  # [columns, months]
    target: Any  # [periods], the values to estimate on
    published: Any  # [periods], the same with today's extreme values
    rule: SampleRule

    @property
    def ratio(self) -> int:
        return self.regressors.shape[1] // len(self.target)

    @property
    def ends(self) -> Array:
        """The last month of each period."""
        return self.ratio * jnp.arange(1, len(self.target) + 1) - 1


class MIDASEquation(NamedTuple):
    columns: Any  # [regressors], rows of `RegressionData.regressors`
    active: Any  # [regressors]; the others are padding
    distances: Any  # [regressors], months from the newest lag to the period's last month
    period: Any  # the one to forecast
    steps: Any  # periods since the last published one
    autoregressive: Any


class MIDASFit(NamedTuple):
    forecast: Array
    squared_error: Array
    periods: Array
    parameters: Array
    criterion: Array  # BIC of the unexplained share, which compares across samples
    collinear: Array
    intercept: Array
    ar: Array
    coefficients: Array  # [regressors, lags + 1]
    last_lag: Array  # the oldest that a period of the sample must have
    shapes: Array  # [regressors, 2]; NaN unless the form is Almon's


def take(values: Array, positions: Array) -> Array:
    """`values[positions]`, with NaN outside the array."""
    inside = (positions >= 0) & (positions < len(values))
    return jnp.where(inside, values[jnp.clip(positions, 0, len(values) - 1)], jnp.nan)


class LagDesign(NamedTuple):
    lags: Array  # [periods, regressors, width], holes at the regressor's mean
    usable: Array  # [periods, width], whether a period can be used with lags up to each
    before: Array  # [periods], the target `steps` periods earlier


def build_design(equation: MIDASEquation, table: RegressionData, width: int) -> LagDesign:
    """A period is usable if its lags lie inside each regressor's span, the newest one is observed
    and at most half are holes."""
    months = table.ends[:, None] - jnp.arange(width)

    def gather(column: Array, distance: Array, active: Array) -> tuple[Array, Array]:
        series = table.regressors[column]
        values = take(series, months - distance)
        seen = ~jnp.isnan(values)
        started = months - distance >= jnp.argmax(~jnp.isnan(series))
        usable = started & seen[:, :1] & (2 * jnp.cumsum(seen, axis=1) > jnp.arange(width))
        return jnp.where(seen & active, values, 0.0), usable | ~active

    lags, usable = jax.vmap(gather, out_axes=1)(equation.columns, equation.distances, equation.active)
    before = take(table.published, jnp.arange(len(months)) - equation.steps)
    known = ~jnp.isnan(table.target) & ~(jnp.isnan(before) & equation.autoregressive)
    before = jnp.where(equation.autoregressive, jnp.nan_to_num(before), 0.0)
    return LagDesign(lags, usable.all(1) & known[:, None], before)


def _collinear(equation: MIDASEquation, table: RegressionData, design: LagDesign, rows: Array) -> Array:
    """Whether a regressor is constant, or a combination of the others in the same month."""
    monthly = jnp.where(equation.active, table.regressors[equation.columns].T, 0.0)
    deviations, _ = centred(monthly, ~jnp.isnan(monthly).any(1))
    _, full_rank = solve_masked(deviations.T @ deviations, deviations[0], equation.active)
    variation = (centred(design.lags[:, :, 0], rows)[0] ** 2).sum(0)
    return ~full_rank | (equation.active & (variation < 1e-12)).any()


def _criterion(squared_error: Array, table: RegressionData, rows: Array, coefficients: Array) -> Array:
    total = jnp.sum(centred(table.target[:, None], rows)[0] ** 2)
    return bic(jnp.maximum(squared_error / total, TINY) * rows.sum(), rows.sum(), coefficients)


@dataclass(frozen=True)
class Almon:
    """Exponential Almon weights on lags 0 to `lags`, with the common-factor AR term."""

    lags: int

    def __call__(self, equation: MIDASEquation, table: RegressionData) -> MIDASFit:
        width = self.lags + 1
        design = build_design(equation, table, width + table.ratio)
        last = self.lags + table.ratio * equation.autoregressive
        rows, now, before = design.usable[:, last], design.lags[..., :width], design.lags[..., table.ratio :]
        outcome = jnp.where(rows, table.target, jnp.nan)
        fit = fit_almon(outcome, now, (design.before, before), equation.active, equation.autoregressive)
        count = equation.active.sum()
        return MIDASFit(
            forecast=fit.fitted[equation.period],
            squared_error=fit.squared_error,
            periods=rows.sum(),
            parameters=1 + 3 * count + equation.autoregressive,
            # As in Kuzin, Marcellino and Schumacher's section 3.3, shapes are not counted.
            criterion=_criterion(fit.squared_error, table, rows, 1 + count + equation.autoregressive),
            collinear=_collinear(equation, table, design, rows),
            intercept=fit.intercept,
            ar=fit.ar,
            coefficients=fit.coefficients,
            last_lag=last,
            shapes=fit.shapes,
        )


@dataclass(frozen=True)
class Unrestricted:
    """A coefficient for each lag, Marcellino and Schumacher's (16).

    BIC chooses the last lag, up to `lags`, on the sample common to all choices.
    """

    lags: int

    def __call__(self, equation: MIDASEquation, table: RegressionData) -> MIDASFit:
        width = self.lags + 1
        design = build_design(equation, table, width)
        periods = len(table.target)
        columns = jnp.column_stack([jnp.ones(periods), design.before, design.lags.reshape(periods, -1)])

        def used(last: Array) -> Array:
            lags = equation.active[:, None] & (jnp.arange(width) <= last)
            return jnp.concatenate([jnp.array([True, equation.autoregressive]), lags.ravel()])

        def score(last: Array) -> Array:
            fit = fit_linear(columns, table.target, design.usable[:, -1], used(last))
            count = used(last).sum()
            fails = fit.collinear | (fit.rows < table.rule.needed(count))
            return jnp.where(fails, jnp.inf, bic(fit.squared_error + 1e-20, fit.rows, count))

        last = jnp.argmin(jax.lax.map(score, jnp.arange(width)))
        rows, count = design.usable[:, last], used(last).sum()
        fit = fit_linear(columns, table.target, rows, used(last))
        return MIDASFit(
            forecast=columns[equation.period] @ fit.coefficients,
            squared_error=fit.squared_error,
            periods=fit.rows,
            parameters=count,
            criterion=_criterion(fit.squared_error, table, rows, count),
            collinear=fit.collinear | _collinear(equation, table, design, rows),
            intercept=fit.coefficients[0],
            ar=fit.coefficients[1],
            coefficients=fit.coefficients[2:].reshape(-1, width),
            last_lag=last,
            shapes=jnp.full((len(equation.active), 2), jnp.nan),
        )


@dataclass(frozen=True)
class Smooth:
    """The projection of the target's cycles of over a year, Marcellino and Schumacher's (11-15)."""

    per_year: int = 12

    def __call__(self, equation: MIDASEquation, table: RegressionData) -> MIDASFit:
        design = build_design(equation, table, 1)
        rows = design.usable[:, 0]
        mean = jnp.nanmean(table.target)
        series = table.regressors[equation.columns]
        shifts = jnp.arange(-LAG_WINDOW, LAG_WINDOW + 1)
        months = table.ends[:, None] - shifts
        products = (table.target - mean)[:, None] * jax.vmap(take, (0, None))(series, months)
        cross = jnp.nansum(products, axis=1) / jnp.maximum((~jnp.isnan(products)).sum(1) - 1, 1)

        angles = 2 * jnp.pi * jnp.arange(-FREQUENCIES, FREQUENCIES + 1) / (2 * FREQUENCIES + 1)
        waves = jnp.cos((equation.distances[:, None] - shifts)[..., None] * angles)
        low_pass = (waves * (jnp.abs(angles) < 2 * jnp.pi / self.per_year)).mean(-1)
        bartlett = 1 - jnp.abs(shifts) / (LAG_WINDOW + 1)
        smoothed_cross = (cross * bartlett * low_pass).sum(1)

        nearest = jnp.where(equation.active, equation.distances, jnp.inf).min().astype(int)
        positions = jnp.arange(series.shape[1]) - (equation.distances - nearest)[:, None]
        aligned = jnp.where(equation.active, jax.vmap(take)(series, positions).T, 0.0)
        last_estimated = table.ratio * (len(rows) - jnp.argmax(rows[::-1]))
        complete = ~jnp.isnan(aligned).any(1) & (jnp.arange(len(aligned)) < last_estimated)
        deviations, _ = centred(aligned, complete)
        cov = deviations.T @ deviations / jnp.maximum(complete.sum() - 1, 1)
        slopes, full_rank = solve_masked(cov, smoothed_cross, equation.active)

        fitted = mean + design.lags[:, :, 0] @ slopes
        squared_error = jnp.sum(jnp.where(rows, table.target - fitted, 0.0) ** 2)
        count = 1 + equation.active.sum()
        return MIDASFit(
            forecast=fitted[equation.period],
            squared_error=squared_error,
            periods=rows.sum(),
            parameters=count,
            criterion=_criterion(squared_error, table, rows, count),
            collinear=~full_rank | _collinear(equation, table, design, rows),
            intercept=mean,
            ar=jnp.zeros(()),
            coefficients=slopes[:, None],
            last_lag=jnp.array(0),
            shapes=jnp.full((len(slopes), 2), jnp.nan),
        )


Projection = Almon | Unrestricted | Smooth
