"""The folder of a backtest: `backtest.json`, and under `pieces/` a file for each model and origin."""

import contextlib
import json
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from jaxnow.analysis.backtest.origin_results import OriginResult, read_origin_result, write_origin_result
from jaxnow.core.identity import READING
from jaxnow.errors import DataError, OptionError
from jaxnow.files import StrPath, digest, locked, write_text

FORMAT = 1
MANIFEST = "backtest.json"
OWN_NAMES = (MANIFEST, "pieces", "forecasts.csv", "failures.csv", "scores.csv", "report.html", "report.xlsx")
_KEYS = {"jaxnow", "settings", "end", "models", "origins", "data", "label", "notes"}
_ELSEWHERE = "Nothing was changed. Choose another folder, or delete this one to start again."


class Folder:
    """Without a path, a temporary folder that lasts as long as this object."""

    def __init__(self, path: StrPath | None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="jaxnow-") if path is None else path).expanduser().absolute()
        if path is None:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def manifest(self) -> dict[str, Any]:
        file = self.path / MANIFEST
        if not file.is_file():
            raise DataError(f"{self.path} holds no backtest: there is no {MANIFEST} in it.")
        try:
            manifest = json.loads(file.read_bytes())
            version = manifest["format"]
        except (ValueError, KeyError, TypeError):
            raise DataError(f"{file} is damaged. {_ELSEWHERE}") from None
        if version != FORMAT:
            raise DataError(
                f"{file} has format {version}, and this jaxnow reads format {FORMAT}. Upgrade it."
            )
        if not manifest.keys() >= _KEYS:
            raise DataError(f"{file} is damaged. {_ELSEWHERE}")
        return manifest

    def earlier_run(self, wanted: dict[str, Any]) -> dict[str, Any] | None:
        """The manifest already here, if any. An error unless `wanted` only adds to it."""
        if self.path.is_file():
            raise OptionError(f"{self.path} is a file, and a backtest needs a folder.")
        if not (self.path / MANIFEST).exists():
            for name in OWN_NAMES:
                if (self.path / name).exists():
                    raise OptionError(f"{self.path} holds a {name} that is not from a backtest. {_ELSEWHERE}")
            return None
        stored = self.manifest()
        # A model that never gave a forecast, through a wrong option perhaps, binds nobody.
        stored["models"] = {
            label: model for label, model in stored["models"].items() if self._has_rows(label)
        }
        if not stored["models"]:
            return None
        if conflicts := list(_conflicts(stored, wanted)):
            raise OptionError(
                f"{self.path} was made with other settings: {'; '.join(conflicts)}. {_ELSEWHERE}"
            )
        return stored

    def refuse_other_data(self, difference: str) -> NoReturn:
        raise OptionError(f"{self.path} was made with other data: {difference}. {_ELSEWHERE}")

    @contextlib.contextmanager
    def claimed(self, wanted: dict[str, Any]) -> Iterator[dict[str, Any] | None]:
        """Keep other runs out for as long as the block, or this process, lasts. Yields `earlier_run`."""
        self.earlier_run(wanted)  # a folder that is refused does not even get a lock file
        with locked(self.path, 0, f"A backtest is running in {self.path}. Wait, or choose another folder."):
            earlier = self.earlier_run(wanted)
            self._tidy()
            yield earlier

    def copy_to(self, path: StrPath) -> "Folder":
        home, manifest = Folder(path), self.manifest()
        if home.path.resolve() != self.path.resolve():
            with home.claimed(manifest) as earlier:
                if earlier is not None and earlier["data"] != manifest["data"]:
                    home.refuse_other_data("they are not those of this backtest")
                home.write_manifest(manifest)
                if (self.path / "pieces").is_dir():
                    shutil.copytree(self.path / "pieces", home.path / "pieces", dirs_exist_ok=True)
        return home

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_text(self.path / MANIFEST, json.dumps({"format": FORMAT, **manifest}, indent=2) + "\n")

    def write(self, label: str, made: OriginResult) -> None:
        write_origin_result(made, self._file(label, made.origin))

    def read(self, label: str, origin: pd.Timestamp, whole: bool = False) -> OriginResult | None:
        """None if the result is absent, or damaged by a power cut, say: either way it is still to do."""
        try:
            return read_origin_result(self._file(label, origin), whole)
        except (FileNotFoundError, zipfile.BadZipFile, EOFError, KeyError, ValueError):
            return None

    def results(self, label: str, whole: bool = False) -> Iterator[OriginResult]:
        """One at a time, by origin."""
        for file in sorted(self._home(label).glob("????-??-??.npz")):
            if made := self.read(label, pd.Timestamp(file.stem), whole):
                yield made

    def _has_rows(self, label: str) -> bool:
        return any(made.rows for made in self.results(label))

    def _tidy(self) -> None:
        """Remove what a kill left half written, and the results of models that only failed."""
        for abandoned in self.path.glob("pieces/*/.partial-*"):
            abandoned.unlink()
        for label in self.manifest()["models"] if (self.path / MANIFEST).exists() else ():
            if not self._has_rows(label):
                shutil.rmtree(self._home(label), ignore_errors=True)

    def _file(self, label: str, origin: pd.Timestamp) -> Path:
        return self._home(label) / f"{origin:%Y-%m-%d}.npz"

    def _home(self, label: str) -> Path:
        readable = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:40] or "model"
        return self.path / "pieces" / f"{readable}-{digest(label.encode())[:8]}"


def _conflicts(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for name, value in wanted["settings"].items():
        if stored["settings"].get(name) != value:
            yield f"{name} was {stored['settings'].get(name)}, not {value}"
    if pd.Period(wanted["end"]) < pd.Period(stored["end"]):
        yield f"end was {stored['end']}, and may move later but not back to {wanted['end']}"
    for label, identity in stored["models"].items():
        if label not in wanted["models"]:
            yield f"it holds the model {label!r} (to add models, list that one too)"
        # Folders of jaxnow 0.3.0 do not say what a model read; `run` notes that this went unchecked.
        elif identity not in (wanted["models"][label], wanted["models"][label].partition(READING)[0]):
            yield f"the model {label!r} was {identity}, not {wanted['models'][label]}"
