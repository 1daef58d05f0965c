"""Fiscal years and half-years in files."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.errors import DataError

QUARTERS = pd.period_range("2008Q2", "2020Q1", freq="Q")
MONTHS = pd.period_range("2008-04", "2020-03", freq="M")


def figure(period):
    return 1000 + period.asfreq("M").ordinal / 4


def written(tmp_path, header, label, periods=QUARTERS, month="MAR"):
    """pandas, which names a fiscal year by its end, says what each period is called."""
    rows = []
    for period in periods:
        fiscal = period.asfreq(f"Q-{month}")
        rows.append(f"{label(fiscal.qyear, fiscal.quarter, period)},{figure(period):.2f}")
    path = tmp_path / "gdp.csv"
    path.write_text("\n".join([f"{header},gdp", *rows]))
    return path


def assert_placed(data, periods):
    levels = data.levels("gdp")
    assert list(levels.index) == list(periods)
    np.testing.assert_allclose(levels, [figure(period) for period in periods])


FORMS = {
    "short": ("quarter", lambda y, q, p: f"Q{q} FY{y % 100:02}"),
    "broker": ("quarter", lambda y, q, p: f"{q}QFY{y % 100:02}"),
    "long": ("quarter", lambda y, q, p: f"FY{y - 1} Q{q}"),
    "span first": ("quarter", lambda y, q, p: f"{y - 1}-{y % 100:02} Q{q}"),
    "span last": ("quarter", lambda y, q, p: f"Q{q} {y - 1}/{y % 100:02}"),
    "column": ("Fiscal year,Quarter", lambda y, q, p: f"{y - 1},Q{q}"),
    "numbers": ("Fiscal year,Fiscal quarter", lambda y, q, p: f"{y - 1},{q}"),
    "span column": ("Year,Quarter", lambda y, q, p: f"{y - 1}-{y % 100:02},Q{q}"),
    "span once": ("Year,Quarter", lambda y, q, p: f"{f'{y - 1}-{y % 100:02}' * (q == 1)},Q{q}"),
    "calendar quarters": ("Fiscal year,Quarter", lambda y, q, p: f"{y - 1},Q{p.quarter}"),
    "month names": ("FY,Quarter", lambda y, q, p: f"{y - 1},{p.start_time:%b}-{p.end_time:%b}"),
    "heading": ("Fiscal quarter", lambda y, q, p: f"{y - 1}Q{q}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_fiscal_quarters_are_refused_without_their_first_month_and_placed_with_it(tmp_path, form):
    path = written(tmp_path, *FORMS[form])
    with pytest.raises(DataError, match=r"is in a fiscal year.*calendar dates.*fiscal_year_start"):
        jn.load(path)
    data = jn.load(path, fiscal_year_start=4)
    assert_placed(data, QUARTERS)
    assert any("April" in note and "read as 2020Q1" in note for note in data.notes)


@pytest.mark.parametrize(("month", "start"), [("MAR", 4), ("JUN", 7), ("SEP", 10)])
@pytest.mark.parametrize("named_by", ["start", "end"])
def test_a_spec_says_when_years_begin_and_which_year_names_them(tmp_path, month, start, named_by):
    written(tmp_path, "quarter", lambda y, q, p: f"{y - (named_by == 'start')}Q{q}", month=month)
    spec = tmp_path / "spec.toml"
    spec.write_text(
        f'[[source]]\npath="gdp.csv"\nfiscal_year_start={start}\nfiscal_year_named_by="{named_by}"'
    )
    assert_placed(jn.load(spec), QUARTERS)


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Fiscal year,Month", lambda y, q, p: f"{y - 1},{p.strftime('%b')}"),
        ("Fiscal year,Month", lambda y, q, p: f"{y - 1},{p.month}"),
        ("Fiscal year,Month", lambda y, q, p: f"{y - 1},{(p.month - 4) % 12 + 1}"),
        ("Year,Month", lambda y, q, p: f"{p.year},{p.month}"),
        ("date", lambda y, q, p: f"{p}"),
        ("date", lambda y, q, p: f"{p}-01"),
    ],
)
def test_months_of_fiscal_years_are_placed_and_real_dates_stay(tmp_path, header, label):
    assert_placed(jn.load(written(tmp_path, header, label, MONTHS), fiscal_year_start=4), MONTHS)


@pytest.mark.parametrize(("periods", "heading"), [(QUARTERS, None), (MONTHS, "%b")])
def test_a_row_for_each_fiscal_year(tmp_path, periods, heading):
    rows = np.reshape(periods, (12, -1))
    names = [period.strftime(heading) if heading else f"Q{i + 1}" for i, period in enumerate(rows[0])]
    lines = [[f"{row[0].year}-{row[-1].year % 100:02}", *(f"{figure(p):.2f}" for p in row)] for row in rows]
    (path := tmp_path / "gdp.csv").write_text("\n".join(map(",".join, [["Year", *names], *lines])))
    assert_placed(jn.load(path, fiscal_year_start=4), periods)
    with pytest.raises(DataError, match="'2019-20' is in a fiscal year"):
        jn.load(path)


@pytest.mark.parametrize("form", ["{y}-S{h}", "{y}H{h}", "H{h} {y}", "{h}. Halbjahr {y}"])
def test_half_years_are_named(tmp_path, form):
    rows = [f"{form.format(y=y, h=h)},{y + h / 7:.3f}" for y in range(2010, 2020) for h in (1, 2)]
    (path := tmp_path / "prices.csv").write_text("\n".join(["period,price", *rows]))
    with pytest.raises(DataError, match="Half-yearly series cannot be read"):
        jn.load(path)
