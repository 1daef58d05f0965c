"""Snapshots of unfinished runs, from which a killed run resumes to the same draws."""

import contextlib
import time
import zipfile
from pathlib import Path

import jax
import numpy as np

from jaxnow import config, files
from jaxnow.mcmc.kernel import ChainProgress

FORMAT = 1
INTERVAL_SECONDS = 10.0
_WORK_FOR_EACH_WRITE = 20  # times as long as the write took
_ABANDONED_SECONDS = 7 * 24 * 3600

Draws = dict[str, list[np.ndarray]]


class Checkpoint:
    """The file of some runs in the cache, named after everything that determines their draws."""

    def __init__(self, fingerprints: list[str]) -> None:
        self.path = _path(fingerprints) if config.current().cache else None
        self._due = time.monotonic() + INTERVAL_SECONDS

    def load(self, fresh: ChainProgress) -> tuple[int, ChainProgress, Draws]:
        """The segments done, the chains and the draws so far; a fresh start if none is readable."""
        if self.path is not None:
            with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                return read(self.path, fresh)
        return 0, fresh, {}

    def save_if_due(self, done: int, chains: ChainProgress, draws: Draws) -> None:
        started = time.monotonic()
        if self.path is None or started < self._due:
            return
        # A full or read-only disk costs the checkpoint, not the run.
        with contextlib.suppress(OSError):
            write(self.path, done, chains, draws)
            _remove_abandoned(self.path.parent)
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, _WORK_FOR_EACH_WRITE * (now - started))

    def remove(self) -> None:
        if self.path is not None:
            with contextlib.suppress(OSError):
                self.path.unlink()


def write(path: Path, done: int, chains: ChainProgress, draws: Draws) -> None:
    arrays = {f"chain/{i}": leaf for i, leaf in enumerate(jax.tree.leaves(chains))}
    arrays |= {f"draws/{key}": np.concatenate(parts, axis=1) for key, parts in draws.items()}
    with files.atomic_path(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, format=FORMAT, done=done, **arrays)


def read(path: Path, like: ChainProgress) -> tuple[int, ChainProgress, Draws]:
    blanks, structure = jax.tree.flatten(like)
    with open(path, "rb") as file, np.load(file) as stored:
        if stored["format"] != FORMAT:
            raise ValueError(f"{path} is not a checkpoint of format {FORMAT}")
        leaves = [stored[f"chain/{i}"] for i in range(len(blanks))]
        draws = {key.removeprefix("draws/"): [stored[key]] for key in stored if key.startswith("draws/")}
        return int(stored["done"]), jax.tree.unflatten(structure, leaves), draws


def _path(fingerprints: list[str]) -> Path:
    code = files.code_version("jaxnow.kernels", "jaxnow.mcmc", "jaxnow.models")
    name = files.digest(FORMAT, code, jax.__version__, fingerprints)
    return files.cache_root() / "chains" / f"{name}.npz"


def _remove_abandoned(folder: Path) -> None:
    for path in folder.iterdir():
        if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
            path.unlink()
