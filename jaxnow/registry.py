"""Every model by its name: the families, and the pools of them."""

from typing import Any

from jaxnow.core.model import Model
from jaxnow.core.options import build_model
from jaxnow.core.own import as_model
from jaxnow.ensembles import ENSEMBLES
from jaxnow.models import FAMILIES

MODELS = {**FAMILIES, **ENSEMBLES}


def parse_model(text: str, seed: int | None = None) -> Model:
    """Build a model from its text, as `--model` does.

    Args:
        text: `name` or `name:option=value,...`, such as "dfm:factors=2".
        seed: for a text that names none.
    """
    return build_model(text, MODELS, seed)


def chosen_model(model: Any, seed: int | None = None) -> Model:
    """A model from its text, or from any object with `fit(data)`."""
    return parse_model(model, seed) if isinstance(model, str) else as_model(model)
