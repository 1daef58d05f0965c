import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxnow as jn
from jaxnow.mcmc import checkpoint, runner
from jaxnow.mcmc.kernel import ChainProgress
from tests.mcmc import toy

SEGMENTS = toy.LONG.segments
KILLED = """
import os
from jaxnow.mcmc import checkpoint
from jaxnow.runtime import session
from jaxnow.runtime.batches import wide_mapping
from tests.mcmc import toy

def write_and_die(*arguments, write=checkpoint.write):
    write(*arguments)
    os._exit(9)

checkpoint.INTERVAL_SECONDS, checkpoint.write = 0, write_and_die
with session(), wide_mapping():
    toy.run(chains=8)
"""


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """The folder of checkpoints, one of which is written after every segment."""
    monkeypatch.setenv("JAXNOW_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_WORK_FOR_EACH_WRITE", 0)
    return tmp_path / "chains"


def counted_run(segments=None, **options):
    """The samples, or None if interrupted after `segments`; and the segments that were run."""
    calls, original = [], runner.map_batches

    def map_batches(*arguments, **keywords):
        if len(calls) == segments:
            raise KeyboardInterrupt
        calls.append(None)
        return original(*arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "map_batches", map_batches)
        try:
            return toy.run(**options), len(calls)
        except KeyboardInterrupt:
            return None, len(calls)


@pytest.mark.parametrize("segments", range(1, SEGMENTS))
def test_an_interrupted_run_resumes_to_the_same_draws(saved, segments):
    expected = toy.run()
    counted_run(segments)
    resumed, ran = counted_run()
    assert ran == SEGMENTS - segments
    toy.assert_same(resumed, expected)
    assert not list(saved.iterdir())


def test_a_process_killed_on_four_devices_resumes_here(saved):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    killed = subprocess.run([sys.executable, "-c", KILLED], cwd=Path(__file__).parents[2], env=environment)
    assert killed.returncode == 9
    resumed, ran = counted_run(chains=8)
    assert ran == SEGMENTS - 1
    toy.assert_same(resumed, toy.run(chains=8), 1e-12)


@pytest.mark.parametrize("other", [{"seed": 1}, {"centre": toy.CENTRE + 1}])
def test_another_run_does_not_take_the_checkpoint(saved, other):
    counted_run(2)
    assert counted_run(**other)[1] == SEGMENTS
    assert counted_run()[1] == SEGMENTS - 2


@pytest.mark.parametrize("length", [0, 10, 500])
def test_a_damaged_checkpoint_costs_only_time(saved, length):
    counted_run(2)
    (path,) = saved.iterdir()
    path.write_bytes(path.read_bytes()[:length])
    toy.assert_same(toy.run(), toy.run())


def test_no_cache_means_no_checkpoint(saved):
    with jn.settings(cache=False):
        counted_run(2)
    assert not saved.exists()


def test_a_cache_that_cannot_be_written_does_not_stop_the_run(saved):
    saved.write_text("a file where the folder should be")
    assert counted_run()[1] == SEGMENTS


def test_format_1_is_still_read():
    like = ChainProgress(0, {"value": 0}, {}, {}, {})
    done, chains, draws = checkpoint.read(Path(__file__).with_name("checkpoint-format-1.npz"), like)
    assert (done, chains.key.tolist(), chains.state["value"].tolist()) == (3, [[1, 2]], [0.5])
    assert np.concatenate(draws["value"]).tolist() == [[0.25, 0.5]]
