import pytest

from jaxnow.data.download import store, web
from tests.data import services


@pytest.fixture
def server(monkeypatch):
    """A server on loopback, with no waits between requests. The clock is that of its `publishers`."""
    with services.running() as running:
        running.answer = lambda path, query: running.publishers.answer(path, query)
        monkeypatch.setattr(web, "sleep", lambda seconds: None)
        monkeypatch.setattr(store, "today", lambda: running.publishers.today)
        monkeypatch.setenv("FRED_API_KEY", services.KEY)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield running


@pytest.fixture
def unwritten(monkeypatch):
    """Spares the drawing of the page, which is most of a run's time."""
    monkeypatch.setattr("jaxnow.desk.morning.write_report", lambda *given, **parts: None)
