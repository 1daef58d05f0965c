import pytest

from tests.analysis.backtest import economy


@pytest.fixture(scope="session")
def publications():
    return economy.publications()


@pytest.fixture(scope="session")
def vintages(publications):
    return economy.load(publications)


@pytest.fixture(autouse=True)
def _forget_fits():
    economy.Last.seen.clear()
    economy.Last.broken.clear()
