"""`jaxnow update`, against mock services on loopback and on local files."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data.feeds import Feed
from jaxnow.data.options import ReadOptions
from jaxnow.data.spec import read_spec
from jaxnow.desk.morning import _with_fixed_day
from jaxnow.desk.record import FIGURES, NowcastRecord
from jaxnow.report.published import UNSPLIT
from tests.desk.publishers import Publishers, aimed_at, day
from tests.report.reading import Page
from tests.support import cli

LEAD, QUARTER = "bridge:history=0", pd.Period("2019Q2")
OUTPUT = "sts_inpr_m.M.PRD.B-D.SCA.I21.DE"
LAGS = {"GDPC1": 28, "PAYEMS": 5, OUTPUT: 16}
SPEC = f"""
target = "gdp"
model = "{LEAD}"

[[source]]
path = "data/fred"
core = true
download.source = "fred"
download.series = ["GDPC1", "PAYEMS"]

[[source]]
path = "data/eurostat"
core = true
download.source = "eurostat"
download.series = ["{OUTPUT}"]

[series]
gdp = {{ from = "GDPC1", title = "Real GDP", transform = "dlog", lag_days = 28, group = "accounts" }}
jobs = {{ from = "PAYEMS", title = "Payrolls", transform = "dlog", lag_days = 9, group = "=labour" }}
output = {{ from = "{OUTPUT}", title = "Production", transform = "dlog", lag_days = 16, group = "industry" }}
"""
# A process of its own, on a given day, which can kill itself just before a file of this name appears.
PROCESS = """
import datetime, os, signal, sys
from jaxnow.cli.app import run
from jaxnow.data.download import store, web
today, fatal, *arguments = sys.argv[1:]
store.today, web.sleep, replace = lambda: datetime.date.fromisoformat(today), lambda seconds: None, os.replace
os.replace = lambda a, b: os.kill(os.getpid(), signal.SIGKILL) if str(b).endswith(fatal) else replace(a, b)
sys.exit(run(arguments))
"""


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in found}


def test_a_quarters_mornings(server, tmp_path, monkeypatch):
    spec, out = tmp_path / "desk.toml", tmp_path / "desk"
    spec.write_text(aimed_at(server, SPEC))
    world = server.publishers = Publishers(LAGS, None)
    world.revisions.append(("PAYEMS", "2019-03", "2019-05-10", -0.003))
    command = ["update", spec, "--out", out, "--model", LEAD, "--model", "ar", "--quarters", 0, "--json"]
    nowcasts, alone, earlier = out / "nowcasts.csv", {}, [b""]

    def keep(date):
        assert nowcasts.read_bytes().startswith(earlier[-1])
        earlier.append(nowcasts.read_bytes())
        alone[date] = jn.parse_model(LEAD).fit(jn.load(spec).as_of(date)).forecasts

    def morning(date, code=0, last=True):
        world.today = day(date)
        with monkeypatch.context() as patch:
            patch.setattr("jaxnow.desk.morning.write_report", lambda *given, **parts: None)
            done = cli(*command)
        assert done.code == code, done.err
        if last:
            keep(date)
        return json.loads(done.out)

    def process(date, fatal="never"):
        world.today = day(date)
        arguments = [sys.executable, "-c", PROCESS, date, fatal, *map(str, command)]
        return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    # Payrolls come sooner than the spec expects, and count from the day on which they were fetched.
    assert len(morning("2019-04-05")["downloads"]) == 3
    assert str(jn.load(spec).as_of("2019-04-05").levels("jobs").index[-1]) == "2019-03"
    quiet = morning("2019-04-08")
    assert not quiet["downloads"] and "Nothing that moves it" in quiet["summary"]

    world.down.add("eurostat")
    late = morning("2019-04-16", code=3)
    assert "Not refreshed from eurostat" in late["warnings"][0]
    late = morning("2019-04-17", code=3, last=False)
    world.down.clear()
    caught_up = morning("2019-04-17")
    assert caught_up["recorded"] and caught_up["forecasts"] != late["forecasts"]
    assert "Production" in caught_up["summary"] and caught_up["news"]["old_date"] == "2019-04-16"

    morning("2019-04-29")
    morning("2019-05-06")
    # A lower March raises the growth of the second quarter.
    assert "Revisions to Payrolls added" in morning("2019-05-10")["summary"]

    killed = process("2019-05-16", fatal="nowcasts.csv")
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL and nowcasts.read_bytes() == earlier[-1]
    assert morning("2019-05-17")["news"]["old_date"] == "2019-05-10"
    morning("2019-06-05")

    # This process starts its run once the other is in the middle of its downloads.
    server.requests.clear()
    other = process("2019-06-28")
    while not server.requests and other.poll() is None:
        time.sleep(0.01)
    second, (said, errors) = cli(*command), other.communicate()
    assert (other.returncode, second.code) == (0, 0), errors + second.err
    assert json.loads(said)["recorded"] and not json.loads(second.out)["recorded"]
    keep("2019-06-28")
    before = files(tmp_path)
    assert cli(*command).code == 0
    assert files(tmp_path) == before and not list(tmp_path.rglob(".partial*"))

    table, data = pd.read_csv(nowcasts), jn.load(spec)
    assert table["as_of"].unique().tolist() == list(alone)
    assert not table.duplicated(["as_of", "model", "period"]).any()
    for (date, model), rows in table.groupby(["as_of", "model"]):
        now = jn.parse_model(model).fit(data.as_of(date)).forecasts
        for expected in [now] + [alone[date]] * (model == LEAD):
            assert rows["period"].tolist() == list(map(str, expected.index))
            assert rows[list(FIGURES)].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-12)

    steps = NowcastRecord(out).published.steps(QUARTER, LEAD, pd.Timestamp("2019-06-28"))
    means = [forecasts.at[QUARTER, "mean"] for forecasts in alone.values()]
    assert steps.sum(axis=1).tolist() == pytest.approx(np.diff(means).tolist(), abs=1e-9)
    assert UNSPLIT not in steps and steps.at["2019-05-10", "=labour"] > 0
    assert ",'=labour," in (out / "changes.csv").read_text()
    page = Page(out / "report.html")
    assert page.text_of("h1") == ["Nowcast of Real GDP, 2019Q2"]
    assert {"As published", "Releases to come"} <= set(page.text_of("h2"))
    assert {LEAD, "ar", "industry", "=labour", "Production", "First release"} <= page.words_in_figures()
    assert "output" not in page.words_in_figures()

    server.requests.clear()
    assert cli(*command, "--as-of", "2019-05-20").code == 0
    assert not server.requests and nowcasts.read_bytes().startswith(earlier[-1])
    assert (out / "report.html").read_bytes() == before[out / "report.html"][0]
    filled = NowcastRecord(out).published.steps(QUARTER, LEAD, pd.Timestamp("2019-06-28"))
    pd.testing.assert_frame_equal(filled, steps)


@pytest.fixture
def local(server, tmp_path, unwritten):
    """A spec of one undated file, and a function that writes the file as of a date."""
    world = server.publishers = Publishers(LAGS, day("2019-05-20"))
    spec = tmp_path / "local.toml"
    spec.write_text('target = "GDPC1"\n[[source]]\npath = "gdp.csv"\ntransform = "dlog"\nlag_days = 28\n')

    def write():
        world.known("GDPC1").rename("GDPC1").rename_axis("period").to_csv(tmp_path / "gdp.csv")

    write()
    return spec, write


def test_local_files_that_change_add_a_date_and_rewrite_none(local, server, tmp_path):
    (spec, write), out = local, tmp_path / "desk"

    def run(**options):
        return jn.update(spec, out, model="ar", quarters=0, **options)

    first = run()
    assert str(first.result.as_of.date()) == "2019-04-28" and not run().recorded
    before = (out / "nowcasts.csv").read_bytes()
    server.publishers.revisions.append(("GDPC1", "2019Q1", "2019-05-01", 0.004))
    write()
    again = run(as_of="2019-04-28")
    assert not again.recorded and "The record keeps" in again.result.warnings[0]
    revised = run()
    assert str(revised.result.as_of.date()) == "2019-05-20" and revised.recorded
    server.publishers.today = day("2019-05-21")
    assert not run().recorded and not server.requests
    assert (out / "nowcasts.csv").read_bytes().startswith(before)
    steps = NowcastRecord(out).published.steps(QUARTER, "ar", revised.result.as_of)
    change = revised.result.forecasts["mean"] - first.result.forecasts["mean"]
    assert steps[UNSPLIT].tolist() == pytest.approx([change[QUARTER]])


def test_a_record_of_format_1_carries_on(local, tmp_path):
    out = shutil.copytree(Path(__file__).parent / "record-format-1", tmp_path / "desk")
    before = {name: (out / name).read_bytes() for name in ("nowcasts.csv", "changes.csv")}
    done = jn.update(local[0], out, model="ar", as_of="2019-05-15", quarters=0)
    assert str(done.news.old_date.date()) == "2019-04-30" and not done.result.warnings
    assert all((out / name).read_bytes().startswith(content) for name, content in before.items())
    assert len(NowcastRecord(out).published.steps(QUARTER, "ar", done.result.as_of)) == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("record.json", '{"format": 2}', "Upgrade jaxnow"),
        ("record.json", "{", "is damaged"),
        ("record.json", '{"format": 1, "target": "cpi"}', "has the target cpi"),
        ("nowcasts.csv", "my,own\n1,2\n", "its columns are not"),
        ("changes.csv", "as_of,model,series,period,since,group,impact\n1,2\n", "line 2 has 2 cells"),
    ],
)
def test_a_folder_that_is_not_this_record_is_left_alone(local, tmp_path, name, content, message):
    (out := tmp_path / "desk").mkdir()
    (out / name).write_text(content)
    before = files(out)
    done = cli("update", local[0], "--out", out, "--model", "ar")
    assert done.code == 2 and message in done.err
    assert files(out) == before


def test_a_further_model_that_fails_leaves_the_nowcast_and_a_future_date_is_refused(local, tmp_path):
    command = "update", local[0], "--out", tmp_path / "desk", "--model", "ar", "--quarters", 0
    assert "in the future" in cli(*command, "--as-of", "2019-05-21").err
    done = cli(*command, "--model", "bridge")
    assert done.code == 3 and "No nowcast by bridge:history_day=15" in done.err
    assert set(pd.read_csv(tmp_path / "desk" / "nowcasts.csv")["model"]) == {"ar"}


@pytest.mark.parametrize(
    ("given", "seed", "recorded"),
    [
        ("dma", None, "dma:history_day=15"),
        ("dma:models=64", 3, "dma:models=64,history_day=15,seed=3"),
        ("dma:history_day=same,seed=1", 3, "dma:history_day=same,seed=1"),
        ("suite:history_day=1", None, "suite:history_day=1"),
        ("dfm:history=0", None, "dfm:history=0"),
        ("ar", None, "ar"),
    ],
)
def test_the_recorded_name_builds_the_model_that_ran(given, seed, recorded):
    assert _with_fixed_day(given, seed) == (recorded, jn.parse_model(recorded))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('"fred GDPC1 INDPRO"', None),
        ('["fred", "GDPC1", "INDPRO"]', None),
        ('{ source = "FRED", series = ["GDPC1", "INDPRO"] }', None),
        ('{ series = ["GDPC1"] }', "write download as"),
        ('{ source = "fred", serie = [] }', "series"),
        ("[3]", "source must be text"),
    ],
)
def test_the_download_key(value, message, tmp_path):
    (spec := tmp_path / "spec.toml").write_text(f'[[source]]\npath = "data"\ndownload = {value}\n')
    if message is None:
        assert read_spec(spec, ReadOptions()).sources[0].download == Feed("fred", ("GDPC1", "INDPRO"))
    else:
        with pytest.raises(jn.DataError, match=message):
            jn.load(spec)


def test_true_vintages_need_no_network(shared_data, tmp_path, monkeypatch, unwritten):
    monkeypatch.delattr("requests.Session")
    spec = shared_data / "us_weekly.toml"
    for date in ("2019-05-10", "2019-05-31"):
        done = jn.update(spec, tmp_path, model="ar", as_of=date, quarters=0)
    rows = pd.read_csv(tmp_path / "nowcasts.csv").query("as_of == '2019-05-31'")
    assert rows["mean"].tolist() == pytest.approx(
        jn.AR().fit(jn.load(spec).as_of(date)).forecasts["mean"].tolist()
    )
    assert done.news.impacts["impact"].abs().max() > 0
