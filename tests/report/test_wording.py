import dataclasses

import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.analysis.news.findings import COLUMNS, News
from jaxnow.models.baselines import AR
from jaxnow.report.briefing import track_record
from jaxnow.report.plots.style import new_figure
from jaxnow.report.plots.titles import with_titles
from jaxnow.report.sentences import sentences
from jaxnow.report.wording import Wording

QUARTER, APRIL = pd.Period("2019Q2"), pd.Period("2019-04")


@pytest.fixture(scope="module")
def data():
    return jn.load(series=["INDPRO", "UNRATE", "PAYEMS"]).as_of("2019-05-20")


def test_the_sentences_name_the_move_and_its_largest_causes(data):
    result = dataclasses.replace(jn.Mean().fit(data), predictive={QUARTER: jn.normal(-0.2, 0.5)})
    rows = [
        ("PAYEMS", "release", 0.02, APRIL, 0.2, 0.1, 0.2),
        ("INDPRO", "release", -0.3, APRIL, -0.5, 0.1, 0.5),
        ("UNRATE", "revision", 0.1, None, None, None, None),
        ("all", "re-estimation", 0.01, None, None, None, None),
    ]
    dates = pd.Timestamp("2019-05-02"), data.date
    news = News(QUARTER, -0.03, -0.2, pd.DataFrame(rows, columns=COLUMNS), "gdp", "mean", *dates, "")
    assert sentences(result, news, Wording.of(result, data)) == (
        "Real GDP is expected to fall by 0.20% in 2019Q2, against the quarter before; the 90% band is -1.02% "
        "to 0.62%. The nowcast is down by 0.17 percentage points since 2 May 2019, when it stood at -0.03. "
        "Industrial production for April 2019, lower than expected, took off 0.30; revisions to Unemployment "
        "rate added 0.10; all other news added 0.03."
    )


def test_units_follow_the_transformation_and_titles_are_distinct(data):
    twin = dataclasses.replace(data.members["PAYEMS"], title="Industrial production")
    wording = Wording.of(jn.Mean().fit(data), data.with_member("PAYEMS", twin))
    assert [wording.units[name] for name in ("gdp", "UNRATE")] == ["% on the quarter", "points on the month"]
    assert wording.title("PAYEMS") == "Industrial production (PAYEMS)"


def test_a_plot_gets_titles_only_where_a_label_names_a_series():
    figure, axes = new_figure("Why the forecast of gdp moved")
    axes.set_yticks(range(4), ["ip", "ip, revised", "ips", "a ip"])
    axes.plot([0], label="ip on factor 1")
    axes.legend()
    with_titles(figure, {"gdp": "Real GDP", "ip": "Output in $"}, "gdp")
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == [r"Output in \$", r"Output in \$, revised", "ips", "a ip"]
    assert axes.get_legend().get_texts()[0].get_text() == r"Output in \$ on factor 1"
    assert figure.get_suptitle() == "Why the forecast of Real GDP moved"


def test_with_a_fixed_day_the_next_mornings_track_record_fits_nothing(data, monkeypatch):
    models = {"pool": jn.parse_model("pool:members=ar+mean,history_day=10")}
    first, _ = track_record(data.as_of("2019-05-06"), models, models["pool"].fit(data), 2)
    plain = jn.backtest(data, models | {"ar": "ar"}, "2018Q4", "2019Q1", days=10, horizons=1)
    result = models["pool"].fit(data)
    monkeypatch.setattr(AR, "estimate", None)
    monkeypatch.setattr(jn.Pool, "estimate", None)
    later, _ = track_record(data, models, result, 2)
    for record in (first, later):
        pd.testing.assert_frame_equal(record.scores(), plain.scores(models=["pool", "ar"]))
