"""Scores never drop a period in silence."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.report.evaluation import _score_table, _scores

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Patchy:
    """Fails in the first half of 2012, with an error or with NaN."""

    def __init__(self, quietly=False):
        self.quietly = quietly

    def fit(self, data):
        fails = data.date.year == 2012 and data.date.month <= 6
        if fails and not self.quietly:
            raise jn.ModelError("Its series are extreme.")
        return pd.DataFrame({"mean": np.nan if fails else 0.2, "sd": 0.5}, data.periods)


def run(data, models):
    return jn.backtest(data, models, "2011Q1", "2013Q4", horizons=0)


@pytest.mark.parametrize("quietly", [False, True])
def test_a_member_that_fails_leaves_the_models_sample_whole(vintages, quietly):
    alone = run(vintages, "ar").scores()
    both = run(vintages, {"ar": "ar", "suite": jn.Suite([Patchy(quietly), "mean"], history=0)})
    scores = both.scores("ar")
    assert scores.loc["ar", "rmse"].item() == alone["rmse"].item()
    assert scores["n"].droplevel("horizon").to_dict() == {
        "ar": 12,
        "suite": 12,
        "suite/Patchy": 10,
        "suite/mean": 12,
    }
    table = _score_table(both, _scores(both), "").cells.set_index("Model")["In best set"]
    assert table["suite/Patchy"] == "" and {table["ar"], table["suite"]} <= {"yes", "no"}
    paired = both.scores("ar", models=["suite/Patchy"])
    assert (
        scores.loc["suite/Patchy", "relative_rmse"].item()
        == paired.loc["suite/Patchy", "relative_rmse"].item()
    )
    (note,) = both.notes
    assert note.startswith("Not scored for suite/Patchy: 2012Q1, 2012Q2")
    assert ("no finite" if quietly else "Its series are extreme") in note
    assert set(both.confidence_set().index.get_level_values("model")) == {"ar", "suite", "suite/mean"}


def test_periods_that_a_model_takes_from_all_are_named_with_their_cause(vintages, tmp_path):
    both = run(vintages, ["ar", Patchy()])
    assert both.scores()["n"].tolist() == [10, 10]
    lost = both.lost_periods()
    assert lost["period"].astype(str).tolist() == ["2012Q1", "2012Q2"]
    assert set(lost["cause"]) == {"Its series are extreme."}
    assert len(json.loads(json.dumps(both.summary().to_dict()))["lost_periods"]) == 2
    assert "Not scored for any model: 2012Q1, 2012Q2" in jn.write_report(both, tmp_path).read_text("utf-8")
    assert both.lost_periods(models=["ar"]).empty and both.lost_periods(start="2013").empty
    assert run(vintages, Patchy()).lost_periods()["period"].astype(str).tolist() == ["2012Q1", "2012Q2"]


def test_an_outside_forecaster_s_gaps_and_missing_outcomes_are_named(vintages):
    outside = pd.DataFrame({"model": "survey", "origin": ["2014-03-10"], "period": ["2014Q1"], "mean": [0.1]})
    both = jn.backtest(vintages, "ar", "2014Q1", "2014Q4", horizons=[0, 1]).with_outside(outside)
    lost = both.lost_periods().set_index("period")
    assert lost.loc["2014Q2", "model"] == "survey"
    assert "no such outcome" in lost.loc["2014Q4", "cause"]
