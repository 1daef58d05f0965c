"""Dynamic model averaging in a backtest, and the paper's four figures."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.cache import clear_memory
from jaxnow.models.tvp import dma

MODEL = jn.DMA(factors=1, lags=1, history=2)


@pytest.fixture(scope="module")
def data(vintages):
    return vintages.with_core(["x0", "x1", "x2"])


@pytest.fixture(scope="module")
def run(data):
    return jn.backtest(data, {"dma": MODEL, "mean": "mean"}, "2012Q1", "2013Q2", horizons=(2, -1))


def test_the_model_space_is_fitted_once_for_each_date(data, monkeypatch):
    fits, forecast_models = [], dma.forecast_models
    monkeypatch.setattr(dma, "forecast_models", lambda *inputs: fits.append(1) or forecast_models(*inputs))
    clear_memory()
    with jn.settings(cache=False):
        jn.backtest(data, MODEL, "2012Q1", "2013Q2", horizons=0)
    assert len(fits) == 6 + MODEL.history


@pytest.mark.parametrize("origin", ["2012-04-15", "2013-04-15"])
def test_each_origin_equals_the_nowcast_of_that_date_alone(run, data, origin):
    clear_memory()
    with jn.settings(cache=False):
        alone = MODEL.fit(data.as_of(origin))
    rows = run.forecasts[run.forecasts["origin"] == origin].set_index(["model", "period"])
    expected = alone.forecasts[:2]
    np.testing.assert_array_equal(rows.loc["dma", expected.columns], expected)
    for name, variant in alone.variants.items():
        assert rows.loc[f"dma/{name}", "mean"].tolist() == [variant[period].mean for period in expected.index]


def test_the_figures_show_what_the_nowcasts_of_those_dates_hold(run, data):
    nowcast = MODEL.fit(data.as_of("2013-07-15"))
    size = run.plot("model-size").axes[0].lines[0].get_ydata()
    assert size[-1] == pytest.approx(nowcast.details["expected_size"]["2013Q2"])

    axes = run.plot("inclusion").axes[0]
    shares = dict(
        zip(
            [label.get_text() for label in axes.get_yticklabels()],
            axes.images[0].get_array()[:, -1],
            strict=True,
        )
    )
    assert shares == pytest.approx(nowcast.tables["inclusion"]["2013Q2"].to_dict())

    image = run.plot("model-density").axes[1].images[0]
    edges = np.linspace(*image.get_extent()[2:], len(image.get_array()) + 1)
    mass = np.asarray(image.get_array()[:, -1]) * np.diff(edges)
    assert mass.sum() == pytest.approx(1)
    centre = nowcast.variants["mean"][pd.Period("2013Q2")].mean
    assert mass @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(centre, abs=2 * np.diff(edges)[0])

    totals = {line.get_label(): line.get_ydata()[-1] for line in run.plot("errors").axes[0].lines}
    scores = run.scores().xs(-1, level="horizon")
    assert totals == pytest.approx((scores["mae"] * scores["n"]).to_dict())


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("inclusions", {}, "Did you mean 'inclusion'"),
        ("inclusion", {"model": "mean"}, "needs a dma model"),
        ("track", {"horizon": 0}, r"horizons are \[-1, 2\]"),
        ("scores", {"score": "rmsfe"}, "Did you mean 'rmse'"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(run, kind, options, message):
    with pytest.raises(jn.OptionError, match=message):
        run.plot(kind, **options)
