"""Spec files: which sources to read, and how each series enters."""

from __future__ import annotations

import datetime as dt
import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from jaxnow.data.calendar import FREQUENCY_NAMES, day_number, month_of
from jaxnow.data.components import KINDS, Component
from jaxnow.data.feeds import Feed
from jaxnow.data.forms import FORMS
from jaxnow.data.messages import listing
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers.text import decode
from jaxnow.data.schedule import holidays_of
from jaxnow.data.transforms import TRANSFORMS
from jaxnow.errors import DataError, JaxnowError, nearest

Settings = dict[str, Any]

SERIES_KEYS: tuple[str, ...] = (
    "transform",
    "lag_days",
    "core",
    "group",
    "frequency",
    "aggregation",
    "replay",
)
SERIES_KEYS += ("unit", "deflator", "seasonal", "cumulative", "form", "scale", "direct")
_TOP_KEYS: tuple[str, ...] = ("target", "start", "label", "model", "annual", "source", "series", "components")
_TOP_KEYS += ("unfinished_months", "calendar", "business_days")
_SOURCE_KEYS = ("path", "download", "select", "recode", "prefix", "fiscal_year_start", "fiscal_year_named_by")
_READ_KEYS = ("date_order", "decimal", "encoding", "sheet")
_FREQUENCIES = {word: code for code, word in FREQUENCY_NAMES.items()} | {"yearly": "A", "y": "A"}
_FREQUENCIES |= {code.lower(): code for code in FREQUENCY_NAMES}
_AGGREGATIONS = ("growth", "mean", "sum", "last")


@dataclass(frozen=True, eq=False)
class Source:
    """Files, folders and archives, or a pandas object, with the defaults for its series."""

    data: tuple[Path, ...] | pd.DataFrame
    options: ReadOptions = field(default_factory=ReadOptions)
    select: tuple[str, ...] | None = None
    recode: Mapping[str, str] = field(default_factory=dict)
    defaults: Settings = field(default_factory=dict)
    prefix: str = ""
    download: Feed | None = None

    @property
    def label(self) -> str:
        if isinstance(self.data, pd.DataFrame):
            return f"the pandas data ({listing(list(map(str, self.data.columns)), 2)})"
        first = self.data[0].name or str(self.data[0])
        return first + (f" and {len(self.data) - 1} more" if len(self.data) > 1 else "")


@dataclass(frozen=True, eq=False)
class Spec:
    sources: tuple[Source, ...]
    series: dict[str, Settings] = field(default_factory=dict)
    target: str | None = None
    start: int | None = None
    label: str | None = None
    model: str | None = None
    components: dict[str, Component] = field(default_factory=dict)
    annual: bool = True
    unfinished_months: bool = True
    calendar: Source | None = None
    holidays: tuple[int, ...] | None = None
    """With `business_days`, the days besides weekends on which nothing is published."""

    @property
    def takes_everything(self) -> bool:
        return not self.series and all(source.select is None for source in self.sources)


def read_spec(path: Path, options: ReadOptions) -> Spec:
    """Read and check a TOML spec. `options` hold for sources that do not set their own."""
    try:
        text = decode(path.read_bytes(), None)[0]
        table = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\xa0", " "))
        _check_keys(table, _TOP_KEYS, "the top of the spec")
        sources = table.get("source")
        sources = [sources] if isinstance(sources, dict) else sources
        if not isinstance(sources, list) or not sources:
            raise DataError('there is no [[source]] with a path = "file.csv".')
        entries = _typed(table, "series", dict, "a table") or {}
        parts = _typed(table, "components", dict, "a table") or {}
        return Spec(
            tuple(_source(entry, path.parent, options) for entry in sources),
            {name: series_settings(name, entry) for name, entry in entries.items()},
            _typed(table, "target", str, "a name in quotes"),
            start_month(table["start"]) if "start" in table else None,
            _typed(table, "label", str, "text in quotes"),
            _typed(table, "model", str, 'a model in quotes, such as "dfm:factors=2"'),
            {name: _component(name, entry) for name, entry in parts.items()},
            annual=_typed(table, "annual", bool, "true or false") is not False,
            unfinished_months=_typed(table, "unfinished_months", bool, "true or false") is not False,
            calendar=_calendar(table.get("calendar"), path.parent, options),
            holidays=holidays_of(table.get("business_days", False)),
        )
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with /." if "\\" in str(error) or "hex" in str(error) else ""
        raise DataError(f"{path.name} is not valid TOML: {error}.{hint}") from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except JaxnowError as error:
        raise DataError(f"{path.name}: {error}") from None


