"""Saved results: one NumPy archive that holds a JSON description and the arrays it refers to.

Format 1. The archive is a single file so that one rename replaces a result whole.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import jaxnow
from jaxnow.errors import DataError
from jaxnow.files import atomic_path
from jaxnow.results.distributions import from_arrays
from jaxnow.results.parts import Predictive, Variable
from jaxnow.results.posterior import write_netcdf
from jaxnow.results.responses import ResponseDraws
from jaxnow.results.summary import jsonable

if TYPE_CHECKING:
    from jaxnow.results.result import Result

FORMAT = 1
RESULT_FILE = "result.npz"
POSTERIOR_FILE = "posterior.nc"


class _Writer:
    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}

    def array(self, values: Any) -> str:
        name = f"array{len(self.arrays)}"
        self.arrays[name] = np.asarray(values)
        return name

    def named(self, arrays: Mapping[str, np.ndarray]) -> dict[str, str]:
        return {name: self.array(values) for name, values in arrays.items()}

    def predictive(self, predictive: Predictive) -> dict[str, Any]:
        return {str(period): self.named(part.to_arrays()) for period, part in predictive.items()}

    def responses(self, draws: ResponseDraws) -> dict[str, Any]:
        arrays = {name: value for name, value in vars(draws).items() if isinstance(value, np.ndarray)}
        facts = {name: value for name, value in vars(draws).items() if name not in arrays}
        return {"arrays": self.named(arrays), "facts": facts}

    def column(self, values: pd.Index | pd.Series) -> dict[str, Any]:
        if isinstance(values.dtype, pd.PeriodDtype):
            return {"periods": self.array(pd.PeriodIndex(values).asi8), "dtype": str(values.dtype)}
        if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
            return {"array": self.array(values)}
        return {"items": jsonable([None if pd.isna(item) else item for item in values])}

    def index(self, index: pd.Index) -> dict[str, Any]:
        levels = [self.column(index.get_level_values(level)) for level in range(index.nlevels)]
        return {"levels": levels, "names": list(index.names)}

    def table(self, frame: pd.DataFrame) -> dict[str, Any]:
        values = [self.column(column) for _, column in frame.items()]
        return {"index": self.index(frame.index), "columns": self.index(frame.columns), "values": values}


class _Reader:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = arrays

    def named(self, stored: dict[str, str]) -> dict[str, np.ndarray]:
        return {name: self.arrays[key] for name, key in stored.items()}

    def predictive(self, stored: dict[str, Any]) -> Predictive:
        return {pd.Period(period): from_arrays(self.named(part)) for period, part in stored.items()}

    def responses(self, stored: dict[str, Any]) -> ResponseDraws:
        return ResponseDraws(**stored["facts"] | self.named(stored["arrays"]))

    def column(self, stored: dict[str, Any]) -> Any:
        if "periods" in stored:
            return pd.arrays.PeriodArray(
                self.arrays[stored["periods"]], dtype=pd.PeriodDtype(stored["dtype"])
            )
        return self.arrays[stored["array"]] if "array" in stored else stored["items"]

    def index(self, stored: dict[str, Any]) -> pd.Index:
        levels, names = [self.column(level) for level in stored["levels"]], stored["names"]
        return (
            pd.Index(levels[0], name=names[0])
            if len(levels) == 1
            else pd.MultiIndex.from_arrays(levels, names=names)
        )

    def table(self, stored: dict[str, Any]) -> pd.DataFrame:
        frame = pd.DataFrame(dict(enumerate(map(self.column, stored["values"]))), self.index(stored["index"]))
        return frame.set_axis(self.index(stored["columns"]), axis=1)


def save(result: Result, folder: Path) -> Path:
    write = _Writer()
    description = {
        "format": FORMAT,
        "jaxnow": jaxnow.__version__,
        "model": result.model,
        "target": result.target,
        "as_of": result.as_of,
        "transform": result.transform,
        "label": result.label,
        "words": {"title": result.title, "unit": result.unit, "basis": result.basis},
        "notes": result.notes,
        "warnings": result.warnings,
        "details": result.details,
        "history": write.table(result.history.to_frame(result.target)),
        "predictive": write.predictive(result.predictive),
        "others": {name: write.predictive(part) for name, part in result.others.items()},
        "variants": {name: write.predictive(part) for name, part in result.variants.items()},
        "tables": {name: write.table(table) for name, table in result.tables.items()},
        "posterior": {name: [dims, write.array(values)] for name, (dims, values) in result.posterior.items()},
        "coords": {name: list(labels) for name, labels in result.coords.items()},
        "state": write.named(result.state),
        "responses": result.responses and write.responses(result.responses),
    }
    text = np.frombuffer(json.dumps(jsonable(description)).encode(), np.uint8)
    with atomic_path(folder / RESULT_FILE) as partial:
        np.savez(partial, description=text, allow_pickle=False, **write.arrays)
        if result.posterior:
            write_netcdf(result, folder / POSTERIOR_FILE)
        elif (folder / RESULT_FILE).exists():
            # Draws of the result being replaced would pass for this one's.
            (folder / POSTERIOR_FILE).unlink(missing_ok=True)
    return folder


def read_fields(folder: Path) -> dict[str, Any]:
    """The fields of the result that was saved in `folder`."""
    path = folder if folder.is_file() else folder / RESULT_FILE
    if not path.is_file():
        raise DataError(f"{folder} holds no saved result: {RESULT_FILE} is missing. Save one with --out.")
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        stored = json.loads(arrays["description"].tobytes())
        version = stored["format"]
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise DataError(f"{path} is damaged, or is not a jaxnow result.") from error
    if version != FORMAT:
        raise DataError(
            f"{path} has format {version}, from jaxnow {stored.get('jaxnow')}. Upgrade jaxnow to read it."
        )
    read = _Reader(arrays)
    return dict(
        predictive=read.predictive(stored["predictive"]),
        others={name: read.predictive(part) for name, part in stored["others"].items()},
        variants={name: read.predictive(part) for name, part in stored["variants"].items()},
        tables={name: read.table(table) for name, table in stored["tables"].items()},
        posterior={
            name: Variable(tuple(dims), arrays[key]) for name, (dims, key) in stored["posterior"].items()
        },
        state=read.named(stored["state"]),
        responses=stored.get("responses") and read.responses(stored["responses"]),
        notes=tuple(stored["notes"]),
        warnings=tuple(stored.get("warnings", ())),
        **stored.get("words", {}),
        as_of=pd.Timestamp(stored["as_of"]),
        history=read.table(stored["history"]).iloc[:, 0],
        **{key: stored[key] for key in ("model", "target", "transform", "label", "details", "coords")},
    )
