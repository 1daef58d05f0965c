"""The six priors behind one traced index, so that one compiled sweep serves them all."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxnow.models.sparse.priors import PRIORS

NAMES = list(PRIORS)


class EveryPrior(NamedTuple):
    """Its scales are a list of all the priors' scales. A `fault` other than 1 spoils one conditional."""

    index: Any
    fault: Any = 1.0

    def update(self, key, scales, loadings, information):
        def branch(position, prior):
            own, new = prior.update(key, scales[position], loadings, information)
            return [*scales[:position], jax.tree.map(jnp.asarray, own), *scales[position + 1 :]], new

        spoilt = [_spoilt(prior, self.fault) for prior in PRIORS.values()]
        return lax.switch(self.index, [lambda pair=pair: branch(*pair) for pair in enumerate(spoilt)])

    def relevance(self, scales, loadings, information):
        return {}


def _spoilt(prior, fault):
    if prior is PRIORS["nd"]:
        return dataclasses.replace(prior, variance=prior.variance * fault**2)

    class Spoilt(type(prior)):
        def update_scales(self, key, scales, loadings, series):
            return super().update_scales(key, scales, loadings * fault, series)

    return Spoilt()
