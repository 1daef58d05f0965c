"""MIDAS on weeks and days, over 360 periods. The loops of unknown length are the LASSO's iterations."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.programs import Program
from jaxnow.models.dated.shapes import fit_shapes
from jaxnow.models.dated.sparse_group import fit_sparse_group


def programs() -> Iterator[Program]:
    random, rows = np.random.default_rng(0), np.ones(360, bool)
    lags, design = [random.normal(size=(360, n)) for n in (12, 26, 182)], random.normal(size=(360, 128, 4))
    target = lags[1][:, :8].mean(1) + design[:, 0, 0] + random.normal(size=360)
    yield Program("dated-midas: 220 lags", partial(fit_shapes, family="almon"), (target, lags, rows))
    arguments = target, design, rows, np.geomspace(1, 0.02, 16), np.array(0.5)
    yield Program("sg-lasso-midas: 128 series, 16 penalties", fit_sparse_group, arguments, host_loops=2)
