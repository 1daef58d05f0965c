import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from benchmarks import reference
from tests.support import cli


def test_the_grid_scores_match_a_loop_over_plain_numpy(economy):
    tuning = jn.tune(economy, start="2013Q1", end="2013Q3", horizons=(1, -1), loss="rmse")
    table = tuning.table
    assert len(table.drop_duplicates(["kappa_m", "kappa_q", "kappa_c"])) == 810
    assert table["rmse"].is_monotonic_increasing and tuning.forecasts == 6
    assert list(tuning.best.decays) == list(table.iloc[0, :3])
    for _, row in table.iloc[[0, 400]].iterrows():
        errors = np.zeros((2, 3))
        for i, horizon in enumerate((1, -1)):
            for j, period in enumerate(pd.period_range("2013Q1", "2013Q3", freq="Q")):
                known = economy.as_of(f"{period.asfreq('M', 'end') - horizon}-15")
                made = reference.forecast(known.frame, ["gdp"], "gdp", [period], **row.iloc[:3])
                errors[i, j] = economy.quarters("gdp")[period] - made["mean"].iloc[0]
        assert row["mad"] == pytest.approx(np.abs(errors).mean(), abs=1e-6)
        assert row["rmse"] == pytest.approx(np.sqrt((errors**2).mean(1)).mean(), abs=1e-6)


def test_gradient_steps_improve_on_a_coarse_grid(economy):
    model, grid = jn.TVPDFM(factors=1, lags=1), {"kappa_m": [0.7], "kappa_q": [1], "kappa_c": [0.9, 0.92]}
    tuning = jn.tune(economy, model, "2012Q3", "2013Q3", horizons=0, loss="rmse", refine=6, **grid)
    assert len(tuning.table) == 3 and tuning.best.kappa_m != 0.7 and tuning.best.kappa_q == 1
    periods = pd.period_range("2012Q3", "2013Q3", freq="Q")
    dates = [economy.as_of(f"{period.asfreq('M', 'end')}-15").looking_ahead(0) for period in periods]

    def means(data, decays):
        kappas = dict(zip(("kappa_m", "kappa_q", "kappa_c"), decays, strict=True))
        return reference.forecast(data.frame, ["gdp"], "gdp", list(data.periods), 1, 1, **kappas)["mean"]

    errors = [economy.quarters("gdp")[d.periods[-1]] - means(d, tuning.best.decays).iloc[-1] for d in dates]
    assert tuning.table["rmse"][0] == pytest.approx(np.sqrt(np.mean(np.square(errors))), abs=1e-7)
    assert tuning.table["rmse"][0] < tuning.table["rmse"][1]
    slopes = [
        (means(dates[0], model.decays + h) - means(dates[0], model.decays - h)) / 2e-6
        for h in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(
        model.forecast_gradients(dates)(model.decays)[0][1], np.transpose(slopes), atol=1e-6
    )


def test_the_command_names_a_model_that_parses(tmp_path):
    done = cli(
        "tune",
        "--start",
        "2025Q4",
        "--end",
        "2025Q4",
        "--horizons",
        "0",
        "--model",
        "dma",
        "--json",
        "--out",
        tmp_path,
    )
    found = json.loads(done.out)
    assert jn.parse_model(found["model"]) == jn.DMA(**found["best"])
    assert "ample data" in found["label"]
    assert len(pd.read_csv(tmp_path / "tuning.csv")) == 810


def test_mistakes_are_named(economy):
    with pytest.raises(jn.OptionError, match="Only tvp-dfm and dma"):
        jn.tune(economy, "ar")
    with pytest.raises(jn.OptionError, match="mad or rmse"):
        jn.tune(economy, loss="crps")
    with pytest.raises(jn.DataError, match="nothing to tune on"):
        jn.tune(economy, start="2005Q2", end="2005Q4")
