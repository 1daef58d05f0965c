"""The MIDAS family on 128 monthly series over 360 months.

Its loops of unknown length are the iterations of Newton's method and of EM, and none runs over time.
"""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from benchmarks.programs import Program
from jaxnow.data.calendar import QUARTERLY
from jaxnow.models.midas import factors, two_step
from jaxnow.models.midas.aggregated_regressions import bridge_regression, factor_regression
from jaxnow.models.midas.projections import Almon, MIDASEquation, RegressionData, SampleRule, Unrestricted
from jaxnow.models.midas.subset_regressions import subset_regressions

_MONTHS, _SERIES, _REGRESSIONS = 360, 128, 256


def programs() -> Iterator[Program]:
    random, ones = np.random.default_rng(0), np.ones(_REGRESSIONS, int)
    panel = random.normal(size=(_MONTHS, 2)) @ random.normal(size=(2, _SERIES)) / 2
    panel += random.normal(size=panel.shape)
    target, rule = panel[2::3, :8].mean(1), SampleRule(np.array(12), np.array(8))
    panels, weights = np.stack([panel, panel]), np.tile(QUARTERLY.weights("growth"), (_SERIES, 1))
    periods, number = len(target) - np.arange(4, 0, -1), np.arange(_REGRESSIONS)

    equations = MIDASEquation(
        number[:, None] // 2, ones[:, None] > 0, ones[:, None], periods[0] * ones, ones, number % 2 > 0
    )
    arguments = equations, RegressionData(panel.T, target, target, rule)
    yield Program("midas: 256 Almon regressions", jax.vmap(Almon(6), (0, None)), arguments, host_loops=4)
    yield Program("midas: 256 unrestricted regressions", jax.vmap(Unrestricted(6), (0, None)), arguments)

    sizes = factors.FactorCounts(np.array([1, 2, 2]), np.array([1, 1, 2]))
    for name, estimator, loops in (
        ("va-dpca", factors.dynamic_pca, 1),
        ("em-pca", factors.em_pca, 2),
        ("kfs-pca", two_step.kalman_pca, 2),
    ):
        function = partial(estimator, capacity=2, wide=True)
        yield Program(f"factor-midas: {name}, 3 sizes", function, (panel, panel, sizes), host_loops=loops)
    criteria = partial(two_step.bai_ng, most=6, capacity=6)
    yield Program("factor-midas: Bai and Ng's criteria", criteria, (panel,), host_loops=1)

    fit = partial(two_step.fit_integrated, size=factors.FactorCounts(2, 2), capacity=2, parallel=True)
    by_month = np.where(np.arange(_MONTHS) % 3 == 2, target.repeat(3), np.nan)
    yield Program("two-step-dfm: both steps", fit, (panel, panel, by_month, weights[0]), host_loops=2)
    yield Program(
        "subset-midas: 1,000 regressions",
        partial(subset_regressions, models=1000, size=6),
        (
            jax.random.key(0),
            panels,
            weights,
            np.full(_SERIES, _MONTHS - 12),
            target,
            np.ones(len(target)),
            periods,
        ),
    )
    bridge = partial(bridge_regression, lags=6)
    yield Program("bridge: 3 indicators", bridge, (panels[..., :3], weights[:3], target, periods))
    yield Program(
        "quarterly-factor: 2 factors",
        partial(factor_regression, capacity=2, lags=1),
        (
            panels[:, 2::3],
            np.stack([target, target]),
            periods[0] - 1,
            np.arange(1, 5),
            np.array([[2, 1, 1]]),
            rule,
        ),
        host_loops=1,
    )
