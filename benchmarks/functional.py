"""The Kalman likelihood and its gradient, as a user's own `jax.jit` compiles them.

Beside cuthbert on complete data (`pip install cuthbert`), and beside statsmodels with missing data.
"""

import contextlib
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.harness import Measurement, seconds
from jaxnow.functional import StateSpace, log_likelihood, simulate
from jaxnow.runtime import session

MONTHS = 500
SIZES = (4, 8), (10, 20), (20, 100)
"""States and series."""


def _economy(states: int, series: int) -> tuple[StateSpace, np.ndarray]:
    random, identity = np.random.default_rng(0), np.eye(states)
    transition = 0.5 * identity + random.normal(0, 0.2 / states**0.5, (states, states))
    design, noise = random.normal(size=(1, series, states)), random.uniform(0.5, 1.5, (1, series))
    system = StateSpace(transition[None], identity[None], design, noise, np.zeros(states), identity)
    return system, np.asarray(jax.jit(simulate, static_argnums=2)(jax.random.key(0), system, MONTHS)[1])


def _cuthbert(system: StateSpace, values: jax.Array) -> jax.Array:
    import cuthbert
    from cuthbert.gaussian import kalman

    shock_root, noise_root = jnp.linalg.cholesky(system.state_noise[0]), jnp.diag(system.obs_noise[0] ** 0.5)
    model = kalman.build_filter(
        system.initial_mean,
        jnp.linalg.cholesky(system.initial_cov),
        lambda _: (system.transition[0], jnp.zeros_like(system.initial_mean), shock_root),
        lambda row: (system.design[0], jnp.zeros_like(row), noise_root, row),
    )
    return cuthbert.filter(model, values, model.init_prepare()).log_normalizing_constant[-1]


def _statsmodels(system: StateSpace, values: np.ndarray, univariate: bool) -> Callable[[], float]:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    transition, noise = system.transition[0], system.state_noise[0]
    model = KalmanFilter(*system.design.shape[1:], filter_univariate=univariate)
    model.bind(np.ascontiguousarray(values))
    model["design"], model["obs_cov"] = system.design[0], np.diag(system.obs_noise[0])
    model["transition"], model["state_cov"], model["selection"] = transition, noise, np.eye(len(noise))
    first = transition @ system.initial_cov @ transition.T + noise
    model.initialize_known(transition @ system.initial_mean, first)
    return model.loglike


def _timed(function: Callable[..., Any], *arguments: Any) -> float:
    compiled, arguments = jax.jit(lambda *leaves: function(*leaves)), jax.device_put(arguments)
    return seconds(lambda: jax.block_until_ready(compiled(*arguments)), repeats=15)


def _compare(states: int, series: int, where: str) -> Iterator[Measurement]:
    system, complete = _economy(states, series)
    ragged = np.where(np.random.default_rng(1).random(complete.shape) < 0.2, np.nan, complete)
    label = f"{states} states and {series} series, {where}"
    value, gradient = (_timed(f, system, ragged) for f in (log_likelihood, jax.grad(log_likelihood)))
    others = [_statsmodels(system, ragged, univariate) for univariate in (False, True)]
    np.testing.assert_allclose(log_likelihood(system, ragged), others[0](), rtol=1e-9)
    theirs = min(map(seconds, others))
    beside = f"{1e3 * value:.2f} ms; the faster filter of statsmodels, a fifth missing"
    yield Measurement(f"Kalman likelihood, {label}", theirs / value, "times as fast", beside, at_least=1)
    yield Measurement(f"Its gradient, {label}", gradient / value, "likelihoods", at_most=5)
    if find_spec("cuthbert"):
        wanted = jax.jit(_cuthbert)(system, complete)
        np.testing.assert_allclose(log_likelihood(system, complete), wanted, rtol=1e-9)
        for name, wrap in (("Kalman likelihood", lambda f: f), ("Its gradient", jax.grad)):
            ours, theirs = (_timed(wrap(f), system, complete) for f in (log_likelihood, _cuthbert))
            yield Measurement(f"{name}, {label}", theirs / ours, "times as fast", "cuthbert", at_least=1)


def run() -> Iterator[Measurement]:
    for where, context in (("plain JAX", contextlib.nullcontext), ("in a session", session)):
        for states, series in SIZES:
            with jax.enable_x64(True), context():
                found = list(_compare(states, series, where))
            yield from found
