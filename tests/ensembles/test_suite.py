import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxnow as jn
from jaxnow.combine.calibration import calibrated_pool
from jaxnow.ensembles.suite_members import SUITE_MEMBERS
from jaxnow.results.growth import growth_table
from tests.support import cli, factor_economy

TRUTH = factor_economy()[1]


@dataclass(frozen=True)
class Informed:
    """Misses the outcome by `bias`, and by `noise` with alternating sign."""

    name: str
    bias: float = 0.0
    noise: float = 0.1

    def fit(self, data):
        signs = (-1.0) ** data.periods.asi8
        return pd.DataFrame(
            {"mean": TRUTH.reindex(data.periods).fillna(0) + self.bias + self.noise * signs, "sd": 0.2}
        )


class Broken:
    def fit(self, data):
        raise jn.ModelError("It has too few series.")


def test_weights_and_intercepts_follow_the_record(economy):
    members = [Informed("good"), Informed("noisy", noise=0.3), Informed("high", bias=0.3), Broken()]
    result = jn.Suite(members, history=10).fit(economy.as_of("2013-12-20"))
    table, period = result.tables["members"], pd.Period("2013Q4")
    inverse_squared = np.array([0.01, 0.09, 0.1]) ** -2
    np.testing.assert_allclose(table["weight"], (inverse_squared / inverse_squared.sum() + 1 / 3) / 2)
    np.testing.assert_allclose(table["intercept"], [0, 0, -0.1], atol=1e-12)
    assert result.predictive[period].mean == pytest.approx(table["weight"] @ table["mean"])
    assert result.variants["high"][period].mean == pytest.approx(table.at["high", "mean"] + 0.1)
    assert "Broken is left out of the suite: It has too few series." in result.notes
    assert "noisy" in str(result) and result.plot("suite").axes[0].lines
    equal = jn.Suite(members, weights="mean", history=10).fit(economy.as_of("2013-12-20"))
    np.testing.assert_allclose(equal.tables["members"]["weight"], 1 / 3)


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({}, ["dma", "dfm", "factor-midas", "subset-midas", "ar"]),
        (
            {"members": "0.3"},
            ["dma", "dma-narrow", "dfm", "factor-midas", "subset-midas", "sparse", "mf-var"],
        ),
    ],
)
def test_members_keep_the_labels_that_name_their_outputs(options, labels):
    suite = jn.Suite(seed=3, **options)
    assert list(suite.labelled) == list(jn.parse_model(suite.spec).labelled) == labels
    assert all(label.startswith(member.name) and member.seed == 3 for label, member in suite.labelled.items())


def test_the_autoregression_sits_out_an_outlier_episode(monkeypatch):
    monkeypatch.setitem(SUITE_MEMBERS, "Q", {"bridge": "bridge:history=0", "ar": "ar:lags=1"})
    calm, collapse = (jn.Suite(history=0).fit(jn.load().as_of(day)) for day in ("2019-05-20", "2020-05-20"))
    assert list(calm.variants) == ["bridge", "ar"]
    assert list(collapse.variants) == ["bridge"]
    assert "ar cannot see an outlier episode, and is left out during it." in collapse.notes


def test_left_out_quarters_do_not_count(economy):
    suite = jn.Suite([Informed("good")], history=10, exclude="2012Q2")
    assert suite.fit(economy.as_of("2013-12-20")).details["record"]["2013Q4"] == 8


def test_the_scale_repairs_overconfident_members():
    random = np.random.default_rng(0)
    errors = random.normal(size=(4000, 1)) + 0.01 * random.normal(size=(4000, 3))
    today = np.zeros(3), np.full(3, 0.5), np.full(3, 1 / 3)
    assert calibrated_pool(*today, errors, np.full(errors.shape, 0.5)).sd == pytest.approx(1, rel=0.03)
    blank = calibrated_pool(*today, errors[:0], errors[:0])
    assert (blank.mean, blank.sd) == pytest.approx((0, 0.5))


def test_growth_matches_arithmetic_on_levels():
    quarters = pd.period_range("2018Q1", "2021Q4", freq="Q")
    levels = pd.Series(np.random.default_rng(0).uniform(100, 104, 16), quarters)
    for transform, growth in (("dlog", 100 * np.log(levels).diff()), ("pct", 100 * levels.pct_change())):
        certain = {period: jn.normal(growth[period], 0) for period in quarters[-3:]}
        table = growth_table(certain, growth.iloc[1:-3], transform)["mean"] / 100 + 1
        assert table["2021 calendar year"] == pytest.approx(levels.iloc[-4:].sum() / levels.iloc[-8:-4].sum())
        assert table["2021Q3 on the year"] == pytest.approx(levels["2021Q3"] / levels["2020Q3"])
        assert table["2021Q2 annualised"] == pytest.approx((levels["2021Q2"] / levels["2021Q1"]) ** 4)
    row = growth_table({quarters[-1]: jn.normal(0.2, 0.4)}, growth.iloc[1:-1], "dlog").iloc[0]
    assert row["p_contraction"] == pytest.approx(stats.norm.cdf(-0.5), abs=1e-4)
    assert row["q95"] == pytest.approx(100 * np.expm1(4 * stats.norm(0.2, 0.4).ppf(0.95) / 100), abs=1e-2)


def test_news_and_conditions_reach_the_members(economy):
    suite, data = jn.Suite("tvp-dfm+ar", history=2), economy.as_of("2013-12-10")
    found = jn.news(data, suite, "2013-11-16")
    own = jn.news(data, "tvp-dfm", "2013-11-16").impacts.set_index("series")["impact"]
    share = suite.fit(data.as_of("2013-11-16")).tables["members"].at["tvp-dfm", "weight"]
    assert found.impacts.set_index("series").at["x0", "impact"] == pytest.approx(share * own["x0"])
    assert found.impacts["impact"].sum() == pytest.approx(found.new - found.old, abs=1e-12)
    assert jn.upcoming(data, suite)["impact"].max() > 0
    low, high = (suite.fit(data.assuming({("x0", "2013-12"): value})) for value in (-3, 3))
    assert high.details["models"] == 2
    assert high.forecasts["mean"].iloc[0] > low.forecasts["mean"].iloc[0] + 0.01


def test_the_command_shows_members_and_growth():
    arguments = "nowcast", "--as-of", "2019-01-15", "--model", "suite:members=ar+mean,history=3"
    details = json.loads(cli(*arguments, "--json").out)["details"]
    assert sum(details["weights"]["2019Q1"].values()) == pytest.approx(1)
    assert {"2018 calendar year", "2019 calendar year", "2019Q1 on the year"} <= set(details["growth"])
    assert all(text in cli(*arguments).out for text in ("weight", "p_contraction", "2019 calendar year"))
    assert jn.Suite().spec == "suite" and jn.parse_model(jn.Suite("ar+mean").spec) == jn.Suite("ar+mean")
