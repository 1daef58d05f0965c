"""The outlier policy: what is an episode, what is not, and the rules for single values."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.core.band_floor import sd_floors
from jaxnow.data.outliers import describe, parse_periods
from jaxnow.data.outliers.episodes import find_episodes
from jaxnow.data.outliers.surprise import _robust_scores
from jaxnow.data.outliers.values import TUKEY_FAR_FENCES
from jaxnow.data.panel import build_panel

MONTHS = pd.period_range("1995-01", "2014-05", freq="M")
EVENT = pd.Period("2014-04")
ACTIVITY, PRICES = [f"x{i}" for i in range(12)], [f"p{i}" for i in range(12)]


def economy(seed, fall=0.0, inflation=0.0):
    """Twelve series share GDP's factor and twelve share another. Either factor may jump in `EVENT`."""
    random = np.random.default_rng(seed)
    factors = pd.DataFrame(random.standard_t(8, (len(MONTHS), 2)), MONTHS).ewm(alpha=0.7).mean()
    factors.loc[EVENT] += [-fall, inflation]
    loadings = np.kron(np.eye(2), random.uniform(0.4, 1.2, 12))
    values = factors.to_numpy() @ loadings + 0.7 * random.standard_t(6, (len(MONTHS), 24))
    growth = np.convolve(factors[0] + 0.5 * random.normal(size=len(MONTHS)), [1, 2, 3, 2, 1])[2:-4:3] / 12
    return pd.DataFrame(values, MONTHS, ACTIVITY + PRICES), pd.Series(
        growth, MONTHS[2::3].asfreq("Q"), name="gdp"
    )


def loaded(monthly, gdp, core=("x0", "x1", "x2")):
    levels = (monthly.fillna(0).cumsum() + 500).round(10).where(monthly.notna())
    series = {name: {"transform": "diff", "core": name in core} for name in monthly}
    return jn.load(levels, gdp, target="gdp", series=series | {"gdp": {"transform": "level"}})


def flagged(data):
    return list(build_panel(data).episode_months.astype(str))


@pytest.mark.parametrize("seed", range(8))
def test_a_collapse_is_found_though_the_core_misses_it(seed):
    monthly, gdp = economy(seed, fall=12)
    monthly.loc[EVENT, ["x0", "x1"]] = 0.1, np.nan
    assert flagged(loaded(monthly, gdp))[0] == str(EVENT)


@pytest.mark.parametrize("seed", range(8))
def test_ordinary_years_and_a_surge_of_prices_are_no_episode(seed):
    panel = build_panel(loaded(*economy(seed, inflation=12)))
    assert panel.episode_months.empty and not panel.left_out_periods


@pytest.mark.parametrize("names", [ACTIVITY[:1], ACTIVITY[:2], ACTIVITY[:3], ACTIVITY + PRICES])
def test_one_series_alone_makes_no_episode_and_no_floor(names):
    monthly, gdp = economy(0)
    monthly.loc[EVENT:, "x0"] = 60, -45
    panel = build_panel(loaded(monthly[names], gdp), outliers="episodes")
    assert panel.episode_months.empty and not sd_floors(panel, panel.periods)


def test_an_outlier_of_the_target_alone_is_left_out_but_is_no_episode():
    monthly, gdp = economy(0)
    gdp["2010Q1"] = 20
    panel = build_panel(loaded(monthly, gdp), outliers="episodes")
    assert panel.left_out_periods == {pd.Period("2010Q1")} and panel.episode_months.empty
    assert panel.estimation_sample.loc["2010-01":"2010-03", ACTIVITY].notna().all(axis=None)
    assert "that no indicator shares" in panel.notes[0] and panel.notes[0].endswith("2010Q1.")


def test_placeholders_in_the_newest_month_are_missing_and_no_episode():
    monthly, gdp = economy(0)
    monthly.iloc[-1] = -500 - monthly[:-1].cumsum().iloc[-1]
    data = loaded(monthly, gdp)
    for rules, missing in (("auto", True), ("episodes", False)):
        panel = build_panel(data, outliers=rules)
        assert panel.episode_months.empty and panel.episode_scales.empty
        assert panel.frame.iloc[-1][ACTIVITY].isna().all() == missing


def test_the_floor_grows_with_the_collapse_and_has_no_cliff():
    panels = [build_panel(loaded(*economy(1, fall))) for fall in np.arange(0, 12, 0.5)]
    floors = [sd_floors(panel, panel.periods).get(pd.Period("2014Q2"), 0) for panel in panels]
    first = next(place for place, panel in enumerate(panels) if len(panel.episode_months))
    assert floors[0] == 0 and (np.diff(floors) >= 0).all()
    assert floors[first - 1] > 0.7 * floors[first] > 0


def test_the_common_surprise_of_a_month_ignores_later_data_and_units():
    monthly, gdp = economy(2, fall=12)
    whole = find_episodes(loaded(monthly, gdp)).surprise
    early = find_episodes(loaded(3 * monthly[:"2008-08"] + 1, gdp[:"2008Q1"] / 7)).surprise
    for short, long in zip(early, whole, strict=True):
        np.testing.assert_allclose(short, long[: len(short)])


