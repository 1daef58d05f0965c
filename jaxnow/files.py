"""Atomic writes, and the digests that key everything kept on disk."""

import contextlib
import functools
import hashlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from jaxnow.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(folder: Path, seconds: float, busy: str) -> Iterator[None]:
    """Keep other processes out of `folder` until the block ends. After a wait of `seconds`, say `busy`."""
    import filelock  # slow to import

    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(seconds, poll_interval=0.2)
    except filelock.Timeout:
        raise OptionError(busy) from None
    except OSError as error:
        raise OptionError(f"Cannot write to {folder}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def write_text(path: StrPath, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def inert_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(frame: "pd.DataFrame", path: StrPath, index: bool = False) -> None:
    table = frame.reset_index() if index else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(inert_text))
    write_text(path, table.rename(columns=inert_text).to_csv(index=False, lineterminator="\n"))


def cache_root() -> Path:
    return Path(os.environ.get("JAXNOW_CACHE_DIR") or platformdirs.user_cache_dir("jaxnow"))


def digest(*parts: Any) -> str:
    """A stable hash of arrays, bytes, and anything else by its `repr`."""
    state = hashlib.sha256()
    for part in parts:
        if hasattr(part, "tobytes"):
            content = f"{part.dtype}{part.shape}".encode() + part.tobytes()
        else:
            content = part if isinstance(part, bytes) else repr(part).encode()
        state.update(len(content).to_bytes(8, "little") + content)
    return state.hexdigest()[:32]


@functools.cache
def code_version(*packages: str) -> str:
    """A digest of the source of the named packages or modules, such as "jaxnow.kernels"."""
    sources: list[Path] = []
    for package in packages:
        place = Path(__file__).parent.parent.joinpath(*package.split("."))
        sources += sorted(place.rglob("*.py")) if place.is_dir() else [place.with_suffix(".py")]
    return digest(*(source.read_bytes() for source in sources))
