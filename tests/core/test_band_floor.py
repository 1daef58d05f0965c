"""Bands while a shock is under way."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.registry import parse_model
from jaxnow.results.distributions import Draws, Mixture, NormalMixture, stretched
from tests.support import factor_economy

QUARTER = pd.Period("2020Q2")


@pytest.fixture(scope="module")
def spring():
    return jn.load().as_of("2020-06-20")


def alternating(size):
    """Five series that are 1 away from their mean in every month, until they are `size` away in 2014-01."""
    months = pd.period_range("2005-05", "2014-01", freq="M")
    monthly = pd.DataFrame({f"x{i}": (-1.0) ** np.arange(i, i + len(months)) for i in range(5)}, months)
    monthly.iloc[-1] *= size
    series = {name: {"transform": "diff"} for name in monthly} | {"gdp": {"aggregation": "growth"}}
    levels = monthly.reindex(months.insert(0, months[0] - 1), fill_value=0).cumsum()
    return jn.load(levels, factor_economy()[1], target="gdp", series=series, transform="level")


@pytest.mark.parametrize("kind", ["mixture", "draws", "pool"])
def test_stretching_moves_every_quantile_in_proportion(kind):
    random = np.random.default_rng(0)
    parts = {
        "mixture": NormalMixture(*random.uniform(0.1, 2, (3, 4))),
        "draws": Draws(random.gamma(2, size=999)),
    }
    before = parts.get(kind) or Mixture(list(parts.values()), [0.7, 0.3])
    levels = np.linspace(0.05, 0.95, 7)
    expected = before.mean + 3 * (before.quantile(levels) - before.mean)
    np.testing.assert_allclose(stretched(before, 3).quantile(levels), expected, atol=1e-8)


def test_the_least_band_follows_the_size_of_the_shock_and_fades():
    data = alternating(21)
    result, usual = jn.Mean().fit(data), data.quarters("gdp").std()
    # November to June: the factor is 21 in January, and its excess over 1 then shrinks by a fifth a month.
    factors = np.array([1, 1, 21, 17, 13.8, 11.24, 9.192, 7.5536])
    for period, months in (("2014Q1", factors[:5]), ("2014Q2", factors[3:])):
        expected = usual * np.sqrt(np.array([1, 4, 9, 4, 1]) @ (months**2 - 1) / 19)
        assert result.forecasts.at[period, "sd"] == pytest.approx(expected)
    assert "The data of 2014-01 are those of an outlier episode" in " ".join(result.notes)
    assert result.forecasts["mean"].equals(jn.Mean(outliers="none").fit(data).forecasts["mean"])


@pytest.mark.parametrize(
    ("size", "options"), [(2, {}), (21, {"outliers": "none"}), (21, {"exclude": "2014"})]
)
def test_bands_stay_the_models_own_without_a_shock_in_the_data(size, options):
    result = jn.Mean(**options).fit(alternating(size))
    assert result.forecasts["sd"].max() < 1.1 * result.history.std()
    assert "episode" not in " ".join(result.notes)


@pytest.mark.parametrize("model", ["subset-midas:history=0", "subset-midas:history=0,preselect=5"])
def test_the_bands_of_2020_hold_the_fall_and_the_rebound(model):
    data = jn.load()
    for date, period in (("2020-06-20", QUARTER), ("2020-10-20", QUARTER + 1)):
        row = parse_model(model).fit(data.as_of(date)).forecasts.loc[period]
        assert row["sd"] == pytest.approx(jn.Mean().fit(data.as_of(date)).forecasts.at[period, "sd"])
        assert row["q05"] < data.quarters(data.target)[period] < row["q95"]


def test_an_assumed_quarter_stays_certain(spring):
    result = jn.Mean().fit(spring)
    suite = jn.Suite("mean+ar", history=0).fit(spring.assuming({(spring.target, QUARTER): -9.0}))
    assert result.predictive[QUARTER].sd > 5
    assert (suite.predictive[QUARTER].mean, suite.predictive[QUARTER].sd) == (-9, 0)


def test_the_suites_growth_table_has_the_band_of_its_nowcast(spring):
    result = jn.Suite("mean+ar", history=8).fit(spring)
    assert result.predictive[QUARTER].sd == pytest.approx(
        jn.Mean().fit(spring).predictive[QUARTER].sd, rel=0.2
    )
    annualised = 100 * np.expm1(4 * result.forecasts.at[QUARTER, "q05"] / 100)
    assert result.tables["growth"].at["2020Q2 annualised", "q05"] == pytest.approx(annualised, rel=0.01)
