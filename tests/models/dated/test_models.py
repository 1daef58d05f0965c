"""`dated-midas` and `sg-lasso-midas` from data to result, their news, and their blindness to the future."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from benchmarks.studies.frequencies import with_claims
from jaxnow.cache import clear_memory
from jaxnow.data.forms import Stated
from jaxnow.data.panel import build_panel
from jaxnow.models.dated.days import on_days
from jaxnow.models.dated.lags import lagged_series
from tests.models.dated import economy

DATED, LASSO = jn.DatedMIDAS(history=0), jn.SparseGroupMIDAS(history=0)


@pytest.fixture(scope="module")
def data():
    return economy.load(economy.levels())


def test_lags_are_counted_by_date_across_holidays(data):
    price = economy.levels()["price"]
    series = lagged_series(build_panel(data.as_of("2013-03-14")), "price", 12, 63)
    ends = pd.PeriodIndex(["2012-02", "2012-07", "2013-03"], freq="M").asi8
    changes = 100 * np.log(price).asfreq("D").interpolate().diff()[:"2013-03-13"]
    assert series.labels(ends, 2)[:2] == ["2013-03-13", "2013-03-12"]
    for lags, cutoff in zip(series.lags(ends, 2), ("2012-02-11", "2012-07-13", "2013-03-13"), strict=True):
        expected = (changes[:cutoff][::-1][:63] - changes.mean()) / changes.std(ddof=0)
        np.testing.assert_allclose(lags, expected, atol=0.02)


def test_the_weeks_of_a_seasonal_series_are_adjusted(data):
    series = economy.levels()
    series["claims"] *= np.exp(
        0.1 * np.sin(2 * np.pi * series["claims"].index.day_of_year.to_numpy() / 365.25)
    )
    members = [own.members["claims"] for own in (data, economy.load(series))]
    # Both are adjusted, since the method takes some chance movement for a season in either.
    plain, seasonal = (on_days(replace(own, stated=Stated(seasonal=True)))[1] for own in members)
    assert (seasonal - plain).std() < 0.015  # the pattern's daily changes have 0.12


@pytest.mark.parametrize("model", [DATED, LASSO])
def test_the_days_give_nearly_all_that_can_be_known(data, model):
    """The target's own noise is 0.1, and its standard deviation 0.5."""
    months, outcomes = pd.period_range("2013-01", "2013-12", freq="M"), data.outcomes("y")
    results = [model.fit(data.as_of(f"{month + 1}-06").looking_ahead(0)) for month in months]
    errors = [outcomes[m] - result.predictive[m].mean for m, result in zip(months, results, strict=True)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.16
    last = results[-1]
    assert 0.09 < last.predictive[months[-1]].sd < 0.14
    assert last.details["by_date"] == ["price", "claims"]
    np.testing.assert_allclose(last.tables["series_contributions"].sum(), last.forecasts["mean"])


def test_an_indicator_that_has_ended_is_refused_if_named_and_otherwise_replaced():
    series = economy.levels()
    series["claims"] = series["claims"][:"2009"]
    data = economy.load(series).select(["claims", "sales"]).as_of("2013-03-20").looking_ahead(0)
    with pytest.raises(jn.ModelError, match="claims cannot be used on 2013-03-20"):
        jn.DatedMIDAS(indicators="claims", history=0).fit(data)
    kept, dropped = DATED._regressors(DATED.prepare(data))
    assert [one.name for one in kept] == ["y", "sales"] and dropped == ["claims"]


@pytest.mark.parametrize("model", [DATED, jn.DFM(history=0)])
def test_news_shows_the_week_that_moved_the_nowcast(model):
    series = economy.levels()
    series["claims"]["2013-03-16"] *= 1.1
    series["price"] = series["price"][:"2013-03-15"]
    data = economy.load(series).select(["price", "claims", "sales"]).looking_ahead(0)
    news = jn.news(data, model, "2013-03-20", "2013-03-21", "2013-03")
    first = news.impacts.iloc[0]
    assert (first.series, first.kind, str(first.period)) == ("claims", "release", "2013-03-16")
    assert first.impact == pytest.approx(news.new - news.old, abs=1e-7)
    assert first.impact < -0.05
    assert "in the week of 2013-03-16" in news.notes[0]
    coming = jn.upcoming(data.as_of("2013-03-21"), model, "2013-03").set_index("series")
    assert str(coming["period"]["claims"]) == "2013-03-23"


def test_dfm_takes_an_estimate_as_a_value_with_noise(data):
    known, model = data.as_of("2013-03-07").select(["price", "claims", "sales"]), jn.DFM(history=0)
    month = pd.Period("2013-03", "M")
    certain = known.assuming({(name, month): own.value + 1e-12 for name, own in known.unfinished.items()})
    waiting = known.without_unfinished_months()
    sds = [model.fit(own).predictive[month].sd for own in (certain, known, waiting)]
    assert 1.2 * sds[0] < sds[1] < sds[2] / 1.2


class Snoop:
    """Turns all that a dataset will tell of its weeks and days into one number."""

    def fit(self, data):
        told = [data.frame.to_csv(), dict(data.unfinished), data.next_releases().to_csv(), data.notes]
        told += [data.history_fingerprint, build_panel(data).estimation_sample.to_csv()]
        return pd.Series(float(zlib.crc32(repr(told).encode())), data.periods)


def with_another_future(series, origin, seed):
    random, changed = np.random.default_rng(seed), {}
    for name, values in series.items():
        ends = (
            values.index.to_timestamp(how="end") if isinstance(values.index, pd.PeriodIndex) else values.index
        )
        later = ends.normalize() + pd.Timedelta(days=economy.LAGS[name]) > origin
        wild = values * np.exp(later * random.normal(0, 0.3, len(values)))
        changed[name] = wild[~later | (random.random(len(values)) > 0.2) | (name == "y")]
    return changed


@pytest.mark.parametrize(
    ("frequency", "model"),
    [
        *((code, model) for code in "MQY" for model in (Snoop(), LASSO)),
        ("M", DATED),
        ("Y", jn.Bridge(history=0)),
    ],
)
def test_no_frequency_looks_ahead(frequency, model):
    origin = pd.Timestamp({"M": "2013-03-01", "Q": "2013-05-21", "Y": "2013-04-03"}[frequency])
    series = economy.levels(frequency)

    def forecast(own, day=origin):
        clear_memory()
        with jn.settings(cache=False):
            made = model.fit(economy.load(own).as_of(day))
        return getattr(made, "forecasts", made).to_numpy()

    changed, later = with_another_future(series, origin, origin.day), origin + pd.Timedelta(days=9)
    np.testing.assert_array_equal(forecast(changed), forecast(series))
    assert not np.array_equal(forecast(changed, later), forecast(series, later))


def test_the_nowcast_falls_with_the_claims_of_21_march_2020(shared_data):
    data = with_claims()
    news = jn.news(data, "dfm:factors=1,history=0", "2020-03-25", "2020-03-26", "2020Q1")
    assert news.new < news.old - 0.1
    assert (news.impacts["series"][0], str(news.impacts["period"][0])) == ("claims", "2020-03-21")
    for day in ("2020-03-26", "2020-04-06", "2020-05-08"):
        assert build_panel(data.as_of(day)).frame["claims"]["2020-03"] > 100


def test_the_suite_s_members_suit_the_target():
    suite, monthly = jn.Suite(exclude="2008Q4"), economy.load(economy.levels(start="2005-01-01"))
    members = suite._members_for(monthly)
    assert {"dated-midas", "sg-lasso-midas"} < set(members)
    assert {member.exclude for member in members.values()} == {"2008Q4"}
    assert "dma" in suite._members_for(economy.load(economy.levels("Q", start="2005-01-01")))
    assert list(jn.Suite(["ar"])._members_for(monthly)) == ["ar"]
