"""The data files in a folder, an archive or a compressed file. Nothing is extracted to disk."""

from __future__ import annotations

import bz2
import contextlib
import glob
import gzip
import io
import lzma
import os
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from jaxnow.data.readers import limits
from jaxnow.data.readers.workbook import is_workbook
from jaxnow.errors import DataError, nearest

_TABLES = {
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
}
_PACKED = {".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz"}
_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, struct.error)
_DEEPEST = 2


class ArchiveEntry(NamedTuple):
    label: str
    name: str
    """The path within the source, which can carry the date of a vintage."""
    content: bytes
    packed: bool


def matching(path: Path) -> list[Path]:
    """The paths that a pattern such as vintages/*.csv stands for; any other path stands for itself."""
    if os.path.lexists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")
    return [Path(match) for match in sorted(glob.glob(pattern))] or [path]


def listed(path: Path) -> list[tuple[Path, str]]:
    """The file itself or the data files of a folder, with their paths within the source."""
    with reading(str(path)):
        if not path.exists():
            siblings = os.listdir(path.parent) if path.parent.is_dir() else []
            raise DataError(f"There is no file or folder {path}.{nearest(path.name, siblings)}")
        if not path.is_dir():
            limits.check_file(path.name, path.stat().st_size)
            return [(path, path.name)]
        files, size = [], 0
        for folder, inner, names in os.walk(path):
            inner[:] = sorted(name for name in inner if not name.startswith((".", "__")))
            for file in (Path(folder, name) for name in sorted(names) if _is_data(name)):
                limits.check_file(str(file), file.stat().st_size)
                files.append((file, file.relative_to(path).as_posix()))
                size += file.stat().st_size
                limits.check_unpacked(str(path), size, len(files))
    if not files:
        raise DataError(f"The folder {path} holds no CSV, Excel or Parquet file.")
    return files


@contextlib.contextmanager
def reading(label: str) -> Iterator[None]:
    """Turn the errors of the file system and of damaged archives into a message."""
    try:
        yield
    except DataError:
        raise
    # zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
    except (*_DAMAGE, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged, incomplete or locked ({error})"
        raise DataError(f"Cannot read {label}: {reason}.") from None


def _is_data(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts if part != "..")
    return not hidden and path.suffix.lower() in _TABLES | _PACKED


class Unpacker:
    """Opens the files of one source, counting what they unpack to."""

    def __init__(self) -> None:
        self._size = self._files = 0

    def entries(self, label: str, name: str, content: bytes, depth: int = 0) -> Iterator[ArchiveEntry]:
        with reading(label):
            opener = next(
                (opener for magic, opener in _COMPRESSORS.items() if content.startswith(magic)), None
            )
            stream: IO[bytes] = opener(io.BytesIO(content)) if opener else io.BytesIO(content)
            is_tar = stream.read(262)[257:] == b"ustar"
            stream.seek(0)
            is_zip = content.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(content)
            if (is_tar or is_zip or opener) and depth > _DEEPEST:
                raise DataError(f"{label} is an archive within archives. Unpack the outer ones.")
            if is_tar or is_zip:
                for inner, packed in self._tar(label, stream) if is_tar else self._zip(label, stream):
                    yield from self.entries(f"{label}/{inner}", f"{name}/{inner}", packed, depth + 1)
            elif opener:
                unpacked = stream.read(limits.FILE_BYTES + 1)
                self._count(label, label, len(unpacked))
                inner = str(PurePosixPath(name).with_suffix(""))
                for entry in self.entries(label, inner, unpacked, depth + 1):
                    yield entry._replace(packed=depth > 0 or entry.label != label)
            else:
                yield ArchiveEntry(label, name, content, depth > 0)

    def _count(self, source: str, label: str, size: int) -> None:
        self._size += size
        self._files += 1
        limits.check_file(label, size)
        limits.check_unpacked(source, self._size, self._files)

    def _zip(self, label: str, stream: IO[bytes]) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.infolist() if _is_data(member.filename)]
            for member in members:
                self._count(label, f"{label}/{member.filename}", member.file_size)
            for member in members:
                yield member.filename, archive.read(member)

    def _tar(self, label: str, stream: IO[bytes]) -> Iterator[tuple[str, bytes]]:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                self._count(label, f"{label}/{member.name}", member.size)
                # A hard link is how tar stores a vintage that equals another.
                wanted = (member.isfile() or member.islnk()) and _is_data(member.name)
                if wanted and (file := archive.extractfile(member)):
                    yield member.name.removeprefix("./"), file.read()
            # tarfile takes a cut or a broken header for the end of the archive.
            stream.seek(archive.offset)
            if stream.read(512) != bytes(512):
                raise EOFError("the archive ends too early")
            stream.read(2**20)
