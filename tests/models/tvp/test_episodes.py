"""2020, on the bundled sample."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data.outliers import parse_periods
from jaxnow.data.outliers.episodes import find_episodes
from tests.support import factor_economy

SMALL = {"models": 32, "history": 0}


@pytest.fixture(scope="module")
def sample():
    return jn.load()


def test_the_rule_finds_2020_from_past_data_alone(sample):
    flagged = sample.frame.index[find_episodes(sample).months]
    assert {"2020-03", "2020-04", "2020-05", "2020-06"} <= set(flagged.astype(str))
    assert set(flagged.year) == {2020}
    then = sample.as_of("2020-06-30")
    assert list(then.frame.index[find_episodes(then).months]) == list(flagged[flagged <= "2020-05"])


def test_todays_extremes_move_the_nowcast_and_every_month_is_sensible(sample):
    found = {
        month: jn.DMA(**SMALL).fit(sample.as_of(f"{month}-25")).forecasts
        for month in pd.period_range("2020-01", "2021-03", freq="M").astype(str)
    }
    assert all(
        np.isfinite(table).all(axis=None) and table["mean"].abs().max() < 30 for table in found.values()
    )
    assert found["2020-07"].at["2020Q2", "mean"] < -6
    assert found["2020-10"].at["2020Q3", "mean"] > 4


def test_an_episode_twice_as_large_moves_the_nowcast_twice_as_far(sample):
    data = sample.as_of("2020-05-25")

    def nowcast(size):
        frame = data.frame
        frame.loc["2020-03":, list(data.monthly)] *= size
        return jn.DMA(**SMALL).fit(data.with_frame(frame)).forecasts.at["2020Q2", "mean"]

    once, twice, thrice = map(nowcast, (1, 2, 3))
    assert thrice - twice == pytest.approx(twice - once) and twice - once < -5


def test_the_pandemic_neither_flattens_nor_bloats_later_nowcasts(sample):
    def response_and_width(date):
        data = sample.as_of(date)
        frame = data.frame
        months = frame.index[frame.index >= data.periods[0].asfreq("M", "start")]
        frame.loc[months, list(data.monthly)] -= frame.loc[:"2019", list(data.monthly)].std()
        base, lower = (jn.DMA(**SMALL).fit(d).forecasts.iloc[0] for d in (data, data.with_frame(frame)))
        return base["mean"] - lower["mean"], base["sd"]

    before, after = response_and_width("2019-07-20"), response_and_width("2023-07-20")
    assert after[0] > 0.5 * before[0] > 0
    assert after[1] < 2 * before[1]


def test_the_pandemic_does_not_leave_the_weight_on_one_model(sample):
    result = jn.DMA(models=32, history=12).fit(sample.as_of("2022-01-20"))
    assert result.details["record"]["2021Q4"] == 9
    assert result.details["effective_models"]["2021Q4"] > 8


def test_chosen_periods_are_left_out_of_estimation():
    monthly, gdp = factor_economy()
    spoiled = monthly.copy(), gdp.copy()
    spoiled[0].loc["2010-02":"2010-05"] *= 3
    spoiled[1].loc["2010Q1":"2010Q2"] -= 1
    model = jn.TVPDFM(exclude="2010-02..2010-05")
    first, second = (
        model.fit(jn.load(*d, target="gdp", transform="level")) for d in ((monthly, gdp), spoiled)
    )
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts)
    assert "2010-02 to 2010-05" in " ".join(first.notes)
    assert len(parse_periods("2020Q2+2021")) == 15
    with pytest.raises(jn.OptionError, match="Cannot read 'spring'"):
        jn.DMA(exclude="spring")
