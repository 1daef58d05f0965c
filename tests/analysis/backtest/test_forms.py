"""A backtest of a target that is not in plain adjusted levels."""

import jaxnow as jn
from tests.data import published

MONTHLY, GDP = published.economy(0)


def test_forecasts_of_an_unadjusted_target_are_not_scored_against_an_adjusted_one_in_silence():
    def warned(**keys):
        data = published.load(MONTHLY, published.seasonal(GDP), gdp=keys)
        return " ".join(jn.backtest(data, "mean", "2008Q3", "2010Q4", horizons=0).warnings)

    assert "suggested another `seasonal` than its outcomes" in warned()
    assert "suggested another" not in warned(seasonal=False)


def test_the_scores_have_the_target_s_unit(tmp_path):
    data = published.load(MONTHLY, published.growth(GDP), gdp={"form": "growth"})
    jn.backtest(data, "mean", "2018Q1", "2018Q2", horizons=0, out=tmp_path)
    assert jn.load_backtest(tmp_path).units == jn.Mean().fit(data).units == "% growth on the quarter"
