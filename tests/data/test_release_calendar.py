"""True publication dates from a file, and business days for the others."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn

CALENDAR = """series,period,date
sales,2019-03,2019-04-18
sales,2019-04,2019-05-09
sales,2019-07,2019-08-15
gdp,2019Q1,2019-04-26
gdp,2019Q1,2019-05-30
claims,2019-06-29,2019-07-03
"""


def sources():
    indices = {
        "gdp": pd.period_range("2015Q1", "2019Q1", freq="Q"),
        "sales": pd.period_range("2015-01", "2019-06", freq="M"),
        "claims": pd.date_range("2015-01-03", "2019-07-13", freq="W-SAT"),
    }
    random = np.random.default_rng(0)
    return {name: pd.Series(100 + random.normal(size=len(at)), at) for name, at in indices.items()}


def load(**options):
    lags = {"gdp": 28, "sales": 14, "claims": 5}
    return jn.load(sources(), series={name: {"lag_days": lag} for name, lag in lags.items()}, **options)


def with_calendar(folder, text=CALENDAR):
    (folder / "releases.csv").write_text(text)
    return load(calendar=folder / "releases.csv")


def coming(data):
    return {
        row.series: (str(row.period), f"{row.date:%Y-%m-%d}") for row in data.next_releases().itertuples()
    }


def test_listed_dates_replace_the_lags(tmp_path):
    data = with_calendar(tmp_path)
    dates = data.release_dates("sales")["2019-02":"2019-05"].dt.strftime("%m-%d")
    assert dates.tolist() == ["03-14", "04-18", "05-09", "06-14"]
    assert [len(data.as_of(f"2019-04-{day}").levels("gdp")) for day in (25, 26)] == [16, 17]
    assert data.as_of("2019-07-03").unfinished["claims"].sd == 0
    assert coming(data)["sales"] == ("2019-07", "2019-08-15")
    assert coming(data.as_of("2019-07-01"))["claims"] == ("2019-06-29", "2019-07-03")


def test_a_spec_names_its_calendar(tmp_path):
    sources()["sales"].rename("S1").to_csv(tmp_path / "data.csv")
    (tmp_path / "dates.csv").write_text(
        "Dates\nSeries;Period;Release date\nS1;Mar 2019;02/05/2019\nS2;2019-03;\n"
    )
    (tmp_path / "spec.toml").write_text(
        'calendar = { path = "dates.csv", date_order = "dmy" }\nbusiness_days = true\n'
        '[[source]]\npath = "data.csv"\n[series]\nsales = { from = "S1", lag_days = 14 }'
    )
    dates = jn.load(tmp_path / "spec.toml").release_dates("sales")
    assert f"{dates['2019-03']:%Y-%m-%d}" == "2019-05-02"
    assert dates.dt.day_of_week.max() == 4


def test_estimated_dates_fall_on_business_days():
    plain, american = load(), load(business_days="US")
    assert coming(plain.as_of("2019-04-01"))["sales"] == ("2019-03", "2019-04-15")
    assert f"{plain.release_dates('sales')['2019-03']:%a}" == "Sun"
    assert coming(american.as_of("2019-07-01"))["claims"] == ("2019-06-29", "2019-07-05")
    assert [len(american.as_of(f"2019-04-{day}").levels("sales")) for day in (14, 15)] == [50, 51]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("sales,2019-05,soon", "line 8, column 3: 'soon' is not a date"),
        ("sales,2019-05,2019-06", "is not a day"),
        ("sales,2019Q2,2019-07-14", "sales is monthly, and this row's period is quarterly"),
        ("sales,2019-05,2018-06-14", "long before it begins"),
        ("sales,2019-05,2020-06-14", "after that of 2019-07"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, row, message):
    with pytest.raises(jn.DataError, match=message):
        with_calendar(tmp_path, CALENDAR + row)


def test_a_series_that_the_data_lack_gets_a_note():
    table = pd.DataFrame({"series": ["sale"], "period": ["2019-03"], "date": pd.to_datetime(["2019-04-18"])})
    assert any("not in the data: sale." in note for note in load(calendar=table).notes)
