"""The two compilers. Each needs its plugin on `sys.path`, and `JAX_PLATFORMS=cpu`: see `.ci/accelerators`."""

import functools
import os
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import SingleDeviceSharding

from benchmarks.accelerators.costs import CompiledText
from jaxnow.config import settings
from jaxnow.runtime import session
from jaxnow.runtime.batches import wide_mapping

_CRASHES = signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGTERM


@functools.cache
def h100() -> Any:
    description = Path(__file__).with_name("h100.txtpb").read_text()
    return topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=description).devices[
        0
    ]


@functools.cache
def tpu_v5e() -> Any:
    """libtpu looks for a cloud's metadata service, so it is loaded only where there is no network."""
    if any(name != "lo" for _, name in socket.if_nameindex()) or "TPU_SKIP_MDS_QUERY" not in os.environ:
        raise RuntimeError("libtpu is loaded only in the process with no network that `survey` starts")
    device = topologies.get_topology_desc("v5e:2x2", "tpu").devices[0]
    for number in _CRASHES:  # libtpu installs a crash reporter
        signal.signal(number, signal.SIG_DFL)
    return device


def compile_for(device: Any, function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    """Compile `function` as jaxnow would on `device`. Only the arguments' shapes and types are used."""

    def shape(leaf: Any) -> jax.ShapeDtypeStruct:
        leaf = leaf if hasattr(leaf, "dtype") else np.asarray(leaf)
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=SingleDeviceSharding(device))

    with settings(cache=False), session(), wide_mapping(), jax.default_device(None):
        return jax.jit(lambda *leaves: function(*leaves)).lower(*jax.tree.map(shape, arguments)).compile()


def explain(function: Callable[..., Any], *arguments: Any) -> None:
    """Print what `function` costs on an H100, and each loop's part in it."""
    compiled = compile_for(h100(), function, *arguments)
    text = CompiledText(compiled.as_text())
    cost, memory = text.cost(), compiled.memory_analysis().temp_size_in_bytes
    print(f"{cost.launches:,} launches, {cost.bytes_moved:,} bytes moved, {memory:,} bytes of working memory")
    for label, steps, launches in sorted(text.loops(), key=lambda loop: -(loop[1] or 1) * loop[2]):
        print(f"  {steps or 'WAITS FOR THE HOST:'} x {launches} launches in {label}")
