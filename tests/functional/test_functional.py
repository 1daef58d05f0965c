import subprocess
import sys

import jax
import numpy as np
import pytest
import scoringrules
from scipy import stats

from jaxnow import functional as fn
from tests.kernels.test_kalman import random_system

A_USERS_PROGRAM = """
import os, sys
import jaxnow as jn
fn = jn.functional
assert not {"jax", "pandas"} & sys.modules.keys()
import jax, numpy as np
before = dict(jax.config.values), dict(os.environ)
values = np.array([[1, np.nan], [2, np.nan], [0, 1]], np.float32)
def likelihood(persistence):
    weights = np.array([[1, 0, 0, 0, 0], fn.GROWTH_WEIGHTS])
    system = fn.mixed_frequency_system(persistence, np.eye(1), np.ones((2, 1)), np.ones(2), weights)
    return fn.log_likelihood(system, values)
slopes = jax.jit(jax.vmap(jax.grad(likelihood)))(np.linspace(-0.9, 0.9, 500).reshape(-1, 1, 1))
assert slopes.dtype == "float32" and np.isfinite(slopes).all()
assert not {"pandas", "numpyro"} & sys.modules.keys()
assert before == (dict(jax.config.values), dict(os.environ))
"""


def test_it_is_light_and_changes_nothing():
    subprocess.run([sys.executable, "-W", "error", "-c", A_USERS_PROGRAM], check=True)


def test_every_name_is_documented():
    from pathlib import Path

    page = (Path(__file__).parents[2] / "docs" / "functional.md").read_text(encoding="utf-8")
    assert [name for name in fn.__all__ if f"`{name}" not in page] == []
    assert [name for name in fn.__all__ if not getattr(fn, name).__doc__] == []


@pytest.mark.parametrize("parallel", [False, True])
def test_functions_follow_their_arguments_precision(parallel):
    system, values = jax.tree.map(np.float32, random_system(0))

    def results():
        weights = np.array([fn.GROWTH_WEIGHTS] * 3)
        square, row = system.initial_cov, system.initial_mean
        return (
            fn.kalman_smoother(system, values, parallel),
            fn.simulation_smoother(jax.random.key(0), system, values, parallel),
            jax.grad(fn.log_likelihood)(system, values, parallel),
            fn.mixed_frequency_system(square, square, system.design, system.obs_noise, weights),
            fn.aggregate(values, weights),
            fn.from_banded_precision(square, row, row, parallel),
            fn.sample_crps(row[0], jax.numpy.asarray(row)),
        )

    assert {leaf.dtype.name for leaf in jax.tree.leaves(jax.eval_shape(results))} == {"float32"}


def test_vmap_over_datasets_equals_a_loop():
    system = random_system(0)[0]
    datasets = np.stack([random_system(seed)[1] for seed in range(3)])
    found = jax.vmap(fn.log_likelihood, (None, 0))(system, datasets)
    np.testing.assert_allclose(found, [fn.log_likelihood(system, values) for values in datasets])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": np.eye(4)}, "transition has shape"),
        ({"obs_noise": np.ones((1, 1))}, "obs_noise has shape"),
        ({"state_offset": np.ones(4)}, "state_offset has shape"),
        ({"initial_cov": np.ones(4)}, "initial_cov has shape"),
    ],
)
def test_shapes_that_would_broadcast_are_refused(change, message):
    system, values = random_system(0)
    with pytest.raises(ValueError, match=message):
        fn.kalman_filter(system._replace(**change), values)


def test_growth_weights_give_the_growth_of_a_quarters_geometric_mean():
    logs = np.random.default_rng(0).normal(size=(12, 1)).cumsum(0)
    found = fn.aggregate(np.diff(logs, axis=0, prepend=np.nan), fn.GROWTH_WEIGHTS[None])[2::3, 0]
    np.testing.assert_allclose(found, np.diff(logs.reshape(4, 3).mean(1), prepend=np.nan))
    np.testing.assert_allclose(fn.aggregate(logs, fn.MEAN_WEIGHTS[None])[2::3, 0], logs.reshape(4, 3).mean(1))


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["numpy", "jax"])
def test_scores_match_other_libraries(wrap):
    random = np.random.default_rng(0)
    outcome, means, sds = random.normal(size=5), random.normal(size=(5, 3)), random.uniform(0.2, 2, (5, 3))
    weights, one = random.dirichlet(np.ones(3), 5), (outcome, means[:, 0], sds[:, 0])
    mixture = outcome, means, sds, weights
    density = (weights * stats.norm.pdf(outcome[:, None], means, sds)).sum(1)
    for function, arguments, wanted in (
        (fn.normal_crps, one, scoringrules.crps_normal(*one)),
        (fn.mixture_crps, mixture, scoringrules.crps_mixnorm(*mixture)),
        (fn.sample_crps, (outcome, means), scoringrules.crps_ensemble(outcome, means, estimator="nrg")),
        (fn.normal_log_score, one, scoringrules.logs_normal(*one)),
        (fn.mixture_log_score, mixture, -np.log(density)),
    ):
        np.testing.assert_allclose(wrap(function)(*arguments), wanted)


def test_the_crps_has_its_textbook_gradient_and_takes_a_point():
    slopes = jax.jit(jax.grad(fn.normal_crps, (1, 2)))
    wanted = 1 - 2 * stats.norm.cdf(0.5), 2 * stats.norm.pdf(0.5) - np.pi**-0.5
    np.testing.assert_allclose(slopes(1.0, 0.0, 2.0), wanted)
    assert fn.normal_crps(1.0, 3.0, 0.0) == 2 and np.isfinite(slopes(1.0, 3.0, 0.0)).all()
