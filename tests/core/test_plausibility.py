"""The same warnings reach every command, and an answer far outside history names its cause."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.core.plausibility import result_warnings
from jaxnow.data.panel import build_panel
from jaxnow.results.distributions import normal
from tests.support import cli, factor_economy

MONTHLY, GDP = factor_economy()


def load(monthly):
    return jn.load(monthly, GDP, transform="level")


def test_an_ordinary_forecast_has_no_warning():
    assert jn.parse_model("bridge:history=0").fit(load(MONTHLY)).warnings == ()


def test_a_forecast_far_outside_history_names_the_series_behind_it():
    monthly = MONTHLY.copy()
    monthly.iloc[-2:, 4] = -40, -60
    result = jn.parse_model("bridge:history=0,outliers=none").fit(load(monthly))
    assert result.forecasts["mean"].min() < GDP.min() - 2 * GDP.std()
    assert "is far outside its history" in result.warnings[0]
    assert (
        f"Behind it: x4 (-60 in {monthly.index[-1]}, " in result.warnings[0]
        and "x3" not in result.warnings[0]
    )


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [(0, 1, None), (-3, 1.5, None), (6, 1, "the forecast of 2014Q1"), (0, 4, "the 90% band for 2014Q1")],
)
def test_means_and_bands_are_judged_by_the_targets_own_spread(mean, sd, words):
    forecast = {pd.Period("2014Q1"): normal(GDP.median() + mean * GDP.std(), sd * GDP.std())}
    found = result_warnings(forecast, build_panel(load(MONTHLY)))
    assert [words in text and "No input is extreme" in text for text in found] == ([True] if words else [])


def test_an_assumed_target_is_not_judged():
    data = load(MONTHLY).assuming({("gdp", "2014Q1"): -9})
    assert not result_warnings({pd.Period("2014Q1"): normal(-9, 0)}, build_panel(data))


@pytest.fixture
def spoilt(tmp_path):
    levels = (100 * np.exp(MONTHLY.cumsum() / 200)).round(2).assign(gdp=GDP.set_axis(GDP.index.asfreq("M")))
    levels.loc["2013-10", "x1"] *= 10
    levels.to_csv(path := tmp_path / "data.csv")
    return path


@pytest.mark.parametrize(
    "words",
    [
        ["nowcast"],
        ["news", "--from", "2014-01-31"],
        ["news", "--track", "--from", "2014-01-15"],
        ["news", "--upcoming", "--series", "x1,x2"],
        ["report", "--quarters", "0", "--out", "out"],
        ["backtest", "--start", "2013Q4", "--end", "2013Q4", "--horizons", "0", "--out", "out"],
    ],
    ids=" ".join,
)
def test_every_command_says_what_inspect_says(spoilt, monkeypatch, words):
    monkeypatch.chdir(spoilt.parent)
    (line,) = (
        line for line in cli("inspect", spoilt).out.splitlines() if line.startswith("Warning: x1: stray")
    )
    warning = line.removeprefix("Warning: ")
    done = cli(words[0], spoilt, *words[1:], "--model", "ar", "--json")
    assert done.code == 0 and line in done.err and json.loads(done.out)["warnings"].count(warning) == 1
    if "out" in words:
        assert warning in (spoilt.parent / "out" / "report.html").read_text()
        assert warning in json.loads(cli("report", "out", "--json").out)["warnings"]


def test_a_series_that_is_not_used_is_not_warned_of(spoilt):
    assert "x1" not in cli("nowcast", spoilt, "--model", "ar", "--series", "x0,x2").err


def test_a_backtest_tells_of_an_error_that_a_later_vintage_corrected(spoilt, tmp_path):
    wrong = pd.read_csv(spoilt, index_col=0)
    (folder := tmp_path / "vintages").mkdir()
    wrong[:"2013-10"].to_csv(folder / "data_2013-11-10.csv")
    wrong.loc["2013-10", "x1"] /= 10
    wrong.to_csv(folder / "data_2014-03-10.csv")
    finished = jn.backtest(jn.load(folder), ["ar", "mean"], "2013Q4", "2013Q4", horizons=(1, 0))
    (warning,) = (text for text in finished.warnings if "stray" in text)
    assert warning.startswith("At 2 origins from 2013-11-15: x1: stray value")
