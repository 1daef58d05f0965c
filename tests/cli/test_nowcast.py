import json

import pytest

import jaxnow as jn
from tests.support import cli, factor_economy

QUICK = "--model", "dma:models=8,history=0"


@pytest.fixture
def table():
    monthly, gdp = factor_economy()
    levels = 100 + monthly.join(gdp.set_axis(gdp.index.asfreq("M", "end")).rename("GDP")).cumsum() / 2
    return levels.rename_axis("date")


def test_the_sample_says_so_in_every_output(tmp_path):
    label = jn.load().label
    done = cli("nowcast", *QUICK, "--json", "--out", tmp_path)
    found = json.loads(done.out)
    assert "ample data" in label and found["as_of"][:7] in label
    assert (found["label"], found["model"], found["details"]["models"]) == (label, QUICK[1], 8)
    assert label in cli("nowcast", *QUICK).out
    saved = jn.load_result(tmp_path)
    assert saved.to_dict() == found and saved.plot().get_supxlabel() == label


def test_a_plain_file_needs_no_spec_and_says_what_it_assumed(table, tmp_path):
    table.to_csv(tmp_path / "file.csv")
    done = cli("nowcast", tmp_path / "file.csv", "--target", "GDP", *QUICK)
    assert done.code == 0 and "2014Q1" in done.out
    assert "Assumed" in done.err and "No core series is named" in done.err


def test_a_condition_moves_the_nowcast():
    low, high = (
        json.loads(
            cli(
                "nowcast", *QUICK, "--as-of", "2019-05-20", "--json", "--condition", f"INDPRO:2019-05={value}"
            ).out
        )
        for value in (-2, 2)
    )
    assert high["forecasts"][0]["mean"] > low["forecasts"][0]["mean"] + 0.02
    assert high["details"]["conditions"] == {"INDPRO:2019-05": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "gpd"], "Did you mean"),
        (["--model", "dmaa"], "Did you mean 'dma'"),
        (["--model", "dma:modles=3"], "Did you mean 'models'"),
        (["--model", "dma:factors=two"], "must be a whole number"),
        (["--model", "tvp-dfm", "--series", "INDPRO"], "more than the model has series"),
        (["--as-of", "1986-01-01"], "too short"),
        (["--precision", "16"], "64 or 32"),
        (["--condition", "INDPRO=1"], "SERIES:PERIOD=VALUE"),
        (["--condition", "INDPRO:1999-01=1"], "is published up to"),
        (["--model", "ar", "--condition", "INDPRO:2026-12=1"], "takes no condition"),
        (["--as-off", "2019-01-01"], "--as-of"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(arguments, message, tmp_path):
    done = cli("nowcast", *arguments, "--out", tmp_path / "out")
    assert (done.code, done.out) == (2, "") and message in done.err
    assert not (tmp_path / "out").exists()


def test_every_public_name_loads():
    assert all(getattr(jn, name) is not None for name in jn.__all__)
