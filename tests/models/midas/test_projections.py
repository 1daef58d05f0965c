"""Each projection against the same regression written out on the observations."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import softmax

import jaxnow as jn
from jaxnow.kernels.almon_search import LOWER, UPPER
from jaxnow.models.midas.projections import Almon, Smooth, Unrestricted
from jaxnow.models.midas.regressions import MIDASSpecification, build_batch, solve_batch
from jaxnow.runtime.batches import wide_mapping
from tests.models.midas.economy import economy, inputs_of, simulate
from tests.models.midas.scipy_almon import best_squared_error, regression_data
from tests.support import assert_lowers, load_economy

MANY_STARTS = list(itertools.product([(-3, -0.1), (-0.3, -0.01), (0.35, -0.05), (0.3, -0.6)], [-0.3, 0.5]))


def batch_of(columns):
    inputs = inputs_of(jn.MIDAS(), economy())
    specifications = [MIDASSpecification(own, ar) for own in columns for ar in (False, True)]
    return build_batch(inputs, inputs.indicators.current, specifications)


def lag_matrix(series, distance, lags):
    """By quarter, the lags of a monthly series from `distance` months before the quarter's end."""
    series = series.reindex(pd.period_range(series.index[0], periods=len(series) + 24))
    table = pd.concat({lag: series.shift(distance + lag) for lag in range(lags + 1)}, axis=1).iloc[2::3]
    return table.set_axis(table.index.asfreq("Q"))


@pytest.mark.parametrize("columns", [[(0,), (5,), (13,)], [(1, 2), (7, 21)]])
def test_almon_fits_are_never_worse_than_scipy_from_many_starts(columns):
    batch = batch_of(columns)
    fit = solve_batch(Almon(6), batch)
    assert (fit.shapes >= LOWER).all() and (fit.shapes <= UPPER).all()
    for position in range(len(fit.forecast)):
        equation = jax.tree.map(lambda values, at=position: values[at], batch.equations)
        target, before, values = regression_data(equation, batch.table, 6)
        best = best_squared_error(target, before, values, equation.autoregressive, MANY_STARTS)
        assert fit.periods[position] == len(target)
        assert fit.squared_error[position] <= best * (1 + 1e-6)
        # The reported sum of squares is that of the reported parameters.
        ar = fit.ar[position]
        common = ((values[..., :-3] - ar * values[..., 3:]) * fit.coefficients[position]).sum((1, 2))
        residuals = target - fit.intercept[position] - ar * before - common
        assert residuals @ residuals == pytest.approx(fit.squared_error[position], rel=1e-9)


def test_ar_midas_recovers_an_exact_common_factor_model_and_its_next_value():
    _, monthly, gdp = simulate()
    weights = softmax(0.3 * np.arange(7) - 0.1 * np.arange(7) ** 2)
    common = (2 * lag_matrix(monthly.x0, 2, 6) @ weights).reindex(gdp.index).fillna(0)
    target = (common + 5 * (-0.9) ** np.arange(len(gdp)) + 1).rename("gdp")
    data = load_economy(monthly, target).as_of("2018-05-25")
    result = jn.MIDAS(indicators="x0", ar=True, history=0, outliers="none").fit(data)
    assert result.tables["regression"].ar.iloc[0] == pytest.approx(-0.9, abs=1e-5)
    assert result.tables["regressors"].iloc[0][["theta1", "theta2"]].tolist() == pytest.approx(
        [0.3, -0.1], abs=1e-4
    )
    assert result.forecasts["mean"].iloc[0] == pytest.approx(target["2018Q2"], abs=1e-5)


@pytest.mark.parametrize(("projection", "lags"), [("u0", 0), ("u", 6)])
@pytest.mark.parametrize("ar", [False, True])
def test_unrestricted_midas_is_ols_with_the_order_that_bic_picks(projection, lags, ar):
    data = economy()
    result = jn.MIDAS(projection=projection, ar=ar, history=0).fit(data)
    gdp, frame = data.quarters("gdp"), data.frame
    for step, period in enumerate(data.periods, 1):

        def design(last, step=step, period=period):
            end = period.asfreq("M", "end")
            parts = [
                lag_matrix(frame[name], (end - frame[name].last_valid_index()).n, last)
                for name in ("x0", "x2")
            ]
            parts += [gdp.set_axis(gdp.index + step)] * ar
            return sm.add_constant(pd.concat(parts, axis=1).set_axis(range(2 * last + 2 + ar), axis=1))

        def ols(last, sample, design=design):
            rows = gdp.index.intersection(design(sample).dropna().index)
            return sm.OLS(gdp[rows], design(last).loc[rows]).fit()

        last = np.argmin([ols(last, lags).bic for last in range(lags + 1)])
        fit = ols(last, last)
        assert result.predictive[period].mean == pytest.approx(
            design(last).loc[period] @ fit.params, abs=1e-10
        )
        assert result.predictive[period].sd == pytest.approx(np.sqrt(fit.scale), rel=1e-9)


def test_smooth_midas_follows_the_papers_spectral_formulas():
    data = economy()
    result = jn.MIDAS(projection="smooth", indicators=["x0", "x3"], history=0).fit(data)
    frame = data.frame
    gdp, series = frame.gdp - frame.gdp.mean(), frame[["x0", "x3"]] - frame[["x0", "x3"]].mean()
    frequencies, shifts = 2 * np.pi * np.arange(-60, 61) / 121, np.arange(-24, 25)
    products = [series.shift(shift).mul(gdp, axis=0) for shift in shifts]
    cross = np.array([part.sum() / (part.count() - 1) for part in products])
    spectrum = np.exp(-1j * np.outer(frequencies, shifts)) @ ((1 - np.abs(shifts) / 25)[:, None] * cross)
    cov = series[: gdp.last_valid_index()].cov()
    for period in data.periods:
        distance = (period.asfreq("M", "end") - series.last_valid_index()).n
        smoothed = ((np.abs(frequencies) < np.pi / 6) * np.exp(1j * frequencies * distance)) @ spectrum / 121
        expected = frame.gdp.mean() + series.dropna().iloc[-1] @ np.linalg.solve(cov, smoothed.real)
        assert result.predictive[period].mean == pytest.approx(expected, abs=1e-10)


def test_the_accelerator_mapping_gives_the_same_fits():
    batch = batch_of([(column,) for column in range(24)])
    narrow = solve_batch(Almon(6), batch)
    with wide_mapping():
        wide = solve_batch(Almon(6), batch)
    np.testing.assert_allclose(wide.squared_error, narrow.squared_error, rtol=1e-9)
    np.testing.assert_allclose(wide.forecast, narrow.forecast, atol=1e-5)


@pytest.mark.parametrize("projection", [Almon(6), Unrestricted(6), Smooth()])
def test_projections_lower_for_accelerators(projection):
    assert_lowers(jax.vmap(projection, (0, None)), *batch_of([(0, 1)]))
