"""The pooling rules, `midas-pool`, and the pool of any models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.combine import rules
from jaxnow.report.plots.catalogue import available
from tests.models.midas.economy import economy, simulate

SMALL = {"factors": 2, "history": 5}
Q2 = pd.Period("2018Q2")


@pytest.fixture(scope="module")
def pool():
    return jn.MIDASPool(**SMALL).fit(economy())


def ranking_of(result):
    return result.tables["member_ranking"].loc["2018Q2"].set_index(["class", "member"])


def members_at(back):
    data = economy().as_of(pd.Timestamp("2018-05-25") - pd.DateOffset(months=3 * back))
    return jn.MIDASPool(factors=2, history=0).fit(data).tables["member_forecasts"][str(Q2 - back)]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("rule", rules.RULES)
def test_weights_are_shares_of_the_available_members_and_ignore_later_outcomes(rule, seed):
    random = np.random.default_rng(seed)
    forecasts = np.where(random.random((9, 7)) < 0.2, np.nan, random.normal(size=(9, 7)))
    forecasts[:, 0] = random.normal(size=9)
    outcomes = np.where(np.triu(np.ones((9, 9)), 1), random.normal(size=9), np.nan)
    classes = random.integers(2, size=7)
    weights = rules.two_step_path(rule, forecasts, outcomes, classes)
    assert (weights >= 0).all() and not weights[np.isnan(forecasts)].any()
    np.testing.assert_allclose(weights.sum(1), 1)
    earlier = rules.two_step_path(rule, forecasts[3:], outcomes[3:, 3:], classes)
    np.testing.assert_array_equal(weights[3:], earlier)


def test_the_pool_holds_every_member_and_each_equals_the_model_alone(pool):
    table = pool.tables["member_forecasts"]
    assert pool.details["classes"] == {"indicators": 48, "factors": 12} and pool.details["models"] == 60
    alone = {
        ("indicators", "x7"): jn.MIDAS(indicators="x7", history=0),
        ("indicators", "x2 + AR"): jn.MIDAS(indicators="x2", ar=True, history=0),
        ("factors", "kfs-pca r=2 q=1 + AR"): jn.FactorMIDAS(factors=2, shocks=1, ar=True, lags=6, history=0),
        ("factors", "va-dpca r=2 q=2"): jn.FactorMIDAS(factors=2, estimator="va-dpca", lags=6, history=0),
    }
    for member, model in alone.items():
        np.testing.assert_allclose(table.loc[member], model.fit(economy()).forecasts["mean"], atol=1e-6)


def test_means_and_medians_are_taken_within_a_class_and_then_across(pool):
    classes = pool.tables["member_forecasts"]["2018Q2"].groupby("class")
    assert pool.variants["mean"][Q2].mean == pytest.approx(classes.mean().mean())
    assert pool.variants["median"][Q2].mean == pytest.approx(classes.median().mean())
    assert pool.variants["factors-median"][Q2].mean == pytest.approx(classes.median()["factors"])


def test_performance_weights_and_selection_use_the_last_four_published_quarters(pool):
    gdp = economy().quarters("gdp")
    past = pd.DataFrame({Q2 - back: members_at(back) for back in range(1, 6)})
    mse = ((past - gdp[past.columns]) ** 2).iloc[:, :4].mean(axis=1)
    today, weights = pool.tables["member_forecasts"]["2018Q2"], pool.tables["member_weights"]["2018Q2"]
    for kind in ("indicators", "factors"):
        shares = 1 / mse[kind] / (1 / mse[kind]).sum()
        assert pool.variants[f"{kind}-mse"][Q2].mean == pytest.approx(shares @ today[kind])
        assert pool.variants[f"{kind}-best"][Q2].mean == pytest.approx(today[kind][mse[kind].idxmin()])
        np.testing.assert_allclose(weights[kind] / weights[kind].sum(), shares)
    assert pool.predictive[Q2].mean == pytest.approx(weights @ today) and weights.sum() == pytest.approx(1)

    errors = past - gdp[past.columns]
    lower = (errors**2).mean(axis=1) < (errors.groupby("class").mean().mean() ** 2).mean()
    equal = jn.MIDASPool(weights="mean", **SMALL).fit(economy())
    assert equal.details["percentile"]["2018Q2"] == pytest.approx(lower.mean())


def test_the_ranking_orders_the_members_by_their_past_errors(pool):
    past = pd.DataFrame({Q2 - back: members_at(back) for back in range(1, 6)})
    squares = (past - economy().quarters("gdp")[past.columns]) ** 2
    expected, ranking = squares.mean(axis=1).sort_values(), ranking_of(pool)
    assert list(ranking.index) == list(expected.index) and list(ranking["rank"]) == list(range(1, 61))
    np.testing.assert_allclose(ranking.past_mse, expected)
    np.testing.assert_allclose(ranking.recent_mse, squares.iloc[:, :4].mean(axis=1)[ranking.index])
    assert ranking.weight @ ranking["mean"] == pytest.approx(pool.predictive[Q2].mean)
    unranked = jn.MIDASPool(factors=2, history=0).fit(economy()).tables["member_ranking"]
    assert unranked["rank"].isna().all()


def test_pairs_can_share_a_class_with_the_single_indicators_or_stay_out(pool):
    result = jn.MIDASPool(pairs="x0", **SMALL).fit(economy())
    today, ranking = (
        result.tables["member_forecasts"]["2018Q2"],
        ranking_of(result),
    )
    regressions = ranking.drop("factors", level="class")
    means = {name: variant[Q2].mean for name, variant in result.variants.items()}
    assert len(regressions) == 2 * (24 + 23)
    assert means["indicators+pairs-median"] == pytest.approx(regressions["mean"].median())
    assert means["indicators+pairs-mse"] == pytest.approx(
        np.average(regressions["mean"], weights=1 / regressions.recent_mse)
    )
    assert means["two-classes-mean"] == pytest.approx(
        (regressions["mean"].mean() + today["factors"].mean()) / 2
    )
    for rule in ("mean", "median", "mse"):
        assert means[f"without-pairs-{rule}"] == pytest.approx(pool.variants[rule][Q2].mean)


def test_bic_can_hold_the_number_of_factors_at_its_largest(pool):
    alone = [
        jn.FactorMIDAS(factors=2, shocks=shocks, estimator=estimator, ar=ar, lags=6, history=0).fit(economy())
        for estimator in ("va-dpca", "kfs-pca")
        for shocks in (1, 2)
        for ar in (False, True)
    ]
    for period, chosen in pool.variants["factors-bic-max-r"].items():
        best = min(alone, key=lambda result: result.tables["regression"].bic[period])
        assert chosen.mean == pytest.approx(best.predictive[period].mean, abs=1e-6)


def test_information_criteria_select_one_member(pool):
    today = pool.tables["member_forecasts"]["2018Q2"]
    assert pool.variants["bai-ng-kfs-pca-ar"][Q2].mean == today["factors", "kfs-pca r=2 q=2 + AR"]
    data = economy()
    alone = [
        jn.MIDAS(indicators=name, ar=ar, history=0).fit(data) for name in data.monthly for ar in (False, True)
    ]
    best = min(alone, key=lambda result: result.tables["regression"].bic[Q2])
    assert pool.variants["indicators-bic"][Q2].mean == pytest.approx(best.predictive[Q2].mean)


def test_unusable_members_are_left_out_and_counted():
    x0 = simulate()[1].x0
    data = economy(copy=1 - 2 * x0, late=(x0**2).where(x0.index >= "2016-06"))
    result = jn.MIDASPool(factors=2, pairs="x0", history=0).fit(data)
    assert result.details["classes"]["pairs"] == 2 * 25
    assert result.details["dropped_as"] == {"collinear": 4, "short": 4}
    assert any("copy, late" in note for note in result.notes)
    weights = result.tables["member_weights"]
    assert not weights[result.tables["member_forecasts"].isna()].any(axis=None)
    np.testing.assert_allclose(weights.groupby("class").sum(), 1 / 3)


def test_the_pool_saves_and_draws(pool, tmp_path):
    loaded = jn.load_result(pool.save(tmp_path))
    pd.testing.assert_frame_equal(
        loaded.tables["member_ranking"], pool.tables["member_ranking"], check_index_type=False
    )
    assert {"members", "member-weights"} <= set(available(loaded))
    assert all(loaded.plot(kind).axes for kind in available(loaded))


@dataclass
class Biased:
    """A user's class that knows the truth but for a constant."""

    bias: float
    sd: float = 0.1

    def fit(self, data):
        truth = simulate()[2].reindex(data.periods).fillna(0)
        return pd.DataFrame({"mean": truth + self.bias, "sd": self.sd})


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("mean", [1 / 3] * 3),
        ("median", [1, 0, 0]),
        ("mse", np.array([16, 4, 1]) / 21),
        ("best", [1, 0, 0]),
    ],
)
def test_a_pool_weighs_users_classes(weights, expected):
    biases = np.array([0.1, -0.2, 0.4])
    result = jn.Pool([Biased(bias) for bias in biases], weights).fit(economy())
    shares = result.tables["member_weights"]["2018Q2"]
    assert list(shares.index) == ["Biased #1", "Biased #2", "Biased #3"]
    np.testing.assert_allclose(shares, expected)
    assert result.predictive[Q2].mean == pytest.approx(simulate()[2][Q2] + biases @ expected)
    variance = 0.01 + (biases - biases @ expected) ** 2 @ expected
    assert result.predictive[Q2].sd == pytest.approx(np.sqrt(variance))


