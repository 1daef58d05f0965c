"""Slow trends and winsorising."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.sandbox.nonparametric.kernels import Biweight

import jaxnow as jn
from jaxnow.models.sparse.sample import build_sample
from jaxnow.models.sparse.trends import local_means
from tests.support import factor_economy, load_economy

QUICK = {"draws": 300, "warmup": 200}
PAPERS = {"trend": 0, "outliers": "none"}


def test_local_means_are_a_kernel_regression_and_bridge_long_holes():
    values = np.random.default_rng(0).normal(size=(200, 1)).cumsum(0)
    values[:10] = values[60:130] = values[190:] = np.nan
    seen = np.flatnonzero(~np.isnan(values))
    kernel = Biweight(h=24)
    expected = [kernel.smooth(seen.astype(float), values[seen, 0], float(month)) for month in seen]
    found = local_means(values, 24)[:, 0]
    np.testing.assert_allclose(found[seen], expected)
    assert (set(found[:10]), set(found[190:])) == ({found[10]}, {found[189]})
    np.testing.assert_allclose(found[59:131], np.linspace(found[59], found[130], 72))


def test_the_papers_settings_only_standardise(monkeypatch):
    monthly, gdp = factor_economy(months=96)
    monthly.loc["2009-05", "x4"] = 60
    data = load_economy(monthly, gdp)

    def stop(self, sample, *_):
        raise InterruptedError(sample)

    monkeypatch.setattr(jn.Sparse, "_runs", stop)
    with pytest.raises(InterruptedError) as stopped:
        jn.Sparse(**PAPERS).fit(data)
    found, frame = stopped.value.args[0].standardised, data.frame
    np.testing.assert_allclose(found.loc[frame.index, frame.columns], (frame - frame.mean()) / frame.std())


def test_outliers_are_winsorised_but_not_the_target_a_floor_an_episode_or_a_condition():
    monthly, gdp = factor_economy(months=96)
    monthly.loc["2009-05", "x4"], gdp["2009Q4"] = 60, gdp.median() + 5 * np.ptp(gdp.quantile([0.25, 0.75]))
    monthly.loc["2007":, "x5"] *= 1e-3
    monthly.loc["2012-11"] -= 40
    data = load_economy(monthly, gdp).as_of("2012-12-25").assuming({("x3", "2013-01"): 50.0})
    winsorised, panel = (
        jn.Sparse(outliers=rules).prepare(data) for rules in ("episodes+winsorise", "episodes")
    )
    held = winsorised.scenario
    changed = (held - panel.scenario).abs().stack()
    assert list(changed.index[changed > 0]) == [(pd.Period("2009-05"), "x4")]
    low, middle, high = panel.estimation_sample["x4"].quantile([0.25, 0.5, 0.75])
    assert held.loc["2009-05", "x4"] == pytest.approx(middle + 4 * (high - low))
    assert build_sample(winsorised).sds["x4"] < 0.4 * build_sample(panel).sds["x4"]


def test_far_forecasts_follow_a_fall_in_trend_growth():
    monthly, gdp = factor_economy(months=96)
    gdp["2009":] -= 1
    data = load_economy(monthly, gdp).looking_ahead(4)
    local, constant = (
        jn.Sparse(**QUICK, trend=trend).fit(data).forecasts["mean"].iloc[-1] for trend in (60, 0)
    )
    assert local == pytest.approx(gdp["2009":].mean(), abs=0.15)
    assert constant == pytest.approx(gdp.mean(), abs=0.15)
