"""The default `dma` nowcast on the sample with all its past dates, its news, and `tvp-dfm`."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxnow as jn
from benchmarks.programs import Program
from jaxnow.models.tvp.batch import forecast_program
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.group import GroupComparison
from jaxnow.models.tvp.inputs import TVPInputs, groups
from jaxnow.models.tvp.space import model_space
from jaxnow.models.tvp.system import parameters

_DATES = 21
_TPU_GROUPS = 128


def programs() -> Iterator[Program]:
    model = jn.DMA()
    panel = model.prepare(jn.load())
    space = model_space(panel.names, panel.target, panel.core, model.models, model.seed)
    inputs = TVPInputs(panel, panel.names, model.factors, model.lags)
    for dtype in (np.float64, np.float32):
        # Today's data stand in for each past date's, which have the same shapes.
        function, *arguments = forecast_program([inputs] * _DATES, space.members, model.decays, dtype)
        name = f"dma, {len(space):,} models on {_DATES} dates, {dtype.__name__}"
        yield Program(name, jax.vmap(function, (0, None)), tuple(arguments), 50_000, tpu_items=_TPU_GROUPS)
    sample, some = inputs.sample(), groups(space.members[-2048:], model.decays)
    shared = sample._replace(asked=sample.asked[:1]), np.stack([sample.observed] * 2)
    compare = jax.vmap(GroupComparison(inputs.structure), (0, None))
    items = some, np.ones_like(some.decay.kappa_m)
    yield Program("dma's news, 2,048 models", compare, (items, shared), tpu_items=_TPU_GROUPS)
    decay = DecayFactors._make(model.decays)
    yield Program("tvp-dfm, its parameters", partial(parameters, inputs.structure), (decay, sample))
