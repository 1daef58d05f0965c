"""Geweke's test of the whole sweep under each prior, against the NumPyro program of that prior."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import logit
from numpyro import handlers

from jaxnow.kernels.aggregation import GROWTH_WEIGHTS, MEAN_WEIGHTS
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc import variates
from jaxnow.models.sparse import gibbs
from jaxnow.models.sparse.observations import observe
from jaxnow.models.sparse.priors import PRIORS, Diffuse
from jaxnow.models.sparse.priors.base import Scales
from jaxnow.models.sparse.smoother import SparseParameters
from tests.geweke import JointTest
from tests.models.sparse.every_prior import NAMES, EveryPrior

MONTHS, QUARTERLY, SERIES, ROWS, FACTORS = 15, 2, 5, 6, 2
WEIGHTS = np.array([GROWTH_WEIGHTS, MEAN_WEIGHTS])
MINNESOTA = np.array([[0.2, 0.02, 0.05, 0.005], [0.02, 0.2, 0.005, 0.05]])

SEEN = np.ones((MONTHS, SERIES - QUARTERLY), bool)
SEEN[:4, 0] = SEEN[7] = SEEN[11, 1] = SEEN[-2:] = False
PUBLISHED = np.array([[1, 1], [1, 0], [1, 1], [1, 1], [0, 0]], bool)
GAPS = observe(np.where(SEEN, 0, np.nan), np.where(PUBLISHED, 0, np.nan), WEIGHTS, ROWS - QUARTERLY)
SUMS = np.array(
    [[np.convolve(month, weights)[2:MONTHS:3] for month in np.eye(MONTHS)] for weights in WEIGHTS]
)

SCALES = {
    "nd": lambda site: ({}, {}),
    "nig": lambda site: ({}, {"variance": site["variance"]}),
    "mg": lambda site: ({"precision": site["local"]}, {"steps": site["steps"]}),
    "pmnm": lambda site: ({}, {"log_odds": logit(site["share"]), "variance": site["variance"]}),
    "hs": lambda site: ({"square": site["local"] ** 2}, {"square": site["global"] ** 2}),
    "hs+": lambda site: (
        {"square": (site["local"] * site["outer"]) ** 2, "outer_square": site["outer"] ** 2},
        {"square": site["global"] ** 2},
    ),
}


def padded(rows, value=1.0):
    return jnp.pad(rows, ((0, ROWS - SERIES), (0, 0)), constant_values=value)


def draw_prior(key, index, priors=PRIORS):
    prior_key, variance_key, transition_key = jax.random.split(key, 3)
    loadings, scales = [], []
    for name, prior in priors.items():
        with handlers.trace() as sites, handlers.seed(rng_seed=prior_key):
            loadings.append(padded(prior(SERIES, FACTORS), 0.0))
        local, shared = SCALES[name]({name: site["value"] for name, site in sites.items()})
        scales.append(Scales(jax.tree.map(padded, local), shared))
    candidates = variates.normal(transition_key, (8, *MINNESOTA.shape)) * np.sqrt(MINNESOTA)
    transition = candidates[is_stable(candidates).argmax()]
    variances = 0.5 / jax.random.exponential(variance_key, (ROWS,))
    return index, gibbs.SparseState(
        SparseParameters(jnp.stack(loadings)[index], variances, transition), scales
    )


def draw_data(key, state):
    loadings, variances, transition = state[1].parameters
    noise = variates.normal(key, (MONTHS, FACTORS + ROWS))

    def advance(lags, shock):
        new = (transition * lags).sum(1) + shock
        return jnp.concatenate([new, lags[:FACTORS]]), new

    factors = lax.scan(advance, jnp.zeros(2 * FACTORS), noise[:, :FACTORS])[1]
    values = (factors[:, None] * loadings).sum(2) + noise[:, FACTORS:] * jnp.sqrt(variances)
    monthly = values[:, QUARTERLY:] * GAPS.patterns[GAPS.pattern]
    quarterly = (SUMS * values.T[:QUARTERLY, :, None]).sum(1).T * PUBLISHED
    data = GAPS._replace(monthly=monthly, squares=(monthly**2).sum(0), aggregated=quarterly)
    return jax.tree.map(jnp.asarray, data)


def sweep(key, state, data, fault):
    index, state = state
    return index, gibbs.Gibbs(EveryPrior(index, fault)).sweep(key, state, data)[0]


def statistics(state, data):
    (loadings, variances, transition), scales = state[1]
    found = {
        "loadings": loadings[:SERIES],
        "zeros": loadings[:SERIES] == 0,
        "variances": jnp.log(variances[:SERIES]),
        "transition": transition,
        # These tie the parameters to the data: a sweep that ignored the data would keep the prior too.
        "monthly fit": jnp.log(data.squares[:3] / (variances + (loadings**2).sum(1))[2:5]),
        "quarterly fit": jnp.log((data.aggregated**2).sum(0) / (variances + (loadings**2).sum(1))[:2]),
        "covariance": jnp.sign((loadings[2] * loadings[4]).sum() * data.monthly[:, 0] @ data.monthly[:, 2]),
        "across": jnp.sign((loadings[0] * loadings[4]).sum() * data.aggregated[:, 0] @ data.monthly[::3, 2]),
        "persistence": jnp.sign(transition[0, 0] * data.monthly[1:, 2] @ data.monthly[:-1, 2]),
    }
    for name, (local, shared) in zip(NAMES, scales, strict=False):
        found |= {f"{name} local {key}": jnp.log(value[1:3]) for key, value in local.items()}
        found |= {f"{name} {key}": v if key == "log_odds" else jnp.log(v) for key, v in shared.items()}
    return found


JOINT = JointTest(draw_prior, draw_data, sweep, statistics, chains=1500, sweeps=10)


@pytest.mark.parametrize("prior", NAMES)
def test_a_sweep_keeps_the_joint_distribution(prior):
    JOINT.assert_passes(1.0, case=NAMES.index(prior))


def test_a_parallel_sweep_keeps_it_too():
    """The priors take no part in the loops over time, so one stands for all."""

    def parallel(key, state, data, fault):
        sampler = gibbs.Gibbs(Diffuse(10 * fault**2), parallel=True)
        new, _ = sampler.sweep(key, state[1]._replace(scales=state[1].scales[0]), data)
        return state[0], new._replace(scales=[new.scales])

    def diffuse(key):
        return draw_prior(key, 0, {"nd": Diffuse(10)})

    test = JointTest(diffuse, draw_data, parallel, statistics, chains=1500, sweeps=10)
    test.assert_passes(1.0)
    test.assert_fails(1.25)


@pytest.mark.parametrize("prior", NAMES)
def test_a_wrong_conditional_is_caught(prior):
    JOINT.assert_fails(1.25, case=NAMES.index(prior))
