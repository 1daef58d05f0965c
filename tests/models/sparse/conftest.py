import pytest

import jaxnow as jn
from tests.support import factor_economy, load_economy


@pytest.fixture(scope="session")
def economy():
    """Small enough to be padded to 120 months and 8 series, the shape that most tests here share."""
    return load_economy(*factor_economy(months=96))


@pytest.fixture(scope="session")
def fitted(economy):
    return jn.Sparse(draws=2000, thin=2).fit(economy)
