import os
import subprocess
import sys

import numpy as np
import pytest

import jaxnow as jn
from jaxnow import cache

WRITER = """
import itertools, numpy as np
from jaxnow import cache
for i in itertools.count():
    cache.store(f"key{i % 20}", {"x": np.full(20_000, i % 20)})
    if i == 60:
        print(flush=True)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXNOW_CACHE_DIR", str(tmp_path))
    return tmp_path / "arrays"


def test_the_least_recently_used_entries_go_first(folder, monkeypatch):
    monkeypatch.setenv("JAXNOW_CACHE_MB", "1")
    for i in range(30):
        cache.store(f"key{i}", {"x": np.zeros(10_000)})
        os.utime(folder / f"key{i}.npz", (i, i))
        cache.clear_memory()
        assert cache.lookup("key0") is not None
        assert sum(path.stat().st_size for path in folder.iterdir()) <= 2**20
    assert cache.lookup("key29") is not None and cache.lookup("key1") is None


def test_two_writers_and_a_kill_leave_only_whole_entries():
    writers = [subprocess.Popen([sys.executable, "-c", WRITER], stdout=subprocess.PIPE) for _ in range(2)]
    try:
        assert all(writer.stdout.readline() for writer in writers)
        while_writing = [cache.lookup(f"key{i}") for i in range(20)]
    finally:
        for writer in writers:
            writer.kill()
            writer.communicate()
    cache.clear_memory()
    for entries in (while_writing, [cache.lookup(f"key{i}") for i in range(20)]):
        assert [entry["x"].sum() for entry in entries] == [20_000 * i for i in range(20)]


def test_a_damaged_entry_is_computed_again(folder):
    cache.store("key", {"x": np.ones(100)})
    (folder / "key.npz").write_bytes((folder / "key.npz").read_bytes()[:300])
    cache.clear_memory()
    assert cache.cached_arrays("key", lambda: {"x": np.zeros(1)})["x"] == 0


def test_no_cache_neither_reads_nor_writes(folder):
    cache.store("old", {"x": np.ones(1)})
    with jn.settings(cache=False):
        assert cache.lookup("old") is None
        cache.store("new", {"x": np.ones(1)})
    assert [path.name for path in folder.parent.rglob("*.npz")] == ["old.npz"]


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("in the way")
    assert cache.cached_arrays("key", lambda: {"x": np.ones(1)})["x"] == 1
