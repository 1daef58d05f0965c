import itertools
import logging

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxnow as jn
from benchmarks import reference
from jaxnow import cache
from jaxnow.models.tvp import batch, dma
from jaxnow.models.tvp.batch import forecast_models
from jaxnow.models.tvp.group import GroupComparison
from jaxnow.models.tvp.inputs import TVPInputs, member_slots
from jaxnow.models.tvp.space import model_space
from jaxnow.runtime import capacity
from jaxnow.runtime.batches import wide_mapping
from tests.support import assert_lowers, factor_economy, load_economy

CORE = ["gdp", "x0", "x1", "x2"]
SUBSETS = [[*CORE, *extra] for size in range(4) for extra in itertools.combinations(["x3", "x4", "x5"], size)]


def alone(data, names):
    return reference.forecast(data.frame[names], ["gdp"], "gdp", list(data.periods))


@pytest.fixture
def counted_fits(monkeypatch, tmp_path):
    """The dates on which the model space really ran, starting from an empty cache."""
    dates = []

    def counting(inputs, *rest):
        dates.extend(one.panel.data.date for one in inputs)
        return forecast_models(inputs, *rest)

    monkeypatch.setenv("JAXNOW_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(dma, "forecast_models", counting)
    return dates


def test_weights_and_averages_match_a_plain_loop(economy):
    data, gamma = economy.as_of("2014-01-20"), 0.8
    result = jn.DMA(history=4, gamma=gamma).fit(data)
    past = [data.as_of(data.date - pd.DateOffset(months=3 * back)) for back in range(5)]
    made = [[alone(then, names) for names in SUBSETS] for then in past]
    outcomes = data.quarters("gdp")
    for period in data.periods:
        densities = [
            [stats.norm(*table.loc[period - back]).logpdf(outcomes[period - back]) for table in made[back]]
            for back in range(1, 5)
            if period - back in outcomes.index
        ]
        weights = special.softmax(gamma ** np.arange(1, len(densities) + 1) @ np.array(densities))
        means, sds = np.array([table.loc[period] for table in made[0]]).T
        found = result.predictive[period]
        assert found.mean == pytest.approx(weights @ means, abs=1e-8)
        assert found.cdf(0.1) == pytest.approx(weights @ stats.norm(means, sds).cdf(0.1), abs=1e-8)
        wanted = {
            "dms": means[weights.argmax()],
            "bma": special.softmax(np.sum(densities, 0)) @ means,
            "mean": means.mean(),
            "median": np.median(means),
        }
        assert {name: part[period].mean for name, part in result.variants.items()} == pytest.approx(
            wanted, abs=1e-8
        )
        assert result.details["disagreement"][str(period)] == pytest.approx(means.std(), abs=1e-8)
        sizes = [len(names) - len(CORE) for names in SUBSETS]
        assert result.details["expected_size"][str(period)] == pytest.approx(weights @ sizes, abs=1e-7)
        holding = ["x4" in names for names in SUBSETS]
        assert result.tables["inclusion"].at["x4", str(period)] == pytest.approx(weights @ holding, abs=1e-7)
    assert result.details["record"] == {"2013Q4": 4, "2014Q1": 3, "2014Q2": 2, "2014Q3": 1}
    assert result.plot("inclusion").axes[0].patches and result.plot("disagreement").axes[0].lines


def test_without_a_record_dma_is_the_mean_and_has_no_dms(economy):
    result = jn.DMA(history=0).fit(economy)
    assert set(result.variants) == {"bma", "mean", "median"}
    for period, found in result.predictive.items():
        assert found.mean == pytest.approx(result.variants["mean"][period].mean)


def test_history_as_a_first_quarter(economy):
    data = economy.as_of("2013-12-20")
    assert jn.DMA(history="2013Q1").fit(data).details["record"] == dict.fromkeys(map(str, data.periods), 3)


def test_a_model_whose_series_end_early_equals_that_model_alone(economy):
    data, names = economy.as_of("2014-01-07"), ["gdp", "x1", "x2", "x5"]
    assert data.frame[names].last_valid_index() < data.frame.index[-1]
    inputs = TVPInputs(jn.DMA().prepare(data), data.names, 3, 5)
    members = member_slots(np.array([np.isin(data.names, names), np.ones(7, bool)]), inputs.target)
    means, sds = forecast_models([inputs], members, jn.DMA().decays)[0]
    np.testing.assert_allclose(np.c_[means[:, 0], sds[:, 0]], alone(data, names), atol=1e-8)


def test_a_filter_that_has_not_forgotten_its_start_runs_over_the_whole_sample(economy, monkeypatch):
    monkeypatch.setattr(batch, "_RECENT_MONTHS", 1)
    monkeypatch.setattr(batch, "_WINDOW_STEP", 1)
    found = jn.DMA(history=0, factors=1, lags=2).fit(economy.with_core(economy.monthly)).forecasts
    wanted = reference.forecast(economy.frame, ["gdp"], "gdp", list(economy.periods), k=1, p=2)
    np.testing.assert_allclose(found[["mean", "sd"]], wanted, atol=1e-9)


def test_as_many_factors_as_series_on_a_long_sample():
    data = load_economy(*factor_economy(months=340))
    names = ["gdp", "x0", "x1"]
    inputs = TVPInputs(jn.DMA().prepare(data), data.names, 3, 5)
    members = member_slots(np.isin(data.names, names)[None], inputs.target)
    found = forecast_models([inputs], members, jn.DMA().decays)[0]
    np.testing.assert_allclose(np.hstack(found), alone(data, names), atol=1e-6)


@pytest.mark.parametrize("month", ["2013-10", "2013-11", "2013-12"])
def test_each_month_of_the_quarter_moves_the_nowcast(month):
    monthly, gdp = factor_economy()
    higher = monthly.copy()
    higher.loc[month] += 1
    date = pd.Period(month).end_time + pd.Timedelta(days=36)
    base, moved = (jn.DMA(history=0).fit(load_economy(m, gdp).as_of(date)) for m in (monthly, higher))
    assert moved.forecasts.at["2013Q4", "mean"] > base.forecasts.at["2013Q4", "mean"] + 0.01


def test_a_repeat_does_only_new_work(economy, counted_fits):
    model, data = jn.DMA(history=3), economy.as_of("2013-08-20")
    first = model.fit(data)
    assert len(counted_fits) == 4
    cache.clear_memory()
    pd.testing.assert_frame_equal(model.fit(data).forecasts, first.forecasts, check_exact=True)
    jn.DMA(history=3, gamma=0.5).fit(data)
    assert len(counted_fits) == 4
    model.fit(economy.as_of("2013-11-20"))
    assert counted_fits[4:] == [pd.Timestamp("2013-11-20")]
    jn.DMA(history=0, kappa_c=0.98).fit(data)
    monthly, gdp = factor_economy()
    monthly.iloc[10, 4] += 0.01
    jn.DMA(history=0).fit(load_economy(monthly, gdp).as_of(data.date))
    assert len(counted_fits) == 7


def test_no_recompilation_across_dates_or_counts(economy, counted_fits, caplog):
    jn.DMA(history=0).fit(economy)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        for date in ("2009-03-03", "2011-07-27", "2014-01-20"):
            jn.DMA(history=0, models=5).fit(economy.as_of(date))
    assert len(counted_fits) == 4
    assert "on_device" not in caplog.text


def test_a_model_that_goes_non_finite_is_dropped_and_counted():
    monthly, gdp = factor_economy()
    monthly["x1"] = monthly["x2"] = monthly["x0"]
    data = jn.load(monthly, gdp, target="gdp", transform="level").with_core(["x0", "x1", "x2"])
    result = jn.DMA(history=0).fit(data)
    assert (result.details["models"], result.details["dropped"]) == (8, 1)
    assert "Dropped 1 of 8" in " ".join(result.notes)
    wanted = np.mean([alone(data, names)["mean"] for names in SUBSETS[1:]], 0)
    np.testing.assert_allclose(result.forecasts["mean"], wanted, atol=1e-6)


def test_constant_and_empty_series_are_left_out_with_a_note():
    monthly, gdp = factor_economy()
    result = jn.DMA(history=0).fit(load_economy(monthly.assign(flat=1.0, blank=np.nan), gdp))
    assert all(name in " ".join(result.notes) for name in ("flat", "blank"))
    wanted = jn.DMA(history=0).fit(load_economy(monthly, gdp))
    np.testing.assert_allclose(result.forecasts.iloc[:3], wanted.forecasts.iloc[:3], atol=1e-9)


def test_without_a_core_the_most_correlated_series_are_taken():
    monthly, gdp = factor_economy()
    noise = np.random.default_rng(1).normal(size=(len(monthly), 3))
    monthly[["x0", "x2", "x4"]], monthly["x5"] = noise, -monthly["x5"]
    result = jn.DMA(history=2).fit(load_economy(monthly, gdp, core=()))
    assert sorted(result.details["core"]) == ["x1", "x3", "x5"]
    assert "No core series is named" in " ".join(result.notes)


@pytest.mark.parametrize("optional", [12, 40, 100])
def test_a_sampled_space_is_seeded_and_has_no_repeats(optional):
    names = ("gdp", "core", *(f"x{i}" for i in range(optional)))
    first, other = (model_space(names, "gdp", ("core",), 2000, seed) for seed in (0, 1))
    model_space.cache_clear()
    assert model_space(names, "gdp", ("core",), 2000, 0).key == first.key != other.key
    assert len(np.unique(first.masks, axis=0)) == 2000
    assert first.masks[:, :2].all() and np.abs(first.masks[:, 2:].mean(0) - 0.5).max() < 0.05
    for mask, members in zip(first.masks[::97], first.members[::97], strict=True):
        assert list(members[members < len(names)]) == list(np.flatnonzero(mask))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dma:models=0", "all or a positive count"),
        ("dma:models=most", "all or a positive count"),
        ("dma:history=soon", "first quarter"),
        ("dma:gamma=1.5", "gamma must be"),
        ("dma:kappa_c=0", "kappa_c must be"),
        ("dma:factors=5", "more than the smallest model has series"),
        ("dma:factor=2", "Did you mean 'factors'"),
    ],
)
def test_bad_options_are_named(economy, text, message):
    with pytest.raises(jn.OptionError, match=message):
        jn.parse_model(text).fit(economy)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_kernels_lower_for_accelerators(economy, dtype):
    inputs = TVPInputs(jn.DMA().prepare(economy), economy.names, 3, 5)
    members = member_slots(np.ones((16, 7), bool), inputs.target)
    program, items, samples = batch.forecast_program([inputs, inputs], members, jn.DMA().decays, dtype)
    with wide_mapping():
        forecasts = jax.vmap(program, (0, None))
        assert_lowers(forecasts, items, samples)
        assert jax.eval_shape(forecasts, items, samples)[0].dtype == dtype
        if dtype == np.float64:
            compare, sample = jax.vmap(GroupComparison(inputs.structure), (0, None)), inputs.sample()
            assert_lowers(compare, (items[0], np.ones((4, 8))), (sample, np.stack([sample.observed] * 2)))


