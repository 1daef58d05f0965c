"""What the priors are for, and that they run anywhere."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy.stats import special_ortho_group

from jaxnow import OptionError, Sparse
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.mcmc.rotation import alignment
from jaxnow.models.sparse import gibbs
from jaxnow.models.sparse.observations import observe
from jaxnow.models.sparse.priors import PRIORS, Diffuse, MultiplicativeGamma, NormalInverseGamma, PointMass
from jaxnow.models.sparse.priors.base import LoadingsInformation
from jaxnow.models.sparse.sample import build_sample
from jaxnow.models.sparse.smoother import log_likelihood
from jaxnow.models.sparse.start import cold_start
from tests.models.sparse.every_prior import NAMES, EveryPrior
from tests.support import assert_lowers

MONTHS, SERIES, FACTORS = 150, 25, 2
KEY = jax.random.key(0)

TRUTH = np.zeros((SERIES, FACTORS))
TRUTH[:8, 0] = TRUTH[6:14, 1] = 0.8


def first_start(values, rows, factors):
    return cold_start(values, rows, factors, lags=1)(np.random.default_rng([0, 0]))


def align(draws, keep_zeros):
    return draws @ alignment(draws, keep_zeros)


@pytest.fixture(scope="module")
def draws():
    """Aligned draws of the loadings under each prior, from data whose loadings are `TRUTH`."""
    random = np.random.default_rng(0)
    values = random.normal(size=(MONTHS, FACTORS)) @ TRUTH.T + 0.6 * random.normal(size=(MONTHS, SERIES))
    quarterly = np.convolve(values[:, 0], GROWTH_WEIGHTS)[2:MONTHS:3, None]
    data = jax.tree.map(jnp.asarray, observe(values[:, 1:], quarterly, GROWTH_WEIGHTS[None]))
    parameters = first_start(values, SERIES, FACTORS)
    # Start at a wrong rotation, with no zero in it.
    parameters = parameters._replace(loadings=parameters.loadings @ [[0.8, 0.6], [-0.6, 0.8]])
    start = gibbs.SparseState(parameters, [prior.start(SERIES, FACTORS) for prior in PRIORS.values()])

    @jax.jit
    def run(index):
        def advance(state, key):
            state = gibbs.Gibbs(EveryPrior(index)).sweep(key, state, data)[0]
            return state, state.parameters.loadings

        return lax.scan(advance, start, jax.random.split(KEY, 5000))[1][3000:]

    def matched(name):
        aligned = align(np.array(run(NAMES.index(name))), PRIORS[name].fixes_rotation)
        return aligned[..., np.argsort(-aligned.mean(0)[1])]

    return {name: matched(name) for name in NAMES}


def error_at_zeros(draws):
    return np.sqrt((draws.mean(0)[TRUTH == 0] ** 2).mean())


@pytest.mark.parametrize(("prior", "share"), [("mg", 1.0), ("pmnm", 0.5), ("hs", 0.7), ("hs+", 0.7)])
def test_sparse_priors_find_the_zeros(draws, prior, share):
    low, high = np.quantile(draws[prior], [0.001, 0.999], axis=0)
    assert ((low <= 0) & (high >= 0) == (TRUTH == 0)).all()
    assert draws[prior].mean(0)[TRUTH != 0].mean() == pytest.approx(0.8, abs=0.08)
    assert error_at_zeros(draws[prior]) < share * error_at_zeros(draws["nd"])


def test_the_point_mass_includes_the_loadings_that_exist(draws):
    inclusion = (draws["pmnm"] != 0).mean(0)
    assert inclusion[TRUTH != 0].min() > 0.99
    assert inclusion[TRUTH == 0].mean() < 0.15


@pytest.mark.parametrize("prior", ["hs", "hs+"])
def test_horseshoe_scales_survive_zero_and_huge_loadings(prior):
    """Loadings held at exactly zero, as in padding, drive the scales down without end."""

    @jax.jit
    def precision(loadings):
        def advance(scales, key):
            return PRIORS[prior].update_scales(key, scales, loadings, 4), None

        scales = lax.scan(advance, PRIORS[prior].start(4, 1), jax.random.split(KEY, 20_000))[0]
        return PRIORS[prior].precision(scales)

    for loadings in ([0.0, 0, 0, 0], [0, 1e-200, 1, 1e30]):
        found = np.array(precision(np.array(loadings)[:, None]))
        assert (np.isfinite(found) & (found > 0)).all()


@pytest.mark.parametrize(
    ("prior", "name", "value"),
    [
        (Diffuse, "variance", 0),
        (NormalInverseGamma, "rate", -1),
        (MultiplicativeGamma, "degrees", np.nan),
        (PointMass, "share", 1),
        (PointMass, "strength", "5"),
    ],
)
def test_an_impossible_hyperparameter_is_named(prior, name, value):
    with pytest.raises(OptionError, match=f"{prior.__name__}: {name} must be"):
        prior(**{name: value})


@pytest.mark.parametrize("keep_zeros", [True, False])
def test_alignment_undoes_what_the_likelihood_cannot_see(keep_zeros):
    random = np.random.default_rng(0)
    truth = np.kron(np.diag([3.0, 2, 1]), np.ones((4, 1)))
    flips = [np.eye(3)[random.permutation(3)] * random.choice([-1, 1], 3) for _ in range(20)]
    turns = flips if keep_zeros else special_ortho_group(3, seed=0).rvs(20)
    np.testing.assert_allclose(align(truth @ np.array(turns), keep_zeros), [truth] * 20, atol=1e-4)


def test_the_kernels_lower_for_accelerators(economy):
    sample = build_sample(Sparse().prepare(economy))
    problem, rows = sample.problem, len(sample.problem.estimation.present)
    parameters = first_start(sample.standardised.to_numpy(), rows, 2)
    kernel = gibbs.Gibbs(PRIORS["hs+"]).kernel()
    information = LoadingsInformation(jnp.ones((rows, 2, 2)), jnp.ones((rows, 2)), jnp.ones(rows))

    def everything(key, state, problem):
        updates = [p.update(key, p.start(rows, 2), parameters.loadings, information) for p in PRIORS.values()]
        slope = jax.grad(log_likelihood)(state.parameters, problem.estimation)
        return kernel.step(key, state, problem), kernel.record(key, state, problem), updates, slope

    state = gibbs.SparseState(parameters, PRIORS["hs+"].start(rows, 2))
    assert_lowers(jax.vmap(everything, (0, None, None)), jax.random.split(KEY, 4), state, problem)
