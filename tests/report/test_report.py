import dataclasses
import json

import openpyxl
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.report.content import Report
from jaxnow.report.workbook import write_workbook
from tests.analysis.backtest import economy
from tests.report.reading import Page
from tests.support import cli, factor_economy, load_economy

NAMES = [
    "=1+1",
    "<script>alert(1)</script>",
    "$a_{$ & {{ 7 * 7 }}",
    "http://a.invalid",
    "<r>工业</r>",
    "{=A1}",
]


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    monthly, gdp = factor_economy()
    data = load_economy(monthly.set_axis(NAMES, axis=1), gdp).as_of("2013-12-10")
    record = jn.backtest(data, {NAMES[2]: "ar", NAMES[1]: "mean"}, "2012Q1", "2013Q3", horizons=0)
    result = jn.AR().fit(data)
    folder = tmp_path_factory.mktemp("report")
    jn.write_report(result, folder, data=data, backtest=record)
    return result, data, folder


def test_the_page_needs_no_other_file_and_holds_the_numbers(oddly_named):
    result, _, folder = oddly_named
    page = Page(folder / "report.html")
    assert all(address.startswith(("data:image/svg+xml", "#")) for address in page.addresses)
    assert not {"script", "link", "iframe"} & set(page.tags)
    assert page.text_of("dd")[0] == f"{result.forecasts.loc['2013Q4', 'mean']:z.2f}"
    sections = {"Outlook", "Indicator heat map", "Data availability", "Model comparison", "Track record"}
    assert sections | {"Diagnostics"} <= set(page.text_of("h2"))


def test_names_stay_text_in_the_page_the_workbook_and_the_csv_files(oddly_named):
    *_, folder = oddly_named
    page = Page(folder / "report.html")
    assert set(NAMES) <= set(page.text_of("td"))
    assert any(text.startswith(NAMES[2]) for text in page.text_of("figcaption"))
    cells = openpyxl.load_workbook(folder / "report.xlsx")["Availability"]["A"][2:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (name, "s", None) for name in NAMES
    ]
    assert pd.read_csv(folder / "tables" / "availability.csv")["series"][1:].tolist() == ["'=1+1", *NAMES[1:]]


def test_the_workbook_and_the_csv_files_hold_the_result_and_the_ragged_edge(oddly_named):
    result, data, folder = oddly_named
    for table in (
        pd.read_csv(folder / "nowcast.csv"),
        pd.read_excel(folder / "report.xlsx", "Nowcast", engine="openpyxl"),
    ):
        assert table["period"].tolist() == ["2013Q4", "2014Q1", "2014Q2"]
        assert table[list(result.forecasts)].to_numpy() == pytest.approx(result.forecasts.to_numpy())
    published = pd.read_csv(folder / "tables" / "availability.csv")
    assert published["latest"][:4].tolist() == ["2013Q3", "2013-11", "2013-10", "2013-10"]
    assert published["next_release"][:3].tolist() == ["2014-02-14", "2014-01-06", "2013-12-20"]
    values = data.frame[NAMES[0]]
    expected = (values["2013-11"] - values.median()) * 1.349 / (values.quantile(0.75) - values.quantile(0.25))
    assert pd.read_csv(folder / "tables" / "indicators.csv")["2013-11"][1] == pytest.approx(expected)


def test_a_new_report_removes_the_tables_of_the_last_and_no_other_file(oddly_named, tmp_path):
    result = oddly_named[0]
    jn.write_report(dataclasses.replace(result, tables={"../../Odd: name": result.forecasts}), tmp_path)
    assert (tmp_path / "tables" / "odd-name.csv").exists()
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    jn.write_report(result, tmp_path)
    assert not (tmp_path / "tables" / "odd-name.csv").exists()
    assert (tmp_path / "tables" / "mine.csv").read_text() == "mine"


