"""`jaxnow inspect` and `jaxnow init`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data import checks
from tests.data.tables import GDP, OUTPUT, lines, values, write
from tests.support import cli

LAYOUTS = Path(__file__).parents[1] / "data" / "layouts"


def test_help_and_inspect_never_load_jax():
    script = """
import sys
from jaxnow.cli.app import COMMANDS, run
codes = [run(["--help"]), run(["nowcast", "--help"]), run(["inspect"])]
loaded = [name for name in sys.modules if name.split(".")[0] in ("jax", "jaxlib")]
sys.exit(str(loaded[:3]) if loaded else max(codes))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert "Sample data" in done.stdout and "Warning" not in done.stdout


def test_inspect_shows_frequency_span_transformation_lag_and_gaps(tmp_path):
    series = {period: value for period, value in OUTPUT.items() if period != "2018-06"}
    path = write(tmp_path / "ip_2019-04-05.csv", lines("date,[bold]ip", "{},{}".format, series))
    shown = [" ".join(line.split()) for line in cli("inspect", path).out.splitlines()]
    assert "[bold]ip monthly 2018-01 2019-02 dlog* 36* 1" in shown
    (facts,) = json.loads(cli("inspect", path, "--json").out)["series"]
    assert (facts["gaps"], facts["lag_days"], facts["last"]) == (1, 36, "2019-02")


def test_export_holds_the_values_known_on_a_date_and_reads_back(tmp_path):
    files, export = (LAYOUTS / "fred_md.csv", LAYOUTS / "alfred.csv"), tmp_path / "out.csv"
    assert cli("inspect", *files, "--as-of", "2019-05-01", "--export", export).code == 0
    assert export.read_text().startswith("series,period,value\nOUTPUT,2018-01,100.0\n")
    assert values(export) == values(jn.load(*files).as_of("2019-05-01"))
    cli("inspect", *files, "--export", export, "--values", "transformed")
    growth = pd.read_csv(export).query("series == 'GDPX'").value
    np.testing.assert_allclose(growth, 100 * np.diff(np.log(list(GDP.values()))))


def test_mistakes_exit_with_2_and_write_nothing(tmp_path):
    text = lines("date,x", "{},{}".format)
    good, bad = write(tmp_path / "good.csv", text), write(tmp_path / "bad.csv", text + "2018-01,5\n")
    for arguments, message in [
        (["inspect", bad, "--export", tmp_path / "out.csv"], "duplicate date"),
        (["inspect", good, "--export", good], "would overwrite"),
        (["inspect", good, "--as-of", "03/04/2019"], "not a date"),
        (["init", bad, "--out", tmp_path / "spec.toml"], "duplicate date"),
        (["init", good, "--out", good], ".toml"),
    ]:
        done = cli(*arguments)
        assert done.code == 2 and message in done.err
    assert sorted(tmp_path.iterdir()) == [bad, good] and good.read_text() == text


def test_init_writes_a_spec_that_gives_the_same_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = write(Path("my files", "it's.csv"), lines('date;"a ""b"" \\ ü.x"', lambda p, v: f"{p};{v:.3f}"))
    daily = Path("daily.csv")
    pd.DataFrame({"rate": np.arange(90) + 0.5}, pd.date_range("2019-01-01", periods=90)).to_csv(daily)
    files = [odd, daily, *(LAYOUTS / name for name in ("fred_md.csv", "alfred.csv", "ecb_portal.csv"))]
    assert cli("init", *files, "--decimal", ".", "--out", "specs/a.toml").code == 0
    written, direct = jn.load("specs/a.toml"), jn.load(*files, decimal=".")
    assert values(written) == values(direct) and written.date == direct.date
    assert written.as_of("2019-05-01").fingerprint == direct.as_of("2019-05-01").fingerprint
    assert not any("transformations" in note or "target" in note for note in written.notes)

    Path("specs/a.toml").write_text("# edited")
    assert "--force" in cli("init", daily, "--out", "specs/a.toml").err
    assert Path("specs/a.toml").read_text() == "# edited"


MONTHS = pd.period_range("2005-01", "2019-06", freq="M")
TIME = np.arange(len(MONTHS))
FAULTS = {
    "seasonal": ("dlog", lambda index, noise: index * (1 + 0.03 * np.sin(TIME * np.pi / 6))),
    "trend": ("level", lambda index, noise: index),
    "break in level in 2013-05": ("dlog", lambda index, noise: index * np.where(TIME < 100, 1, 0.8)),
    "break in level in 2010-01": ("level", lambda index, noise: noise + 6 * (TIME >= 60)),
    "discontinued": ("dlog", lambda index, noise: np.where(TIME < 150, index, np.nan)),
    "stray value: 0 in 2019-06": ("diff", lambda index, noise: index * (TIME[-1] > TIME)),
    "constant": ("level", lambda index, noise: 0 * index + 3),
    "short": ("level", lambda index, noise: np.where(TIME > 165, noise, np.nan)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_gets_its_warning_and_no_other(fault):
    transform, spoil = FAULTS[fault]
    noise = np.random.default_rng(0).normal(size=len(MONTHS))
    index = 100 * np.exp(np.cumsum(0.004 + 0.008 * noise))
    frame = pd.DataFrame({"sound": index, "spoilt": spoil(index, noise)}, MONTHS)
    found = checks.warnings(
        jn.load(frame, series={"sound": "dlog", "spoilt": {"transform": transform, "seasonal": False}})
    )
    assert list(found) == ["spoilt"]
    assert [text[: len(fault)] for text in found["spoilt"]] == [fault]


def test_sound_series_get_no_warnings():
    shocks = np.random.default_rng(0).standard_t(6, (len(MONTHS), 100))
    frame = pd.DataFrame(shocks, MONTHS).ewm(alpha=0.4).mean().add_prefix("x")
    assert checks.warnings(jn.load(frame, transform="level")) == {}


def test_an_export_does_not_replace_a_file_that_the_spec_reads(tmp_path):
    text = (LAYOUTS / "fred.csv").read_text()
    (tmp_path / "own.csv").write_text(text)
    (tmp_path / "own.toml").write_text('[[source]]\npath = "own.csv"\n')
    assert "would overwrite" in cli("inspect", tmp_path / "own.toml", "--export", tmp_path / "own.csv").err
    assert (tmp_path / "own.csv").read_text() == text
