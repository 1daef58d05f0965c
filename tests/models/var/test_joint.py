"""Joint-distribution tests of the blocks and of the four whole samplers.

The sample has a quarterly series, holes, a ragged edge and a month left out. A quarterly VAR is the
same sampler with fewer values missing.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxnow.models.var import coefficients, covariance, hyperparameters, latent, volatility
from jaxnow.models.var.noise import SweepNoise, draw_noise
from jaxnow.models.var.sampler import VARSampler
from tests.geweke import JointTest
from tests.models.var import world

SAMPLE, PRIOR = world.layout(), world.prior()
DATA = jax.tree.map(jnp.asarray, world.data(SAMPLE, PRIOR))
CHAINS, SWEEPS = 1200, 4
FULL = VARSampler(drifting=True, volatility=True)


def statistics(state, _):
    found = {
        name: getattr(state, name) for name in ("coefficient_drift", "volatility_drift", "hyperparameters")
    }
    found["contemporaneous_drift"] = (
        state.contemporaneous_drift[:, :, None] * state.contemporaneous_drift[:, None]
    ).sum(3)
    for name in ("coefficients", "contemporaneous", "log_volatility"):
        path = getattr(state, name)
        found[name], found[f"last {name}"] = path[0], path[-1]
        found[f"step of {name}"] = path[-1] - path[-min(len(path), 2)]
    fitted = state.coefficients[-20:, :, 0] + (state.coefficients[-20:, :, 1:] * state.values[:-1, None]).sum(
        2
    )
    shocks = (state.contemporaneous[-20:] * (state.values[1:] - fitted)[:, None]).sum(2)
    found["shocks"] = (shocks * jnp.exp(-state.log_volatility[-20:]))[np.array([5, 6, 14, 18, 19])]
    found["values"] = state.values[np.array([4, 7, 13, 19, 20])]
    return found


def joint_test(sweep):
    """The state holds every value, observed or not, and new data replace them all."""

    def draw_prior(key, stock):
        state = jax.tree.map(lambda leaf: leaf[jax.random.key_data(key)[0] % len(leaf)], stock)
        return state._replace(values=draw_data(key, state))

    def draw_data(key, state):
        return world.draw_values(key, state, SAMPLE)

    def advance(key, state, values, *extra):
        return sweep(key, state._replace(values=values), *extra)

    return JointTest(draw_prior, draw_data, advance, statistics, chains=CHAINS, sweeps=SWEEPS)


def prior_of(sampler):
    return world.with_independent_intercepts(PRIOR) if sampler.estimates_tightness else PRIOR


@functools.cache
def stock(sampler):
    """So many draws from the prior that two chains seldom share one."""
    rng = np.random.default_rng(0)
    switches = sampler.drifting, sampler.volatility, sampler.estimates_tightness
    return world.draw_parameters(rng, 10 * CHAINS, SAMPLE, prior_of(sampler), *switches)


@pytest.mark.parametrize(
    ("sampler", "wrong"),
    [
        (VARSampler(drifting=False, volatility=False), "regressor_precision"),
        (VARSampler(drifting=True, volatility=False), "covariance_scale"),
        (VARSampler(drifting=False, volatility=True), "equation_precision"),
        (FULL, "hyper_scale"),
        (VARSampler(drifting=True, volatility=True, parallel=True), "hyper_scale"),
        (VARSampler(drifting=False, volatility=False, estimates_tightness=True), "tightness_scale"),
        (VARSampler(drifting=True, volatility=False, estimates_tightness=True), "tightness_scale"),
    ],
    ids=[
        "var",
        "tvp-var",
        "sv-var",
        "tvp-sv-var",
        "parallel tvp-sv-var",
        "var, tightness",
        "tvp-var, tightness",
    ],
)
def test_whole_sampler(sampler, wrong):
    test = joint_test(lambda key, state, data: sampler.sweep(key, state, data)[0])
    prior = prior_of(sampler)
    test.assert_passes(DATA._replace(prior=prior), case=stock(sampler))
    faulty = prior._replace(**{wrong: 1.3 * getattr(prior, wrong)})
    test.assert_fails(DATA._replace(prior=faulty), case=stock(sampler))


def _coefficient_interweaving(noise, state):
    return coefficients.interweave(noise, state, DATA, hyperparameters.ScaleInformation(0, 0))[0]


def _contemporaneous_interweaving(noise, state):
    state, blocks = covariance.draw_drift(noise, state, DATA)
    return covariance.interweave(noise, state, DATA, blocks)[0]


def _volatilities(noise, state):
    return volatility.draw_volatilities(noise, state, DATA, volatility.draw_indicators(noise, state, DATA))


def _volatility_interweaving(noise, state):
    state, blocks = volatility.draw_drift(noise, state)
    return volatility.interweave(noise, state, DATA, blocks, volatility.draw_indicators(noise, state, DATA))[
        0
    ]


# Each block, under the name of the random numbers that are spoiled to make it wrong.
BLOCKS = {
    "gaps": lambda noise, state: latent.draw_values(noise, state, DATA),
    "coefficients": lambda noise, state: coefficients.draw_drifting(noise, state, DATA),
    "coefficient_drift": lambda noise, state: coefficients.draw_drift(noise, state, DATA)[0],
    "coefficient_interweaving": _coefficient_interweaving,
    "contemporaneous": lambda noise, state: covariance.draw_contemporaneous(noise, state, DATA),
    "diagonal": lambda noise, state: covariance.draw_drift(noise, state, DATA)[0],
    "contemporaneous_interweaving": _contemporaneous_interweaving,
    "volatilities": _volatilities,
    "volatility_drift": lambda noise, state: volatility.draw_drift(noise, state)[0],
    "volatility_interweaving": _volatility_interweaving,
}


@pytest.fixture(scope="module")
def block_test():
    def sweep(key, state, block, factors):
        noise = jax.tree.map(jnp.multiply, draw_noise(key, state, DATA), factors)
        return jax.lax.switch(block, list(BLOCKS.values()), noise, state)

    return joint_test(sweep)


@pytest.mark.parametrize("name", BLOCKS)
def test_block(block_test, name):
    block, sound = list(BLOCKS).index(name), SweepNoise(*np.ones(len(SweepNoise._fields)))
    block_test.assert_passes(block, sound, case=stock(FULL))
    block_test.assert_fails(block, sound._replace(**{name: np.float64(0.7)}), case=stock(FULL))
