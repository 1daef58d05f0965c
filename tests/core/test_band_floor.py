"""Bands during an outlier episode."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.core.band_floor import sd_floors
from jaxnow.data.panel import build_panel
from jaxnow.registry import parse_model
from jaxnow.results.distributions import Draws, Mixture, NormalMixture, stretched
from tests.support import factor_economy

QUARTER = pd.Period("2020Q2")


class Floored(jn.Mean):
    """The cheapest model whose bands have the floor."""

    takes_band_floor = True


@pytest.fixture(scope="module")
def spring():
    return jn.load().as_of("2020-06-20")


def alternating(size):
    """Five series that are 1 away from their mean in every month, until they are `size` away in 2014-01."""
    months = pd.period_range("2005-05", "2014-01", freq="M")
    monthly = pd.DataFrame({f"x{i}": (-1.0) ** np.arange(i, i + len(months)) for i in range(5)}, months)
    monthly.iloc[-1] *= size
    series = {name: {"transform": "diff", "seasonal": False} for name in monthly} | {
        "gdp": {"aggregation": "growth"}
    }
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


def test_the_floor_follows_the_size_of_the_episode_and_fades():
    data = alternating(15)
    result, usual = Floored().fit(data), data.quarters("gdp").std()
    (scale,) = build_panel(data).episode_scales
    assert scale == pytest.approx(15, rel=0.1)
    # November to June: the scale holds in January, and the excess variance then shrinks by 0.8² a month.
    excess = (scale**2 - 1) * np.array([0, 0, *0.64 ** np.arange(6)])
    for period, months in (("2014Q1", excess[:5]), ("2014Q2", excess[3:])):
        expected = 1.3 * usual * np.sqrt(np.array([1, 4, 9, 4, 1]) @ months / 19)
        assert result.forecasts.at[period, "sd"] == pytest.approx(expected)
    assert "The data of 2014-01 are those of an outlier episode" in " ".join(result.notes)
    assert result.forecasts["mean"].equals(Floored(outliers="none").fit(data).forecasts["mean"])


def test_the_floor_does_not_drop_when_gdp_is_published():
    data = jn.load()
    for day, period in (("2020-04-28", QUARTER), ("2020-07-28", QUARTER + 1), ("2020-10-28", QUARTER + 2)):
        before, after = (build_panel(data.as_of(pd.Period(day) - days)) for days in (1, 0))
        assert after.periods[0] == before.periods[0] + 1
        ratio = sd_floors(after, [period])[period] / sd_floors(before, [period])[period]
        assert 0.95 < ratio < 1.35


def test_the_floor_ends_after_the_episode():
    panel = build_panel(jn.load().as_of("2021-12-15"))
    assert not sd_floors(panel, panel.periods)


@pytest.mark.parametrize(
    ("size", "options"), [(2, {}), (21, {"outliers": "none"}), (21, {"exclude": "2014"})]
)
def test_bands_stay_the_models_own_without_an_episode_in_the_data(size, options):
    result = Floored(**options).fit(alternating(size))
    assert result.forecasts["sd"].max() < 1.1 * result.history.std()
    assert "episode" not in " ".join(result.notes)


@pytest.mark.parametrize("model", ["subset-midas:history=0", "subset-midas:history=0,preselect=5"])
def test_the_bands_of_2020_hold_the_fall_and_the_rebound(model):
    data = jn.load()
    for date, period in (("2020-06-20", QUARTER), ("2020-10-20", QUARTER + 1)):
        row = parse_model(model).fit(data.as_of(date)).forecasts.loc[period]
        assert row["sd"] == pytest.approx(Floored().fit(data.as_of(date)).forecasts.at[period, "sd"])
        assert row["q05"] < data.quarters(data.target)[period] < row["q95"]


def test_an_assumed_quarter_stays_certain(spring):
    result = Floored().fit(spring)
    suite = jn.Suite("mean+ar", history=0).fit(spring.assuming({(spring.target, QUARTER): -9.0}))
    assert result.predictive[QUARTER].sd > 5
    assert (suite.predictive[QUARTER].mean, suite.predictive[QUARTER].sd) == (-9, 0)


def test_the_suites_growth_table_has_the_band_of_its_nowcast(spring):
    result = jn.Suite("mean+ar", history=8).fit(spring)
    assert result.predictive[QUARTER].sd == pytest.approx(
        Floored().fit(spring).predictive[QUARTER].sd, rel=0.2
    )
    annualised = 100 * np.expm1(4 * result.forecasts.at[QUARTER, "q05"] / 100)
    assert result.tables["growth"].at["2020Q2 annualised", "q05"] == pytest.approx(annualised, rel=0.01)


@pytest.mark.parametrize("model", [jn.Mean, jn.AR, jn.BayesAR])
def test_univariate_benchmarks_keep_their_own_bands_and_say_so(spring, model):
    result = model().fit(spring)
    own = model().estimate(build_panel(spring), None).predictive
    np.testing.assert_allclose(result.forecasts["sd"], [part.sd for part in own.values()], rtol=1e-5)
    assert result.forecasts["sd"].max() < 1
    assert "own bands are too narrow" in " ".join(result.notes)
