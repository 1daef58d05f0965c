"""Targeted predictors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import jaxnow as jn
from jaxnow.core.preselect import preselect
from jaxnow.data.panel import build_panel
from jaxnow.registry import parse_model
from tests.support import factor_economy


def led_economy(seed):
    """Independent quarterly series. GDP moves with `now`, and more with the last quarter of `early`."""
    random = np.random.default_rng(seed)
    quarters = pd.period_range("1995Q1", "2019Q4", freq="Q")
    frame = pd.DataFrame(random.normal(size=(100, 12)), quarters, ["now", "early", *"abcdefghij"])
    frame["gdp"] = 0.6 * frame["now"] + frame["early"].shift(fill_value=0) + 0.5 * random.normal(size=100)
    return jn.load(frame, target="gdp", transform="level")


def test_preselection_finds_the_informative_series_and_skips_their_copies():
    monthly, gdp = factor_economy(months=300, indicators=4)
    random = np.random.default_rng(0)
    noise = pd.DataFrame(random.normal(size=(300, 60)), monthly.index).add_prefix("noise")
    copies = pd.DataFrame({f"copy{i}": monthly["x0"] for i in range(3)})
    data = jn.load(pd.concat([monthly, noise, copies], axis=1), gdp, target="gdp", transform="level")
    chosen = preselect(build_panel(data), 5).names
    assert {"gdp", "x1", "x2", "x3"} <= set(chosen) and len(chosen) == 6
    assert len({"x0", *copies} & set(chosen)) == 1
    assert len(jn.DMA().prepare(data).names) == 31
    with pytest.raises(jn.OptionError, match="the limit is"):
        jn.DMA(models="all", history=0).fit(data)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("dma:preselect=1", "early"),
        ("dma:preselect=1,preselect_leads=false", "now"),
        ("dfm:preselect=1", "now"),
        ("dfm:preselect=1,preselect_leads=true", "early"),
    ],
)
def test_a_leading_indicator_is_chosen_where_leads_count(model, expected):
    assert set(parse_model(model).prepare(led_economy(0)).names) == {"gdp", expected}


def test_a_pool_passes_the_choice_on():
    assert {name for name, m in jn.Suite().labelled.items() if m.preselect_leads} == {"dma", "factor-midas"}
    assert all(member.preselect_leads for member in jn.Suite(preselect_leads=True).labelled.values())


@pytest.mark.parametrize("lags", [(0,), (0, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_the_first_choice_has_the_largest_t_statistics_of_statsmodels(seed, lags):
    data = led_economy(seed).select(list("abcdefghij"))
    known = data.as_of(f"{data.date.year - 1}-12-31")
    quarters = pd.DataFrame({name: known.quarters(name) for name in known.names})
    quarters.loc["2005Q1":"2005Q4"] = np.nan
    gdp = quarters.pop("gdp")

    def statistic(indicator):
        design = sm.add_constant(pd.concat([gdp.shift(), indicator], axis=1))
        return sm.OLS(gdp, design, missing="drop").fit().tvalues.iloc[-1]

    scores = quarters.apply(lambda series: sum(statistic(series.shift(lag)) ** 2 for lag in lags))
    chosen = jn.Mean(preselect=1, preselect_leads=len(lags) > 1, exclude="2005").prepare(data)
    assert set(chosen.names) == {"gdp", scores.idxmax()}
