import contextlib
import importlib
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.runtime import batches, map_batches, placement
from jaxnow.runtime.cluster import Hardware
from jaxnow.runtime.devices import wanted_device
from tests.support import cli

ON_FOUR_DEVICES = """
import json, jaxnow as jn
from jaxnow.runtime import devices
from jaxnow.runtime.batches import wide_mapping
from tests.support import factor_economy, load_economy
data = load_economy(*factor_economy(indicators=9))
with wide_mapping(), jn.settings(cache=False):
    print(json.dumps([len(devices()), jn.DMA(models=50, history=1).fit(data).forecasts.to_numpy().tolist()]))
"""


def scaled(item, shared):
    return {"sum": item.sum() * shared, "first": item[:1]}


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("count", [1, 7, 1100])
def test_batches_keep_every_item_in_order(count, wide):
    items = np.random.default_rng(0).normal(size=(count, 3))
    with batches.wide_mapping(wide):
        found = map_batches(scaled, items, 2.0, item_bytes=2**21)
    np.testing.assert_allclose(found["sum"], 2 * items.sum(1))
    np.testing.assert_array_equal(found["first"], items[:, :1])


def outer_sum(item, shared):
    return jax.numpy.sort(jax.numpy.outer(item, shared).ravel()).sum()


@pytest.mark.parametrize("failure", [jax.errors.JaxRuntimeError, ValueError])
def test_batches_fit_the_compilers_figure_and_shrink_when_memory_runs_out(monkeypatch, failure):
    run, widths, room = batches._run_batch, [], 16

    def cramped(program, items, shared, width, mesh):
        widths.append(width)
        if width > room:
            raise failure("RESOURCE_EXHAUSTED: Out of memory")
        return run(program, items, shared, width, mesh)

    monkeypatch.setattr(batches, "_run_batch", cramped)
    monkeypatch.setattr(batches, "batch_memory", lambda device: 1_000_000)
    items, shared = np.arange(900.0).reshape(300, 3), np.ones(400)  # an item sorts 9,600 bytes
    with batches.wide_mapping():
        for guess in (1, 1_000_000):
            widths.clear()
            found = map_batches(outer_sum, items, shared, item_bytes=guess)
            np.testing.assert_allclose(found, 400 * items.sum(1))
            assert widths[:4] == [64, 32, 16, 16]
        room = 0
        with pytest.raises(jn.ModelError, match="does not fit in the memory"):
            map_batches(outer_sum, items, shared, item_bytes=1)


@pytest.mark.parametrize(
    ("device", "cores", "items", "wanted"),
    [
        ("auto", 8, 4, "cpu"),
        ("auto", 8, 128, "auto"),
        ("auto", 96, 256, "auto"),
        ("auto", 0, 1, "auto"),
        ("gpu", 8, 4, "gpu"),
    ],
)
def test_auto_keeps_narrow_work_on_the_cpu(monkeypatch, device, cores, items, wanted):
    monkeypatch.setattr(placement, "hardware", lambda: Hardware("gpu", cores))
    with jn.settings(device=device):
        assert "GPU" in placement.explain_placement()
        with placement.placed(items):
            assert wanted_device() == wanted
            with placement.placed(4096):
                assert wanted_device() == device
        assert wanted_device() == device


def test_news_and_responses_of_a_narrow_model_stay_on_the_cpu_too(monkeypatch, economy):
    module, asked = importlib.import_module("jaxnow.runtime.devices"), set()

    def watched(enabled):
        asked.add(wanted_device())
        return contextlib.nullcontext()

    monkeypatch.setattr(placement, "hardware", lambda: Hardware("gpu", 8))
    monkeypatch.setattr(module, "compilation_cache", watched)  # each session opens one
    model = jn.DFM(history=0)
    model.fit(economy).impulse_responses(horizon=2)
    model.functional(economy)
    jn.news(economy, model, economy.as_of(economy.date - pd.Timedelta(days=40)))
    assert asked == {"cpu"}


def test_auto_gives_a_tpu_only_float32(monkeypatch):
    monkeypatch.setattr(placement, "hardware", lambda: Hardware("tpu", 8))

    def place(takes_float32, items=4096, **options):
        with jn.settings(**options), placement.placed(items, takes_float32):
            return wanted_device()

    assert place(True, precision=32) == "auto"
    assert place(True) == place(False, precision=32) == place(True, 4, precision=32) == "cpu"
    assert place(False, device="tpu") == "tpu"
    assert "emulates float64" in placement.explain_placement()


def test_a_model_that_no_tpu_compiles_runs_on_the_cpu_and_says_so(monkeypatch, economy):
    class Large(jn.Mean):
        takes_tpu = False

    with jn.settings(device="tpu"):
        with pytest.raises(jn.OptionError, match="no tpu device"):
            Large().fit(economy)
        monkeypatch.setattr(placement, "hardware", lambda: Hardware("tpu", 8))
        assert "ran on the CPU" in Large().fit(economy).notes[-1]


def test_the_accelerator_mapping_on_four_devices_matches_the_cpu_mapping():
    from tests.support import factor_economy, load_economy

    env = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    devices, found = json.loads(subprocess.check_output([sys.executable, "-c", ON_FOUR_DEVICES], env=env))
    wanted = jn.DMA(models=50, history=1).fit(load_economy(*factor_economy(indicators=9))).forecasts
    assert devices == 4
    np.testing.assert_allclose(found, wanted, atol=1e-8)


def test_float32_stays_close_through_the_pandemic(monkeypatch):
    from jaxnow.models.tvp import batch

    sample, model, types = jn.load(), jn.DMA(models=64, history=2), set()

    def watched(function, items, shared, **options):
        types.add(shared.values.dtype.name)
        return map_batches(function, items, shared, **options)

    for date in ("2020-05-20", "2020-08-20", "2021-04-20"):
        wanted = model.fit(sample.as_of(date))
        with jn.settings(precision=32), monkeypatch.context() as patch:
            patch.setattr(batch, "map_batches", watched)
            found = model.fit(sample.as_of(date))
        assert found.details["dropped"] == 0
        assert 0 < np.abs(found.forecasts["mean"] - wanted.forecasts["mean"]).max() < 0.01
    assert types <= {"float32"}
    with jn.settings(precision=32):
        assert "ran in float64" in " ".join(jn.AR().fit(sample).notes)


def test_devices_says_what_will_be_used():
    found = json.loads(cli("devices", "--device", "cpu", "--json").out)
    assert [device["platform"] for device in found["devices"]] == ["cpu"] * len(jax.devices("cpu"))
    assert "cpu device" in cli("devices", "--device", "cpu").out
    assert "every model runs on the CPU" in cli("devices").out
    for command in ("devices", "nowcast"):
        absent = cli(command, "--device", "tpu")
        assert absent.code == 2 and "no tpu device" in absent.err and "jaxnow[tpu]" in absent.err