def start_month(start: object) -> int:
    """The first month of a month, quarter, year or date."""
    try:
        day_number(start if isinstance(start, dt.date | pd.Period) else str(start))
        return int(month_of(pd.Period(str(start)).asfreq("D", "start").ordinal))
    except ValueError:
        raise DataError(f'start must be a month such as "1991-02", not {start!r}.') from None


def series_settings(name: str, entry: object) -> Settings:
    """Check one entry of [series]. A bare string is its transformation."""
    entry = {"transform": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, Mapping):
        raise DataError(f'series {name} must be a table such as {{ transform = "dlog" }}.')
    if any(isinstance(value, Mapping) for value in entry.values()):
        raise DataError(f"series {name}: put a name that has dots in quotes.")
    _check_keys(entry, ("from", "title", *SERIES_KEYS), f"series {name}")
    return checked_settings(entry, f"series {name}")


def checked_settings(entry: Mapping[str, Any], where: str) -> Settings:
    settings = dict(entry)
    try:
        for key in ("from", "group", "transform", "frequency", "aggregation", "title", "unit", "deflator"):
            _typed(entry, key, str, "text in quotes")
        for key in ("core", "replay", "cumulative", "direct"):
            _typed(entry, key, bool, "true or false")
        lag = _typed(entry, "lag_days", int, "a whole number of days")
        if lag is not None and not -366 <= lag <= 3660:
            raise DataError(f"lag_days must be between -366 and 3660, not {lag}.")
        if not isinstance(seasonal := entry.get("seasonal", False), bool) and seasonal != "x13":
            raise DataError(f'seasonal must be true, false or "x13", not {seasonal!r}.')
        _positive(entry, "scale")
        if "form" in entry:
            _check_choice(entry["form"], tuple(FORMS), "form")
        if "transform" in entry:
            _check_choice(entry["transform"], TRANSFORMS, "transform")
        if "aggregation" in entry:
            _check_choice(entry["aggregation"], _AGGREGATIONS, "aggregation")
        if "frequency" in entry:
            if entry["frequency"].lower() not in _FREQUENCIES:
                _check_choice(entry["frequency"], tuple(FREQUENCY_NAMES.values()), "frequency")
            settings["frequency"] = _FREQUENCIES[entry["frequency"].lower()]
    except DataError as error:
        raise DataError(f"{where}: {error}") from None
    return settings


def _source(entry: Any, folder: Path, options: ReadOptions) -> Source:
    if not isinstance(entry, dict):
        raise DataError('write each source as [[source]], followed by path = "file.csv".')
    _check_keys(entry, (*_SOURCE_KEYS, *SERIES_KEYS, *_READ_KEYS), "[[source]]")
    paths = _texts(entry, "path", "a path in quotes, or a list of them")
    if not paths or not all(paths):
        raise DataError('a [[source]] lacks its path = "file.csv".')
    recode = _typed(entry, "recode", dict, 'a table such as { dlog2 = "dlog" }') or {}
    for transform in (*recode, *recode.values()):
        _check_choice(transform, TRANSFORMS, "transform")
    reading = {key: _typed(entry, key, str, "text in quotes") for key in _READ_KEYS if key in entry}
    if "fiscal_year_start" in entry:
        reading["fiscal_year_start"] = _typed(entry, "fiscal_year_start", int, "a month from 1 to 12")
    if "fiscal_year_named_by" in entry:
        reading["fiscal_year_named_by"] = _typed(entry, "fiscal_year_named_by", str, '"start" or "end"')
    feed = _feed(entry["download"], paths) if "download" in entry else None
    # Downloads are true vintages from the first, and would otherwise leave models no earlier date.
    entry = entry if feed is None else {"replay": True} | entry
    return Source(
        tuple(folder / os.path.expanduser(path.replace("\\", "/")) for path in paths),
        ReadOptions(**vars(options) | reading),
        _texts(entry, "select", 'a list of patterns such as ["IP*"]'),
        recode,
        checked_settings({k: entry[k] for k in SERIES_KEYS if k in entry}, f"source {paths[0]}"),
        _typed(entry, "prefix", str, "text in quotes") or "",
        feed,
    )


