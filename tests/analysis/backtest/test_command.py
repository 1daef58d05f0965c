"""`jaxnow backtest`, on the bundled sample."""

import json

import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.runtime.cluster import connect
from tests.analysis.backtest.economy import Counter
from tests.support import cli

SPAN = ("--start", "2018Q1", "--end", "2019Q4")
COLUMNS = "model series origin period horizon mean sd q05 q16 q50 q84 q95 actual crps log_score"


def test_the_command_writes_forecasts_and_a_report_and_prints_scores(tmp_path):
    outside = tmp_path / "spf.csv"
    outside.write_text("model,origin,period,mean\n[bold]spf,2018-03-01,2018Q1,0.5\n")
    models = ("--model", "ar:lags=1", "--model", "mean")
    arguments = (
        "backtest",
        *SPAN,
        *models,
        "--days",
        "7,27",
        "--horizons",
        "-1,0",
        "--out",
        tmp_path / "run",
    )
    done = cli(*arguments, "--outside", outside)
    assert done.code == 0, done.err
    assert "Sample data" in done.out
    assert "[bold]spf" in done.out
    table = pd.read_csv(tmp_path / "run" / "forecasts.csv")
    assert list(table)[:15] == COLUMNS.split()
    assert table["model"].value_counts().to_dict() == {"ar:lags=1": 32, "mean": 32}
    assert {"report.html", "report.xlsx", "scores.csv"} <= {
        path.name for path in (tmp_path / "run").iterdir()
    }

    printed = json.loads(cli(*arguments, "--json", "--pools", "--relative-to", "ar:lags=1").out)
    rows = table[(table["model"] == "mean") & (table["horizon"] == 0) & (table["day"] == 7)]
    [score] = [s for s in printed["scores"] if (s["model"], s["horizon"], s["day"]) == ("mean", 0, 7)]
    assert score["rmse"] == pytest.approx(((rows["mean"] - rows["actual"]) ** 2).mean() ** 0.5)
    assert printed["relative_to"] == "ar:lags=1"
    assert {"optimal-pool", "equal-pool"} <= {score["model"] for score in printed["scores"]}
    assert (tmp_path / "run" / "pool_weights.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--model", "arr"), "Did you mean 'ar'"),
        (("--days", "7th"), "--days takes whole numbers"),
        (("--relative-to", "mean"), "not among the models"),
        (("--outside", "absent.csv"), "Cannot read absent.csv"),
        (("--pools",), "two models or more"),
        (("--cutoff", "never"), "Unknown cutoff"),
        (("--device", "tpu"), "no tpu device"),
        (("--actual", "0"), "Unknown release"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    done = cli("backtest", *SPAN, "--model", "ar", *arguments, "--out", tmp_path / "run")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_a_run_in_which_every_fit_fails_says_why_and_does_not_block_its_folder(tmp_path):
    done = cli("backtest", *SPAN, "--model", "mean", "--window", "6", "--out", tmp_path)
    assert done.code == 2
    assert "too short" in done.err
    assert jn.backtest(jn.load(), "mean", "2019Q1", "2019Q1", out=tmp_path).failures.empty


def test_workers_give_the_same_file(vintages, tmp_path):
    distributed = pytest.importorskip("distributed")
    models = ["ar", Counter()]
    jn.backtest(vintages, models, "2012Q1", "2012Q4", out=tmp_path / "here")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        with jn.settings(scheduler=cluster.scheduler_address):
            jn.backtest(vintages, models, "2012Q1", "2012Q4", out=tmp_path / "there")
        connect(cluster.scheduler_address).close()
        fits = [worker.state.executed_count for worker in cluster.workers.values()]
    assert sum(fits) == 13
    assert (tmp_path / "here/forecasts.csv").read_bytes() == (tmp_path / "there/forecasts.csv").read_bytes()
