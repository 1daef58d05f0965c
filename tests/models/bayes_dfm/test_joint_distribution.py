"""Geweke's test of each block and of the whole sweep, and a planted fault that each of them finds."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxnow.models.bayes_dfm import dynamics, factors, latent, outliers
from jaxnow.models.bayes_dfm.sampler import BayesDFMSampler
from jaxnow.models.bayes_dfm.state import quasi_differences, shock_sds, terms
from jaxnow.runtime import session
from tests.geweke import JointTest
from tests.models.bayes_dfm.small import DATA, PRIOR, draw_data, draw_prior


def shocks(state, data):
    return quasi_differences(terms(state, data), state.ar)


BLOCKS = {
    "factors": lambda key, state, data, spread: factors.draw_factors(
        spread * jax.random.normal(key, state.factors.shape), state, data, 1
    ),
    "loadings": lambda key, state, data, _: factors.draw_loadings(key, state, data, 1),
    "latent": lambda key, state, data, _: latent.draw_latent(key, state, data, 1)[0],
    "ar": lambda key, state, data, _: dynamics.draw_autoregressions(key, state, data, terms(state, data)),
    "shares": lambda key, state, data, _: outliers.draw_shares(key, state, data),
    "scales": lambda key, state, data, _: outliers.draw_scales(key, state, data, shocks(state, data)),
    "volatility": lambda key, state, data, _: dynamics.draw_volatilities(
        key, state, data, shocks(state, data)
    ),
    "sweep": lambda key, state, data, _: BayesDFMSampler().step(key, state, data)[0],
}
FAULTS = [
    ("factors", PRIOR, 1.15),
    ("loadings", PRIOR._replace(loading_sd=1.3 * PRIOR.loading_sd), 1),
    ("latent", PRIOR._replace(trend_drift_sd=1.5 * PRIOR.trend_drift_sd), 1),
    ("latent", PRIOR._replace(level_mean=PRIOR.level_mean + 1), 1),
    ("ar", PRIOR._replace(ar_sd=1.3 * PRIOR.ar_sd), 1),
    ("shares", PRIOR._replace(outlier_counts=PRIOR.outlier_counts + np.eye(2)[0]), 1),
    ("scales", PRIOR._replace(outlier_sizes=PRIOR.outlier_sizes[[0, 2, 1, 3, 4]]), 1),
    ("scales", PRIOR._replace(common_transition=PRIOR.common_transition[[0, 0, 0, 0, 0]]), 1),
    ("volatility", PRIOR._replace(drift_sd=1.5 * PRIOR.drift_sd), 1),
    ("sweep", PRIOR._replace(loading_sd=1.3 * PRIOR.loading_sd), 1),
]


def statistics(state, data):
    """Months beyond a term's last observation are integrated out by some blocks, so none is looked at."""
    months = np.array([8, 10, 16])
    standardised = shocks(state, data) / shock_sds(state)
    return {
        "factors": state.factors[months],
        "loadings": state.loadings,
        "months": state.months[months],
        "trend": state.trend[months, 0],
        "trend step": (state.trend[9, 0] - state.trend[8, 0]) / state.trend_drift[0],
        "drifts": jnp.append(state.trend_drift[0], state.volatility_drift),
        "ar": state.ar,
        "log_volatility": state.log_volatility[np.array([0, 16])],
        "volatility step": (state.log_volatility[14] - state.log_volatility[13]) / state.volatility_drift,
        "outlier_share": state.outlier_share,
        "own_scale": (jnp.log2(state.own_scale) * DATA.active).sum(0),
        "common_scale": jnp.log2(state.common_scale).reshape(3, -1).sum(1),
        "common_moves": (jnp.diff(state.common_scale) != 0).sum() + 0.0,
        "shocks": standardised[months],
        "squared shocks": (standardised**2 * DATA.active).sum(0),
    }


@pytest.fixture(scope="module")
def joint():
    def sweep(key, state, data, block, prior, spread):
        data = jax.tree.map(jnp.asarray, data._replace(prior=prior))
        return jax.lax.switch(block, list(BLOCKS.values()), key, state, data, spread)

    with session():
        yield JointTest(draw_prior, draw_data, sweep, statistics, chains=1500, sweeps=8)


@pytest.mark.parametrize("block", BLOCKS)
def test_each_block_keeps_the_joint_distribution(joint, block):
    joint.assert_passes(list(BLOCKS).index(block), PRIOR, 1.0)


@pytest.mark.parametrize(("block", "prior", "spread"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_planted_fault_is_found(joint, block, prior, spread):
    joint.assert_fails(list(BLOCKS).index(block), prior, float(spread))
