"""`load`: from files, specs and tables in memory to a dataset."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxnow.data.assemble import assemble
from jaxnow.data.dataset import Dataset
from jaxnow.data.delivered import delivered
from jaxnow.data.options import ReadOptions
from jaxnow.data.readers.containers import matching
from jaxnow.data.readers.objects import as_frames
from jaxnow.data.schedule import holidays_of
from jaxnow.data.sources import read_sources
from jaxnow.data.spec import Source, Spec, checked_settings, read_spec, series_settings, start_month
from jaxnow.errors import DataError

SAMPLE = Path(__file__).parent / "sample" / "us.toml"


def load(
    *sources: str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, Any] | Any,
    target: str | None = None,
    series: Iterable[str] | Mapping[str, Any] | None = None,
    start: str | pd.Period | None = None,
    transform: str | None = None,
    lag_days: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    fiscal_year_start: int | None = None,
    fiscal_year_named_by: str | None = None,
    unfinished_months: bool | None = None,
    calendar: str | os.PathLike[str] | pd.DataFrame | None = None,
    business_days: bool | str | Sequence[Any] | None = None,
) -> Dataset:
    """Read data of any mix of frequencies, with their vintages.

    Args:
        *sources: a spec; data files, folders and archives; or tables in memory: a pandas DataFrame or
            Series, an xarray Dataset or DataArray, an Arrow or Polars frame, or a dict from names to
            series. With none, the US sample.
        target: the series to nowcast. By default the only quarterly one, or the one named like GDP.
        series: the names to keep, or a mapping like a spec's `[series]` table.
        start: the first month of the sample, after transformation.
        transform: the transformation of series to which the spec gives none.
        lag_days: likewise, the days from the end of a period to its publication.
        date_order: "dmy" or "mdy", where a file leaves it open.
        decimal: "." or ",", likewise.
        encoding: the text encoding of the files.
        fiscal_year_start: the month in which the sources' years begin.
        fiscal_year_named_by: "start" or "end": whether FY2020 begins or ends in 2020.
        unfinished_months: if False, a weekly or daily series counts only in its complete months.
        calendar: a file or frame of publication dates, with the columns series, period and date.
        business_days: True, "US", "TARGET" or a list of holidays, to move replayed publication dates
            off weekends and holidays.

    Returns:
        The data as of their latest publication. `as_of` rewinds them, and `notes` says what was assumed.
    """
    options = ReadOptions(date_order, decimal, encoding, None, fiscal_year_start, fiscal_year_named_by)
    spec = _spec_of(sources or (SAMPLE,), options, target)
    given = {"transform": transform, "lag_days": lag_days}
    defaults = checked_settings({key: value for key, value in given.items() if value is not None}, "load")
    spec = replace(
        spec,
        sources=tuple(replace(source, defaults=defaults | source.defaults) for source in spec.sources),
        target=spec.target if target is None else target,
        start=spec.start if start is None else start_month(start),
    )
    if unfinished_months is not None:
        spec = replace(spec, unfinished_months=bool(unfinished_months))
    if calendar is not None:
        listed = calendar if isinstance(calendar, pd.DataFrame) else (Path(os.path.expanduser(calendar)),)
        spec = replace(spec, calendar=Source(listed, options))
    if business_days is not None:
        spec = replace(spec, holidays=holidays_of(business_days))
    if isinstance(series, Mapping):
        stated = {name: spec.series.get(name, {}) | series_settings(name, series[name]) for name in series}
        spec = replace(spec, series=spec.series | stated)
    catalogs, notes = read_sources(spec.sources)
    spec = delivered(spec, catalogs, notes)
    names = None if series is None else [series] if isinstance(series, str) else list(series)
    return assemble(spec, catalogs, notes, names)


def named_files(paths: Sequence[Path]) -> list[Path]:
    """`paths`, and the files that a spec among them names as its sources."""
    sources = [source.data for source in _spec_of(paths, ReadOptions(), None).sources]
    return [*paths, *(file for own in sources for path in own for file in matching(path))]


def _spec_of(sources: Iterable[Any], options: ReadOptions, target: str | None) -> Spec:
    """The spec among the sources, if there is one, with every series of the other sources added."""
    specs, paths, others = [], [], []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            others += [Source(frame, options) for frame in as_frames(source, target)]
        elif (path := Path(os.path.expanduser(source))).suffix.lower() == ".toml":
            specs.append(read_spec(path, options))
        else:
            paths.append(path)
    if paths:
        # As one source, so that dated files of one series become its vintages.
        others.insert(0, Source(tuple(paths), options))
    if not specs:
        return Spec(tuple(others))
    if len(specs) > 1:
        raise DataError("Give one spec file. It can list any number of [[source]] entries.")
    spec = specs[0]
    if not spec.takes_everything:
        others = [replace(source, select=("*",)) for source in others]
    return replace(spec, sources=(*spec.sources, *others))