def test_sheet_names_are_legal_and_distinct(tmp_path):
    names = ["history", "a/b", "a?b", "About", "x" * 40, "x" * 41]
    table = pd.DataFrame({"value": [1.5, float("inf"), float("nan"), None]})
    write_workbook(Report("", "", None, ""), dict.fromkeys(names, table), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert len(book.sheetnames) == len(names) + 1
    assert [cell.value for cell in book["A b"]["A"]] == ["value", 1.5, "inf"]


def test_the_report_on_a_backtest_covers_other_series_failures_and_a_sub_period(tmp_path):
    models = {"counter": economy.Counter(), NAMES[2]: "mean", "broken": "ar:lags=24"}
    with pytest.warns(UserWarning, match="broken failed"):
        run = jn.backtest(
            economy.load(economy.publications()), models, "2011Q1", "2012Q4", horizons=0, out=tmp_path
        )
    before = (tmp_path / "forecasts.csv").read_bytes()
    done = cli("report", tmp_path, "--start", "2012Q1", "--relative-to", NAMES[2])
    assert done.code == 0, done.err
    page = Page(tmp_path / "report.html")
    assert page.text_of("h1") == ["Backtest of gdp, 2012Q1 to 2012Q4"]
    assert {"x0", "Failed fits: 8"} <= set(page.text_of("summary"))
    assert NAMES[2] in page.words_in_figures()
    expected = run.scores(NAMES[2], start="2012Q1")["relative_rmse"]
    assert pd.read_csv(tmp_path / "scores.csv")["relative_rmse"].tolist() == pytest.approx(expected.tolist())
    assert (tmp_path / "forecasts.csv").read_bytes() == before


def test_a_backtest_with_no_outcome_yet_still_has_a_report(tmp_path):
    run = jn.backtest(economy.load(economy.publications()), economy.Last(), "2014Q4", "2014Q4")
    assert "No quarter has both" in " ".join(Page(jn.write_report(run, tmp_path)).text_of("p"))


def test_the_command_makes_the_whole_page_and_a_second_call_loses_nothing(tmp_path):
    models = ("--model", "bayes-ar", "--model", "mean:outliers=none")
    done = cli(
        "report", *models, "--as-of", "2019-05-15", "--quarters", 6, "--out", tmp_path / "first", "--json"
    )
    assert done.code == 0, done.err
    assert json.loads(done.out)["model"] == "bayes-ar"
    page = Page(tmp_path / "first" / "report.html")
    assert {"News", "Track record"} <= set(page.text_of("h2"))
    assert "mean:outliers=none" in page.text_of("td")
    assert page.text_of("p")[1].startswith("Sample data")
    record = pd.read_csv(tmp_path / "first" / "tables" / "record.csv")
    assert record["origin"].iloc[[0, 5]].tolist() == ["2017-11-15", "2019-02-15"]
    old, new = (
        jn.BayesAR().fit(jn.load().as_of(date)).forecasts["mean"] for date in ("2019-04-15", "2019-05-15")
    )
    impacts = pd.read_csv(tmp_path / "first" / "tables" / "news.csv")["impact"]
    assert impacts.sum() == pytest.approx(new["2019Q2"] - old["2019Q2"])

    assert cli("report", tmp_path / "first", "--out", tmp_path / "second").code == 0
    for name in ("report.html", "report.xlsx", "nowcast.csv", "tables/news.csv"):
        assert (tmp_path / "second" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()


def test_a_nowcast_adds_news_and_a_track_record_on_request(tmp_path):
    command = "nowcast", "--model", "bridge:history=0", "--as-of", "2019-05-20", "--series", "INDPRO"
    assert cli(*command, "--quarters", "3", "--from", "2019-04-01", "--out", tmp_path / "full").code == 0
    assert (
        cli("report", *command[1:], "--quarters", "3", "--from", "2019-04-01", "--out", tmp_path / "own").code
        == 0
    )
    full, own = (
        {file.name: file.read_bytes() for file in (tmp_path / name / "tables").iterdir()}
        for name in ("full", "own")
    )
    assert full == own
    assert all(title in (tmp_path / "full" / "report.html").read_text() for title in ("News", "Track record"))
    assert "need --out" in cli(*command, "--quarters", "3").err


def test_a_result_saved_from_python_gets_a_report(oddly_named, tmp_path):
    oddly_named[0].save(tmp_path)
    assert cli("report", tmp_path).code == 0
    assert Page(tmp_path / "report.html").text_of("h1") == ["Nowcast of gdp, 2013Q4"]
    assert "does not apply" in cli("report", tmp_path, "--from", "2013-11-01").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--start", "2010Q1"), "--start does not apply"),
        (("--quarters", "-1"), "0 or more"),
        (("--from", "2099-01-01"), "before the date of the nowcast"),
        (("--backtest", "absent"), "holds no backtest"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    done = cli("report", "--model", "mean", *arguments, "--out", tmp_path / "report")
    assert done.code == 2
    assert message in done.err
    assert not list(tmp_path.iterdir())
