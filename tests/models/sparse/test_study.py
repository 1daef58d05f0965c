"""What the study of Hauber's table 1 does differently from `sparse`."""

import jax
import numpy as np
import pytest

from benchmarks.studies import sparse, sparse_chains
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.models.sparse.smoother import SparseParameters
from jaxnow.runtime import session


@pytest.mark.parametrize(("date", "open_quarters"), [("2012-09-30", 1), ("2012-10-05", 2)])
def test_the_nowcast_given_the_factors_is_that_of_dense_conditioning(economy, date, open_quarters):
    economy = economy.as_of(date).looking_ahead(0)
    origin = sparse_chains.prepare(sparse.AUTHORS_CODE, economy, months=120, width=8)
    random, row = np.random.default_rng(0), origin.row
    parameters = SparseParameters(random.normal(size=(9, 2)), random.uniform(0.2, 1, 9), np.zeros((2, 2)))
    factors = random.normal(size=(120, 2))
    with session():
        found = jax.jit(sparse_chains.nowcast_moments)(parameters, factors, origin.observations, row)

    sums = np.array([np.convolve(month, GROWTH_WEIGHTS)[2:120:3] for month in np.eye(120)]).T
    common, cov = sums @ factors @ parameters.loadings[0], parameters.variances[0] * sums @ sums.T
    gdp = origin.values[2::3, 0]
    seen = ~np.isnan(gdp)
    gain = np.linalg.solve(cov[seen][:, seen], cov[seen, row])
    wanted = common[row] + gain @ (gdp - common)[seen], cov[row, row] - gain @ cov[seen, row]
    np.testing.assert_allclose(found, wanted, atol=1e-10)
    assert np.flatnonzero(seen)[-1] == row - open_quarters
    np.testing.assert_allclose(origin.mean + origin.sd * gdp[seen], economy.by_period("gdp").dropna())


def test_a_pools_members_weigh_the_same_whatever_their_draws():
    members = [np.full((1, 2, 1, draws), value) for draws, value in ((60, 1.0), (15, 3.0))]
    np.testing.assert_allclose(sparse.pooled(members, 0, 0).mean, 2)
