"""Contributions to the level of a nowcast, and news by group."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.support import cli, factor_economy

DATE = "2014-01-25"


@pytest.mark.parametrize(
    "text", ["dfm:history=0", "tvp-dfm:factors=1,lags=1", "dma:factors=1,lags=1,history=2"]
)
def test_contributions_add_up_without_a_remainder(economy, text):
    data = economy.as_of(DATE)
    table = jn.contributions(data, text)
    assert list(table.index) == [*data.names, "constant"]
    np.testing.assert_allclose(table.sum(), jn.parse_model(text).fit(data).forecasts["mean"], atol=1e-9)


def test_a_contribution_is_what_the_forecast_loses_with_that_series_at_its_mean(economy):
    data, model = economy.as_of(DATE), jn.DFM(history=0)
    panel, period = model.prepare(data), data.periods[0]
    linear, frame = model.linear_forecast(panel, period), panel.frame
    without = frame.assign(x1=frame["x1"] * 0 + frame["x1"].mean())
    expected = linear.read(frame).forecast - linear.read(without).forecast
    assert abs(expected) > 1e-3
    assert jn.contributions(data, model).at["x1", str(period)] == pytest.approx(expected, abs=1e-9)


def test_a_model_that_is_not_linear_names_those_that_are(economy):
    with pytest.raises(jn.OptionError, match="dfm"):
        jn.contributions(economy, "pool:members=ar+mean")


def test_the_command_shows_contributions(tmp_path):
    monthly, gdp = factor_economy()
    monthly.to_csv(tmp_path / "monthly.csv"), gdp.to_csv(tmp_path / "gdp.csv")
    arguments = "nowcast", tmp_path / "monthly.csv", tmp_path / "gdp.csv", "--model", "dfm:history=0"
    printed = json.loads(cli(*arguments, "--contributions", "--json").out)
    for row in printed["forecasts"]:
        assert sum(printed["details"]["series_contributions"][row["period"]].values()) == pytest.approx(
            row["mean"]
        )
    assert "constant" in cli(*arguments, "--contributions").out


def test_news_has_totals_by_group():
    monthly, gdp = factor_economy()
    series = {name: {"lag_days": 5, "group": "hard"} for name in ("x0", "x1")}
    series |= {name: {"lag_days": 5} for name in monthly.columns[2:]} | {"gdp": {"lag_days": 45}}
    data = jn.load(monthly, gdp, target="gdp", series=series, transform="level").as_of(DATE)
    news = jn.news(data, "dfm:history=0", "2013-12-20")
    totals, impacts = news.by_group(), news.impacts
    assert totals["hard"] == pytest.approx(impacts.loc[impacts["series"].isin(["x0", "x1"]), "impact"].sum())
    assert set(totals.index) == {"hard", "other series", "re-estimation"}
    assert totals.sum() == pytest.approx(news.new - news.old)
    assert news.to_dict()["by_group"]["hard"] == totals["hard"] and "hard" in str(news)


def test_a_series_called_all_is_not_taken_for_the_model():
    impacts = pd.DataFrame({"series": "all", "kind": ["release", "re-estimation"], "impact": [0.25, 0.5]})
    dates = pd.Timestamp("2019-05-01"), pd.Timestamp("2019-06-01")
    news = jn.News(
        pd.Period("2019Q2"), 0.0, 0.75, impacts, "gdp", "dfm", *dates, "", groups={"all": "prices"}
    )
    assert news.by_group().to_dict() == {"prices": 0.25, "re-estimation": 0.5}