def test_an_accelerator_takes_all_dates_in_one_call_and_gives_the_same(economy, counted_fits, monkeypatch):
    """Some of these samples fit in the window, and some do not."""
    data, calls = economy.as_of("2014-01-20"), []
    wanted = jn.DMA(history=6).fit(data)
    counted = dma.forecast_models
    monkeypatch.setattr(dma, "forecast_models", lambda *inputs: calls.append(1) or counted(*inputs))
    with wide_mapping(), jn.settings(cache=False):
        found = jn.DMA(history=6).fit(data)
    assert len(calls) == 1 and counted_fits[7:] == counted_fits[:7]
    np.testing.assert_allclose(found.forecasts, wanted.forecasts, atol=1e-9)


def test_sizes_beyond_reach_are_refused_or_announced_first(economy, monkeypatch, capsys):
    wide = load_economy(*factor_economy(indicators=29))
    with pytest.raises(jn.OptionError, match=r"26 optional series make 2\^26 models.*preselect"):
        jn.DMA(models="all").fit(wide)
    monkeypatch.setattr(capacity, "host_memory", lambda: 2**20)
    with pytest.raises(jn.OptionError, match="would need about"):
        jn.DMA(history=0).fit(economy)
    monkeypatch.undo()
    with jn.settings(progress=True):
        jn.TVPDFM(factors=12, lags=24).functional(wide)
    assert "3,456 coefficients. Compiling and running can take minutes" in capsys.readouterr().err
