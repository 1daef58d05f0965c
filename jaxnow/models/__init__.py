"""One package for each family of models, and the names by which users ask for them."""

import itertools
import pkgutil
import sys
from typing import Any

import lazy_loader

from jaxnow.core.options import Named

# A family loads on first use, so that a nowcast does not wait for the libraries of the others.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__, [found.name for found in pkgutil.iter_modules(__path__)]
)
_family: Any = sys.modules[__name__]

FAMILIES: dict[str, Named] = {
    "dma": Named(lambda: _family.tvp.DMA),
    "tvp-dfm": Named(lambda: _family.tvp.TVPDFM),
    "dfm": Named(lambda: _family.dfm.DFM),
    "bayes-dfm": Named(lambda: _family.bayes_dfm.BayesDFM),
    "mean": Named(lambda: _family.baselines.Mean),
    "ar": Named(lambda: _family.baselines.AR),
    "bayes-ar": Named(lambda: _family.baselines.BayesAR),
    "midas": Named(lambda: _family.midas.MIDAS),
    "factor-midas": Named(lambda: _family.midas.FactorMIDAS),
    "two-step-dfm": Named(lambda: _family.midas.TwoStepDFM),
    "quarterly-factor": Named(lambda: _family.midas.QuarterlyFactor),
    "bridge": Named(lambda: _family.midas.Bridge),
    "midas-pool": Named(lambda: _family.midas.MIDASPool),
    "subset-midas": Named(lambda: _family.midas.SubsetMIDAS),
    "dated-midas": Named(lambda: _family.dated.DatedMIDAS),
    "sg-lasso-midas": Named(lambda: _family.dated.SparseGroupMIDAS),
    "components": Named(lambda: _family.components.Components),
    "sparse": Named(lambda: _family.sparse.Sparse),
    **{
        f"{'mf' if mixed else 'q'}-{'tvp-' * drifting}{'sv-' * volatility}var": Named(
            lambda: _family.var.VAR, {"mixed": mixed, "drifting": drifting, "volatility": volatility}
        )
        for mixed, drifting, volatility in itertools.product((True, False), repeat=3)
    },
}
