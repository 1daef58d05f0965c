"""`subset-midas`, against regressions built by hand."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import jaxnow as jn
from jaxnow.models.midas import subsets
from tests.models.midas.economy import economy, simulate
from tests.support import assert_lowers, load_economy

NAMES = ["x0", "x2"]


def by_hand(data, period, discount):
    """Standardised regressors by quarter, the target, and the weights of its quarters."""
    end, columns = period.asfreq("M", "end"), {}
    months = pd.period_range(data.frame.index[0] - 36, end, freq="M")
    for name in NAMES:
        series = data.frame[name].dropna()
        gap = max((end - series.index[-1]).n, 0)
        known = (series - series.mean()).reindex(months).fillna(0)
        weights = enumerate(data.info[name].weights)
        if carried := [weight * known.shift(lag) for lag, weight in weights if weight and lag >= gap]:
            columns[name, "carry_over"] = sum(carried)
        columns[name, "momentum"] = sum(0.88**lag * known.shift(gap + lag) for lag in range(12))
    table = pd.DataFrame(columns)[months.month % 3 == 0].rename(lambda month: month.asfreq("Q"))
    gdp = data.quarters("gdp")
    weights = discount ** np.arange(len(gdp))[::-1]
    weights *= weights.sum() / (weights**2).sum()
    moments = sm.stats.DescrStatsW(table.loc[gdp.index].to_numpy(), weights)
    return (table - moments.mean) / moments.std, gdp, weights


def ridge_forecast(table, gdp, weights, period):
    """The penalty enters as four made-up quarters for each slope, in which it has no effect."""
    size = table.shape[1]
    design = np.vstack([np.c_[np.ones(len(gdp)), table.loc[gdp.index]], np.eye(size, size + 1, k=1)])
    fit = sm.WLS(np.r_[gdp, np.zeros(size)], design, np.r_[weights, np.full(size, 4)]).fit()
    return fit.params @ np.r_[1, table.loc[period]]


@pytest.mark.parametrize("date", ["2018-05-10", "2018-06-10"])
def test_with_room_for_every_regressor_it_is_one_discounted_ridge_regression(date):
    data = economy(date).select(NAMES)
    result = jn.SubsetMIDAS(history=0).fit(data)
    parts = result.tables["contributions"].groupby("period")[["carry_over", "momentum"]].sum().sum(axis=1)
    for period, forecast in result.predictive.items():
        table, gdp, weights = by_hand(data, period, 0.97)
        assert forecast.mean == pytest.approx(ridge_forecast(table, gdp, weights, period), abs=1e-9)
        assert forecast.mean == pytest.approx(np.average(gdp, weights=weights) + parts[str(period)])


def test_the_mean_approaches_that_of_all_pairs_at_their_chances():
    data, period = economy("2018-06-10").select(NAMES), pd.Period("2018Q2")
    table, gdp, weights = by_hand(data, period, 0.9)
    strength = (table.loc[gdp.index].T @ (weights * gdp)).abs()
    share = strength / strength.sum()
    pairs = list(itertools.permutations(table, 2))
    chances = np.array([share[first] * share[second] / (1 - share[first]) for first, second in pairs])
    forecasts = [ridge_forecast(table[list(pair)], gdp, weights, period) for pair in pairs]
    exact = sm.stats.DescrStatsW(np.array(forecasts), chances)
    found = jn.SubsetMIDAS(history=0, size=2, models=20_000, discount=0.9).fit(data).predictive[period]
    assert abs(found.mean - exact.mean) < 4 * exact.std / np.sqrt(20_000)


def test_late_and_stopped_series_are_named_and_change_nothing():
    noise = simulate(1)[1]["x0"]
    result = jn.SubsetMIDAS(history=0).fit(economy(late=noise["2016":], stopped=noise[:"2016"]))
    assert "Left out as too short or no longer published: late, stopped." in result.notes
    pd.testing.assert_frame_equal(result.forecasts, jn.SubsetMIDAS(history=0).fit(economy()).forecasts)


def test_too_little_data_is_explained():
    _, monthly, gdp = simulate()
    with pytest.raises(jn.ModelError, match="size=6 needs 15"):
        jn.SubsetMIDAS().fit(load_economy(monthly, gdp[-13:]))
    frame = economy().frame
    frame.loc["2001":"2015", monthly.columns] = np.nan
    with pytest.raises(jn.ModelError, match="no indicator is still published and covers half"):
        jn.SubsetMIDAS().fit(economy().with_frame(frame))


@pytest.mark.parametrize("options", ["models=0", "size=25", "discount=0.5", "discount=1.1"])
def test_bad_options_are_named(options):
    with pytest.raises(jn.OptionError, match=f"{options.partition('=')[0]} must be (from|at most)"):
        jn.parse_model(f"subset-midas:{options}")


def test_the_regressions_lower_for_accelerators(monkeypatch):
    regressions = subsets.subset_regressions

    def lower(*arguments):
        *arrays, models, size = arguments
        assert_lowers(lambda *arrays: regressions(*arrays, models, size), *jax.device_put(arrays))
        raise StopIteration

    monkeypatch.setattr(subsets, "subset_regressions", lower)
    with pytest.raises(StopIteration):
        jn.SubsetMIDAS(history=0).fit(economy())
