"""Small made-up inputs in forms that users' files have, each with its right result.

Most hold one simulated economy. Clean, its 2019Q4 is 0.86 with an SD of 0.14 at the end of 2019-11,
and a second one's 2020Q1 is 1.04 with an SD of 0.19 at the end of 2020-01.
"""

import json
import re
from pathlib import Path

import pytest

from tests.support import cli

DFM = "--model", "dfm:history=0"
DMA = "--model", "dma:models=64,history=0"


@pytest.fixture(autouse=True)
def _inside_the_case(request, monkeypatch):
    """A test runs in the folder of its own name."""
    monkeypatch.chdir(Path(__file__).parent / request.node.originalname[5:].replace("_", "-"))


def run(*arguments):
    done = cli(*arguments, "--json")
    assert done.code == 0, done.err
    found = json.loads(done.out)
    assert all(f"Warning: {warning}" in done.err for warning in found.get("warnings", ()))
    return found


def row(found, period):
    return next(row for row in found["forecasts"] if row["period"] == period)


def assert_forecast(found, period, mean, sd, within=0.02):
    assert (row(found, period)["mean"], row(found, period)["sd"]) == pytest.approx((mean, sd), abs=within)
    assert not re.search("shock|episode(?!s)", " ".join(found["notes"]))


def said(found, *words):
    return any(all(word in text for word in words) for text in found["notes"] + found["warnings"])


def test_dfm_many_quarterly():
    found = run("nowcast", "data.csv", *DFM)
    assert row(found, "2019Q4")["mean"] == pytest.approx(0.86, abs=0.3)


def test_edge_carried_forward():
    found = run("nowcast", "data.csv", *DFM)
    assert said(found, "mills", "loans", "carried forward", "2020-02 to 2020-03")
    assert_forecast(found, "2020Q1", 1.04, 0.19)
    assert "carried forward" in cli("inspect", "data.csv").out


def test_fiscal_labels_message():
    done = cli("inspect", "gdp.csv")
    assert done.code == 2 and "'Q2 FY20'" in done.err
    assert "Rewrite fiscal quarters as calendar dates" in done.err


def test_fiscal_year_column(tmp_path):
    done = cli("nowcast", "monthly.csv", "gdp.csv", *DFM)
    assert done.code == 2 and "fiscal_year_start" in done.err
    monthly, gdp = (Path(name).resolve().as_posix() for name in ("monthly.csv", "gdp.csv"))
    spec = tmp_path / "aligned.toml"
    spec.write_text(f"[[source]]\npath = '{monthly}'\n[[source]]\npath = '{gdp}'\nfiscal_year_start = 4")
    found = run("nowcast", spec, *DFM)
    assert found["forecasts"][0]["kind"] == "nowcast"
    assert_forecast(found, "2019Q4", 0.86, 0.14)


def test_growth_as_fraction():
    assert re.search(r"2019Q4 +nowcast +0\.008[5-7] +0\.001[3-5] ", cli("nowcast", "data.csv", *DFM).out)


def test_new_york_ch1():
    transforms = {
        row["series"]: row["transform"] for row in run("inspect", "2019-11-30.csv", "spec.csv")["series"]
    }
    assert transforms == {"gdp": "pct", "mills": "pct", "shops": "diff_year"}


def test_news_dropped_series():
    found = run("news", "--from", "old.csv", "--to", "new.csv", "--target", "gdp", *DMA)
    impacts = {(row["series"], row["kind"]): row["impact"] for row in found["impacts"]}
    assert abs(impacts["ports", "revision"]) > 1e-4 and said(found, "Withdrawn", "ports")
    assert sum(row["impact"] for row in found["impacts"]) == pytest.approx(found["new"] - found["old"])


def test_one_saturday_drops_last_month():
    assert run("inspect", "daily.csv")["series"][0]["last"] == "2019-11"


def test_quarterly_indicators_only():
    found = run("nowcast", "data.csv", *DMA)
    assert row(found, "2019Q4")["mean"] == pytest.approx(0.86, abs=0.4)


def test_seasonal_target_no_warning():
    found = run("nowcast", "data.csv", *DFM)
    assert said(found, "seasonal", "gdp") and "seasonally adjusted" in found["basis"]
    # The seasonal factors are estimated, so the nowcast agrees only within its own error.
    assert_forecast(found, "2019Q4", 0.86, 0.14, within=0.14)


def test_steady_yoy_target():
    found = run("nowcast", "data.csv", *DFM)
    assert found["transform"] == "level" and row(found, "2019Q4")["mean"] == pytest.approx(4.96, abs=0.1)


def test_survey_moves_date():
    assert run("inspect", "data.csv")["as_of"] == "2019-08-31"
    first = run("nowcast", "data.csv", "--model", "ar")["forecasts"][0]
    assert (first["period"], first["kind"]) == ("2019Q3", "nowcast")


def test_target_in_logs():
    found = run("nowcast", "data.csv", *DFM)
    assert said(found, "log", "gdp")
    assert_forecast(found, "2019Q4", 0.86, 0.14)


def test_year_to_date_indicators():
    found = run("nowcast", "data.csv", *DFM)
    assert said(found, "cumulative", "mills, shops, ports")
    assert_forecast(found, "2020Q1", 1.04, 0.19)
    assert_forecast(run("nowcast", "monthly_flows.csv", *DFM), "2020Q1", 1.04, 0.19)


def test_yoy_ignores_known_quarters():
    assert_forecast(run("nowcast", "yoy.toml", *DFM), "2019Q4", 3.55, 0.15)


def test_zeros_for_newest_month():
    found = run("nowcast", "data.csv", *DFM)
    assert said(found, "shops, ports", "0 in 2020-01", "placeholder") and said(
        found, "dlog for mills, shops, ports"
    )
    # Two of the six true values are unknown.
    assert_forecast(found, "2020Q1", 1.04, 0.19, within=0.1)
