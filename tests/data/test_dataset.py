"""Transformations, publication lags and rewinding, on one vintage."""

import copy

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.data.tables import values

MONTHS = pd.period_range("2010-01", "2019-05", freq="M")
RANDOM = np.random.default_rng(0)
INDEX = pd.Series(100 * np.exp(RANDOM.normal(0.002, 0.01, len(MONTHS)).cumsum()), MONTHS, name="ip")
GDP = (30 * INDEX[:-2].groupby(MONTHS[:-2].asfreq("Q")).mean()).rename("gdp")


@pytest.fixture(scope="module")
def data():
    return jn.load(INDEX, GDP, series={"ip": {"lag_days": 35, "core": True}, "gdp": {"lag_days": 44}})


@pytest.mark.parametrize(
    ("transform", "expected"),
    {
        "level": INDEX,
        "diff": INDEX.diff(),
        "diff2": INDEX.diff().diff(),
        "log": 100 * np.log(INDEX),
        "dlog": 100 * np.log(INDEX).diff(),
        "dlog2": 100 * np.log(INDEX).diff().diff(),
        "pct": 100 * INDEX.pct_change(),
        "dpct": 100 * INDEX.pct_change().diff(),
        "yoy": 100 * INDEX.pct_change(12),
    }.items(),
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_transformations_match_pandas(transform, expected):
    frame = jn.load(INDEX, transform=transform).frame
    pd.testing.assert_series_equal(frame.ip, expected.dropna(), atol=1e-10, rtol=0)


def test_transformations_are_chosen_from_the_data_and_named():
    random = np.random.default_rng(1)
    noise = pd.Series(random.normal(size=len(MONTHS)), MONTHS)
    data = jn.load(pd.DataFrame({"ip": INDEX, "rate": 3 + 0.2 * noise.cumsum(), "growth": noise}), GDP)
    chosen = {name: info.transform for name, info in data.info.items()}
    assert chosen == {"ip": "dlog", "rate": "diff", "growth": "level", "gdp": "dlog"}
    said = " ".join(data.notes)
    assert "target is gdp" in said and "diff for rate" in said and "publication lags" in said
    assert jn.load(100 * GDP.pct_change()).info["gdp"].transform == "level"


@pytest.mark.parametrize("month", [0, 1, 2])
def test_any_month_can_label_a_quarter(month):
    labelled = GDP.set_axis(GDP.index.asfreq("M", "start") + month)
    frame = jn.load(pd.concat([INDEX, labelled], axis=1)).frame
    assert set(frame.gdp.dropna().index.month) == {3, 6, 9, 12}
    np.testing.assert_allclose(frame.gdp.dropna(), 100 * np.log(GDP).diff().dropna())


def test_a_value_is_known_from_its_lag_that_day_included(data):
    assert data.date == pd.Timestamp("2019-07-05")
    newest = {day: str(data.as_of(day).levels("ip").index[-1]) for day in ("2019-05-04", "2019-05-05")}
    assert newest == {"2019-05-04": "2019-02", "2019-05-05": "2019-03"}
    assert list(data.as_of("2019-05-13").periods.astype(str)) == ["2019Q1", "2019Q2", "2019Q3", "2019Q4"]
    assert str(data.as_of("2019-05-14").periods[0]) == "2019Q2"


def test_without_lags_the_ragged_edge_moves_back_by_whole_months():
    data = jn.load(INDEX, INDEX[:-2].rename("late"), GDP)
    assert data.date == pd.Timestamp("2019-05-31")
    for day in ("2018-02-28", "2018-03-30"):
        newest = {name: list(series)[-1] for name, series in values(data.as_of(day)).items()}
        assert newest == {"ip": "2018-02", "late": "2017-12", "gdp": "2017Q4"}


def test_rewound_data_hold_nothing_later(data):
    changed = INDEX.mask(MONTHS >= "2015-03", -1.0)
    other = jn.load(changed, GDP, series={"ip": {"lag_days": 35, "core": True}, "gdp": {"lag_days": 44}})
    ours, theirs = data.as_of("2015-05-04"), other.as_of("2015-05-04")
    pd.testing.assert_frame_equal(ours.frame, theirs.frame)
    assert ours.history_fingerprint == theirs.history_fingerprint == copy.deepcopy(ours).history_fingerprint
    assert ours.fingerprint != data.as_of("2015-05-05").fingerprint
    assert ours.as_of("2014-01-01").fingerprint == data.as_of("2014-01-01").fingerprint
    with pytest.raises(jn.DataError, match="hold nothing later"):
        ours.as_of("2015-05-05")


def test_start_is_the_first_month_after_transformation():
    frame = jn.load(INDEX, GDP, start="2012-03").frame
    assert str(frame.index[0]) == "2012-03" and frame.iloc[0].notna().all()


def test_months_add_up_to_quarters_as_growth_of_the_geometric_mean(data):
    logs = 100 * np.log(INDEX[:-2])
    expected = logs.groupby(logs.index.asfreq("Q")).mean().diff().dropna()
    pd.testing.assert_series_equal(data.quarters("ip"), expected)


def test_window_select_and_next_releases(data):
    assert len(data.window(24).as_of("2016-06-30").frame) == 24
    assert data.select([]).names == ("gdp",)
    coming = data.next_releases().astype(str).to_numpy().tolist()
    assert coming == [["ip", "2019-06", "2019-08-05"], ["gdp", "2019Q2", "2019-08-13"]]


def test_conditions_must_be_for_open_periods(data):
    assert data.assuming({("gdp", "2019Q2"): 1}).conditions == {("gdp", pd.Period("2019Q2")): 1}
    for cell, message in [(("ip", "2019-05"), "published up to"), (("gdp", "2019-06"), "as 2019Q3")]:
        with pytest.raises(jn.OptionError, match=message):
            data.assuming({cell: 1})


def test_the_note_names_the_transformation_of_the_day():
    data = jn.load(INDEX.mask(MONTHS >= "2017-01", -INDEX), GDP)
    for then, transform in [(data, "diff"), (data.as_of("2016-06-30"), "dlog")]:
        assert then.info["ip"].transform == transform and f"{transform} for ip" in " ".join(then.notes)


def test_stale_series_are_noted_on_the_dates_when_they_are():
    data = jn.load(INDEX, INDEX[:60].rename("ended"), GDP, lag_days=30)
    assert "ended" in data.notes[-1] and "Long without" in data.notes[-1]
    assert not any("Long without" in note for note in data.as_of("2015-02-01").notes)


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ((INDEX, GDP), {"target": "gpd"}, "Unknown target 'gpd'. Did you mean 'gdp'"),
        ((INDEX, GDP), {"series": ["IP"]}, "Did you mean 'ip'"),
        ((INDEX, GDP), {"transform": "dlgo"}, "Did you mean 'dlog'"),
        ((INDEX - 101, GDP), {"transform": "dlog"}, "ip is -.* in 2010-01.*log"),
        ((INDEX, GDP.mask(GDP.index == "2012Q1", -3.0)), {}, "gdp is -3 in 2012Q1.*log"),
        ((INDEX, INDEX + 1), {}, "'ip' is in both"),
        ((INDEX.rename(None),), {}, "needs a name"),
        (([1, 2],), {}, "not a list"),
    ],
)
def test_mistakes_name_their_cause(sources, options, message):
    with pytest.raises(jn.JaxnowError, match=message):
        jn.load(*sources, **options)


def test_sample_is_labelled_and_complete():
    data = jn.load()
    assert (len(data.names), data.target, str(data.frame.index[0])) == (20, "gdp", "1985-01")
    assert f"{data.date:%Y-%m}" in data.as_of("2000-01-01").label
    assert data.notes == ()
