import atexit
import contextlib
import os
import re
import tempfile
from pathlib import Path

import pytest

# A scratch cache, shared by the workers of one run so that each program is compiled once.
if "JAXNOW_TEST_CACHE" not in os.environ:
    _scratch = tempfile.TemporaryDirectory(prefix="jaxnow-tests-", ignore_cleanup_errors=True)
    os.environ["JAXNOW_TEST_CACHE"] = _scratch.name
os.environ["JAXNOW_CACHE_DIR"] = os.environ["JAXNOW_TEST_CACHE"]
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["COLUMNS"] = "200"

import jax

from jaxnow.runtime.compilation_cache import compilation_cache
from jaxnow.runtime.compiler import cpu_options

# Tests that call kernels directly get the speed and the cache of a session too.
_whole_run = contextlib.ExitStack()
_whole_run.enter_context(cpu_options())
_whole_run.enter_context(compilation_cache(True))
atexit.register(_whole_run.close)
jax.config.update("jax_enable_x64", True)


def pytest_collection_modifyitems(items):
    lines = (Path(__file__).parent / "slow.txt").read_text().splitlines()
    slow = re.compile("|".join(line for line in lines if line and not line.startswith("#")))
    for item in items:
        if slow.search(item.nodeid):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("JAXNOW_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "germany20.toml").exists():
        pytest.skip("the real data sets are not distributed; point JAXNOW_DATA at them")
    return folder


@pytest.fixture(scope="session")
def economy():
    """Six indicators and GDP. Tests that share it share their compiled programs too."""
    from tests.support import factor_economy, load_economy

    return load_economy(*factor_economy())
