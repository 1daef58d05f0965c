"""A sweep and a kept draw of the sampled models, for four chains."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxnow as jn
from benchmarks.harness import data_folder
from benchmarks.programs import Program
from jaxnow.core.sampled import SampledModel

_CHAINS = 4


def _sampler(
    model: SampledModel, data: jn.Dataset, where: str, most_launches: int, host_loops: int, draw: bool = True
) -> Iterator[Program]:
    """The `host_loops` are rejection samplers, of gamma variates and stationary VARs; none is over time."""
    kernel, arrays, init, _ = model.markov_chain(model.prepare(data), parallel=True)
    keys = jax.random.split(jax.random.key(0), _CHAINS)
    arguments = jax.tree.map(np.asarray, (jax.random.key_data(keys), jax.vmap(init)(keys), arrays))

    def for_each_chain(function: Callable[..., Any]) -> Callable[..., Any]:
        return jax.vmap(lambda key, *rest: function(jax.random.wrap_key_data(key), *rest), (0, 0, None))

    name = f"{model.spec} on {where}, {_CHAINS} chains"
    program = partial(Program, arguments=arguments, most_launches=most_launches, takes_tpu=model.takes_tpu)
    yield program(f"{name}: a sweep", for_each_chain(kernel.step), host_loops=host_loops)
    if draw:
        yield program(f"{name}: a kept draw", for_each_chain(kernel.record))


def programs() -> Iterator[Program]:
    sample = jn.load()
    yield from _sampler(jn.Sparse(), sample, "the sample", 3000, host_loops=3)
    yield from _sampler(jn.Sparse(factors="1-3"), sample, "the sample", 3000, host_loops=9, draw=False)
    yield from _sampler(jn.BayesDFM(), sample, "the sample", 3000, host_loops=1)
    us = jn.load(data_folder() / "us_var.toml").as_of("2018-02-15")
    yield from _sampler(jn.VAR(), us, "us_var.toml", 8000, host_loops=1)
