"""Bands from real-time errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxnow as jn
from jaxnow.combine.calibration import calibrated
from tests.models.midas.economy import DATE, economy, simulate
from tests.support import load_economy


def own_record(data, period, quarters):
    """Standardised errors of separate fits at the same horizon, by quarter."""
    errors = {}
    for back in range(1, quarters + 1):
        past = jn.Bridge(history=0).fit(data.as_of(data.date - pd.DateOffset(months=3 * back)))
        if (then := period - back) in (outcomes := data.quarters("gdp")).index:
            errors[then] = (outcomes[then] - past.predictive[then].mean) / past.predictive[then].sd
    return pd.Series(errors)


@pytest.mark.parametrize("count", [8, 20, 60])
def test_the_density_is_students_t(count):
    errors = np.random.default_rng(count).normal(size=count)
    density, used = calibrated(np.ones(count + 1), np.full(count + 1, 4.0), np.r_[np.nan, 1 + errors])
    expected = stats.t(count, 1, np.sqrt(np.mean(errors**2)))
    points = expected.ppf([0.001, 0.05, 0.3, 0.9])
    assert used == count
    np.testing.assert_allclose(density.cdf(points), expected.cdf(points), atol=2e-4)
    np.testing.assert_allclose(density.log_density(points), expected.logpdf(points), atol=0.01)


def test_bands_cover_what_they_claim_when_the_models_own_variance_is_wrong():
    errors = 3 * np.random.default_rng(0).normal(size=(4000, 9))
    levels = np.array(
        [calibrated(np.zeros(9), np.ones(9), np.r_[np.nan, row[1:]])[0].cdf(row[0]) for row in errors]
    )
    assert np.mean(np.abs(levels - 0.5) < 0.45) == pytest.approx(0.9, abs=0.015)


def test_each_horizon_rests_on_its_own_published_errors():
    data = economy()
    result, plain = jn.Bridge(history=9).fit(data), jn.Bridge(history=0).fit(data)
    assert result.details["real_time_errors"] == {"2018Q2": 9, "2018Q3": 8, "2018Q4": 0}
    np.testing.assert_allclose(result.forecasts["mean"], plain.forecasts["mean"], atol=1e-12)
    for period in data.periods[:2]:
        errors = own_record(data, period, 9)
        scale = plain.predictive[period].sd * np.sqrt((errors**2).mean())
        assert result.predictive[period].sd == pytest.approx(stats.t(len(errors), 0, scale).std(), rel=1e-3)
    assert result.forecasts.sd.iloc[-1] == plain.forecasts.sd.iloc[-1]


def test_a_shock_and_the_forecasts_made_from_it_stay_out_of_the_record():
    _, monthly, gdp = simulate()
    monthly, gdp = monthly.copy(), gdp.copy()
    monthly.loc["2016-04"] -= 40
    gdp["2016Q2"] -= 8
    data = load_economy(monthly, gdp, core=("x0", "x2")).as_of(DATE)
    calm = jn.Bridge(history=16).fit(economy()).forecasts.sd
    np.testing.assert_allclose(jn.Bridge(history=16).fit(data).forecasts.sd, calm, rtol=0.25)
    assert (jn.Bridge(history=16, outliers="none").fit(data).forecasts.sd > 2 * calm).any()


def test_later_data_change_nothing():
    _, monthly, gdp = simulate()
    cut = load_economy(monthly[:"2016-12"], gdp[:"2016Q3"], core=("x0", "x2")).as_of("2016-12-25")
    with jn.settings(cache=False):
        alone = jn.Bridge(history=9).fit(cut).forecasts
    pd.testing.assert_frame_equal(jn.Bridge(history=9).fit(economy("2016-12-25")).forecasts, alone)
