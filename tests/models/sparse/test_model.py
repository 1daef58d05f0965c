"""`sparse` as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxnow as jn
from jaxnow.core import sampled
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.mcmc.kernel import Segment
from jaxnow.models.sparse.sample import build_sample
from jaxnow.report.plots.catalogue import available
from jaxnow.runtime.batches import wide_mapping
from tests.support import cli, factor_economy, load_economy

QUICK = jn.Sparse(draws=300, warmup=200)


def first(result):
    return result.forecasts.iloc[0]


@pytest.fixture
def runs(monkeypatch):
    """The starts and plan of each run of the chains."""
    seen, original = [], sampled.run_chains

    def run_chains(kernel, starts, data, plan, **keywords):
        seen.append((starts, plan))
        return original(kernel, starts, data, plan, **keywords)

    monkeypatch.setattr(sampled, "run_chains", run_chains)
    return seen


def test_the_defaults_converge_on_the_bundled_sample():
    found = json.loads(cli("nowcast", "--model", "sparse", "--json").out)
    assert found["details"]["converged"]
    for row in found["forecasts"]:
        assert 0 < found["details"]["mc_error"][row["period"]] < 0.03 * row["sd"]


def test_backcasts_track_the_truth_within_their_bands():
    errors, sds, plain = [], [], []
    for seed in range(12):
        monthly, gdp = factor_economy(seed, months=96)
        row = first(QUICK.fit(load_economy(monthly, gdp[:-1])))
        errors.append(row["mean"] - gdp.iloc[-1])
        sds.append(row["sd"])
        plain.append(gdp[:-1].mean() - gdp.iloc[-1])
    assert np.linalg.norm(errors) < 0.6 * np.linalg.norm(plain)
    assert 0.5 < np.linalg.norm(errors) / np.linalg.norm(sds) < 1.5


def test_months_add_up_to_the_published_quarters_and_to_the_nowcast(fitted):
    months = fitted.tables["monthly"]["mean"]
    quarters = months.rolling(5).apply(GROWTH_WEIGHTS.dot)[months.index.month % 3 == 0].dropna()
    expected = pd.concat([fitted.history, fitted.forecasts["mean"]])
    np.testing.assert_allclose(quarters, expected[quarters.index.asfreq("Q")], atol=1e-9)
    assert quarters.index[-1].asfreq("Q") == fitted.forecasts.index[-1]


def test_units_do_not_matter_and_the_seed_does(economy):
    monthly, gdp = factor_economy(months=96)
    plain, rescaled = QUICK.fit(economy), QUICK.fit(load_economy(1e6 * monthly - 7, 100 * gdp + 3))
    np.testing.assert_allclose(rescaled.forecasts["mean"], 100 * plain.forecasts["mean"] + 3, rtol=1e-6)
    assert QUICK.fit(economy).forecasts.equals(plain.forecasts)
    assert first(jn.Sparse(draws=300, warmup=200, seed=1).fit(economy))["mean"] != first(plain)["mean"]


def test_conditions_move_the_forecast_and_not_the_parameters(economy):
    period = economy.periods[1]
    month = period.asfreq("M", "start") + 1
    low, plain, high = (
        QUICK.fit(economy.assuming(values)) for values in ({("x0", month): -5}, {}, {("x0", month): 5})
    )
    means = [result.predictive[period].mean for result in (low, plain, high)]
    assert means[0] + 0.2 < means[1] < means[2] - 0.2
    assert (low.posterior["variance"].values == plain.posterior["variance"].values).all()

    assumed = QUICK.fit(economy.assuming({("gdp", period): 0.0}))
    np.testing.assert_allclose(assumed.posterior["nowcast"].values[..., 1], 0, atol=1e-9)
    assert assumed.details["mc_error"][str(period)] == 0


def test_a_pandemic_moves_its_own_nowcast_and_no_later_band():
    names = ["INDPRO", "PAYEMS", "RETAILx", "DPCERA3M086SBEA", "UNRATE", "CLAIMSx", "HOUST"]
    data = jn.load(series=names)
    dates = ["2019-12-20", "2020-04-20", "2020-05-20", "2020-06-20", "2020-08-20", "2020-11-20", "2023-12-20"]
    results = {date: QUICK.fit(data.as_of(date).window(96)) for date in dates}
    for result in results.values():
        assert all(np.isfinite(variable.values).all() for variable in result.posterior.values())
    assert first(results["2020-06-20"])["mean"] < -3
    assert first(results["2020-08-20"])["mean"] > 2
    assert first(results["2023-12-20"])["sd"] < 1.5 * first(results["2019-12-20"])["sd"]
    papers = jn.Sparse(draws=300, warmup=200, outliers="none").fit(data.as_of("2023-12-20").window(96))
    assert papers.forecasts["sd"].iloc[-1] > 3 * results["2023-12-20"].forecasts["sd"].iloc[-1]


def test_short_series_are_left_out_by_name():
    monthly, gdp = factor_economy(months=96)
    monthly.iloc[:60, 4] = monthly.iloc[:40, 5] = np.nan
    data = load_economy(monthly, gdp)
    result = QUICK.fit(data)
    assert "Left out as observed in less than half of the sample: x4." in result.notes
    assert list(result.tables["series"].index) == ["gdp", "x0", "x1", "x2", "x3", "x5"]
    with pytest.raises(jn.OptionError, match="x4 is observed in less than half"):
        QUICK.fit(data.assuming({("x4", "2013-03"): 1.0}))


def test_duplicates_scattered_gaps_and_a_lone_target_give_finite_forecasts(fitted):
    monthly, gdp = factor_economy(months=96)
    gappy = monthly.mask(np.random.default_rng(0).uniform(size=monthly.shape) < 0.05)
    for data in (
        load_economy(monthly.assign(x6=monthly["x0"], x7=-monthly["x0"]), gdp),
        load_economy(gappy, gdp.drop(gdp.index[5:9])),
        load_economy(monthly, gdp).select(["gdp"]),
    ):
        assert abs(first(QUICK.fit(data))["mean"] - first(fitted)["mean"]) < 3 * gdp.std()


def test_a_warm_start_follows_its_series_and_compiles_nothing(economy, runs, monkeypatch):
    earlier = QUICK.fit(economy.as_of("2012-06-15").select(["x0", "x2", "x3", "x4"]))
    monkeypatch.setattr(Segment, "__call__", lambda *_: pytest.fail("the sweep was traced again"))
    QUICK.fit(economy, earlier)
    starts, plan = runs[-1]
    assert plan.warmup == 50
    ended = earlier.state["gibbs.HorseshoePlus.1.parameters.loadings"]
    assert (starts.parameters.loadings[:, [0, 1, 3, 4, 5]] == ended[:, :5]).all()
    assert not starts.parameters.loadings[:, 2].any()


@pytest.mark.parametrize("change", [{"chains": 3}, {"prior": "hs"}, {"lags": 2}, {"factors": 2}])
def test_a_warm_start_from_another_model_is_ignored(economy, fitted, change, monkeypatch):
    def stop(self, kernel, starts, data, *, warm, stream):
        raise InterruptedError(warm)

    monkeypatch.setattr(jn.Sparse, "sample", stop)
    with pytest.raises(InterruptedError, match="False"):
        jn.Sparse(**change).fit(economy, fitted)


def test_a_backtest_restarts_its_chains_once_a_year(economy, runs):
    test = jn.backtest(economy, [QUICK], "2011Q2", "2012Q3", horizons=1)
    assert [plan.warmup for _, plan in runs] == [200, 50, 50, 50, 200, 50]
    assert test.failures.empty


def test_a_pool_weighs_its_members_equally(economy):
    pool = jn.Sparse(factors="1-2", draws=300, warmup=200).fit(economy)
    assert list(pool.variants) == ["factors=1", "factors=2"]
    for period, pooled in pool.predictive.items():
        members = [member[period] for member in pool.variants.values()]
        assert members[0].mean == QUICK.fit(economy).predictive[period].mean
        assert pooled.cdf(0.1) == pytest.approx(np.mean([member.cdf(0.1) for member in members]))
        assert pool.details["mc_error"][str(period)] == pytest.approx(pooled.sd / np.sqrt(2400), rel=0.25)
    assert pool.to_arviz().posterior["variance"].dims == ("chain", "draw", "factors", "series")


def test_a_pool_in_one_program_parallel_in_time_gives_the_same_draws(economy, runs):
    model = jn.Sparse(factors="1-2", draws=20, warmup=20)
    with wide_mapping():
        wide = model.fit(economy)
    assert len(runs) == 1
    plain = model.fit(economy)
    for name, variable in plain.posterior.items():
        tolerance = 1e-6 if variable.values.dtype == np.float32 else 1e-8
        np.testing.assert_allclose(wide.posterior[name].values, variable.values, atol=tolerance)
    pd.testing.assert_frame_equal(wide.tables["monthly"], plain.tables["monthly"], atol=1e-8)
    assert wide.state.keys() == plain.state.keys()


def test_a_saved_result_draws_its_plots(fitted, tmp_path):
    result = jn.load_result(fitted.save(tmp_path))
    assert {"monthly", "loadings", "relevance", "priors", "trace"} <= available(result).keys()
    heat = result.plot("loadings").axes[0]
    names = [label.get_text() for label in heat.get_yticklabels()]
    np.testing.assert_allclose(heat.images[0].get_array(), fitted.tables["loadings"].loc[names])
    bars = [bar.get_width() for bar in result.plot("relevance").axes[0].patches]
    assert bars == sorted(fitted.tables["series"]["explained"], reverse=True)


def test_the_figure_of_the_priors_has_their_exact_masses(fitted):
    centre, tails = ({line.get_label(): line for line in axes.lines} for axes in fitted.plot("priors").axes)
    # A normal with an IG(2, 0.5) variance is Student's t with 4 degrees of freedom and a scale of 0.5.
    student = stats.t(4, scale=0.5)
    near_zero = 2 * student.cdf(0.02) - 1
    assert max(centre["Normal-inverse gamma"].get_ydata()) == pytest.approx(near_zero, abs=0.002)
    assert max(centre["Point-mass mixture"].get_ydata()) == pytest.approx(0.75 + near_zero / 4, abs=0.01)
    sizes, exceeding = tails["Normal-inverse gamma"].get_data()
    np.testing.assert_allclose(exceeding[:8], 2 * student.sf(sizes[:8]), atol=0.005)


def test_wide_quarterly_panels_keep_the_series_closest_to_the_target():
    _, gdp = factor_economy(months=96)
    noise = np.random.default_rng(0).normal(size=(len(gdp), 20))
    others = pd.DataFrame(noise * np.where(np.arange(20) < 5, 50, 0.01), gdp.index).add(gdp, axis=0)
    data = jn.load(others.add_prefix("q"), gdp, target="gdp", transform="level")
    sample = build_sample(QUICK.prepare(data))
    assert sample.names == ["gdp", *(f"q{number}" for number in range(5, 20))]
    assert all(f"q{number}" in sample.notes[0] for number in range(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("prior=horseshoe", "one of nd, nig, mg, pmnm, hs, hs+"),
        ("factors=0", "a range such as 1-10"),
        ("factors=5-2", "a range such as 1-10"),
        ("factors=2.5", "a range such as 1-10"),
        ("own_lag_variance=0", "must be positive"),
        ("factors=25", "too many for 20 usable series"),
        ("lags=0", "lags must be"),
        ("trend=12", "at least 24 months, or 0"),
        ("sampler=hmc", "gibbs or nuts"),
        ("sampler=nuts,prior=pmnm", "needs a continuous prior"),
    ],
)
def test_mistakes_are_named(options, message):
    run = cli("nowcast", "--model", f"sparse:{options}")
    assert (run.code, message in run.err) == (2, True)
