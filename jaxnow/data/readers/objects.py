"""Tables in memory, from any library, as the pandas frames that the readers take."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from jaxnow.data.readers import words
from jaxnow.errors import DataError


def as_frames(source: Any, default_name: str | None = None) -> list[pd.DataFrame]:
    """One frame for each time axis of `source`. A series that has no name takes `default_name`."""
    if isinstance(source, pd.DataFrame):
        return [source]
    if isinstance(source, pd.Series):
        return [source.to_frame(_name(source.name, default_name, "A pandas Series"))]
    # Only someone who has imported xarray can hold one of its objects.
    if xarray := sys.modules.get("xarray"):
        if isinstance(source, xarray.DataArray):
            return [_from_array(source, default_name)]
        if isinstance(source, xarray.Dataset):
            return _nonempty(
                [_from_array(a, None, True) for a in source.data_vars.values() if a.ndim], "xarray Dataset"
            )
    if isinstance(source, Mapping):
        if source and not any(map(_is_dated, source.values())):
            return [_from_columns(source)]
        return _nonempty(
            [frame for name, item in source.items() for frame in _named(str(name), item)], "dict"
        )
    if hasattr(source, "__arrow_c_stream__"):
        return [_from_arrow(source)]
    if hasattr(source, "collect"):
        raise DataError(f"A {type(source).__name__} holds no data yet. Pass its .collect().")
    raise DataError(
        "Data must be a path, a DataFrame (pandas, Polars or Arrow), a Series, a dict of series or an "
        f"xarray object, not a {type(source).__name__}."
    )


def _name(name: Any, default: str | None, what: str) -> Any:
    if name is None and default is None:
        raise DataError(f"{what} needs a name. Use series.rename('gdp').")
    return default if name is None else name


def _nonempty(frames: list[pd.DataFrame], what: str) -> list[pd.DataFrame]:
    if not frames:
        raise DataError(f"The {what} holds no series.")
    return frames


def _is_dated(item: Any) -> bool:
    """Whether a dict's value brings its own dates, and is not a mere column."""
    if isinstance(item, pd.Series):
        return not isinstance(item.index, pd.RangeIndex) or item.index.start > 0
    return isinstance(item, Mapping) or hasattr(item, "columns") or hasattr(item, "coords")


def _from_columns(columns: Mapping[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except (ValueError, TypeError) as error:
        raise DataError(f"A dict must hold dated series, or columns of one length: {error}.") from None


def _named(name: str, item: Any) -> list[pd.DataFrame]:
    """The key names a single series. A table of several keeps its own names."""
    if not _is_dated(item):
        raise DataError(f"{name} has no dates. Give it as a pandas Series with dates as its index.")
    if isinstance(item, Mapping) and not hasattr(item, "coords"):
        item = pd.Series(dict(item))
    if getattr(item, "ndim", None) == 1:
        item = item.rename(name)
    frames = as_frames(item, name)
    if len(frames) == 1:
        frame = frames[0]
        numeric = frame.select_dtypes("number").columns
        if len(numeric) == 1 and frame.shape[1] <= 2:
            return [frame.rename(columns={numeric[0]: name})]
    return frames


def _from_arrow(source: Any) -> pd.DataFrame:
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError):
        raise DataError(
            f"This {type(source).__name__} is no table. Give a frame with dates beside the values."
        ) from None
    for position, column in enumerate(table.schema):
        if pa.types.is_decimal(column.type):
            table = table.set_column(position, column.name, table[position].cast(pa.float64()))
    return table.to_pandas()


def _from_array(array: Any, default_name: str | None, in_dataset: bool = False) -> pd.DataFrame:
    """Time runs down. The labels of the other dimensions name the series, or are its vintages."""
    dimensions = [dimension for dimension in array.dims if dimension in array.indexes]
    what = f"The xarray variable {array.name}" if array.name is not None else "The DataArray"
    if len(dimensions) < array.ndim or not array.ndim:
        raise DataError(f"{what} needs a coordinate for each dimension: dates, and any names of series.")
    releases = [d for d in dimensions if words.key(str(d)) in words.RELEASE and array.ndim > 1]
    time = max(
        (dimension for dimension in dimensions if dimension not in releases[:1]),
        key=lambda d: (words.key(str(d)) in words.TIME, _holds_dates(array.indexes[d]), array.sizes[d]),
    )
    if type(array.indexes[time]).__name__ == "CFTimeIndex":
        array = array.assign_coords({time: [str(date)[:10] for date in array.indexes[time]]})
    others = [dimension for dimension in dimensions if dimension != time and dimension not in releases[:1]]
    values = array.transpose(time, *releases[:1], *others).to_series()
    if others:
        frame = values.unstack(others)
        labels = [".".join(map(str, key if isinstance(key, tuple) else (key,))) for key in frame.columns]
        # In a Dataset, output by country needs both names. Values by series need only the labels.
        prefixed = in_dataset and not any(words.key(str(other)) in words.SERIES for other in others)
        frame.columns = [f"{array.name}.{label}" for label in labels] if prefixed else labels
    else:
        frame = values.to_frame(_name(array.name, default_name, "A DataArray"))
    return frame.dropna(how="all").rename_axis(["date", *["vintage"] * len(releases[:1])])


def _holds_dates(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
