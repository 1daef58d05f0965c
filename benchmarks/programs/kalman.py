"""The general kernels, parallel in time, on 600 months of 10 states and 4 series."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from benchmarks.programs import Program
from jaxnow.kernels import kalman

_MONTHS, _STATES, _SERIES = 600, 10, 4


def programs() -> Iterator[Program]:
    random, identity = np.random.default_rng(0), np.eye(_STATES)
    design = random.normal(size=(1, _SERIES, _STATES))
    system = kalman.StateSpace(
        0.5 * identity[None], identity[None], design, np.ones((1, _SERIES)), np.zeros(_STATES), identity
    )
    arguments = system, random.normal(size=(_MONTHS, _SERIES))
    yield Program(
        "Kalman smoother, 600 months", partial(kalman.kalman_smoother, parallel=True), arguments, 750
    )
    gradient = jax.grad(partial(kalman.log_likelihood, parallel=True))
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), arguments)
    yield Program("Kalman likelihood's gradient, 600 months, float32", gradient, single, 750)
