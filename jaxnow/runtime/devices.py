"""Choose the devices, and run JAX on them without changing it for anyone else."""

import contextlib
import contextvars
import functools
import os
from collections.abc import Iterator
from typing import Any

import jax
from jaxlib import xla_client

from jaxnow.config import current, owns_process
from jaxnow.errors import OptionError
from jaxnow.runtime.compilation_cache import compilation_cache
from jaxnow.runtime.compiler import cpu_options

_HOST_BATCH_BYTES = 2**28
_INSTALL = {"gpu": "cuda", "cuda": "cuda", "tpu": "tpu"}
_started = False

NARROW = contextvars.ContextVar("jaxnow_narrow", default=False)
"""Whether the work in hand is too narrow for `auto` to give it to an accelerator."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start(only_cpu: bool) -> None:
    """Merely starting a backend takes some of each GPU's memory, or a TPU whole. The first call decides."""
    global _started
    if only_cpu and not _started:
        jax.config.update("jax_platforms", "cpu")
    _started = True


def wanted_device() -> str:
    """The setting `device`, after `auto`'s choice for the work in hand."""
    return "cpu" if current().device == "auto" and NARROW.get() else current().device


@contextlib.contextmanager
def narrow_work(narrow: bool) -> Iterator[None]:
    token = NARROW.set(narrow)
    try:
        yield
    finally:
        NARROW.reset(token)


def jax_devices() -> list[Any]:
    """JAX's own devices of the kind that this process computes on. A cluster's client takes its CPU."""
    wanted = "cpu" if current().scheduler else wanted_device()
    _start(only_cpu=owns_process() and wanted == "cpu")
    try:
        return jax.local_devices(backend=None if wanted == "auto" else wanted)
    except RuntimeError:
        if wanted == "auto":
            raise
        remedy = f"Install jaxnow[{_INSTALL[wanted]}] on a machine that has one" if wanted in _INSTALL else ""
        raise OptionError(
            f"JAX finds no {wanted} device here, only {jax.default_backend()}. "
            f"{remedy or 'Check JAX_PLATFORMS'}, or leave out --device."
        ) from None


def devices() -> list[Any]:
    """The local devices that take batches: the accelerators, or one CPU device a core."""
    found = jax_devices()
    flagged = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    count_is_chosen = flagged or jax.config.values["jax_num_cpu_devices"] >= 0
    if found[0].platform != "cpu" or count_is_chosen or len(found) >= cores():
        return found
    return _core_devices()


@functools.cache
def _core_devices() -> list[Any]:
    """A client of jaxnow's own, since JAX's count of CPU devices is fixed once, for the whole process."""
    client: Any = xla_client.make_cpu_client(num_devices=cores())
    return client.local_devices()


def batch_memory(device: Any) -> int:
    """Bytes that one batch may take on `device`: half of what is free, where that is known."""
    stats = device.memory_stats() or {}
    if "bytes_limit" not in stats:
        return _HOST_BATCH_BYTES
    return (stats["bytes_limit"] - stats.get("bytes_in_use", 0)) // 2


@contextlib.contextmanager
def session() -> Iterator[None]:
    """Within the block, JAX runs as it does for jaxnow's models; afterwards it is as it was.

    That is in float64, with full-precision products, on the chosen device, with jaxnow's compiler options
    for a CPU, and with its cache of compiled programs.
    """
    with (
        jax.default_device(jax_devices()[0]),
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        cpu_options(),
        compilation_cache(current().cache),
    ):
        yield
