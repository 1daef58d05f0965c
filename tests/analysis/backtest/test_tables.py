"""Score tables, and outside forecasts in them."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats
from statsmodels.tools import eval_measures
from statsmodels.tsa.stattools import diebold_mariano_test

import jaxnow as jn
from tests.analysis.backtest.economy import Last


@pytest.fixture(scope="module")
def run(vintages):
    models = {"last": Last(), "mean": "mean", "wrong": Last(3.0)}
    return jn.backtest(vintages, models, "2009Q1", "2014Q2", horizons=(3, 0))


def at(run, model, horizon=0, **filters):
    rows = run.select(models=model, **filters)
    return rows[rows["horizon"] == horizon]


def test_scores_on_a_sub_period_match_statsmodels_and_scoringrules(run):
    span = {"start": "2010", "end": "2013"}
    rows, scores = at(run, "last", **span), run.scores("mean", **span).loc["last", 0]
    actual, mean, rival = (
        column.to_numpy() for column in (rows.actual, rows["mean"], at(run, "mean", **span)["mean"])
    )
    test = diebold_mariano_test(actual, mean, rival, criterion="mse", harvey_adj=True)
    expected = {
        "n": 16,
        "rmse": eval_measures.rmse(actual, mean),
        "mae": eval_measures.meanabs(actual, mean),
        "bias": eval_measures.bias(mean, actual),
        "mse_over_variance": eval_measures.mse(actual, mean) / actual.var(),
        "crps": scoringrules.crps_normal(actual, mean, 0.5, backend="numpy").mean(),
        "log_score": scoringrules.logs_normal(actual, mean, 0.5, backend="numpy").mean(),
        "qs95": scoringrules.quantile_score(actual, rows.q95.to_numpy(), 0.95, backend="numpy").mean(),
        "coverage_90": np.mean(abs(actual - mean) <= 0.5 * stats.norm.ppf(0.95)),
        "p_pit": stats.kstest((actual - mean) / 0.5, "norm").pvalue,
        "relative_rmse": eval_measures.rmse(actual, mean) / eval_measures.rmse(actual, rival),
        "p_rmse": stats.t(15).cdf(test.statistic),
    }
    assert scores[list(expected)].to_dict() == pytest.approx(expected)


def test_the_test_on_score_differences_allows_for_overlapping_forecasts(run):
    own, other = (at(run, model, 3)["crps"].to_numpy() for model in ("last", "mean"))
    expected = diebold_mariano_test(np.zeros(22), own, other, criterion="mae", harvey_adj=True, horizon=2)
    test = run.compare("last", "mean", "crps").loc[3]
    assert (test["statistic"], test["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))


def test_the_confidence_set_drops_the_biased_model(run):
    inside = run.confidence_set("crps")["in_set"]
    assert not inside["wrong"].any()
    assert inside.groupby("horizon").any().all()


def outside(rows):
    return pd.DataFrame(rows, columns=["model", "origin", "period", "mean"])


def test_an_outsider_is_read_at_its_last_forecast_before_the_cutoff(run):
    made = [("2012-01-20", 1), ("2012-02-29", 2), ("2012-03-15", 3), ("2012-03-16", 4)]
    table = outside([("survey", date, "2012Q1", value) for date, value in made])
    assert at(run.with_outside(table), "survey")["mean"].tolist() == [3]
    assert at(run.with_outside(table, "month-end"), "survey")["mean"].tolist() == [2]
    assert "No forecast by survey" in run.with_outside(table[:1]).notes[-1]


def test_all_models_are_scored_on_the_origins_that_the_outsider_has(run, tmp_path):
    rows = at(run, "last", start="2013Q1")
    table = outside(zip(["007"] * 6, rows["origin"], rows["period"], rows["actual"] + 0.1, strict=True))
    table.assign(sd=0.2).to_csv(tmp_path / "records.csv", index=False)
    scores = run.with_outside(tmp_path / "records.csv").scores()
    assert scores.loc["last", "n"].to_dict() == {3: 22, 0: 6}
    assert scores.loc[("last", 0), "rmse"] == run.scores(start="2013Q1").loc[("last", 0), "rmse"]
    assert scores.loc[("007", 0), "rmse"] == pytest.approx(0.1)
    assert scores.loc[("007", 0), "crps"] == pytest.approx(
        scoringrules.crps_normal(0.0, 0.1, 0.2, backend="numpy")
    )


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffModel;Origin;Period;Mean\r\nspf;2012-03-01;2012Q1;0,5\r\n",
        "model, origin, period, mean\n\nspf, 2012-03-01, 2012:Q1, 0.5\nspf, 2012-03-02, 2012Q1, NA\n",
    ],
)
def test_an_outside_file_may_come_from_a_spreadsheet(run, tmp_path, text):
    (tmp_path / "records.csv").write_text(text, encoding="utf-8")
    assert at(run.with_outside(tmp_path / "records.csv"), "spf")["mean"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (outside([("spf", "March", "2012Q1", 1)]), "origin must be a date"),
        (outside([("spf", "2012-03-01", "soon", 1)]), "period must be a quarter"),
        (outside([("spf", "2012-03-01", "2012", 1)]), "period must be a quarter"),
        (outside([("spf", "2012-03-01", "2012Q1", "high")]), "mean must be a number"),
        (outside([("mean", "2012-03-01", "2012Q1", 1)]), "already has a model"),
        (pd.DataFrame({"model": ["spf"]}), "no column origin, period, mean"),
        ("absent.csv", "Cannot read absent.csv"),
    ],
)
def test_a_mistake_in_outside_forecasts_is_named(run, table, message):
    with pytest.raises(jn.JaxnowError, match=message):
        run.with_outside(table)


def test_unknown_names_get_a_suggestion(run):
    for call in (
        lambda: run.scores("lasts"),
        lambda: run.compare("lasts", "mean"),
        lambda: run.against("lasts"),
    ):
        with pytest.raises(jn.OptionError, match="Did you mean 'last'"):
            call()
    with pytest.raises(jn.OptionError, match="Did you mean 'crps'"):
        run.confidence_set("crsp")


def test_published_track_records_give_the_figures_of_the_data_notes(shared_data):
    series = {"ROUTPUT": {"transform": "dlog"}}
    gdp = jn.load(shared_data / "us" / "routputMvQd.xlsx", target="ROUTPUT", series=series, start="1985-01")
    run = jn.backtest(gdp, Last(), "2002Q1", "2019Q4", horizons=1)
    records = shared_data / "us" / "track_records.csv"
    assert run.with_outside(records).scores(models="spf")["rmse"].item() == pytest.approx(0.304, abs=5e-4)
    month_end = run.with_outside(records, "month-end")
    assert month_end.scores(models="nyfed")["rmse"].item() == pytest.approx(0.446, abs=5e-4)


def test_an_outside_forecast_dated_by_its_month_counts_from_the_month_s_end(run):
    table = outside([("spf", "2012-02", "2012Q1", 1), ("spf", "2012-03", "2012Q1", 2)])
    rows = at(run.with_outside(table), "spf")
    assert rows[["origin", "mean"]].to_numpy().tolist() == [[pd.Timestamp("2012-03-15"), 1]]


def test_an_unquoted_decimal_comma_is_not_read_as_two_cells(run, tmp_path):
    (file := tmp_path / "outside.csv").write_text("model,origin,period,mean\nspf,2012-03-01,2012Q1,0,47\n")
    with pytest.raises(jn.DataError, match="line 2, column 5: the line has more cells"):
        run.with_outside(file)
