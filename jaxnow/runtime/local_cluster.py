"""`--scheduler local`: a Dask cluster on loopback, with a worker for each accelerator or else each core."""

import atexit
import functools
import logging
import os
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

from jaxnow.runtime.devices import cores

Environment = tuple[tuple[str, str], ...]
"""The variables that one worker starts with."""

_PROBE = "import jax; print(jax.default_backend(), jax.local_device_count())"
_ONE_TPU_CHIP = {
    "TPU_CHIPS_PER_PROCESS_BOUNDS": "1,1,1",
    "TPU_PROCESS_BOUNDS": "1,1,1",
    "ALLOW_MULTIPLE_LIBTPU_LOAD": "true",
}


@functools.cache
def accelerators() -> tuple[str, int]:
    """This machine's platform and count. A child process asks, so that this one holds none of them."""
    if not any(map(find_spec, ("jax_plugins", "libtpu"))):
        return "cpu", 0
    environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    done = subprocess.run([sys.executable, "-c", _PROBE], env=environment, capture_output=True, text=True)
    if done.returncode:
        return "cpu", 0
    platform, count = done.stdout.split()[-2:]
    return platform, int(count)


def worker_environments(device: str) -> tuple[Environment, ...]:
    """Each worker sees one accelerator of those that this process may use, or none."""
    platform, count = ("cpu", 0) if device == "cpu" else accelerators()
    if platform == "cpu":
        own = [{"JAX_PLATFORMS": "cpu"}] * cores()
    else:
        name = "TPU_VISIBLE_CHIPS" if platform == "tpu" else "CUDA_VISIBLE_DEVICES"
        visible = (os.environ.get(name) or ",".join(map(str, range(count)))).split(",")[:count]
        own = [{name: one.strip(), **(_ONE_TPU_CHIP if platform == "tpu" else {})} for one in visible]
    return tuple((("JAX_NUM_CPU_DEVICES", "1"), *variables.items()) for variables in own)


def start_cluster(workers: tuple[Environment, ...]) -> Any:
    from distributed import Nanny, Scheduler, SpecCluster
    from distributed.system import MEMORY_LIMIT

    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    each = {"nthreads": 1, "memory_limit": MEMORY_LIMIT // len(workers), "silence_logs": logging.ERROR}
    cluster = SpecCluster(
        scheduler={"cls": Scheduler, "options": loopback | {"port": 0}},
        workers={
            number: {"cls": Nanny, "options": loopback | each | {"env": dict(variables)}}
            for number, variables in enumerate(workers)
        },
        silence_logs=logging.ERROR,
    )
    atexit.register(cluster.close)
    return cluster
