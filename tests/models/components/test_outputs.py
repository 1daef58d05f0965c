"""Scenarios, news, revisions, and what a user sees."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.models.components import accounts
from tests.models.components.accounts import ALL_KNOWN, LATE, QUARTER, SIGNS
from tests.support import cli

MODEL = jn.Components(history=0)
JUNE = pd.Period("2018-06")


def test_assuming_the_missing_months_gives_the_true_total(exact, exact_data):
    june = exact_data.frame.loc[JUNE]
    assumed = {(name, JUNE): june[name] for name in ("sales", "goods_out", "goods_in", "stocks")}
    result = MODEL.fit(exact_data.as_of(LATE).assuming(assumed))
    assert result.predictive[QUARTER].mean == pytest.approx(exact.contributions.loc[QUARTER].sum(), abs=1e-4)
    assert result.predictive[QUARTER].sd < 1e-3


def test_a_scenario_for_a_part_moves_the_others_by_their_covariance(noisy_data):
    data = noisy_data.as_of(ALL_KNOWN)
    base = MODEL.fit(data)
    imports, stocks = base.others["imports"][QUARTER], base.others["inventories"][QUARTER]
    result = MODEL.fit(data.assuming({("imports", QUARTER): imports.mean + imports.sd}))
    correlation, moved = (
        base.tables["correlations"]["imports"]["2018Q2", "inventories"],
        result.others["inventories"][QUARTER],
    )
    assert result.others["imports"][QUARTER].sd == 0
    assert moved.mean == pytest.approx(stocks.mean + correlation * stocks.sd)
    assert moved.sd == pytest.approx(stocks.sd * np.sqrt(1 - correlation**2))

    result = MODEL.fit(data.assuming({("gdp", QUARTER + 1): -1.0}))
    contributions = result.tables["contributions"].loc[QUARTER + 1]
    assert (contributions.sum(), contributions["gap"]) == pytest.approx((-1, 0), abs=1e-4)


def test_news_goes_to_the_part_that_a_release_measures(exact, exact_data):
    news = jn.news(exact_data, MODEL, LATE, ALL_KNOWN, QUARTER)
    old, new = (
        MODEL.fit(exact_data.as_of(date)).tables["contributions"].loc[QUARTER] for date in (LATE, ALL_KNOWN)
    )
    np.testing.assert_allclose(news.parts.sum(axis=1), news.impacts["impact"], atol=1e-12)
    np.testing.assert_allclose(news.by_part()["total"], new - old, atol=1e-12)
    by_series = news.parts.groupby(news.impacts["series"]).sum()
    for series, part in zip(("sales", "stocks", "goods_out", "goods_in"), SIGNS.index, strict=True):
        assert by_series.at[series, part] == pytest.approx((new - old)[part], abs=1e-4)
    row = news.impacts.set_index("series").loc["goods_in"]
    assert row["weight"] == pytest.approx(
        -exact.parts["imports"][QUARTER] / exact.gdp[QUARTER - 1] / 3, rel=0.03
    )
    assert row["impact"] == pytest.approx(row["weight"] * (row["actual"] - row["expected"]))
    assert "inventories" in str(news)
    assert json.loads(json.dumps(news.to_dict()))["by_part"]["imports"] == pytest.approx(
        (new - old)["imports"]
    )
    coming = jn.upcoming(exact_data.as_of(LATE), MODEL, QUARTER).set_index("series")
    share = exact.parts["consumption"][QUARTER] / exact.gdp[QUARTER - 1]
    assert coming.at["sales", "weight"] == pytest.approx(share / 3, rel=0.03)
    assert coming.index.intersection(SIGNS.index).empty


def with_revision(folder, economy, name, month, factor):
    """True vintages, in which one month of a series is revised on 2018-07-08."""
    spec = accounts.write(folder, economy)
    rows = economy.monthly.rename_axis("date").reset_index().melt("date", var_name="series")
    ends = pd.PeriodIndex(rows["date"]).to_timestamp(how="end").normalize()
    rows["release_date"] = ends + pd.to_timedelta(rows["series"].map(accounts.LAGS), "D")
    later = rows[(rows["series"] == name) & (rows["date"] >= month) & (rows["release_date"] <= "2018-07-08")]
    later = later.assign(value=later["value"] * factor, release_date=pd.Timestamp("2018-07-08"))
    pd.concat([rows, later]).to_csv(folder / "months.csv", index=False)
    return MODEL.fit(jn.load(spec).looking_ahead(3).as_of(LATE))


def test_a_revision_passes_on_to_what_was_published_before_it(exact, tmp_path):
    may, march = pd.Period("2018-05"), pd.Period("2018-03")
    plain = with_revision(tmp_path, exact, "receipts", may, 1)
    # Sales take 0.94 of a surprise in receipts, and May is two thirds of the quarter's growth.
    revised = with_revision(tmp_path, exact, "receipts", may, 1.003)
    change = revised.others["consumption"][QUARTER].mean - plain.others["consumption"][QUARTER].mean
    assert change == pytest.approx(0.94 * 0.3 * 2 / 3, rel=0.15)
    # Higher stocks in March mean more investment in the first quarter, which the parts do not show yet.
    revised = with_revision(tmp_path, exact, "stocks", march, 1.001)
    change = (revised.tables["contributions"] - plain.tables["contributions"])["inventories"][QUARTER]
    assert change == pytest.approx(-0.1 * exact.monthly["stocks"][march] / exact.gdp[QUARTER - 1], rel=0.1)


def test_the_command_shows_saves_and_reports_the_contributions(noisy, tmp_path):
    spec = accounts.write(
        tmp_path, noisy, consumption='transform = "pct", lag_days = 45, title = "Households, $"'
    )
    flags = "--model", MODEL.spec, "--as-of", LATE, "--ahead", 3, "--out", tmp_path / "out"
    done = cli("nowcast", spec, *flags)
    assert done.code == 0, done.err
    result = jn.load_result(tmp_path / "out")
    table = result.tables["contributions"]
    shown = next(line for line in done.out.partition("Contribution")[2].splitlines() if "imports" in line)
    assert shown.split()[1:] == [f"{value:z.2f}" for value in table["imports"]]
    assert "Contributions to gdp" in (tmp_path / "out" / "report.html").read_text("utf-8")
    axes = result.plot("contributions").axes[0]
    heights = np.array([[bar.get_height() for bar in bars] for bars in axes.containers])
    np.testing.assert_allclose(heights[:, -len(table) :].T, table, atol=1e-12)
    assert axes.get_legend().get_texts()[0].get_text() == r"Households, \$"


def test_the_suite_takes_components_and_gives_it_the_weight_late_in_the_quarter(noisy_data, economy):
    suite = jn.Suite(seed=2)
    assert list(suite._members_for(noisy_data)) == [*suite.labelled, "components"]
    assert suite._members_for(noisy_data)["components"].seed == 2
    assert suite._members_for(economy) == suite.labelled

    members = ["mean", "ar:lags=1", "ar:lags=2", MODEL]
    result = jn.Suite(members, history=9).fit(noisy_data.as_of(LATE))
    weights = result.tables["member_weights"].loc["components"]
    assert weights["2018Q2"] > 0.8 > 0.65 > weights["2019Q1"]
