"""What release 0.3.0 computed and stored still holds."""

import json

import numpy as np
import pytest

import jaxnow as jn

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
