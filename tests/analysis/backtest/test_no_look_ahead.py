"""Change anything published after an origin, and the forecast made on it stays the same."""

import zlib

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.cache import clear_memory
from jaxnow.core.cached import cached_predictive
from jaxnow.registry import MODELS
from jaxnow.results.result import forecast_table
from tests.analysis.backtest import economy

_CHAINS = "draws=4,warmup=4,chains=2"
# A model that is not listed here runs with its defaults.
TINY = {
    "dma": "factors=1,lags=1,history=2",
    "suite": "members=ar+dfm,history=2",
    "pool": "members=ar+mean,weights=mse,history=2",
    **dict.fromkeys(("midas", "factor-midas", "two-step-dfm", "quarterly-factor", "bridge"), "history=2"),
    **dict.fromkeys(("subset-midas", "dated-midas", "sg-lasso-midas"), "history=2"),
    "components": "history=2",
    "midas-pool": "factors=1,history=2",
    "tvp-dfm": "factors=1,lags=1",
    "bayes-dfm": _CHAINS,
    "sparse": f"factors=1,{_CHAINS}",
    **{name: f"lags=1,{_CHAINS}" for name in MODELS if name.endswith("-var")},
}
FORECAST = ["model", "series", "origin", "period", "mean", "sd", "q05", "q16", "q50", "q84", "q95"]


def forecasts(model, table, day, horizons=(1, 0), series=None, **options):
    """Made in February and March 2013, so that the second can start from the first."""
    clear_memory()
    with jn.settings(cache=False):
        data = economy.load(table)
        data = data.select(series or data.names)
        run = jn.backtest(data, model, "2013Q1", "2013Q1", days=day, horizons=horizons, **options)
    assert run.failures.empty, run.notes
    assert run.forecasts["origin"].nunique() == len(horizons)
    return run.forecasts[FORECAST]


def assert_blind(model, table, seed, **options):
    day = int(np.random.default_rng(seed).integers(1, 29))
    changed = economy.with_another_future(table, pd.Timestamp(2013, 3, day), seed)
    pd.testing.assert_frame_equal(
        forecasts(model, changed, day, **options), forecasts(model, table, day, **options), check_exact=True
    )


@pytest.mark.parametrize("name", MODELS)
def test_no_registered_model_looks_ahead(name, publications):
    series = ["x3"] if name.endswith("-var") else None
    publications = economy.with_parts(publications) if name == "components" else publications
    assert_blind(f"{name}:{TINY.get(name, '')}", publications, zlib.crc32(name.encode()), series=series)


class Snoop:
    """Turns all that a dataset will tell into one number."""

    def fit(self, data):
        told = [data.frame.to_csv(), data.info, data.earliest, data.next_releases().to_csv()]
        for name in data.names:
            told += [data.levels(name).to_csv(), data.release_dates(name).to_csv()]
            told += [data.outcomes(name, release).to_csv() for release in ("first", "latest", "+1q")]
        return pd.Series(float(zlib.crc32(repr(told).encode())), data.periods)


@pytest.mark.parametrize(("seed", "window"), [(1, None), (2, None), (3, 60)])
def test_nothing_that_a_model_can_ask_depends_on_the_future(publications, seed, window):
    assert_blind(Snoop(), publications, seed, window=window)


def test_the_changed_future_does_move_later_forecasts(publications):
    changed = economy.with_another_future(publications, pd.Timestamp("2013-02-15"), seed=0)
    true, other = (forecasts(Snoop(), table, 15)["mean"].tolist() for table in (publications, changed))
    assert true[0] == other[0]
    assert true[1] != other[1]


def test_a_model_that_asks_for_later_data_fails(vintages):
    class Cheat:
        def fit(self, data):
            return data.as_of("2014-11-20").quarters("gdp")

    with pytest.warns(UserWarning, match="hold nothing later"):
        assert jn.backtest(vintages, Cheat(), "2013Q1", "2013Q1").forecasts.empty


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_with_the_cache_equals_one_without_whatever_ran_before(name, publications):
    """Here, because it shares the compiled programs of the tests above."""
    random = np.random.default_rng(zlib.crc32(name.encode()))
    date = pd.Timestamp(2013, 3, int(random.integers(1, 20)))
    publications = economy.with_parts(publications) if name == "components" else publications
    # Bands rest on a track record from eight errors on.
    options = "models=2,history=10" if name == "subset-midas" else TINY.get(name, "")
    model = jn.parse_model(f"{name}:{options}", seed=1)

    def known(table, day=date):
        data = economy.load(table).as_of(day)
        return data.select(["x3"]) if name.endswith("-var") else data

    revised = publications.assign(value=publications["value"] ** random.uniform(0.9, 1.1))
    others = [
        (model.with_options(exclude="2008Q4"), known(publications)),
        (model, known(publications, date + pd.Timedelta(days=9))),
        (model, known(revised)),
    ]
    cached_predictive(model.with_options(seed=0), known(publications))
    cached_predictive(*others[random.integers(len(others))])
    after_others = cached_predictive(model, known(publications))
    clear_memory()
    with jn.settings(cache=False):
        fresh = model.fit(known(publications)).forecasts
    pd.testing.assert_frame_equal(forecast_table(after_others), fresh, rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_future_does_not_change_what_a_series_is_taken_for(publications, seed):
    origin = pd.Timestamp(2010 + seed % 4, 3, 1)
    changed = economy.with_another_future(publications, origin, seed)
    true, other = (economy.load(table).as_of(origin) for table in (publications, changed))
    assert dict(other.info) == dict(true.info)
    pd.testing.assert_frame_equal(other.frame, true.frame)