def _feed(entry: object, paths: tuple[str, ...]) -> Feed:
    """From a table, or from the words of the command: "fred GDPC1 INDPRO"."""
    if isinstance(entry, str | list) and (words := entry.split() if isinstance(entry, str) else entry):
        entry = {"source": words[0], "series": words[1:]}
    if not isinstance(entry, Mapping) or "source" not in entry:
        raise DataError('write download as { source = "fred", series = ["GDPC1", "INDPRO"] }.')
    _check_keys(entry, ("source", "series", "url", "timeout", "optional"), "download")
    if len(paths) > 1 or re.search(r"[*?]", paths[0]):
        raise DataError("the path of a source with a download must be one folder.")
    return Feed(
        _typed(entry, "source", str, "text in quotes").lower(),
        _texts(entry, "series", 'a list such as ["GDPC1"]') or (),
        _typed(entry, "url", str, "an address in quotes"),
        _positive(entry, "timeout"),
        bool(_typed(entry, "optional", bool, "true or false")),
    )


def _calendar(entry: object, folder: Path, options: ReadOptions) -> Source | None:
    if entry is None:
        return None
    entry = entry if isinstance(entry, dict) else {"path": entry}
    _check_keys(entry, ("path", "date_order", "encoding"), "calendar")
    if not isinstance(entry.get("path"), str) or not entry["path"]:
        raise DataError('calendar must be the path of one file in quotes, such as "releases.csv".')
    return _source(entry, folder, options)


def _component(name: str, entry: object) -> Component:
    if not isinstance(entry, Mapping):
        raise DataError(f'component {name} must be a table such as {{ indicators = ["sales"] }}.')
    _check_keys(entry, ("indicators", "sign", "kind", "weight"), f"component {name}")
    try:
        indicators = _texts(entry, "indicators", 'a list of names such as ["sales"]') or ()
        if (sign := _typed(entry, "sign", int, "1 or -1")) not in (None, 1, -1):
            raise DataError(f"sign must be 1 or -1, not {sign}.")
        _check_choice(kind := entry.get("kind", "growth"), KINDS, "kind")
        return Component(tuple(dict.fromkeys(indicators)), sign or 1, kind, _positive(entry, "weight"))
    except DataError as error:
        raise DataError(f"component {name}: {error}") from None


def _positive(table: Mapping[str, Any], key: str) -> float | None:
    if key not in table:
        return None
    value = table[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise DataError(f"{key} must be a positive number, not {value!r}.")
    return float(value)


def _texts(table: Mapping[str, Any], key: str, expected: str) -> tuple[str, ...] | None:
    if key not in table:
        return None
    texts = table[key] if isinstance(table[key], list) else [table[key]]
    if not all(isinstance(text, str) for text in texts):
        raise DataError(f"{key} must be {expected}, not {table[key]!r}.")
    return tuple(texts)


def _typed(table: Mapping[str, Any], key: str, kind: type, expected: str) -> Any:
    value = table.get(key)
    if key in table and (not isinstance(value, kind) or (kind is int and isinstance(value, bool))):
        raise DataError(f"{key} must be {expected}, not {value!r}.")
    return value


def _check_keys(table: Mapping[str, Any], known: tuple[str, ...], where: str) -> None:
    for key in table:
        if key not in known:
            hint = nearest(str(key), known) or f" The keys are {', '.join(known)}."
            raise DataError(f"unknown key {key!r} in {where}.{hint}")


def _check_choice(value: object, known: tuple[str, ...], what: str) -> None:
    if value not in known:
        raise DataError(
            f"unknown {what} {value!r}.{nearest(str(value), known)} Use one of {', '.join(known)}."
        )
