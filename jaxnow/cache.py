"""Computed arrays, kept in memory and on disk within size limits.

An entry is one file that appears by an atomic rename, so a kill or a second process never leaves
half of one. A cache that cannot be read or written only costs time.
"""

import contextlib
import os
import threading
import time
import zipfile
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxnow.config import current
from jaxnow.errors import OptionError
from jaxnow.files import atomic_path, cache_root, code_version, digest

Arrays = dict[str, np.ndarray]

_DEFAULT_DISK_MEGABYTES = 2048
_HOLDS_THE_VERSION = "jaxnow.__init__"
_MEMORY_BYTES = 64 * 2**20
_ABANDONED_AFTER_SECONDS = 3600

_memory: OrderedDict[Path, Arrays] = OrderedDict()
_memory_bytes = 0
_lock = threading.Lock()
_room: dict[tuple[Path, int], int] = {}


def content_key(purpose: str, *inputs: Any, modules: tuple[str, ...] = ("jaxnow",)) -> str:
    """The key of a pure function of `inputs`. A new release changes it, as does any edit of `modules`."""
    return digest(purpose, code_version(_HOLDS_THE_VERSION, *modules), *inputs)


def cached_arrays(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Return the read-only arrays stored under `key`, computing and storing them if absent."""
    arrays = lookup(key)
    return store(key, compute()) if arrays is None else arrays


def lookup(key: str) -> Arrays | None:
    path = _path(key)
    with _lock:
        if path in _memory:
            _memory.move_to_end(path)
            return dict(_memory[path])
    if not current().cache:
        return None
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return _remember(path, arrays)


def store(key: str, arrays: Arrays) -> Arrays:
    path = _path(key)
    if current().cache:
        with contextlib.suppress(OSError):
            with atomic_path(path) as partial:
                np.savez(partial, allow_pickle=False, **arrays)
            _trim(path.parent, path.stat().st_size)
    return _remember(path, {name: np.array(value) for name, value in arrays.items()})


def clear_memory() -> None:
    global _memory_bytes
    with _lock:
        _memory.clear()
        _memory_bytes = 0


def disk_limit() -> int:
    """Bytes that the cache may hold: `JAXNOW_CACHE_MB`, 2 GB by default."""
    text = os.environ.get("JAXNOW_CACHE_MB") or _DEFAULT_DISK_MEGABYTES
    try:
        return int(float(text) * 2**20)
    except (ValueError, OverflowError):
        raise OptionError(f"JAXNOW_CACHE_MB must be a number of megabytes, not {text!r}.") from None


def _path(key: str) -> Path:
    # Work that bypasses the disk is remembered apart, so it neither sees nor hides stored entries.
    return cache_root() / ("arrays" if current().cache else "unstored") / f"{key}.npz"


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def _remember(path: Path, arrays: Arrays) -> Arrays:
    global _memory_bytes
    for array in arrays.values():
        array.flags.writeable = False
    with _lock:
        _memory_bytes += _size(arrays) - _size(_memory.pop(path, {}))
        _memory[path] = arrays
        while _memory_bytes > _MEMORY_BYTES:
            _memory_bytes -= _size(_memory.popitem(last=False)[1])
    return dict(arrays)


def _trim(folder: Path, added: int) -> None:
    """Drop the least recently used entries. The folder is listed only when it may be full."""
    limit = disk_limit()
    _room[folder, limit] = _room.get((folder, limit), 0) - added
    if _room[folder, limit] >= 0:
        return
    entries = []
    for path in folder.glob("*.npz"):
        with contextlib.suppress(FileNotFoundError):
            status = path.stat()
            if not path.name.startswith("."):
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
    total = sum(size for _, size, _ in entries)
    if total > limit:
        for _, size, path in sorted(entries):
            if total <= 0.9 * limit:
                break
            path.unlink(missing_ok=True)
            total -= size
    # Other processes write too, so look again well before the room is used up.
    _room[folder, limit] = min(limit - total, limit // 20)