def test_a_pool_of_any_models_ranks_them_too(tmp_path):
    result = jn.Pool([Biased(0.4), Biased(0.1), Biased(-0.2)], "mse").fit(economy())
    ranking = jn.load_result(result.save(tmp_path)).tables["member_ranking"].loc["2018Q2"]
    assert list(ranking.member) == ["Biased #2", "Biased #3", "Biased #1"]
    np.testing.assert_allclose(ranking[["rank", "past_mse"]], [[1, 0.01], [2, 0.04], [3, 0.16]])


def test_crps_weights_cancel_opposite_biases_and_average_quantiles():
    result = jn.Pool([Biased(0.1), Biased(-0.3)], "crps", history=8).fit(economy())
    np.testing.assert_allclose(result.tables["member_weights"]["2018Q2"], [0.75, 0.25], atol=0.01)
    assert result.predictive[Q2].sd == pytest.approx(0.1, rel=0.01)


def test_pools_nest_parse_and_pass_on_common_options():
    inner = jn.Pool([jn.Bridge(history=0, indicators="x0+x2"), "mean"], exclude="2010..2012")
    assert jn.Pool("(bridge:history=0,indicators=x0+x2) + mean", exclude="2010..2012") == inner
    data = economy()
    parts = [jn.Bridge(history=0, exclude="2010..2012"), jn.Mean(exclude="2010..2012"), jn.Mean()]
    expected = sum(
        share * part.fit(data).forecasts["mean"] for share, part in zip([1, 1, 2], parts, strict=True)
    )
    np.testing.assert_allclose(jn.Pool([inner, "mean"]).fit(data).forecasts["mean"], expected / 4)


def test_a_member_that_fails_is_left_out_and_named():
    x0 = simulate()[1].x0
    data, failing = economy(copy=2 * x0), jn.Bridge(indicators="x0+copy")
    result = jn.Pool([failing, "mean"]).fit(data)
    label, cause = result.notes[-1].split(" is left out of the pool: ")
    assert result.details == {"models": 1, "dropped": 1, "left_out": {label: cause}} and "collinear" in cause
    with pytest.raises(jn.ModelError, match="No member of the pool can be estimated"):
        jn.Pool([failing]).fit(data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([],), "name its members"), ((["ar"], "meen"), "Did you mean 'mean'"), (([3],), "not a model")],
)
def test_a_bad_pool_is_refused(arguments, message):
    with pytest.raises(jn.OptionError, match=message):
        jn.Pool(*arguments)
