"""What a pool gives its members, and what it keeps of them."""

import dataclasses
import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.core.cached import fit_key
from jaxnow.core.identity import identity
from tests.analysis.backtest.economy import Last


def preselects(pool):
    return [member.preselect for member in pool.labelled.values()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pool:members=dma+(dma:preselect=0),preselect=5", [5, 0]),
        ("pool:members=(dma:preselect=30)+(dfm:preselect=0)+dfm,preselect=5", [30, 0, 5]),
        ("pool:members=dma+dfm,preselect=0", [0, 0]),
        ("pool:members=dma+dfm", [30, 0]),
        ("suite:members=dma+(dfm:preselect=0),preselect=7", [7, 0]),
    ],
)
def test_shared_options_reach_the_members_that_were_not_given_them(text, expected):
    pool = jn.parse_model(text)
    assert preselects(pool) == preselects(jn.parse_model(pool.spec)) == expected
    assert preselects(pickle.loads(pickle.dumps(pool))) == expected


def test_shared_options_pass_through_pools_of_pools():
    pool = jn.parse_model("pool:members=ar+(pool:members=dma+(dfm:seed=0,factors=2)),seed=4,history_day=9")
    inner = list(pool.labelled.values())[1]
    assert [(member.seed, member.history_day) for member in inner.labelled.values()] == [(4, 9), (0, 9)]


def test_an_explicit_default_changes_the_key(economy):
    keys = {
        fit_key("fit", jn.Pool([member], preselect=2), economy) for member in (jn.DFM(), jn.DFM(preselect=0))
    }
    assert len(keys) == 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class Restless(jn.Model):
    name: ClassVar[str] = "restless"

    def estimate(self, panel, previous):
        return jn.Estimate(dict.fromkeys(panel.periods, jn.normal(0, 1)), notes=("It has not converged.",))


@pytest.mark.parametrize("pool", [jn.Pool, jn.Suite])
def test_members_notes_are_kept_also_from_the_cache(economy, pool):
    for _ in range(2):
        notes = pool([Restless(), jn.AR(exclude="2008Q4")], history=0).fit(economy).notes
        assert "restless: It has not converged." in notes
        assert sum(note.startswith("ar") and "2008-10" in note for note in notes) == 1


def test_the_suite_is_a_setting_of_the_pool(economy):
    members = ["ar", "mean", Last(0.1)]
    suite = jn.Suite(members, history=8).fit(economy)
    pool = jn.Pool(members, "shrunk", 8, calibration="errors").fit(economy)
    pd.testing.assert_frame_equal(pool.forecasts, suite.forecasts)
    assert np.ptp(pool.tables["member_weights"].to_numpy()) > 0.01


def test_the_content_of_a_named_file_is_in_the_key_at_any_depth(economy, tmp_path):
    file, keys, identities = tmp_path / "spf.csv", set(), set()
    inner = jn.Pool([jn.VAR(mixed=False, nowcasts=str(file)), "ar"])
    for mean in (0.1, 0.9, 0.1):
        file.write_text(f"origin,period,mean\n2014-01-15,2014Q1,{mean}\n")
        keys.add(fit_key("fit", jn.Suite([inner, "mean"]), economy))
        identities.add(identity(jn.Suite([inner, "mean"]), jn.load()))
    assert len(keys) == len(identities) == 2


class FromFile:
    def __init__(self, path):
        self.path = path

    def fit(self, data):
        return pd.Series(float(self.path.read_text()), data.periods)


def test_a_backtest_does_not_resume_with_changed_arguments_or_files(economy, tmp_path):
    def run(member, folder):
        return jn.backtest(economy, jn.Pool([member, "mean"]), "2013Q1", "2013Q1", out=tmp_path / folder)

    run(Last(0.1), "arguments"), run(Last(0.1), "arguments")
    with pytest.raises(jn.OptionError, match=r"shift=0.1.*shift=0.2"):
        run(Last(0.2), "arguments")
    file = tmp_path / "view.txt"
    file.write_text("0.3")
    run(FromFile(file), "file")
    file.write_text("0.4")
    with pytest.raises(jn.OptionError, match=r"view\.txt with content"):
        run(FromFile(file), "file")


def test_a_fixed_history_day_gives_a_month_s_mornings_one_track_record(economy):
    def past_dates(today, day):
        Last.seen.clear()
        jn.Pool([Last()], "mse", 3, history_day=day).fit(economy.as_of(today))
        return [f"{date:%Y-%m-%d}" for date in Last.seen[1:]]

    assert (
        past_dates("2013-12-03", 31)
        == past_dates("2013-12-20", 31)
        == ["2013-09-30", "2013-06-30", "2013-03-31"]
    )
    assert past_dates("2013-12-03", "same") == ["2013-09-03", "2013-06-03", "2013-03-03"]
    with pytest.raises(jn.OptionError, match="history_day"):
        jn.DMA(history_day=0)
