"""A sampled result as ArviZ data, under ArviZ 0.23 (`InferenceData`) and 1.x (`DataTree`)."""

from __future__ import annotations

import functools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxnow import files
from jaxnow.errors import ModelError

if TYPE_CHECKING:
    import xarray

    from jaxnow.results.result import Result

FORMAT = 1
SAMPLED = "The sampled models are bayes-dfm, sparse and the VARs."


@functools.cache
def import_arviz() -> Any:
    """Import ArviZ late, as it is slow to load, and without the notice that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

        return arviz


def to_arviz(result: Result) -> Any:
    """The draws as the group `posterior` of the container that the installed ArviZ uses."""
    import xarray

    dataset = _dataset(result)
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=dataset)
    return xarray.DataTree.from_dict({"posterior": dataset})


def write_netcdf(result: Result, path: str | Path) -> None:
    """Write a file that `arviz.from_netcdf` opens."""
    dataset = _dataset(result)
    with files.atomic_path(Path(path)) as temporary:
        dataset.to_netcdf(temporary, group="posterior", engine="h5netcdf")


def _dataset(result: Result) -> xarray.Dataset:
    import xarray

    if not result.posterior:
        raise ModelError(f"{result.model} has no posterior draws. {SAMPLED}")
    dataset = xarray.Dataset(
        {name: (tuple(v.dims), np.asarray(v.values)) for name, v in result.posterior.items()},
        attrs={
            "inference_library": "jaxnow",
            "format": FORMAT,
            "model": result.model,
            "target": result.target,
            "as_of": f"{result.as_of:%Y-%m-%d}",
        },
    )
    return dataset.assign_coords(
        {dim: _labels(result.coords.get(str(dim), range(n))) for dim, n in dataset.sizes.items()}
    )


def _labels(values: Any) -> np.ndarray:
    """netCDF holds numbers and text, but no periods."""
    array = np.asarray(list(values))
    return array if array.dtype.kind in "iuf" else np.array([str(value) for value in values])
