"""The options that make jaxnow's programs fast on a CPU, given to those programs alone.

`jax.jit(compiler_options=...)` refuses XLA's backend options, and `XLA_FLAGS` is read once and then holds
for every program of the process. So, while a session lasts, the options join those that JAX assembles
for each compilation in that thread.
"""

import contextlib
import contextvars
import os
import threading
from collections.abc import Iterator
from typing import Any

import jaxlib
from jax._src import compiler

BACKEND_OPTIONS = {
    # Compile a scan as one kernel, instead of one call for each operation in each step.
    "xla_cpu_small_while_loop_byte_threshold": 100_000_000,
    # LLVM would unroll a loop over eight models into scalar code before it could vectorise it.
    "-unroll-full-max-count": 7,
}
# The older emitters halve the time to compile. An unknown option is an error, hence the versions.
_EMITTERS, _PLAIN_EMITTERS_IN = "xla_cpu_use_fusion_emitters", ("0.10.",)
# CompileOptionsProto.executable_build_options.debug_options.xla_backend_extra_options, innermost first.
_FIELD_PATH = 500, 3, 3

_assemble = compiler.get_compile_options
_wanted = contextvars.ContextVar("jaxnow_compiler_options", default=False)
_briefly = contextvars.ContextVar("jaxnow_brief_programs", default=False)
_lock = threading.Lock()
_sessions = 0


@contextlib.contextmanager
def cpu_options() -> Iterator[None]:
    """Within the block, what this thread compiles for a CPU gets jaxnow's options."""
    global _sessions, _assemble
    token = _wanted.set(True)
    with _lock:
        if not _sessions:
            _assemble, compiler.get_compile_options = compiler.get_compile_options, _with_ours
        _sessions += 1
    try:
        yield
    finally:
        _wanted.reset(token)
        with _lock:
            _sessions -= 1
            if not _sessions:
                compiler.get_compile_options = _assemble


@contextlib.contextmanager
def brief_programs() -> Iterator[None]:
    """For programs that run for milliseconds: LLVM aims at small code, which it compiles a third sooner."""
    token = _briefly.set(True)
    try:
        yield
    finally:
        _briefly.reset(token)


def _with_ours(*arguments: Any, **keywords: Any) -> Any:
    options = _assemble(*arguments, **keywords)
    if not _wanted.get() or getattr(keywords.get("backend"), "platform", None) != "cpu":
        return options
    own_flags = os.environ.get("XLA_FLAGS", "")
    if jaxlib.__version__.startswith(_PLAIN_EMITTERS_IN) and _EMITTERS not in own_flags:
        options.env_option_overrides = list({_EMITTERS: False, **dict(options.env_option_overrides)}.items())
    added, for_size = b"", {"xla_cpu_optimize_for_size": ""} if _briefly.get() else {}
    for name, value in {**BACKEND_OPTIONS, **for_size}.items():
        if name not in own_flags:
            entry = _field(1, name.encode()) + _field(2, str(value).encode())
            for number in _FIELD_PATH:
                entry = _field(number, entry)
            added += entry
    # Protocol buffers merge when joined; Python has no other way to this field.
    return type(options).ParseFromString(options.SerializeAsString() + added)


def _field(number: int, content: bytes) -> bytes:
    """A length-delimited field of a protocol buffer."""
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
