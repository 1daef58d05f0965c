"""Model names, and the classes behind them. A class is imported only when it is asked for."""

import itertools
from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxnow.errors import OptionError, nearest
from jaxnow.models.options import parse_options

if TYPE_CHECKING:
    from jaxnow.models.base import Model

_PRESETS: dict[str, dict[str, Any]] = {
    f"{'mf' if mixed else 'q'}-{'tvp-' * drifting}{'sv-' * volatility}var": {
        "mixed": mixed,
        "drifting": drifting,
        "volatility": volatility,
    }
    for mixed, drifting, volatility in itertools.product((True, False), repeat=3)
}

MODELS = {
    "dma": "jaxnow.models.tvp:DMA",
    "tvp-dfm": "jaxnow.models.tvp:TVPDFM",
    "suite": "jaxnow.analysis.suite:Suite",
    "pool": "jaxnow.models.pool:Pool",
    "dfm": "jaxnow.models.dfm:DFM",
    "mean": "jaxnow.models.baselines:Mean",
    "ar": "jaxnow.models.baselines:AR",
    "bayes-ar": "jaxnow.models.baselines:BayesAR",
    "midas": "jaxnow.models.midas:MIDAS",
    "factor-midas": "jaxnow.models.midas:FactorMIDAS",
    "two-step-dfm": "jaxnow.models.midas:TwoStepDFM",
    "quarterly-factor": "jaxnow.models.midas:QuarterlyFactor",
    "bridge": "jaxnow.models.midas:Bridge",
    "midas-pool": "jaxnow.models.midas:MIDASPool",
    "subset-midas": "jaxnow.models.midas:SubsetMIDAS",
    "sparse": "jaxnow.models.sparse:Sparse",
    **dict.fromkeys(_PRESETS, "jaxnow.models.var:VAR"),
}


def parse_model(text: str, seed: int | None = None) -> "Model":
    """Build a model from `name` or `name:option=value,...`. A seed in the text wins over `seed`."""
    name, _, options = (part.strip() for part in text.partition(":"))
    if name.lower() not in MODELS:
        raise OptionError(f"Unknown model {name!r}.{nearest(name, MODELS)} The models: {', '.join(MODELS)}.")
    name = name.lower()
    module, _, attribute = MODELS[name].partition(":")
    model = getattr(import_module(module), attribute)
    seeded = {} if seed is None else {"seed": seed}
    return model(**{**_PRESETS.get(name, {}), **seeded, **parse_options(name, model, options)})
