"""All that a model brings to a fit: its options, the files that they name, and the user's own objects."""

import dataclasses
import hashlib
import os
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.core.model import Model
from jaxnow.core.own import OwnModel
from jaxnow.data.dataset import Dataset
from jaxnow.files import digest

READING = ", reading "


def identity(model: Model, data: Dataset) -> str:
    """Text that is the same in any process for the same model, and that a person can compare."""
    named = (
        model.description if isinstance(model, OwnModel) else f"{model.spec_for(data)} with seed {model.seed}"
    )
    inputs = " and ".join(outside_inputs(model))
    return f"{named}{READING}{inputs}" if inputs else named


def options_of(model: Model, ignoring: Collection[str] = ()) -> dict[str, Any]:
    if isinstance(model, OwnModel):
        return model.arguments
    return {
        item.name: getattr(model, item.name)
        for item in dataclasses.fields(model)
        if item.name not in ignoring
    }


def outside_inputs(model: Model) -> Iterator[str]:
    """What the model's `spec` does not spell out, at any depth of members."""
    for value in options_of(model).values():
        yield from _inputs(value)


def _inputs(value: Any) -> Iterator[str]:
    if isinstance(value, Model):
        if isinstance(value, OwnModel):
            yield value.description
        yield from outside_inputs(value)
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _inputs(item)
    elif isinstance(value, pd.DataFrame | pd.Series):
        yield f"a table with content {digest(value.to_csv())[:12]}"
    elif isinstance(value, np.ndarray):
        yield f"an array with content {digest(value.tolist())[:12]}"
    elif isinstance(value, str | os.PathLike) and os.path.isfile(path := os.path.expanduser(value)):
        with open(path, "rb") as file:
            yield f"{value} with content {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"


def is_built_in(value: Any) -> bool:
    """Whether the package's code, the options and their files settle what a model computes."""
    if isinstance(value, tuple | list):
        return all(map(is_built_in, value))
    if isinstance(value, Model):
        ours = type(value).__module__.startswith("jaxnow.") and not isinstance(value, OwnModel)
        return ours and all(map(is_built_in, options_of(value).values()))
    return isinstance(value, str | int | float | os.PathLike | None)
