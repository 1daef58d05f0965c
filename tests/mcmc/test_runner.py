import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxnow as jn
from jaxnow.core.sampled import SampledModel
from jaxnow.mcmc.runner import Plan
from jaxnow.runtime import cluster
from jaxnow.runtime.batches import wide_mapping
from tests.mcmc import toy


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(draws=st.integers(1, 230), warmup=st.integers(0, 230), thin=st.integers(1, 7))
def test_any_plan_keeps_exactly_the_sweeps_it_names(draws, warmup, thin):
    plan = Plan(draws, warmup, thin)
    samples = toy.run(plan)
    assert (samples.draws["sweeps"] == warmup + thin * np.arange(1, draws + 1)).all()
    assert samples.draws["value"].shape == (4, draws, 2)
    assert (samples.state["sweeps"] == plan.sweeps).all()
    assert (samples.state["adapted"] == warmup).all()
    assert samples.info["sweeps"] == pytest.approx(np.arange(warmup, plan.sweeps).mean())


def test_warm_up_and_thinning_only_drop_draws():
    everything = toy.run(Plan(draws=toy.LONG.sweeps)).draws["value"]
    assert (toy.run().draws["value"] == everything[:, 131::2]).all()


def test_chains_reach_the_target_independently():
    draws = toy.run(Plan(draws=5000, warmup=100, thin=20)).draws
    np.testing.assert_allclose(draws["value"].mean(axis=(0, 1)), toy.CENTRE, atol=4 / np.sqrt(20000))
    np.testing.assert_allclose(draws["value"].std(axis=(0, 1)), 1, atol=4 / np.sqrt(40000))
    streams = np.concatenate([draws["value"][..., 0], draws["noise"]])
    np.testing.assert_allclose(np.corrcoef(streams), np.eye(8), atol=4 / np.sqrt(5000))


def test_averaged_quantities_are_not_stored():
    samples = toy.run()
    assert "averaged" not in samples.draws
    np.testing.assert_allclose(samples.mean["averaged"], samples.draws["value"].mean(axis=(0, 1)))
    np.testing.assert_allclose(samples.sd["averaged"], samples.draws["value"].std(axis=(0, 1)))


def test_one_seed_gives_one_result_however_many_chains_run():
    four = toy.run(seed=5).draws["value"]
    assert (toy.run(seed=5, chains=3).draws["value"] == four[:3]).all()
    assert (toy.run(seed=6).draws["value"] != four).all()


def test_continued_chains_meet_new_random_numbers():
    model, runs = SampledModel(draws=50, warmup=0), [toy.run()]
    for _ in range(3):
        runs.append(model.sample(toy.KERNEL, runs[-1].state, toy.CENTRE, warm=True))
    assert len(np.unique([run.draws["noise"] for run in runs[1:]])) == 3 * 4 * 50
    rounded = jax.tree.map(lambda leaf: leaf * (1 + 1e-13), runs[0].state)
    toy.assert_same(model.sample(toy.KERNEL, rounded, toy.CENTRE, warm=True), runs[1], 1e-10)


def test_the_accelerator_mapping_gives_the_same_draws():
    assert jax.local_device_count() > 1
    with wide_mapping():
        wide = toy.run()
    toy.assert_same(wide, toy.run(), 1e-12)


def test_dask_workers_give_the_same_draws():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers:
        with jn.settings(scheduler=workers.scheduler_address):
            remote = toy.run()
        assert workers.scheduler.n_tasks >= 4 * toy.LONG.segments
        cluster.connect(workers.scheduler_address).close()
    toy.assert_same(remote, toy.run(), 1e-12)


def test_progress_is_reported(capsys, monkeypatch):
    monkeypatch.setattr("jaxnow.progress._LOG_EVERY_SECONDS", 0)
    toy.run()
    assert capsys.readouterr().err.splitlines()[-2:] == ["Sampling toy: 72%", "Sampling toy: 96%"]
