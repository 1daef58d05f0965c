"""Errors planted in simulated economies are found, and real events are not taken for errors."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data import checks
from jaxnow.data.calendar import period_of
from jaxnow.data.suspects import suspect_cells, suspects

MONTHS = pd.period_range("2007-01", "2019-08", freq="M")


def economy(seed, months=MONTHS, collapse=None, digits=2):
    """Levels of six indices and of GDP. `collapse` maps a month to the log change that all share."""
    random = np.random.default_rng(seed)
    common = pd.Series(random.standard_t(5, len(months)), months).ewm(alpha=0.4).mean() * 0.006
    for month, change in (collapse or {}).items():
        common[month] += change
    own = random.standard_t(6, (len(months), 6)) * random.uniform(0.002, 0.012, 6)
    growth = 0.002 + common.to_numpy()[:, None] * random.uniform(0.6, 1.5, 6) + own
    frame = pd.DataFrame(100 * np.exp(growth.cumsum(0)), months, list("abcdef"))
    gdp = 5000 * np.exp((0.002 + common / 2 + random.normal(0, 0.001, len(months))).cumsum())
    return frame.assign(gdp=gdp.rolling(3).mean().where(months.month % 3 == 0)).round(digits)


def found(frame, **options):
    data = jn.load(frame, **options)
    return {
        (suspect.series, suspect.kind, str(period_of(period, data.info[suspect.series].frequency)))
        for suspect in suspects(data)
        for period in suspect.periods
    }


def plant(frame, kind, names, first, last):
    cells = slice(first, last), list(names)
    if kind == "carried forward":
        frame.loc[cells] = np.nan
        frame[list(names)] = frame[list(names)].ffill()
    else:
        frame.loc[cells] *= kind


ERRORS = [
    ("placeholder", 0, "a", "2019-08", "2019-08"),
    ("placeholder", 0, "abcdef", "2019-07", "2019-08"),
    ("placeholder", 0, "bc", "2007-01", "2015-06"),
    ("placeholder", 0, "d", "2012-03", "2012-04"),
    ("decimal point", 10, "a", "2019-08", "2019-08"),
    ("decimal point", 0.1, "abcd", "2019-08", "2019-08"),
    ("decimal point", 0.01, "e", "2013-05", "2013-05"),
    ("decimal point", 1000, "f", "2013-05", "2013-09"),
    ("decimal point", 10, "f", "2007-01", "2007-01"),
    ("stray value", -1, "c", "2016-02", "2016-02"),
    ("stray value", 3, "c", "2016-02", "2016-02"),
    ("carried forward", "carried forward", "abcdef", "2019-08", "2019-08"),
    ("carried forward", "carried forward", "abcdef", "2014-03", "2014-03"),
    ("carried forward", "carried forward", "abc", "2019-07", "2019-08"),
    ("carried forward", "carried forward", "b", "2019-05", "2019-08"),
]


@pytest.mark.parametrize(("kind", "how", "names", "first", "last"), ERRORS)
def test_planted_errors_are_found_cell_for_cell(kind, how, names, first, last):
    expected = {
        (name, kind, str(month)) for name in names for month in pd.period_range(first, last, freq="M")
    }
    for seed in range(4):
        plant(frame := economy(seed), how, names, first, last)
        assert found(frame) == expected


@pytest.mark.parametrize(
    ("names", "month", "ratio"),
    [("a", "2015-01", 0.7), ("ab", "2019-08", 0.6), ("abc", "2019-07", 0.65), ("abcdef", "2012-01", 1000)],
)
def test_a_change_of_base_is_found(names, month, ratio):
    for seed in range(4):
        plant(frame := economy(seed), ratio, names, month, None)
        assert found(frame) == {(name, "rebasing", month) for name in names}


@pytest.mark.parametrize("month", ["2015-02", "2019-08"])
def test_a_new_base_for_every_index_is_found_by_the_calm_target_or_the_gathering_at_100(month):
    for seed in range(4):
        frame, names = economy(seed), list("abcdef")
        frame[names] *= np.linspace(1.3, 2.2, 6)
        frame.loc[month:, names] *= (
            0.7 if month < "2019" else 100 / frame.loc["2018-01":"2018-12", names].mean()
        )
        assert found(frame) == {(name, "rebasing", month) for name in names}


def test_errors_in_the_target_in_growth_rates_and_in_totals_for_the_year():
    frame = economy(0, digits=4)
    frame["rate"] = (100 * frame.a.pct_change()).round(3)
    frame["balance"] = (100 * frame.b.pct_change()).round(3)
    frame["total"] = frame.c.groupby(frame.index.year).cumsum()
    frame.loc["2019-06", "gdp"] *= 10
    frame.loc["2011-04", "rate"] = 63.1
    frame.loc[:"2007-06", "balance"] = 0
    frame.loc["2017-05", "total"] /= 10
    assert found(frame, target="gdp") == {
        ("gdp", "decimal point", "2019Q2"),
        ("rate", "decimal point", "2011-04"),
        ("total", "decimal point", "2017-05"),
        *(("balance", "placeholder", f"2007-0{month}") for month in range(1, 7)),
    }


def test_sound_economies_have_no_suspects():
    for seed in range(30):
        frame = economy(seed, digits=seed % 3 + 1)
        frame["policy"] = np.maximum(4 - np.arange(len(frame)) // 9 / 4, 0.5 * (seed % 2))
        frame["dummy"] = (frame.index.year == 2009).astype(float)
        assert not found(frame[: len(frame) - seed], target="gdp")


@pytest.mark.parametrize("month", ["2012-10", "2020-04"])
@pytest.mark.parametrize("rebound", [0, 0.15, 0.3])
def test_a_collapse_is_no_error_on_any_date(month, rebound):
    month = pd.Period(month)
    frame = economy(1, pd.period_range("2005-01", month + 9), {month: -0.3, month + 1: rebound})
    data = jn.load(frame)
    for later in range(10):
        assert not suspects(data.as_of(month + later))


def test_in_a_lockdown_a_zero_is_real_only_if_other_series_fall_too():
    months = pd.period_range("2005-01", "2020-04", freq="M")
    for collapse, expected in (({"2020-04": -0.2}, set()), ({}, {("a", "placeholder", "2020-04")})):
        frame = economy(2, months, collapse)
        frame.loc["2020-04", "a"] = 0
        assert found(frame) == expected


@pytest.mark.parametrize(
    ("transform", "lags"), [("level", [0]), ("dlog", [0, 1]), ("dlog2", [0, 1, 2]), ("yoy", [0, 12])]
)
def test_the_flagged_cells_are_those_that_the_error_changes(transform, lags):
    sound = economy(3)
    plant(spoilt := sound.copy(), 10, "a", "2013-05", "2013-05")
    series = dict.fromkeys(sound, "dlog") | {"a": transform}
    before, after = (jn.load(frame, series=series) for frame in (sound, spoilt))
    flags = suspect_cells(after)
    assert flags.equals((after.frame - before.frame).abs() > 1e-9)
    assert list(flags.index[flags.a]) == [pd.Period("2013-05") + lag for lag in lags]
    assert not suspects(after.as_of("2013-04-30"))


def test_series_with_one_fault_share_a_line_and_the_lines_are_few():
    frame = economy(0).drop(columns="gdp")
    frame = pd.concat([frame.add_suffix(str(i)) * (1 + i) for i in range(3)], axis=1)
    frame.iloc[-1, :3] = 0
    for column in range(3, 18):
        frame.iloc[8 * column, column] *= 10
    lines = checks.brief_warnings(jn.load(frame))
    assert len(lines) == 8 and lines[0].startswith("a0, b0, c0: stray value: 0 in 2019-08")
    assert "jaxnow inspect" in lines[-1]
    assert checks.brief_warnings(jn.load(frame), ["b0"])[0].startswith("b0: ")


@pytest.mark.parametrize(("spec", "last"), [(None, "2026-06"), ("us20", "2021-12"), ("germany20", "2019-06")])
def test_real_data_have_no_suspects(request, spec, last):
    data = jn.load() if spec is None else jn.load(request.getfixturevalue("shared_data") / f"{spec}.toml")
    dates = [
        *pd.date_range("2008-09-15", periods=8, freq="45D"),
        *pd.date_range("2020-03-15", periods=8, freq="30D"),
    ]
    for date in [*(date for date in dates if date < data.date), last]:
        assert not suspects(data.as_of(date))


@pytest.mark.parametrize("level", [0.0, 4.0])
def test_a_rate_that_comes_to_rest_at_zero_is_no_placeholder(level):
    months = pd.period_range("2000-01", "2016-12", freq="M")
    rate = pd.Series(level + 0.2 * np.random.default_rng(0).normal(size=len(months)), months, name="rate")

    def found(since):
        return suspects(jn.load(rate.mask(months >= since, 0.0), transform="level"))

    assert not found("2009-01")
    assert [suspect.kind for suspect in found("2016-08")] == ["placeholder"]
