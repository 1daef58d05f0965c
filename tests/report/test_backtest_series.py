"""A backtest's plots of a series other than the target."""

from dataclasses import dataclass

import numpy as np
import pytest

import jaxnow as jn
from tests.support import factor_economy, load_economy


@dataclass(frozen=True, kw_only=True)
class Constant(jn.Model):
    level: float = 0.0

    def estimate(self, panel, previous):
        target, other = ({q: jn.normal(mean, 1) for q in panel.periods} for mean in (0, self.level))
        return jn.Estimate(target, others={"x0": other} if self.level else {})


@pytest.fixture(scope="module")
def run():
    models = {"alone": Constant(), "low": Constant(level=-1), "high": Constant(level=2)}
    return jn.backtest(load_economy(*factor_economy()), models, "2010Q1", "2012Q2", horizons=1)


def test_the_track_shows_the_series_and_the_first_model_that_forecasts_it(run):
    figure = run.plot(series="x0")
    outcomes, means = (line.get_ydata() for line in figure.axes[0].lines[:2])
    np.testing.assert_array_equal(outcomes, run.select(series="x0", models=["low"])["actual"])
    assert set(means) == {-1}
    assert figure.get_suptitle() == "low against the outcomes, horizon 1 for x0"
    assert figure.axes[0].get_ylabel() == "x0"


def test_scores_and_errors_are_those_of_the_series(run):
    table = run.scores(series="x0").droplevel("horizon")
    for kind, expected in (("scores", table["rmse"]), ("errors", table["mae"] * table["n"])):
        drawn = {line.get_label(): line.get_ydata()[-1] for line in run.plot(kind, series="x0").axes[0].lines}
        assert drawn == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("kind", ["pit", "fluctuation"])
def test_the_other_plots_name_the_series(run, kind):
    assert run.against("high").plot(kind, series="x0").get_suptitle().endswith("for x0")


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("track", {"series": "x9"}, "no series 'x9'"),
        ("track", {"series": "x0", "model": "alone"}, "alone does not forecast x0. These do: low, high"),
        ("inclusion", {"series": "x0"}, "takes no series"),
    ],
)
def test_what_cannot_be_drawn_is_explained(run, kind, options, message):
    with pytest.raises(jn.OptionError, match=message):
        run.plot(kind, **options)
