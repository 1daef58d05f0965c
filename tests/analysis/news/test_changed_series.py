"""News where series are added, withdrawn, renamed or corrected."""

import numpy as np
import pytest

import jaxnow as jn
from jaxnow.data.matching import match
from tests.support import factor_economy

MONTHLY, GDP = factor_economy()
MODELS = ["ar", "bridge:history=0", "dfm:history=0"]


def load(monthly, gdp=GDP):
    return jn.load(monthly, gdp, target=gdp.name, transform="level", lag_days=0)


def news(model, old, new):
    found = jn.news(new, model, old)
    assert found.impacts["impact"].sum() == pytest.approx(found.new - found.old, abs=1e-9)
    assert found.new == pytest.approx(jn.parse_model(model).fit(new).predictive[found.period].mean)
    return found, found.impacts.groupby(["series", "kind"])["impact"].sum()


@pytest.mark.parametrize("model", MODELS)
def test_a_renamed_series_or_target_has_the_news_it_would_have_had(model):
    old = load(MONTHLY[:-1])
    _, expected = news(model, old, load(MONTHLY))
    found, impacts = news(model, old, load(MONTHLY.rename(columns={"x1": "orders"}), GDP.rename("output")))
    impacts = impacts.rename({"orders": "x1"}, level=0).sort_index()
    assert list(impacts.index) == list(expected.index)
    np.testing.assert_allclose(impacts, expected, atol=1e-6)
    assert "x1 is now orders" in found.notes[0] and "gdp is now output" in found.notes[0]


@pytest.mark.parametrize("model", MODELS)
def test_an_added_series_is_worth_the_forecast_with_it_less_the_one_without(model):
    fewer = MONTHLY.drop(columns="x4")
    without, expected = news(model, load(fewer[:-1]), load(fewer))
    found, impacts = news(model, load(fewer[:-1]), load(MONTHLY))
    assert impacts["x4", "release"] == pytest.approx(found.new - without.new, abs=1e-9)
    np.testing.assert_allclose(impacts[expected.index], expected, atol=1e-9)
    assert found.notes == ("Added, and so shown as one release of the whole series: x4.",)


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_withdrawn_series_is_a_revision(model):
    found, impacts = news(model, load(MONTHLY[:-1]), load(MONTHLY.drop(columns="x4")))
    assert abs(impacts["x4", "revision"]) > 1e-4 and "Withdrawn" in found.notes[0]


def test_every_indicator_can_be_replaced():
    old, new = load(MONTHLY[["x0", "x1", "x2"]][:-1]), load(MONTHLY[["x3", "x4", "x5"]])
    assert not match(old, new).renamed
    found, _ = news("bridge:history=0", old, new)
    assert all(name in " ".join(found.impacts["series"]) for name in ("x0", "x3", "x4"))


def test_a_revised_series_is_recognised_under_another_name():
    revised = MONTHLY.assign(x1=MONTHLY.x1 + np.random.default_rng(0).normal(0, 0.05, len(MONTHLY)))
    assert match(load(MONTHLY), load(revised.rename(columns={"x1": "y"}))).renamed == {"x1": "y"}


@pytest.mark.parametrize("model", MODELS[1:])
def test_an_error_is_no_news_and_its_correction_is_a_release(model):
    spoilt = MONTHLY.copy()
    spoilt.iloc[-1, 4] = 250.0
    found, impacts = news(model, load(MONTHLY[:-1]), load(spoilt))
    assert "x4" not in impacts and found.warnings[0].startswith("x4: stray value: 250")
    found, impacts = news(model, load(spoilt), load(MONTHLY))
    assert abs(impacts["x4", "release"]) > 1e-4 and "x4: stray value: 250" in found.warnings[0]
    if model.startswith("bridge"):
        assert impacts["x4", "release"] == pytest.approx(found.new - found.old)
