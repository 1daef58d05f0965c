import pytest

from tests.models.components import accounts


@pytest.fixture(scope="session")
def exact():
    return accounts.simulate()


@pytest.fixture(scope="session")
def noisy():
    return accounts.simulate(1, noise=1)


@pytest.fixture(scope="session")
def exact_data(exact, tmp_path_factory):
    return accounts.load(tmp_path_factory.mktemp("exact"), exact)


@pytest.fixture(scope="session")
def noisy_data(noisy, tmp_path_factory):
    return accounts.load(tmp_path_factory.mktemp("noisy"), noisy, transform="dlog")
