"""The models of a backtest: their labels, and what identifies them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxnow.core.identity import identity
from jaxnow.core.model import Model
from jaxnow.core.own import OwnModel, as_model
from jaxnow.data.dataset import Dataset
from jaxnow.errors import OptionError
from jaxnow.registry import parse_model


class Entry(NamedTuple):
    """`label` names the rows; `identity` tells a resumed run whether this is still the same model."""

    label: str
    model: Model
    identity: str


def entries(models: Any, data: Dataset, seed: int | None) -> list[Entry]:
    """From one model or string, a list of them, or a mapping of labels to them."""
    if isinstance(models, Mapping):
        entered = [_entry(model, data, seed, str(label)) for label, model in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        entered = [_entry(model, data, seed) for model in (models if several else [models])]
        entered = [_told_apart(entry, entered) for entry in entered]
    if not entered:
        raise OptionError("A backtest needs at least one model.")
    labels = [entry.label for entry in entered]
    for label in labels:
        if labels.count(label) > 1:
            raise OptionError(
                f"Two models are called {label!r}. List it once, or in Python pass a dict of names to models."
            )
    return entered


def _told_apart(entry: Entry, entered: list[Entry]) -> Entry:
    """Two objects of one of the user's classes are named by their arguments."""
    twin = sum(other.label == entry.label for other in entered) > 1
    return (
        entry._replace(label=entry.model.description) if twin and isinstance(entry.model, OwnModel) else entry
    )


def _entry(model: Any, data: Dataset, seed: int | None, label: str | None = None) -> Entry:
    if isinstance(model, str):
        label, model = label or model, parse_model(model, seed=seed)
    model = as_model(model)
    return Entry(label or model.spec_for(data), model, identity(model, data))
