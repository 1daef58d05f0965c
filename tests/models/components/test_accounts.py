"""On simulated accounts, the figures are those of the known structure."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.models.components import accounts
from tests.models.components.accounts import ALL_KNOWN, LATE, PARTS, QUARTER, SIGNS

MODEL = jn.Components(history=0)


def assert_exact(result, economy, period=QUARTER, tolerance=1e-4):
    true, found = economy.contributions.loc[period], result.tables["contributions"].loc[period]
    np.testing.assert_allclose(found[true.index], true, atol=tolerance)
    assert result.predictive[period].mean == pytest.approx(true.sum(), abs=tolerance)
    assert found["gap"] == pytest.approx(0, abs=tolerance)


def test_with_every_indicator_known_and_exact_so_is_the_total(exact, exact_data):
    result = MODEL.fit(exact_data.as_of(ALL_KNOWN))
    assert_exact(result, exact)
    assert result.predictive[QUARTER].sd < 1e-3 < 0.1 < result.predictive[QUARTER + 1].sd
    assert result.others["inventories"][QUARTER].mean == pytest.approx(
        exact.parts["inventories"][QUARTER], 1e-4
    )
    assert result.others["imports"][QUARTER].mean == pytest.approx(
        100 * exact.parts["imports"].pct_change()[QUARTER], abs=1e-4
    )
    past = result.tables["past_contributions"]
    np.testing.assert_allclose(past[SIGNS.index], exact.contributions.loc[past.index], atol=1e-9)


def test_log_growth_and_a_differenced_flow_are_exact_too(exact, tmp_path):
    data = accounts.load(tmp_path, exact, transform="dlog", inventories='transform = "diff", lag_days = 45')
    result = MODEL.fit(data.as_of(ALL_KNOWN))
    assert result.predictive[QUARTER].mean == pytest.approx(100 * np.log(exact.gdp).diff()[QUARTER], abs=1e-4)
    assert result.others["inventories"][QUARTER].mean == pytest.approx(
        exact.parts["inventories"].diff()[QUARTER], abs=0.01
    )


@pytest.mark.parametrize("date", ["2018-04-02", "2018-05-20", LATE, ALL_KNOWN])
def test_contributions_add_up(noisy_data, date):
    result = MODEL.fit(noisy_data.as_of(date))
    np.testing.assert_allclose(
        result.tables["contributions"].sum(axis=1), result.forecasts["mean"], atol=1e-12
    )
    past = result.tables["past_contributions"].sum(axis=1)
    np.testing.assert_allclose(past, result.history[past.index], atol=1e-9)
    assert list(result.others) == list(SIGNS.index)


def test_parts_that_trail_the_total_are_estimated_to_add_up_to_it(exact, noisy, tmp_path):
    result = MODEL.fit(accounts.load(tmp_path, exact, parts_lag=140).as_of(ALL_KNOWN))
    assert result.details["parts_published"] == "2017Q4"
    assert_exact(result, exact)

    data = accounts.load(tmp_path, noisy, parts_lag=140).as_of(ALL_KNOWN)
    result, trailing = MODEL.fit(data), QUARTER - 1
    assert "gdp is published for 2018Q1, but not all its parts are." in " ".join(result.notes)
    estimated = result.tables["past_contributions"].loc[trailing]
    assert estimated.sum() == pytest.approx(result.history[trailing])
    assert abs(estimated["gap"]) < 1e-4


def test_a_total_on_another_price_base_leaves_the_shares_right(exact, tmp_path):
    rebased = SimpleNamespace(**vars(exact) | {"gdp": 1.2 * exact.gdp})
    result = MODEL.fit(accounts.load(tmp_path, rebased).as_of(ALL_KNOWN))
    assert_exact(result, exact)
    assert any("add up to 83% of gdp" in note for note in result.notes)


def test_the_gap_learns_the_shares_at_current_prices(exact, tmp_path):
    true = exact.contributions.assign(imports=0.85 * exact.contributions["imports"]).sum(axis=1)
    chained = SimpleNamespace(**vars(exact) | {"gdp": (exact.gdp.iloc[0] * (1 + true / 100).cumprod())})
    result = MODEL.fit(accounts.load(tmp_path, chained).as_of(ALL_KNOWN))
    assert result.predictive[QUARTER].mean == pytest.approx(true[QUARTER], abs=1e-4)
    gap = -0.15 * exact.contributions["imports"][QUARTER]
    assert result.tables["contributions"]["gap"][QUARTER] == pytest.approx(gap, abs=1e-4)
    assert abs(gap) > 0.005


def test_the_band_is_that_of_the_correlated_errors(noisy, noisy_data):
    result = jn.Components(history=0, half_life=1000).fit(noisy_data.as_of(ALL_KNOWN))
    shares = (noisy.parts.loc[QUARTER - 1] * SIGNS / noisy.gdp[QUARTER - 1]).to_numpy(copy=True)
    shares[1] = 1
    sds = shares * accounts.ERROR_SD
    joint, independent = np.sqrt(sds @ accounts.ERROR_CORRELATION @ sds), np.sqrt(sds @ sds)
    # 120 quarters give a standard deviation to 6.5%, and this correlation to 0.03.
    assert result.predictive[QUARTER].sd == pytest.approx(joint, rel=0.15)
    assert result.predictive[QUARTER].sd < 0.8 * independent
    assert result.tables["correlations"].loc["2018Q2"].at["imports", "inventories"] == pytest.approx(
        0.8, abs=0.1
    )
    assert result.others["exports"][QUARTER].sd == pytest.approx(accounts.ERROR_SD[2], rel=0.15)


def test_a_missing_month_is_filled_from_a_related_series_and_widens_the_band(exact, exact_data):
    data = exact_data.as_of(LATE)
    result, true = MODEL.fit(data), exact_data.frame
    assert result.tables["filled_months"]["sales"]["2018-06"] == pytest.approx(
        true["receipts"]["2018-06"], abs=0.06
    )
    # The third month is a third of a quarter's growth. Receipts leave little of the variance of sales.
    assert result.others["consumption"][QUARTER].sd == pytest.approx(0.097 / 3, rel=0.15)
    assert result.others["exports"][QUARTER].sd == pytest.approx(1 / 3, rel=0.15)
    assert result.others["exports"][QUARTER + 2].sd == pytest.approx(np.sqrt(19) / 3, rel=0.2)


def test_a_backtest_scores_each_part_and_the_bands_hold(noisy_data):
    run = jn.backtest(noisy_data, MODEL, "2011Q1", "2019Q2", days=10, horizons=-1)
    errors = (run.forecasts["actual"] - run.forecasts["mean"]) / run.forecasts["sd"]
    spread = errors.pow(2).groupby(run.forecasts["series"]).mean().pow(0.5)
    assert set(spread.index) == {"gdp", *SIGNS.index}
    # 34 errors give each to 12%.
    np.testing.assert_allclose(spread, 1, atol=0.3)
    text, scores = str(run.summary()), run.summary().to_dict()["part_scores"][MODEL.spec]
    assert f"{run.scores(series='exports')['rmse'].item():.3f}" in text.partition("exports")[2]
    assert [row["series"] for row in scores] == list(SIGNS.index)


def test_past_errors_scale_the_total_and_each_part(noisy_data):
    data = noisy_data.as_of(LATE)
    plain, scaled = MODEL.fit(data), jn.Components(history=9).fit(data)
    assert scaled.details["real_time_errors"]["2018Q2"] == 9
    past = [MODEL.fit(data.as_of(data.calendar.earlier(data.date, back))) for back in range(1, 10)]
    for name, pick in (("gdp", lambda r: r.predictive), ("imports", lambda r: r.others["imports"])):
        made = {QUARTER - back: pick(result)[QUARTER - back] for back, result in enumerate(past, 1)}
        squares = [((data.by_period(name)[then] - part.mean) / part.sd) ** 2 for then, part in made.items()]
        student = np.sqrt(np.mean(squares) * 9 / 7)
        assert pick(scaled)[QUARTER].sd == pytest.approx(pick(plain)[QUARTER].sd * student, rel=0.01)
        assert pick(scaled)[QUARTER].mean == pytest.approx(pick(plain)[QUARTER].mean)


def test_a_pandemic_counts_in_the_accounts_and_not_in_the_estimates(tmp_path):
    economy = accounts.simulate(slump="2018-04")
    data = accounts.load(tmp_path, economy)
    during, rebound = MODEL.fit(data.as_of(ALL_KNOWN)), MODEL.fit(data.as_of("2018-11-10"))
    assert during.predictive[QUARTER].mean < -8
    assert_exact(during, economy, tolerance=1e-3)
    assert_exact(rebound, economy, QUARTER + 1, tolerance=1e-3)
    later, plain = (
        MODEL.fit(d.as_of("2019-07-10")) for d in (data, accounts.load(tmp_path, accounts.simulate()))
    )
    # The two samples differ by the months that are left out.
    assert (
        (later.forecasts - plain.forecasts)[["mean", "sd"]].abs().max(axis=1) < 0.1 * plain.forecasts["sd"]
    ).all()


@pytest.mark.parametrize(
    ("frequency", "date", "period"), [("M", "2018-08-10", "2018-06"), ("Y", "2019-02-10", "2018")]
)
def test_industries_as_indices_at_other_frequencies(tmp_path, frequency, date, period):
    economy, period = accounts.simulate(frequency=frequency), pd.Period(period, frequency)
    parts = economy.parts[["consumption", "exports"]].set_axis(["services", "industry"], axis=1)
    economy.parts = 100 * parts / parts.iloc[0]
    economy.contributions = 100 * parts.pct_change() * [0.7, 0.3]
    economy.gdp = (100 * (1 + economy.contributions.sum(axis=1) / 100).cumprod()).rename("gdp")
    # An early figure of the target's own frequency stands in for a monthly indicator.
    economy.parts["flash"] = economy.parts["industry"]
    components = """[components]
    services = { indicators = ["sales"], weight = 0.7 }
    industry = { indicators = ["flash"], weight = 0.3 }"""
    data = accounts.load(tmp_path, economy, components, flash='transform = "dlog", lag_days = 10')
    assert_exact(MODEL.fit(data.as_of(date)), economy, period, tolerance=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": ""}, r"these data name none.*\[components\]"),
        ({"inventories": 'transform = "dlog"'}, 'inventories is a flow.*transform = "level"'),
        (
            {"components": PARTS.replace('kind = "change", ', "")},
            'inventories has the transform level.*kind = "change"',
        ),
        (
            {"components": PARTS.replace('["sales"]', '["sales"], weight = 68')},
            "A `weight` is a share such as",
        ),
        ({"gdp": 'transform = "diff"'}, "Give gdp the transform dlog"),
        ({"exports": 'transform = "pct", lag_days = 1500'}, "no recent quarter with all parts.*exports"),
    ],
)
def test_accounts_that_cannot_add_up_are_refused(exact, tmp_path, options, message):
    with pytest.raises(jn.DataError, match=message):
        MODEL.fit(accounts.load(tmp_path, exact, **options).as_of(LATE))


def test_indices_without_weights_and_a_missing_part_are_refused(exact, exact_data, tmp_path):
    with pytest.raises(jn.DataError, match="does not add up without imports"):
        MODEL.fit(exact_data.select(set(exact_data.names) - {"imports"}))
    parts = exact.parts[["consumption", "exports"]]
    indices = SimpleNamespace(
        monthly=exact.monthly, parts=parts / parts.iloc[0], gdp=exact.gdp / exact.gdp.iloc[0]
    )
    with pytest.raises(jn.DataError, match="look like indices"):
        MODEL.fit(accounts.load(tmp_path, indices, "[components]\nconsumption = {}\nexports = {}"))


def test_a_wrong_sign_gets_a_note(exact, tmp_path):
    result = MODEL.fit(accounts.load(tmp_path, exact, PARTS.replace("sign = -1, ", "")).as_of(LATE))
    assert any("missing part or `sign`" in note for note in result.notes)
