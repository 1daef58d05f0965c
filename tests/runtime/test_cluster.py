"""A real Dask cluster on loopback."""

import operator
import os
import socket

import numpy as np
import psutil
import pytest

import jaxnow as jn
from jaxnow.runtime import batches, cluster, local_cluster, map_batches
from tests.support import cli, factor_economy, load_economy


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local_cluster, "cores", lambda: 2)
        started = cluster.connect("local")
        yield started
    cluster.connect(started.scheduler.address).close()
    cluster._client.cache_clear()
    started.shutdown()


def test_two_workers_give_the_in_process_result_even_if_one_is_killed(client, monkeypatch, tmp_path):
    data, model = load_economy(*factor_economy(indicators=10)), jn.DMA(history=2)
    wanted, killed = model.fit(data).forecasts, []
    workers = client.run(os.getpid)
    assert len(workers) == 2 and all("127.0.0.1" in address for address in workers)

    def killing(function, tasks):
        for outcome in cluster.distribute(function, tasks):
            if not killed:
                killed.append(min(workers.values()))
                psutil.Process(killed[0]).kill()
            yield outcome

    monkeypatch.setattr(batches, "distribute", killing)
    monkeypatch.setenv("JAXNOW_CACHE_DIR", str(tmp_path))
    with jn.settings(scheduler=client.scheduler.address):
        np.testing.assert_allclose(model.fit(data).forecasts, wanted, atol=1e-12)
    assert killed[0] not in client.run(os.getpid).values()


def test_a_backtest_spreads_its_origins(client, economy):
    wanted = jn.backtest(economy, ["ar", "mean"], "2012Q1", "2012Q4").forecasts
    with jn.settings(scheduler="local"):
        found = jn.backtest(economy, ["ar", "mean"], "2012Q1", "2012Q4").forecasts
    np.testing.assert_allclose(found["mean"], wanted["mean"], atol=1e-12)
    assert "127.0.0.1" in cli("devices", "--scheduler", "local").out


def test_a_client_needs_none_of_the_workers_device(client):
    def pretend_gpu():
        import jax

        real = jax.local_devices
        jax.local_devices = lambda backend=None: real(backend="cpu")

    with jn.settings(device="gpu", scheduler=client.scheduler.address):
        with pytest.raises(jn.OptionError, match="no gpu device"):
            map_batches(operator.mul, np.arange(5.0), 2.0, item_bytes=8)
        client.run(pretend_gpu)
        found = map_batches(operator.mul, np.arange(5.0), 2.0, item_bytes=8)
    np.testing.assert_array_equal(found, [0, 2, 4, 6, 8])


def test_each_local_worker_sees_one_accelerator(client, monkeypatch):
    assert set(client.run(os.getenv, "JAX_PLATFORMS").values()) == {"cpu"}
    monkeypatch.setattr(local_cluster, "accelerators", lambda: ("gpu", 3))

    def seen(device):
        return [dict(one).get("CUDA_VISIBLE_DEVICES") for one in local_cluster.worker_environments(device)]

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert seen("auto") == seen("gpu") == ["0", "1", "2"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,7,GPU-ab")
    assert seen("auto") == ["5", "7", "GPU-ab"]
    assert seen("cpu") == [None, None]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        done = cli("devices", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert done.code == 2 and "No Dask scheduler answers" in done.err
