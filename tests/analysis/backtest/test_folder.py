"""A backtest's folder: resuming, extending, refusing, and its format."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxnow as jn
from tests.analysis.backtest import economy
from tests.analysis.backtest.economy import Counter, Last

FIXTURE = Path(__file__).parent / "backtest-format-1"
KILLED_AT_THE_FIFTH_FIT = """
import os, signal, sys
import jaxnow as jn
from tests.analysis.backtest import economy

estimate = economy.Counter.estimate
def doomed(self, panel, previous):
    if previous is not None and previous.details["count"] == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return estimate(self, panel, previous)
economy.Counter.estimate = doomed
jn.backtest(economy.load(economy.publications()), economy.Counter(), "2012Q1", "2012Q4", out=sys.argv[1])
"""


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def forecasts(folder):
    return (folder / "forecasts.csv").read_bytes()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_after_a_kill_the_same_call_resumes_and_gives_the_same_file(vintages, tmp_path):
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    command = [sys.executable, "-c", KILLED_AT_THE_FIFTH_FIT, killed]
    assert subprocess.run(command, cwd=Path(__file__).parents[3], timeout=200).returncode == -signal.SIGKILL
    assert jn.load_backtest(killed).notes == (
        "counter is unfinished: 4 of 13 origins. Run the backtest again.",
    )
    written = {path: path.stat().st_mtime_ns for path in killed.rglob("*.npz")}
    for folder in (killed, whole):
        jn.backtest(vintages, Counter(), "2012Q1", "2012Q4", out=folder)
    assert forecasts(killed) == forecasts(whole)
    assert all(path.stat().st_mtime_ns == time for path, time in written.items())


def test_a_later_end_and_a_further_model_add_only_new_work(vintages, tmp_path):
    jn.backtest(vintages, [Last(), Counter()], "2012Q1", "2012Q2", out=tmp_path / "grown")
    Last.seen.clear()
    models = [Last(), Counter(), "mean"]
    jn.backtest(vintages, models, "2012Q1", "2012Q3", out=tmp_path / "grown")
    assert [f"{date:%Y-%m}" for date in Last.seen] == ["2012-08", "2012-09", "2012-10"]
    jn.backtest(vintages, models, "2012Q1", "2012Q3", out=tmp_path / "whole")
    assert forecasts(tmp_path / "grown") == forecasts(tmp_path / "whole")


def test_data_that_have_grown_bring_the_missing_outcomes_without_a_refit(vintages, tmp_path):
    early = jn.backtest(vintages.as_of("2012-04-30"), Last(), "2012Q1", "2012Q1", out=tmp_path / "grown")
    assert early.forecasts["crps"].isna().all()
    Last.seen.clear()
    jn.backtest(vintages, Last(), "2012Q1", "2012Q1", out=tmp_path / "grown")
    assert not Last.seen
    jn.backtest(vintages, Last(), "2012Q1", "2012Q1", out=tmp_path / "whole")
    assert forecasts(tmp_path / "grown") == forecasts(tmp_path / "whole")


def test_a_damaged_piece_is_made_again(vintages, tmp_path):
    jn.backtest(vintages, Counter(), "2012Q1", "2012Q1", out=tmp_path)
    before = forecasts(tmp_path)
    piece = next(tmp_path.rglob("2012-02-15.npz"))
    piece.write_bytes(piece.read_bytes()[:100])
    jn.backtest(vintages, Counter(), "2012Q1", "2012Q1", out=tmp_path)
    assert forecasts(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": "2011Q4"}, "start was 2012Q1"),
        ({"end": "2012Q1"}, "not back to 2012Q1"),
        ({"days": 7}, "days was"),
        ({"horizons": (0, 1)}, "horizons was"),
        ({"actual": "latest"}, "actual was first"),
        ({"window": 60}, "window was"),
        ({"models": ["mean"]}, "holds the model 'Last'"),
        ({"models": [Last(1.0), "mean"]}, r"was Last\(shift=0.0\)"),
        ({"seed": 5}, "with seed 0"),
        ({"data": lambda data: data.select(["x0"])}, "other data"),
        ({"data": lambda data: data.as_of("2012-07-01")}, "they reached 2014-11-20"),
        ({"data": lambda data: economy.load(economy.publications(seed=1))}, "other data"),
    ],
)
def test_a_folder_made_with_other_settings_is_refused_and_left_alone(vintages, tmp_path, change, message):
    arguments = {
        "models": [Last(), "mean"],
        "start": "2012Q1",
        "end": "2012Q2",
        "horizons": 0,
        "out": tmp_path,
    }
    jn.backtest(vintages, **arguments)
    before, change = files(tmp_path), dict(change)
    data = change.pop("data", lambda data: data)(vintages)
    with pytest.raises(jn.OptionError, match=message):
        jn.backtest(data, **arguments | change)
    assert files(tmp_path) == before


def test_a_users_own_file_is_not_overwritten(vintages, tmp_path):
    (tmp_path / "forecasts.csv").write_text("mine")
    with pytest.raises(jn.OptionError, match="not from a backtest"):
        jn.backtest(vintages, Last(), "2012Q1", "2012Q1", out=tmp_path)
    assert files(tmp_path) == {tmp_path / "forecasts.csv": b"mine"}


def test_a_second_run_cannot_enter_a_folder_in_use(vintages, tmp_path):
    class Intruder:
        def fit(self, data):
            return jn.backtest(vintages, Intruder(), "2012Q1", "2012Q1", horizons=0, out=tmp_path)

    with pytest.warns(UserWarning, match="A backtest is running in"):
        jn.backtest(vintages, Intruder(), "2012Q1", "2012Q1", horizons=0, out=tmp_path)


def test_a_run_without_a_folder_can_be_saved_loaded_and_extended(vintages, tmp_path):
    run = jn.backtest(vintages, Last(), "2012Q1", "2012Q2")
    run.subset(start="2012Q2").save(tmp_path)
    pd.testing.assert_frame_equal(jn.load_backtest(tmp_path).forecasts, run.forecasts)
    Last.seen.clear()
    jn.backtest(vintages, Last(), "2012Q1", "2012Q3", out=tmp_path)
    assert len(Last.seen) == 3


def test_format_1_still_loads():
    run = jn.load_backtest(FIXTURE)
    assert run.models == ("counter", "counter/negative")
    assert run.select(models="counter")["mean"].tolist() == [1, 2]
    assert run.scores().loc[("counter", 0), "rmse"] == pytest.approx(2 - run.forecasts["actual"].iloc[0])
    assert run.tables("counter", "kept")[pd.Timestamp("2012-03-15")].loc["b", "2012Q2"] == 2
    assert run.distributions("counter", "x0")[pd.Timestamp("2012-03-15"), pd.Period("2012Q1")].mean == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps({"format": 2}), "Upgrade"), ("{", "damaged"), ('{"format": 1}', "damaged")],
)
def test_a_newer_or_damaged_folder_is_named(tmp_path, text, message):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "backtest.json").write_text(text)
    with pytest.raises(jn.DataError, match=message):
        jn.load_backtest(tmp_path)
