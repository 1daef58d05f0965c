"""jaxnow inside another program's JAX. Each case needs a process that the other tests have not set up."""

import json
import os
import subprocess
import sys

from jaxnow.runtime.compilation_cache import heal

HOST_PROGRAM = """
import json, os, pathlib, sys
import jax, jax.numpy as jnp, numpy as np
import jaxnow as jn
from jaxnow.runtime import compilation_cache, devices, map_batches, session
from jaxnow.runtime.devices import cores

compilation_cache._WORTH_KEEPING_SECONDS = 0
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
root = pathlib.Path(os.environ["JAXNOW_CACHE_DIR"])

def whole_loop(name):
    def program(values):
        return jax.lax.scan(lambda total, row: (total / 2 + row, total), values[0], values)[1]
    program.__name__ = name
    return "xla_cpu_small_call" in jax.jit(program).lower(np.ones((50, 300))).compile().as_text()

def state():
    assemble = jax._src.compiler.get_compile_options
    return dict(jax.config.values), dict(os.environ), jax.devices(), jnp.ones(1).dtype, assemble

def stored(folder):
    return sorted({entry.name.split("-")[0] for entry in (root / folder).glob("jit_[A-Z]*-cache")})

by_default = whole_loop("plain")  # false in JAX 0.10, and true in 0.12
before, found = state(), {}
with session():
    found["whole loops"] = [whole_loop("Ours")]
    with jn.settings(cache=False), session():
        whole_loop("Uncached")
found["doubled"] = map_batches(lambda item, shared: item * shared, np.arange(3.0), 2, item_bytes=8).tolist()
found["every core"] = len(devices()) == cores()
found["whole loops"].append(whole_loop("Theirs") != by_default)
found["unchanged"] = state() == before

jax.config.update("jax_compilation_cache_dir", str(root / "own"))
compilation_cache.reset_cache()
with jn.settings(cache=False), session():
    whole_loop("Uncached")
whole_loop("Later")
print(json.dumps(found | {"ours": stored("compiled"), "own": stored("own")}))
"""

THE_COMMAND = """
import atexit, sys, jax
from jaxnow.cli.app import main
atexit.register(lambda: print(jax.config.jax_platforms))
sys.argv[1:] = ["devices", "--device", "cpu"]
main()
"""


def run(program, folder):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    environment["JAXNOW_CACHE_DIR"] = str(folder)
    strict = "-W", "error", "-W", "ignore:'click.utils"  # an old Typer warns under a new Click
    return subprocess.check_output([sys.executable, *strict, "-c", program], env=environment, text=True)


def test_no_setting_outlives_a_call_even_where_jax_ran_first(tmp_path):
    assert json.loads(run(HOST_PROGRAM, tmp_path)) == {
        "whole loops": [True, False],
        "doubled": [0, 2, 4],
        "every core": True,
        "unchanged": True,
        "ours": ["jit_Ours"],
        "own": ["jit_Later"],
    }


def test_the_command_starts_no_accelerator_that_it_will_not_use(tmp_path):
    assert run(THE_COMMAND, tmp_path).split()[-1] == "cpu"


def test_what_a_killed_writer_left_is_healed(tmp_path):
    from jax._src.compilation_cache import compress_executable
    from jax._src.lru_cache import LRUCache

    cache, content = LRUCache(str(tmp_path), max_size=2**20), compress_executable(os.urandom(4000))
    for key in ("whole", "cut", "empty", "unstamped"):
        cache.put(key, content)
    heal(tmp_path)
    (tmp_path / "cut-cache").write_bytes(content[:-100])
    (tmp_path / "empty-cache").write_bytes(b"")
    (tmp_path / "unstamped-atime").unlink()
    heal(tmp_path)
    assert cache.get("cut") is None and cache.get("empty") is None
    for key in ("cut", "new"):
        cache.put(key, content)
    assert {cache.get(key) for key in ("whole", "cut", "unstamped", "new")} == {content}
