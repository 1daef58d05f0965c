"""`load` on tables in memory: each gives what the same pandas objects give."""

import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import jaxnow as jn
from jaxnow.errors import DataError
from tests.support import factor_economy

MONTHLY, GDP = factor_economy(indicators=2)
WIDE = MONTHLY.assign(gdp=GDP.set_axis(GDP.index.asfreq("M"))).to_timestamp().rename_axis("date")
LONG = WIDE.melt(ignore_index=False, var_name="series").dropna().reset_index()


class Stream:
    """A frame of a library that offers nothing but Arrow's interface."""

    def __init__(self, frame):
        self._table = pa.Table.from_pandas(frame).replace_schema_metadata()

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


SOURCES = {
    "dict": lambda: {"x0": MONTHLY.x0, "x1": MONTHLY.x1.rename("other"), "gdp": GDP.rename(None)},
    "dict of frames": lambda: {"monthly": MONTHLY, "gdp": GDP.to_frame("GDPC1")},
    "dict of dicts": lambda: {
        name: {f"{day:%Y-%m}": value for day, value in WIDE[name].dropna().items()} for name in WIDE
    },
    "dict of columns": lambda: WIDE.reset_index().to_dict("list"),
    "dict of arrays": lambda: {name: WIDE[name].to_xarray() for name in WIDE},
    "dict of tables": lambda: {
        name: pa.table({"date": WIDE.index.date, "v": WIDE[name].array}) for name in WIDE
    },
    "dataset": WIDE.to_xarray,
    "dataset with two axes": lambda: (
        MONTHLY.rename_axis("month").to_xarray().assign(gdp=GDP.rename_axis("quarter").to_xarray())
    ),
    "array": lambda: WIDE.to_xarray().to_dataarray("series"),
    "arrow": lambda: pa.Table.from_pandas(WIDE),
    "arrow dates": lambda: Stream(WIDE.reset_index().assign(date=WIDE.index.date)),
    "arrow long": lambda: Stream(LONG.astype({"series": "category"})),
    "arrow batches": lambda: pa.Table.from_pandas(WIDE.reset_index()).to_reader(7),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_table_gives_the_same_data(kind):
    data, expected = jn.load(SOURCES[kind]()), jn.load(MONTHLY, GDP)
    assert (data.names, data.target, data.date) == (expected.names, "gdp", expected.date)
    assert data.history_fingerprint == expected.history_fingerprint


def test_polars_frames():
    polars = pytest.importorskip("polars")
    expected = jn.load(MONTHLY, GDP).history_fingerprint
    for frame in (WIDE.reset_index(), LONG):
        assert jn.load(polars.from_pandas(frame).cast({"date": polars.Date})).history_fingerprint == expected
    with pytest.raises(DataError, match="collect"):
        jn.load(polars.from_pandas(LONG).lazy())


def test_arrow_decimals_are_numbers():
    figures = [decimal.Decimal(f"{i}.125") for i in range(1, 13)]
    data = jn.load(pa.table({"date": WIDE.index[:12].date, "x": figures}))
    np.testing.assert_allclose(data.levels("x"), np.arange(1, 13) + 0.125)


def test_further_xarray_dimensions_are_series_or_vintages():
    values = np.arange(48.0).reshape(2, 2, 12) + 100
    values[:, 0, -1] = np.nan
    coords = {
        "country": ["de", "fr"],
        "vintage": pd.to_datetime(["2005-12-15", "2006-01-15"]),
        "time": WIDE.index[:12].to_numpy(),
    }
    data = jn.load(xr.Dataset({"output": (list(coords), values)}, coords))
    assert data.names == ("output.de", "output.fr")
    np.testing.assert_array_equal(data.levels("output.fr"), values[1, 1])
    np.testing.assert_array_equal(data.as_of("2005-12-31").levels("output.de"), values[0, 0, :-1])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "holds no series"),
        ({"gdp": GDP, "x": [1, 2]}, "x has no dates"),
        ({"a": [1], "b": [1, 2]}, "one length"),
        (xr.DataArray([1.0, 2.0], name="x"), "needs a coordinate"),
        (pa.chunked_array([[1.0]]), "is no table"),
        (np.ones(3), "not a ndarray"),
    ],
)
def test_what_has_no_dates_is_refused(source, message):
    with pytest.raises(DataError, match=message):
        jn.load(source)
