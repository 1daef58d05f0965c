"""What a backtest keeps of one model at one origin, and the file that holds it."""

import dataclasses
import io
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.files import atomic_path
from jaxnow.results.distributions import Distribution, from_arrays, prefixed, unprefixed
from jaxnow.results.parts import QUANTILE_COLUMNS

Row = dict[str, Any]
Outcome = Callable[[str, str], float]  # of a series in a period; NaN if not yet published


@dataclasses.dataclass(frozen=True)
class OriginResult:
    """`rows[i]` summarises and scores `distributions[i]`, which is None for a point forecast.

    `data` is a digest of all that was known at the origin. `lineage` is a digest of the fits that
    a warm start came from. `error` says why the fit failed, if it did.
    """

    origin: pd.Timestamp
    data: str
    lineage: str = ""
    error: str | None = None
    rows: list[Row] = dataclasses.field(default_factory=list)
    details: dict[str, Any] = dataclasses.field(default_factory=dict)
    table_names: list[str] = dataclasses.field(default_factory=list)
    distributions: list[Distribution | None] = dataclasses.field(default_factory=list)
    tables: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    state: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def is_scored_against(self, outcome: Outcome) -> bool:
        return all(_same(row["actual"], outcome(row["series"], row["period"])) for row in self.rows)

    def rescored(self, outcome: Outcome) -> "OriginResult":
        """With the outcomes that have appeared or changed since the fit."""
        rows = []
        for row, distribution in zip(self.rows, self.distributions, strict=True):
            actual = outcome(row["series"], row["period"])
            rows.append(row if _same(row["actual"], actual) else row | scores(distribution, actual))
        return dataclasses.replace(self, rows=rows)


def summary(distribution: Distribution) -> Row:
    quantiles = distribution.quantile(list(QUANTILE_COLUMNS.values())).tolist()
    return {
        "mean": distribution.mean,
        "sd": distribution.sd,
        **dict(zip(QUANTILE_COLUMNS, quantiles, strict=True)),
    }


def scores(distribution: Distribution | None, actual: float) -> Row:
    if distribution is None or math.isnan(actual):
        return {"actual": actual, "crps": math.nan, "log_score": math.nan, "pit": math.nan}
    return {
        "actual": actual,
        "crps": float(distribution.crps(actual)),
        "log_score": -float(distribution.log_density(actual)),
        "pit": float(distribution.cdf(actual)),
    }


def _same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))


_HEADER = ("data", "lineage", "error", "rows", "details", "table_names", "warnings")


def write_origin_result(made: OriginResult, path: Path) -> None:
    header = {name: getattr(made, name) for name in _HEADER}
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for position, distribution in enumerate(made.distributions):
        if distribution is not None:
            arrays |= prefixed(f"distribution.{position}", distribution.to_arrays())
    arrays |= prefixed("table", {name: _packed(table) for name, table in made.tables.items()})
    arrays |= prefixed("state", {name: np.asarray(value) for name, value in made.state.items()})
    with atomic_path(path) as partial:
        np.savez(partial, allow_pickle=False, **arrays)


def read_origin_result(path: Path, whole: bool) -> OriginResult:
    """Unless `whole`, only the header: no distributions, tables or state."""
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
        made = OriginResult(pd.Timestamp(path.stem), **json.loads(stored["header"].tobytes()))
        if not whole:
            return made
        arrays = dict(stored)
    parts = (unprefixed(f"distribution.{position}", arrays) for position in range(len(made.rows)))
    return dataclasses.replace(
        made,
        distributions=[from_arrays(part) if part else None for part in parts],
        tables={name: _unpacked(packed) for name, packed in unprefixed("table", arrays).items()},
        state=unprefixed("state", arrays),
    )


def _packed(table: pd.DataFrame) -> np.ndarray:
    return np.frombuffer(table.rename(columns=str).to_parquet(), np.uint8)


def _unpacked(packed: np.ndarray) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(packed.tobytes()))
