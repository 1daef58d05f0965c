"""Keep jaxnow's compiled programs on disk, and nobody else's.

JAX has one such cache a process, so it points at jaxnow's folder only while a session lasts.
"""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import jax
from jax._src.compilation_cache import decompress_executable
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxnow.files import cache_root

_LIMIT_BYTES = 2**30
_WORTH_KEEPING_SECONDS = 0.2
_LOCK_SECONDS = 2
_FOLDER = "jax_compilation_cache_dir"

_lock = threading.Lock()
_sessions: list[bool] = []
_replaced: dict[str, Any] = {}
"""The user's own values of the settings that are now jaxnow's."""


@contextlib.contextmanager
def compilation_cache(enabled: bool) -> Iterator[None]:
    """Within the block, compiled programs go to jaxnow's folder, or to none. A user's own folder is kept."""
    with _changing():
        _sessions.append(enabled)
    try:
        yield
    finally:
        with _changing():
            _sessions.remove(enabled)


@contextlib.contextmanager
def _changing() -> Iterator[None]:
    def state() -> bool | None:
        return all(_sessions) if _sessions else None

    with _lock:
        before = state()
        yield
        if state() == before:
            return
        changed = bool(_replaced)
        while _replaced:
            jax.config.update(*_replaced.popitem())
        for name, value in _settings(state()).items():
            _replaced[name] = getattr(jax.config, name)
            jax.config.update(name, value)
        if changed or _replaced:
            reset_cache()


def _settings(enabled: bool | None) -> dict[str, Any]:
    has_own = bool(getattr(jax.config, _FOLDER))
    if enabled is False and has_own:
        return {"jax_enable_compilation_cache": False}
    folder = cache_root() / "compiled"
    if not enabled or has_own or not _ready(folder):
        return {}
    return {
        _FOLDER: str(folder),
        "jax_compilation_cache_max_size": _LIMIT_BYTES,
        "jax_persistent_cache_min_compile_time_secs": _WORTH_KEEPING_SECONDS,
    }


def _ready(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        _heal_once(folder)
    return os.access(folder, os.W_OK)


def heal(folder: Path) -> None:
    """Mend what a killed writer left, as JAX writes without atomic renames.

    A truncated entry would be compiled again for ever, and one without its time stamp would block all
    later writes. Only entries that changed since the last check are read.
    """
    stamp = folder / ".checked"
    with contextlib.suppress(filelock.Timeout), filelock.FileLock(folder / ".lockfile", _LOCK_SECONDS):
        checked = stamp.stat().st_mtime_ns if stamp.exists() else 0
        names = set(os.listdir(folder))
        for name in names:
            if not name.endswith("-cache"):
                continue
            entry, used = folder / name, name.removesuffix("cache") + "atime"
            status = entry.stat()
            if max(status.st_mtime_ns, status.st_ctime_ns) >= checked and not _is_whole(entry):
                entry.unlink()
                (folder / used).unlink(missing_ok=True)
            elif used not in names:
                (folder / used).write_bytes(time.time_ns().to_bytes(8, "little"))
        stamp.touch()


_heal_once = functools.cache(heal)


def _is_whole(entry: Path) -> bool:
    try:
        return bool(decompress_executable(entry.read_bytes()))
    except Exception:  # each compressor that JAX may use has an error class of its own
        return False
