from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.analysis.pools import EQUAL, OPTIMAL, pool_forecasts
from jaxnow.combine.quantile_weights import LEVELS, optimal_weights
from tests.support import factor_economy, load_economy

HORIZON = 3
MONTHLY, GDP = factor_economy(months=110)


@dataclass(frozen=True, kw_only=True)
class Guess(jn.Model):
    """Knows the future, but for an error."""

    bias: float = 0.0
    spread: float = 0.1

    def estimate(self, panel, previous):
        return jn.Estimate({q: jn.normal(GDP.get(q, 0) + self.bias, self.spread) for q in panel.periods})


def replay(gdp=GDP):
    data = load_economy(MONTHLY, gdp)
    members = {"high": Guess(bias=0.3), "low": Guess(bias=-0.1, spread=0.2), "wild": Guess(bias=5, spread=3)}
    return jn.backtest(data, members, "2010Q1", "2012Q4", horizons=HORIZON), data


@pytest.fixture(scope="module")
def replayed():
    return replay()


@pytest.fixture(scope="module")
def pools(replayed):
    return pool_forecasts(*replayed, warmup=3)


def weight_table(pools):
    return pools.weights.pivot(index="period", columns="model", values="weight")


def test_weights_rest_on_outcomes_published_by_the_origin(pools, replayed):
    backtest = replayed[0]
    rows = pools.weights[pools.weights["model"] == "high"]
    # Three months before a quarter ends, the two quarters before it are not yet published.
    assert list(rows["records"]) == [0, 0, *range(1, 11)]
    np.testing.assert_allclose(weight_table(pools)[:4], 1 / 3)
    past = pd.period_range("2010Q1", "2012Q2", freq="Q")
    stored = [{q: part for (_, q), part in backtest.distributions(m).items()} for m in backtest.models]
    quantiles = [[member[quarter].quantile(LEVELS) for member in stored] for quarter in past]
    np.testing.assert_allclose(weight_table(pools).iloc[-1], optimal_weights(quantiles, GDP[past]), atol=1e-6)


def test_the_pools_average_quantiles(pools):
    last = pools.backtest.select(start="2012Q4").set_index("model")
    members, weights = last.loc[["high", "low", "wild"], ["mean", "q16", "q84"]], weight_table(pools).iloc[-1]
    np.testing.assert_allclose(last.loc[EQUAL, list(members)].astype(float), members.mean(), atol=2e-3)
    np.testing.assert_allclose(last.loc[OPTIMAL, list(members)].astype(float), weights @ members, atol=2e-3)
    assert last["crps"].idxmin() == OPTIMAL
    assert weights["wild"] < 0.01


def test_a_shock_stays_out_of_the_weights(pools):
    gdp = GDP.copy()
    gdp["2011Q1"] = 40.0
    backtest, data = replay(gdp)
    calm, kept = (pool_forecasts(backtest, data, warmup=3, outliers=rule) for rule in ("auto", "none"))
    assert calm.weights["records"].iloc[-1] == kept.weights["records"].iloc[-1] - 1
    np.testing.assert_allclose(weight_table(calm).iloc[-1], weight_table(pools).iloc[-1], atol=0.02)
    pd.testing.assert_frame_equal(weight_table(kept)[:"2011Q2"], weight_table(pools)[:"2011Q2"])


def test_an_outside_point_forecaster_with_gaps_can_be_a_member(replayed):
    backtest, data = replayed
    slots = backtest.select(models=["high"], start="2010Q3")
    outside = slots[["origin", "period"]].assign(model="survey", mean=slots["actual"])
    pools = pool_forecasts(backtest.with_outside(outside), data, ["high", "survey"], warmup=3)
    table = weight_table(pools)
    assert table["high"].iloc[0] == 1
    assert table["survey"].iloc[-1] > 0.99


def test_save_and_plot(pools, tmp_path):
    folder = pools.save(tmp_path / "run")
    assert {OPTIMAL, EQUAL} < set(pd.read_csv(folder / "forecasts.csv")["model"])
    assert pd.read_csv(folder / "pool_weights.csv").groupby("origin")[
        "weight"
    ].sum().to_numpy() == pytest.approx(1)
    assert len(pools.plot().axes[0].collections) == 3
    with pytest.raises(jn.OptionError, match="They have: 3"):
        pools.plot(horizon=0)


def test_mistakes_are_explained(replayed, pools):
    backtest, data = replayed
    with pytest.raises(jn.OptionError, match="two models or more"):
        pool_forecasts(backtest, data, ["high"])
    with pytest.raises(jn.DataError, match="dataset on which the backtest ran"):
        pool_forecasts(backtest, data.as_of("2011-01-01"))
    with pytest.raises(jn.OptionError, match="already has"):
        pool_forecasts(pools.backtest, data)
