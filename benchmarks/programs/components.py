"""`components` on the US accounts: its estimation, and its joint forecast."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.programs import Program
from jaxnow.models.components import system
from jaxnow.models.components.inputs import AccountsInputs


def programs() -> Iterator[Program]:
    model = jn.Components()
    panel = model.prepare(jn.load(data_folder() / "us_components.toml").as_of("2019-10-24"))
    inputs = AccountsInputs(panel, model.factors, model.half_life)
    estimate, arguments = partial(system.estimate, factors=model.factors), (inputs.structure, inputs.sample)
    yield Program("components, estimating 7 parts on 28 monthly series", estimate, arguments)
    # The forecast's cost does not depend on the estimates.
    fit = jax.tree.map(lambda leaf: np.full(leaf.shape, 0.01), jax.eval_shape(estimate, *arguments))
    known = inputs.known(panel.frame)
    start, length = inputs.ragged_edge(known)
    forecast = partial(system.forecast, edge_length=length)
    yield Program("components, the joint forecast", forecast, (inputs.structure, fit, known, np.array(start)))
