"""What release 0.3.0 computed and stored still holds."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxnow as jn
from jaxnow.core.cached import fit_key
from tests.surface import surface

MODELS = [
    "tvp-dfm",
    "dma:models=64,history=4",
    "dfm:history=0",
    "two-step-dfm:history=0",
    "midas:history=0",
    "factor-midas:history=0",
    "bridge:history=0",
    "ar",
    "bayes-ar",
]


@pytest.fixture(scope="module")
def released(shared_data):
    folder = shared_data.parent / "released" / "d967de2"
    if not folder.is_dir():
        pytest.skip("The files that release 0.3.0 wrote are not beside the data.")
    return folder


@pytest.mark.parametrize("model", MODELS)
def test_means_are_those_of_the_release(shared_data, released, model):
    data = jn.load(shared_data / "germany20.toml").as_of("2019-06-27")
    known = json.loads((released / "known.json").read_text())["means"][model]
    np.testing.assert_allclose(jn.parse_model(model).fit(data).forecasts["mean"], known, atol=1e-6)


def test_every_released_name_argument_and_flag_remains():
    today = surface()
    for line in (Path(__file__).parent / "surface-0.3.0.txt").read_text().splitlines():
        owner, _, names = line.partition("\t")
        assert set(names.split()) - today[owner] == set(), owner


@pytest.mark.parametrize("name", ["dma", "sparse"])
def test_released_results_open(released, name):
    table = jn.load_result(released / name).forecasts
    known = json.loads((released / "known.json").read_text())["stored"][name]
    np.testing.assert_allclose(table[["mean", "sd", "q05"]].to_numpy().ravel(), known, atol=1e-9)


def test_a_released_backtest_resumes(shared_data, released, tmp_path):
    folder = shutil.copytree(released / "backtest", tmp_path / "run")
    before = {file: file.read_bytes() for file in folder.glob("pieces/*/*.npz")}
    data = jn.load(shared_data / "germany20.toml").as_of("2019-06-27")
    run = jn.backtest(data, "ar", "2018Q1", "2018Q4", horizons=0, out=folder)
    assert len(run.forecasts) == len(before) + 1 == 4
    assert all(file.read_bytes() == content for file, content in before.items())


def test_defaults_that_follow_the_frequency_keep_their_released_values(economy):
    assert (jn.DFM().history, jn.Suite().history, jn.MIDAS().lags, jn.FactorMIDAS().lags) == (20, 20, 6, 12)
    assert jn.parse_model("factor-midas:history=20,lags=12").spec == "factor-midas"
    assert fit_key("fit", jn.DFM(history=20), economy) != fit_key("fit", jn.DFM(), economy)
