"""`jaxnow download`, against mock services on loopback only."""

import datetime as dt
import gzip
import io
import logging
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import requests

import jaxnow as jn
from jaxnow.data.download import fred, store, web
from jaxnow.data.readers import limits
from tests.data import services
from tests.data.services import KEY
from tests.data.tables import BALANCE, GDP, OUTPUT, values
from tests.support import cli

OPEN = "9999-12-31"
FRED_MD = (Path(__file__).parent / "layouts" / "fred_md.csv").read_text()
FRED_QD = (Path(__file__).parent / "layouts" / "fred_qd.csv").read_text()
IP = [(f"{month}-01", str(value), "2019-03-15", OPEN) for month, value in OUTPUT.items()]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A server, a clock that only records its waits, and the command aimed at that server."""
    with services.running() as server:
        site = SimpleNamespace(server=server, waits=[], today=dt.date(2019, 8, 20), out=tmp_path)
        monkeypatch.setattr(web, "sleep", site.waits.append)
        monkeypatch.setattr(store, "today", lambda: site.today)
        monkeypatch.setenv("FRED_API_KEY", KEY)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        site.download = lambda *words: cli("download", *words, "--out", tmp_path, "--url", server.url)
        site.files = lambda: {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        yield site


def test_each_fred_download_is_a_dated_vintage(site):
    site.server.answer = services.fred({"IP": [*IP, ("2019-03-01", ".", "2019-03-15", OPEN)]}, page=4)
    assert site.download("fred", "ip").code == 0
    assert [query["offset"] for _, query, _ in site.server.requests] == ["0", "4", "8", "12"]
    assert len(site.waits) == 3 and max(site.waits) > 0.3
    site.today = dt.date(2019, 9, 2)
    site.server.answer = services.fred({"IP": [*IP, ("2019-03-01", "111", "2019-09-01", OPEN)]})
    assert "IP_2019-09-02.csv" in site.download("fred", "IP").out
    data = jn.load(site.out)
    assert values(data.as_of("2019-09-01")) == {"IP": OUTPUT}
    assert values(data.as_of("2019-09-02")) == {"IP": OUTPUT | {"2019-03": 111}}


def test_alfred_joins_windows_of_vintages(site, monkeypatch):
    monkeypatch.setattr(fred, "_VINTAGES_IN_A_REQUEST", 4)
    rows = []
    for month, value in OUTPUT.items():
        first, revised = (pd.Period(month).end_time.date() + dt.timedelta(days) for days in (15, 25))
        rows += [(f"{month}-01", str(value - 1), str(first), str(revised - dt.timedelta(1)))]
        rows += [(f"{month}-01", str(value), str(revised), "2018-12-31" if month == "2018-01" else OPEN)]
    site.server.answer = services.fred({"IP": rows}, page=5, most_vintages=4)
    assert site.download("alfred", "IP").code == 0
    data = jn.load(site.out)
    for day in pd.date_range("2018-02-15", "2019-04-01", freq="3D").astype(str):
        known = {date[:7]: float(value) for date, value, first, last in rows if first <= day <= last}
        assert values(data.as_of(day)) == {"IP": known}

    before = site.files()["IP.csv"]
    site.server.answer = services.fred({"IP": IP})
    assert "less of IP" in site.download("alfred", "IP").err
    assert before in site.files().values() and values(site.out) == {"IP": OUTPUT}


def test_passing_faults_are_retried_after_the_wait_asked_for(site):
    site.server.answer = services.fred({"IP": IP})
    site.server.faults = [
        (429, "", {"Retry-After": 17}),
        (503, ""),
        "drop",
        (200, "{", {"Content-Length": 99}),
    ]
    assert site.download("fred", "IP").code == 0
    assert [wait for wait in site.waits if wait >= 1] == [17, 2, 4, 8]
    assert values(site.out) == {"IP": OUTPUT}


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(500, "")] * 5, "after 5 attempts"),
        (["drop"] * 5, "no connection"),
        (["hang"] * 5, "--timeout"),
        ([(429, "", {"Retry-After": 3600})], "pause of 3600 seconds"),
        ([(200, f"<html>Blocked: /series?api_key={KEY}</html>")], "not FRED's"),
        ([(200, '{"count": 5, "observations": []}')], "only 0 of its 5"),
        ([(200, '{"count": 1, "observations": [{"date": "2019-01-01", "value": "n. y. p."}]}')], "IP: "),
        ([(400, f'{{"error_message": "Bad api_key {KEY}"}}')], "refuses the key"),
    ],
)
def test_a_failure_is_bounded_keeps_earlier_data_and_hides_the_key(site, caplog, faults, message):
    site.server.answer = services.fred({"IP": IP})
    with caplog.at_level(logging.DEBUG):
        site.download("fred", "IP")
        before, site.server.faults = site.files(), list(faults)
        done = site.download("fred", "IP", "--timeout", 0.05 if "hang" in faults else 60)
    assert done.code == 2 and message in done.err
    assert len(site.server.requests) <= 1 + len(faults) and site.files() == before
    assert "api_key" in caplog.text
    assert KEY not in done.out + done.err + caplog.text + str(site.files())


def test_one_unknown_series_does_not_stop_the_rest(site):
    site.server.answer = services.fred({"IP": IP})
    done = site.download("fred", "NOPE", "IP")
    assert done.code == 2 and "NOPE: FRED says: Bad Request. The series does not exist." in done.err
    assert list(site.files()) == ["IP_2019-08-20.csv"]


def test_an_oversized_answer_is_cut_off(site, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    site.server.faults = [(200, gzip.compress(bytes(2 * 10**6)), {"Content-Encoding": "gzip"})]
    assert "limit of 1 MB" in site.download("fred", "IP").err


@pytest.mark.parametrize(
    ("words", "key", "message"),
    [
        (["fred", "IP"], "", "FRED_API_KEY"),
        (["fred", "IP"], "'secret'", "32 lower-case"),
        (["fred", "../IP"], KEY, "not a FRED series ID"),
        (["fred"], KEY, "Name the series"),
        (["ecb", "EXR.M?x=1"], KEY, "not a dataflow"),
        (["eurostats", "x"], KEY, "Did you mean 'eurostat'"),
        (["fred-md", "--vintages", "2019"], KEY, "a range like"),
        (["fred-qd", "--vintages", "2010-01"], KEY, "run from 2018-05"),
    ],
)
def test_mistakes_are_caught_before_any_request(site, monkeypatch, words, key, message):
    monkeypatch.setenv("FRED_API_KEY", key)
    done = site.download(*words)
    assert done.code == 2 and message in done.err and "secret" not in done.err
    assert site.server.requests == [] and site.files() == {}


def test_current_panels_prefer_the_newest_dated_file(site):
    stale = FRED_MD.replace("109.1", "1")
    site.server.serve(
        {"/monthly/2019-07-md.csv": FRED_MD, "/monthly/current.csv": stale, "/quarterly/current.csv": FRED_QD}
    )
    assert site.download("fred-md").code == site.download("fred-qd").code == 0
    assert site.files() == {
        "fred-md_2019-08-20.csv": FRED_MD.encode(),
        "fred-qd_2019-08-20.csv": FRED_QD.encode(),
    }
    assert values(site.out) == {"OUTPUT": OUTPUT, "S&P balance": BALANCE, "GDPC1": GDP}


def archive(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as packed:
        for name in names:
            packed.writestr(name, FRED_MD)
    return content.getvalue()


def test_vintages_come_from_archives_and_single_files_and_only_once(site):
    site.today = dt.date(2016, 3, 10)
    files = {
        "/historical_fred-md.zip": archive("old/2014-11.csv", "old/2014-12.csv"),
        "/historical-vintages-of-fred-md-2015-01-to-2015-12.zip": archive(
            *(f"FRED-MD_2015m{month}.csv" for month in range(1, 13))
        ),
        "/monthly/2016-01.csv": FRED_MD,
        "/monthly/2016-02-md.csv": FRED_MD.replace("102.1", "oops"),
    }
    site.server.serve(files)
    done = site.download("fred-md", "--vintages", "2014-12..")
    assert done.code == 2 and "2016-02" in done.err and "Not published yet: 2016-03" in done.err
    months = pd.period_range("2014-12", "2016-01", freq="M")
    assert sorted(site.files()) == [f"fred-md_{month}.csv" for month in months]

    files["/monthly/2016-rev-02-md.csv"], site.server.requests = FRED_MD, []
    assert site.download("fred-md", "--vintages", "2014-12..2016-02").code == 0
    assert [path for path, _, _ in site.server.requests] == ["/monthly/2016-rev-02-md.csv"]


@pytest.mark.parametrize("source", ["ecb", "eurostat", "bundesbank"])
def test_sdmx_series_are_named_by_flow_and_key(site, source):
    series = {"M.DE": OUTPUT | {"2019-03": "NaN"}, "M.FR": {"2017-12": None} | BALANCE, "Q.DE": GDP}
    site.server.serve({"/data/XYZ/.DE+FR": services.sdmx_message(series)})
    assert site.download(source, "XYZ..DE+FR").code == 0
    assert values(site.out) == {"XYZ.M.DE": OUTPUT, "XYZ.M.FR": BALANCE, "XYZ.Q.DE": GDP}
    assert jn.load(site.out).date == pd.Timestamp(site.today)
    assert source == "eurostat" or "genericdata+xml" in site.server.requests[0][2]


def envelope(inner):
    return 200, f'<e:Envelope xmlns:e="urn:e" xmlns:n="urn:n"><e:Body>{inner}</e:Body></e:Envelope>'


QUEUED = envelope(
    "<n:syncResponse><queued><id>job-1</id><status>SUBMITTED</status></queued></n:syncResponse>"
)


def job(status):
    return envelope(f"<n:status><n:key>job-1</n:key><n:status>{status}</n:status></n:status>")


def test_eurostats_queue_is_followed(site):
    site.server.faults = [QUEUED, job("PROCESSING"), job("AVAILABLE")]
    site.server.serve({"/1.0/async/data/job-1": gzip.compress(services.sdmx_message({"Q.DE": GDP}).encode())})
    assert site.download("eurostat", "gdp/Q.DE").code == 0
    assert site.server.requests[1][0] == "/1.0/async/status/job-1"
    assert values(site.out) == {"gdp.Q.DE": GDP}


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(404, "No results found.")], "no series matches"),
        ([(413, envelope("<faultstring>EXTRACTION_TOO_BIG</faultstring>")[1])], "Narrow.*TOO_BIG"),
        ([(200, services.sdmx_message({"Q.DE": GDP})[:-90])], "not a complete SDMX"),
        ([(200, services.sdmx_message({}))], "no observations"),
        ([(200, "<html>Maintenance</html>")], "not a complete SDMX"),
        ([QUEUED, job("EXPIRED")], "EXPIRED"),
        ([QUEUED, *[job("PROCESSING")] * 60], "still queued"),
    ],
)
def test_sdmx_failures_write_nothing(site, faults, message):
    site.server.faults = list(faults)
    done = site.download("eurostat", "gdp.Q.DE")
    assert done.code == 2 and all(part in done.err for part in message.split(".*"))
    assert site.files() == {} and len(site.server.requests) == len(faults)


DIMENSIONS = ("freq", "unit", "s_adj", "na_item", "geo")
GERMAN, FRENCH = (f"Q.CLV10_MEUR.SCA.B1GQ.{country}" for country in ("DE", "FR"))


@pytest.mark.parametrize("has_structure", [True, False])
@pytest.mark.parametrize(
    ("key", "served"),
    [
        (GERMAN, None),
        ("Q.CLV10_MEUR..B1GQ.DE+FR", None),
        ("", None),
        (GERMAN, ("geo", "unit", "s_adj", "na_item", "freq")),
    ],
)
def test_eurostats_series_are_named_in_the_order_of_their_keys(site, key, served, has_structure):
    answer = services.eurostat("namq_10_gdp", DIMENSIONS, {GERMAN: GDP}, served)
    site.server.answer = lambda path, query: (
        answer(path, query) if has_structure or "/data/" in path else (404, "")
    )
    assert site.download("eurostat", f"namq_10_gdp.{key}").code == 0
    assert values(jn.load(site.out, target=f"namq_10_gdp.{GERMAN}")) == {f"namq_10_gdp.{GERMAN}": GDP}


def test_only_the_structure_can_order_a_shuffled_answer_without_a_key(site):
    served = ("geo", "unit", "s_adj", "na_item", "freq")
    site.server.answer = services.eurostat("namq_10_gdp", DIMENSIONS, {GERMAN: GDP, FRENCH: GDP}, served)
    assert site.download("eurostat", "namq_10_gdp").code == 0
    assert list(values(site.out)) == [f"namq_10_gdp.{GERMAN}", f"namq_10_gdp.{FRENCH}"]


def test_a_folder_with_reversed_keys_keeps_its_names_and_gains_vintages(site):
    key, stored = f"namq_10_gdp.{GERMAN}", "namq_10_gdp.DE.B1GQ.SCA.CLV10_MEUR.Q"
    rows = [(stored, quarter, value - 1, "2019-05-20") for quarter, value in GDP.items()]
    (site.out / "eurostat").mkdir()
    (site.out / "eurostat" / f"{key}_2019-05-20.csv").write_bytes(
        store.table(("series", "period", "value", "release_date"), rows)
    )
    assert jn.load(site.out, target=key).names == (key,)
    site.server.answer = services.eurostat("namq_10_gdp", DIMENSIONS, {GERMAN: GDP})
    assert site.download("eurostat", key).code == 0
    for name in (key, stored):
        data = jn.load(site.out, target=name)
        assert values(data) == {name: GDP}
        assert values(data.as_of("2019-06-01")) == {name: {q: value - 1 for q, value in GDP.items()}}


def test_half_years_are_named_as_the_cause(site):
    halves = {"2018-S1": 0.29, "2018-S2": 0.3, "2019-S1": 0.31}
    site.server.serve(
        {
            "/data/XYZ/S.DE": services.sdmx_message({"S.DE": halves}),
            "/data/XYZ/.DE": services.sdmx_message({"S.DE": halves, "Q.DE": GDP}),
        }
    )
    done = site.download("ecb", "XYZ.S.DE", "XYZ..DE")
    assert done.code == 2 and "XYZ.S.DE: its periods are half-years, such as 2019-S1" in done.err
    assert "Passed over XYZ.S.DE" in done.err and values(site.out) == {"XYZ.Q.DE": GDP}


@pytest.mark.parametrize(("status", "fetched"), [(500, True), (503, False)])
def test_series_that_break_the_server_do_not_cancel_the_rest_but_an_outage_does(site, status, fetched):
    answer = services.fred({"IP": IP, "IP2": IP})
    site.server.answer = lambda path, query: (
        answer(path, query) if "IP" in query["series_id"] else (status, "")
    )
    done = site.download("fred", "A", "IP", "B", "C", "D", "IP2")
    assert done.code == 2 and "A: Gave up" in done.err and "IP_2019-08-20.csv" in site.files()
    assert ("IP2_2019-08-20.csv" in site.files()) == fetched


@pytest.mark.parametrize(
    ("words", "page"),
    [(["fred-md"], "mccracken/fred-databases"), (["fred", "IP"], "stlouisfed.org/series/IP")],
)
def test_a_host_that_hangs_is_given_up_soon_and_its_page_is_named(site, words, page):
    site.server.faults = ["hang"] * 5
    done = site.download(*words, "--timeout", 0.2)
    assert done.code == 2 and page in done.err and len(site.server.requests) <= 2
    assert site.server.agents == {requests.utils.default_user_agent()}


def test_an_older_panel_is_never_taken_in_silence(site):
    site.server.serve({"/monthly/fred-md_2019m08.csv": FRED_MD})
    done = site.download("fred-md")
    assert done.code == 0 and "Note" not in done.err
    site.today = dt.date(2019, 9, 3)
    assert "no file for 2019-09, so took the vintage of 2019-08" in site.download("fred-md").err

    shorter = "".join(line for line in FRED_MD.splitlines(True) if "/2019" not in line)
    site.server.serve({"/monthly/current.csv": shorter})
    site.today, before = dt.date(2019, 9, 10), site.files()
    done = site.download("fred-md")
    assert done.code == 2 and "older than fred-md_2019-09-03.csv" in done.err and site.files() == before