def test_robust_scores_are_numpys_quartiles_of_earlier_values():
    values = np.random.default_rng(0).normal(size=(60, 3))
    values[:7, 1] = values[20:25, 2] = np.nan
    lower, median, upper = np.nanquantile(values[:48], [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(_robust_scores(values)[48:], (values[48:] - median) / (upper - lower))


@pytest.mark.parametrize(
    ("model", "ranges"),
    [
        (jn.DMA(outliers="winsorise"), 4),
        (jn.Sparse(), 4),
        (jn.DFM(outliers="marcellino-schumacher"), 6),
        (jn.Bridge(clip=True, outliers="none"), 6),
        (jn.Sparse(outliers="episodes+hauber"), np.nan),
    ],
)
def test_every_model_takes_the_rules_for_single_values(model, ranges):
    monthly, gdp = economy(0)
    monthly.loc["2005-03":"2005-04", "x5"] = 0.3, 16
    data = loaded(monthly, gdp)
    data = loaded(monthly.assign(x5=monthly["x5"].clip(upper=2)), gdp).with_frame(data.frame)
    panel = model.prepare(data)
    lower, median, upper = data.frame["x5"].quantile([0.25, 0.5, 0.75])
    for frame in (panel.frame, panel.estimation_sample):
        expected = [0.3, median + ranges * (upper - lower)]
        np.testing.assert_allclose(frame.loc["2005-03":"2005-04", "x5"], expected)


def test_tukeys_fences_stand_three_ranges_from_the_quartiles():
    values = np.array([[-100.0], [1], [2], [3], [100]])
    np.testing.assert_array_equal(TUKEY_FAR_FENCES.apply(values)[:, 0], [-5, 1, 2, 3, 9])


def test_an_unknown_rule_is_refused_with_the_nearest():
    with pytest.raises(jn.OptionError, match=r"not 'episodes\+haubre'.*hauber"):
        jn.AR(outliers="episodes+haubre")


def test_the_released_names_of_a_panel_still_work():
    panel = build_panel(loaded(*economy(0, fall=12)), exclude="2001Q1")
    assert panel.calm is panel.estimation_sample and panel.current_shock[0] == EVENT
    assert panel.left_out_quarters == {pd.Period("2001Q1")}
    assert describe(parse_periods("2020Q2+2021-03")) == "2020-04 to 2020-06, 2021-03"


@pytest.mark.parametrize("country", ["australia", "austria", "italy", "netherlands", "spain"])
def test_the_league_has_an_episode_in_2020_and_none_in_2010_to_2019_or_2022(shared_data, country):
    data = jn.load(shared_data / "league" / f"{country}.toml")
    assert {month[:4] for month in flagged(data)} <= {"2008", "2009", "2020", "2021"}
    growth = data.quarters("gdp")
    for date, period in (("2020-07-15", "2020Q2"), ("2020-10-15", "2020Q3")):
        panel = build_panel(data.as_of(date))
        assert pd.Period("2020-04") in panel.episode_months
        assert not any(2010 <= month.year < 2020 for month in panel.episode_months)
        # Even a forecast of no growth at all is covered, by a band of the outcome's order.
        assert 0.35 < sd_floors(panel, panel.periods)[pd.Period(period)] / abs(growth[period]) < 1.25


def test_quarterly_indicators_bear_out_the_target():
    _, gdp = economy(0)
    frame = pd.DataFrame({"gdp": gdp, "hours": gdp + np.random.default_rng(0).normal(0, 0.3, len(gdp))})
    frame.loc["2010Q1":"2010Q2"] = [[-12, -11], [11, 13]]
    panel = build_panel(jn.load(frame, target="gdp", transform="level"), outliers="episodes")
    assert describe(panel.episode_months) == "2010-01 to 2010-06"
    assert panel.estimation_sample.loc["2010-01":"2010-06"].isna().all(axis=None)


def test_a_monthly_target_has_episodes_and_a_floor_that_fades_by_month():
    monthly, _ = economy(3, fall=12)
    monthly = monthly[:EVENT].assign(x0=monthly["x0"][: EVENT - 1])
    panel = build_panel(jn.load(monthly.cumsum() + 500, target="x0", transform="diff"))
    floors = sd_floors(panel, panel.periods)
    assert list(panel.current_episode) == [EVENT] == list(panel.periods[:1])
    assert floors[EVENT + 1] == pytest.approx(0.8 * floors[EVENT]) and floors[EVENT] > 5


def test_a_slipped_decimal_point_in_the_target_is_an_error_and_no_outlier():
    monthly, gdp = economy(0)
    levels = 100 * np.exp(gdp.cumsum() / 100)
    levels.iloc[-1] *= 10
    series = {name: {"transform": "level"} for name in monthly} | {"gdp": {"transform": "dlog"}}
    panel = build_panel(jn.load(monthly, levels, target="gdp", series=series))
    assert panel.left_out_periods == {levels.index[-1]} and not panel.notes
