"""Monthly and annual targets through results, backtests, news and reports."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.support import cli

MONTHS = pd.period_range("1995-01", "2019-07", freq="M")
PRICES = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0.002, 0.003, len(MONTHS)).cumsum()), MONTHS)


def test_a_monthly_target_gives_growth_on_the_year_and_its_quarterly_average():
    def certain(values, transform):
        forecasts = {month: jn.normal(values[month], 0) for month in MONTHS[-3:-1]}
        setting = {"model": "m", "target": "p", "as_of": pd.Timestamp("2019-05-20"), "transform": transform}
        return jn.Result(forecasts, history=values[: MONTHS[-4]].dropna(), **setting)

    averages = PRICES.groupby(MONTHS.asfreq("Q")).mean()
    growth = certain(100 * np.log(PRICES).diff(), "dlog").to_dict()["growth"]
    assert growth["2019-06 on the year"]["mean"] == pytest.approx(100 * PRICES.pct_change(12)["2019-06"])
    assert growth["2019Q2 quarterly average"]["mean"] == pytest.approx(100 * averages.pct_change()["2019Q2"])
    level = certain(PRICES, "level")
    assert level.to_dict()["quarterly_average"]["2019Q2"]["mean"] == pytest.approx(averages["2019Q2"])
    assert "Quarterly average" in str(level)
    change = certain(PRICES.diff(), "diff").quarterly_averages()
    assert change.at["2019Q2", "mean"] == pytest.approx(averages.diff()["2019Q2"])


@pytest.mark.parametrize(
    ("target", "start", "end", "horizons", "count", "last"),
    [("prices", "2018-01", "2018-06", "1,-1", 6, "2018-06"), ("yearly", "2014", "2017", "11,0", 4, "2017")],
)
def test_commands_take_the_target_s_periods(tmp_path, target, start, end, horizons, count, last):
    PRICES.rename("prices").to_csv(tmp_path / "prices.csv")
    PRICES[:"2018-12"].resample("Y").mean().rename("yearly").to_csv(tmp_path / "yearly.csv")
    data = tmp_path / "prices.csv", tmp_path / "yearly.csv", "--target", target, "--json"
    pool = "pool:members=ar+mean,weights=mse,history=3"
    span = "--start", start, "--end", end, "--horizons", horizons, "--days", 5
    done = cli(
        "backtest", *data, *span, "--model", pool, "--model", "mean", "--pools", "--out", tmp_path / "run"
    )
    assert {row["n"] for row in json.loads(done.out)["scores"]} == {count}, done.err
    rows = jn.load_backtest(tmp_path / "run").forecasts
    assert str(rows["period"].max()) == last
    assert (rows["period"].dt.asfreq("M") == rows["origin"].dt.to_period("M") + rows["horizon"]).all()

    now = json.loads(cli("nowcast", *data, "--model", pool, "--ahead", 1, "--out", tmp_path / "now").out)
    periods = [row["period"] for row in now["forecasts"]]
    assert periods == (["2019-08"] if target == "prices" else ["2019", "2020"])
    assert list(jn.load_result(tmp_path / "now").forecasts.index.astype(str)) == periods
    news = json.loads(cli("news", *data, "--model", "ar", "--from", "2018-11-15", "--period", periods[0]).out)
    assert sum(row["impact"] for row in news["impacts"]) == pytest.approx(news["new"] - news["old"])
    assert news["period"] == periods[0] and news["new"] != news["old"]


def test_a_quarterly_default_that_is_given_for_a_monthly_target_names_another_model(tmp_path):
    monthly, given = jn.load(PRICES.rename("prices"), target="prices"), jn.DFM(history=20)
    assert (given.spec_for(jn.load()), given.spec_for(monthly)) == ("dfm", "dfm:history=20")
    assert jn.DFM().spec_for(monthly) == "dfm"
    assert jn.Pool([given, "midas:lags=6"]).spec_for(monthly) == "pool:members=dfm:history=20+midas:lags=6"

    def backtest(**options):
        models = {"mine": jn.Suite(["mean"], **options)}
        return jn.backtest(monthly, models, "2018-01", "2018-01", days=[5], horizons=[0], out=tmp_path)

    backtest(history=20)
    with pytest.raises(jn.JaxnowError, match="history=20"):
        backtest()
