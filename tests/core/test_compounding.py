"""Growth on the year, from the periods already published and forecasts of the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data.on_the_year import on_the_year
from jaxnow.registry import parse_model
from tests.data import published as forms
from tests.data.published import economy, load

MONTHLY, GDP = economy(0)
AR, BRIDGE = parse_model("ar"), parse_model("bridge:history=0")
YOY = {"transform": "yoy"}


def test_the_case_adds_the_three_known_quarters():
    folder = Path(__file__).parents[1] / "cases" / "yoy-ignores-known-quarters"
    yearly, quarterly = (BRIDGE.fit(jn.load(folder / name)) for name in ("yoy.toml", "data.csv"))
    ours, theirs = yearly.forecasts.loc["2019Q4"], quarterly.forecasts.loc["2019Q4"]
    assert ours["mean"] == pytest.approx(
        100 * np.expm1((quarterly.history[-3:].sum() + theirs["mean"]) / 100)
    )
    assert ours.sd == pytest.approx(theirs.sd, rel=0.05)
    assert (yearly.transform, yearly.units) == ("yoy", "% growth on the year")
    assert yearly.history.iloc[-1] == pytest.approx(100 * np.expm1(quarterly.history[-4:].sum() / 100))


@pytest.mark.parametrize("levels", [GDP, MONTHLY.ports.rename("gdp")], ids=["quarterly", "monthly"])
def test_later_periods_match_the_simulated_growth_table(levels):
    monthly = MONTHLY[["mills", "shops"]]
    table = AR.fit(load(monthly, levels).looking_ahead(13)).growth()
    forecasts = AR.fit(load(monthly, levels, gdp=YOY).looking_ahead(13)).forecasts
    simulated = table.loc[[f"{period} on the year" for period in forecasts.index]]
    for column in ("mean", "q05", "q95"):
        assert (
            np.abs(forecasts[column].to_numpy() - simulated[column].to_numpy()) < 0.08 * forecasts.sd
        ).all()


def test_a_change_on_the_year_adds_up_in_its_own_units():
    yearly = AR.fit(load(MONTHLY, GDP, gdp={"transform": "diff_year"})).forecasts["mean"]
    steps = AR.fit(load(MONTHLY, GDP, gdp={"transform": "diff"})).forecasts["mean"]
    np.testing.assert_allclose(yearly, GDP.iloc[-1] + steps.cumsum() - GDP[-4:][: len(steps)].to_numpy())


@pytest.mark.parametrize(
    ("publish", "keys"),
    [(forms.seasonal, YOY), (lambda x: forms.on_the_year(x).round(1), {})],
    ids=["unadjusted levels", "rounded rates"],
)
def test_it_beats_the_direct_forecast_with_honest_bands(publish, keys):
    def errors(**more):
        for seed in range(3):
            monthly, gdp = economy(seed, years=20)
            data = load(monthly[["mills"]], publish(gdp), gdp=keys | more)
            for quarter, outcome in data.outcomes("gdp")["2015Q1":].items():
                part = AR.fit(data.as_of(quarter)).predictive[quarter]
                yield outcome - part.mean, part.sd

    (ours, sds), (direct, _) = np.array(list(errors())).T, np.array(list(errors(direct=True))).T
    assert (ours**2).mean() < 0.9 * (direct**2).mean()
    assert 0.7 < np.sqrt(((ours / sds) ** 2).mean()) < 1.3


def test_an_assumed_figure_on_the_year_fixes_its_quarter():
    data = load(MONTHLY, GDP, gdp=YOY)
    assumed = on_the_year(data.assuming({("gdp", "2019Q4"): 2.0})).data.conditions
    expected = 100 * np.log(1.02 * GDP["2018Q4"] / GDP["2019Q3"])
    assert assumed == {("gdp", pd.Period("2019Q4")): pytest.approx(expected)}
    assert on_the_year(data.assuming({("gdp", "2020Q1"): 2.0})) is None


def test_news_names_the_release_of_a_quarter_within_the_year():
    data = load(MONTHLY, GDP, gdp=YOY)
    news = jn.news(data, "mean", "2019-10-05", "2019-10-10", period="2019Q4")
    released = news.impacts[(news.impacts.series == "gdp") & (news.impacts.kind == "release")]
    assert news.impacts.impact.sum() == pytest.approx(news.new - news.old)
    assert released.impact.sum() == pytest.approx(news.new - news.old, rel=0.02)
