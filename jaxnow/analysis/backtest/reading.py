"""From the results in a folder to the tables of a backtest."""

import re
from typing import Any, NamedTuple

import pandas as pd

from jaxnow.analysis.backtest.folder import Folder
from jaxnow.analysis.backtest.origin_results import Row
from jaxnow.analysis.backtest.schedule import OriginSchedule, horizon_of
from jaxnow.files import write_csv
from jaxnow.results.parts import QUANTILE_COLUMNS

COLUMNS = {
    "model": "str",
    "series": "str",
    "origin": "datetime64[us]",
    "period": "object",
    "horizon": "int64",
    **dict.fromkeys(("mean", "sd", *QUANTILE_COLUMNS, "actual", "crps", "log_score", "pit"), "float64"),
    "day": "int64",
}
_MOST_WARNINGS = 5


class BacktestTables(NamedTuple):
    """The public fields of a `Backtest`."""

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[str, ...]
    label: str | None
    warnings: tuple[str, ...]
    titles: dict[str, str]
    unit: str | None


def read_tables(folder: Folder) -> BacktestTables:
    manifest = folder.manifest()
    settings = manifest["settings"] | {"end": manifest["end"], "models": list(manifest["models"])}
    settings["revised"] = manifest.get("revised", True)
    schedule = OriginSchedule.of(settings)
    frames, failures, notes = [], [], list(manifest["notes"])
    warned: list[tuple[pd.Timestamp, str]] = []
    for label in settings["models"]:
        rows, done, unconverged = [], 0, 0
        for made in folder.results(label):
            done += 1
            warned += [(made.origin, warning) for warning in made.warnings]
            unconverged += made.details.get("converged") is False
            if made.error is not None:
                failures.append((label, made.origin, made.error))
            for row in made.rows:
                if (period := pd.Period(row["period"])) <= schedule.end:
                    row |= {"model": row_name(label, row), "origin": made.origin, "period": period}
                    row |= {"horizon": horizon_of(made.origin, period), "day": schedule.day_of(made.origin)}
                    rows.append(tuple(row.get(column) for column in COLUMNS))
        frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(
            COLUMNS | {"period": pd.PeriodDtype(schedule.start.freq)}
        )
        frames.append(frame.sort_values("model", kind="stable"))
        if done < (wanted := manifest["origins"]):
            notes.append(f"{label} is unfinished: {done} of {wanted} origins. Run the backtest again.")
        if unconverged:
            notes.append(f"{label} had not converged at {unconverged} of {done} origins.")
    failed = pd.DataFrame(failures, columns=["model", "origin", "error"])
    notes += failure_notes(failed)
    warnings = _summarised(manifest.get("warnings", []), warned)
    forecasts = pd.concat(frames, ignore_index=True)
    words = manifest.get("titles", {}), manifest.get("unit")
    return BacktestTables(forecasts, failed, settings, tuple(notes), manifest["label"], warnings, *words)


def _summarised(standing: list[str], warned: list[tuple[pd.Timestamp, str]]) -> tuple[str, ...]:
    """The warnings on the latest data, then once each those that arose only at some origins."""

    def kind(warning: str) -> str:
        series, _, fault = warning.partition(": ")
        return series + re.sub(r"-?\d[-+.\deQ]*", "", fault.split(". ")[0])

    alike: dict[str, dict[pd.Timestamp, str]] = {}
    for origin, warning in sorted(warned):
        alike.setdefault(kind(warning), {}).setdefault(origin, warning)
    for warning in standing:
        alike.pop(kind(warning), None)
    lines = []
    for texts in sorted(alike.values(), key=len, reverse=True):
        when = f"At {len(texts)} origins from" if len(texts) > 1 else "On"
        lines.append(f"{when} {min(texts):%Y-%m-%d}: {texts[min(texts)]}")
    if len(lines) > _MOST_WARNINGS:
        more = len(lines) - _MOST_WARNINGS
        lines[_MOST_WARNINGS:] = [
            f"{more} more arose at some origins. `jaxnow inspect --as-of DATE` lists a date's."
        ]
    return (*standing, *lines)


def write_tables(tables: BacktestTables, folder: Folder) -> None:
    """The CSV files are for people and other programs; jaxnow itself reads only the results."""
    write_csv(tables.forecasts, folder.path / "forecasts.csv")
    if len(tables.failures):
        write_csv(tables.failures, folder.path / "failures.csv")
    else:
        (folder.path / "failures.csv").unlink(missing_ok=True)


def failure_notes(failures: pd.DataFrame) -> list[str]:
    return [
        f"{model} failed at {len(rows)} origin{'s' * (len(rows) > 1)}, "
        f"first on {rows['origin'].iloc[0]:%Y-%m-%d}: {rows['error'].iloc[0]}"
        for model, rows in failures.groupby("model", sort=False)
    ]


def row_name(label: str, row: Row) -> str:
    return f"{label}/{row['variant']}" if row["variant"] else label


def flattened(details: dict[str, Any], period: str, prefix: str = "") -> dict[str, Any]:
    """One period's view of a model's details, with dotted names for nested entries."""
    flat: dict[str, Any] = {}
    for name, value in details.items():
        if isinstance(value, dict) and all(re.fullmatch(r"\d{4}(Q\d|-\d\d)?", key) for key in value):
            value = value.get(period)
        if isinstance(value, dict):
            flat |= flattened(value, period, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat
