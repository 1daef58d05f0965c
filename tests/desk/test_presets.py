import json
import tomllib

import pytest

import jaxnow as jn
from jaxnow.data.options import ReadOptions
from jaxnow.data.presets import COUNTRIES, preset
from jaxnow.data.spec import read_spec
from tests.desk.publishers import Publishers, aimed_at, day
from tests.support import cli


def started(name, server, folder):
    spec = folder / "desk.toml"
    assert cli("init", "--preset", name, "--out", spec).code == 0
    spec.write_text(aimed_at(server, spec.read_text()))
    series = tomllib.loads(spec.read_text())["series"]
    server.publishers = Publishers({s["from"]: s["lag_days"] for s in series.values()}, day("2019-05-20"))
    return spec, series


def morning(spec, model="bridge:history=0"):
    return cli("update", spec, "--out", spec.parent / "desk", "--model", model, "--quarters", 0, "--json")


@pytest.mark.parametrize("name", ["us", "germany", "euro-area"])
def test_a_preset_downloads_and_nowcasts(name, server, tmp_path, unwritten):
    spec, series = started(name, server, tmp_path)
    assert "jaxnow update" in cli("nowcast", spec).err
    done = morning(spec)
    assert done.code == 0, done.err
    nowcast, data = json.loads(done.out), jn.load(spec)
    assert (nowcast["as_of"], nowcast["title"], nowcast["warnings"]) == ("2019-05-20", "Real GDP", [])
    assert data.names == tuple(series) and len(data.components) >= 5
    assert all(info.title and info.unit and info.group for info in data.info.values())
    assert data.levels("gdp").tolist() == server.publishers.known(series["gdp"]["from"]).tolist()
    assert data.as_of("2015-05-20").periods[0] == data.calendar.parse("2015Q2", "period")
    assert jn.parse_model(data.model).history_day == 15


def test_what_a_country_does_not_publish_is_left_out_and_what_it_stops_publishing_fails(
    server, tmp_path, unwritten
):
    spec, series = started("mt", server, tmp_path)
    server.publishers.absent = {series[name]["from"] for name in ("construction", "retail_sales")}
    done = morning(spec)
    assert done.code == 0, done.err
    assert "no download has brought them: construction, retail_sales" in done.err
    assert jn.load(spec).components["investment"].indicators == ("capital_goods",)
    server.publishers.absent.add(series["sentiment"]["from"])
    done = morning(spec)
    assert done.code == 3 and "BS-ESI-I.SA.MT" in done.err


def test_without_its_target_a_preset_says_why(server, tmp_path, monkeypatch):
    spec, _ = started("us", server, tmp_path)
    monkeypatch.delenv("FRED_API_KEY")
    done = morning(spec)
    assert done.code == 2 and "FRED_API_KEY" in done.err
    assert not (tmp_path / "desk" / "nowcasts.csv").exists()


def test_every_preset_is_a_valid_spec_that_downloads_what_it_lists(tmp_path):
    for name in ("us", "euro-area", *COUNTRIES, *COUNTRIES.values()):
        (path := tmp_path / "desk.toml").write_text(preset(name).text('a "folder"'))
        spec = read_spec(path, ReadOptions())
        asked = [key for source in spec.sources for key in source.download.series]
        assert asked == [settings["from"] for settings in spec.series.values()]
        assert {n for part in spec.components.values() for n in part.indicators} <= spec.series.keys()
        # The news names a row by its series or by its group.
        assert not {settings["group"] for settings in spec.series.values()} & spec.series.keys()
    assert preset("GR") == preset("greece") == preset("el")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--preset", "germny"), "germany"),
        ((), "either data files or a --preset"),
        (("a.csv", "--preset", "us"), "either data files or a --preset"),
        (("--preset", "us", "--target", "x"), "takes only"),
    ],
)
def test_a_mistake_in_init_writes_nothing(arguments, message, tmp_path):
    done = cli("init", *arguments, "--out", tmp_path / "desk.toml")
    assert done.code == 2 and message in done.err
    assert not list(tmp_path.iterdir())
