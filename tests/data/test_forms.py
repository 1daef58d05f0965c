"""Totals to date, logs, rates and nominal series: recognised, undone, and named."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data import descriptions
from jaxnow.registry import parse_model
from tests.data import published as forms
from tests.data.published import economy, load
from tests.support import cli

CASES = Path(__file__).parents[1] / "cases"
NOWCAST = pd.Period("2019Q4")
MONTHLY, GDP = economy(0)


def nowcast(data):
    return parse_model("bridge:history=0").fit(data).predictive[NOWCAST]


def said(data):
    doubts = [doubt for member in data.members.values() for doubt in descriptions.doubts(member)]
    return " ".join([*data.notes, *doubts])


def as_growth(value, gdp):
    return value


def from_percent(value, gdp):
    return 100 * np.log1p(value / 100)


def from_the_year(value, gdp):
    return from_percent(value, gdp) - 100 * np.log(gdp.iloc[-1] / gdp.iloc[-4])


# How it is published, the words that name it, and the way from its nowcast to growth on the quarter.
TARGETS = {
    "unadjusted": (forms.seasonal, "seasonally adjusted", as_growth),
    "unadjusted trillions": (lambda x: forms.seasonal(x) / 1000, "seasonally adjusted", as_growth),
    "to date": (forms.to_date, "year to date", as_growth),
    "fiscal to date": (lambda x: forms.to_date(forms.seasonal(x), 1), "year to date from April", as_growth),
    "logs": (np.log, "logarithms", as_growth),
    "unadjusted logs": (lambda x: np.log(forms.seasonal(x)), "logarithms", as_growth),
    "growth": (forms.growth, "a rate", from_percent),
    "fraction": (lambda x: forms.growth(x) / 100, "fraction", lambda v, x: from_percent(100 * v, x)),
    "quarter before = 100": (lambda x: 100 + forms.growth(x), "period before = 100", from_percent),
    "on the year": (forms.on_the_year, "growth on the year", from_the_year),
    "fraction on the year": (
        lambda x: forms.on_the_year(x) / 100,
        "growth on the year",
        lambda v, x: from_the_year(100 * v, x),
    ),
    "last year = 100": (lambda x: 100 + forms.on_the_year(x), "last year = 100", from_the_year),
}
INDICATORS = {
    "unadjusted": (forms.seasonal, "seasonally adjusted"),
    "to date": (forms.to_date, "year to date"),
    "unadjusted to date": (lambda x: forms.to_date(forms.seasonal(x)), "year to date"),
    "fiscal to date": (lambda x: forms.to_date(x, 6), "year to date from July"),
    "to date from February": (lambda x: forms.without_january(forms.to_date(x)), "published together"),
    "January in February": (forms.joint_opening, "published together"),
    "logs": (np.log, "logarithms"),
    "on the year": (forms.on_the_year, "growth on the year"),
    "fraction on the year": (lambda x: forms.on_the_year(x) / 100, "growth on the year"),
    "last year = 100": (lambda x: 100 + forms.on_the_year(x), "last year = 100"),
}


@pytest.mark.parametrize("seed", range(3))
def test_an_economy_in_any_form_gives_the_clean_nowcast_and_names_the_form(seed):
    monthly, gdp = economy(seed)
    plain = load(monthly, gdp)
    clean = nowcast(plain)
    assert "Taken for" not in said(plain) and plain.basis == "as published"
    for name, (publish, words, to_growth) in TARGETS.items():
        data = load(monthly, publish(gdp))
        assert words in said(data), name
        assert abs(to_growth(nowcast(data).mean, gdp) - clean.mean) < clean.sd, name
    for name, (publish, words) in INDICATORS.items():
        data = load(monthly.apply(publish), gdp)
        assert words in said(data), name
        assert abs(nowcast(data).mean - clean.mean) < clean.sd, name


@pytest.mark.parametrize("seed", range(3))
def test_plain_series_are_taken_for_nothing_else(seed):
    random = np.random.default_rng(seed)
    columns = {}
    for i in range(20):
        noise = random.normal(size=len(MONTHLY))
        columns[f"index{i}"] = 100 * np.exp(noise.cumsum() / 150)
        columns[f"rate{i}"] = (6 + 0.1 * noise.cumsum()).round(1)
        columns[f"balance{i}"] = 5 * pd.Series(noise).ewm(alpha=0.2).mean().to_numpy()
        columns[f"flow{i}"] = np.exp(noise)
    data = load(pd.DataFrame(columns, MONTHLY.index), GDP)
    assert not any(list(descriptions.findings(member)) for member in data.members.values())


@pytest.mark.parametrize("country", ["spain", "italy", "austria", "netherlands"])
def test_real_adjusted_levels_are_not_taken_for_growth_on_the_year(shared_data, country):
    data = jn.load(shared_data / "league" / f"{country}.csv")
    for then in (data, data.as_of("2008"), data.as_of("2016")):
        assert {name: m.reading.form for name, m in then.members.items() if m.reading.form != "level"} == {}


@pytest.mark.parametrize("scale", [1, 1e-3, 2e-2, 3e-4])
@pytest.mark.parametrize("drift", [0, -0.007])
def test_gdp_in_any_unit_is_a_level_even_if_it_stagnates(scale, drift):
    gdp = (scale * GDP * np.exp(drift * np.arange(len(GDP)))).round(3)
    data = load(MONTHLY, gdp)
    assert (data.info["gdp"].transform, data.basis) == ("dlog", "as published")


def test_flows_logs_and_growth_are_undone_exactly():
    mills = MONTHLY.mills
    for values, keys in [
        (forms.to_date(mills), {"cumulative": True}),
        (100 * np.log(mills), {"form": "log", "scale": 0.01}),
    ]:
        np.testing.assert_allclose(load(values.to_frame(), GDP, mills=keys).levels("mills"), mills)
    for values, form, span in [(forms.growth(mills), "growth", 1), (forms.on_the_year(mills), "yoy", 12)]:
        index = load(values.to_frame(), GDP, mills={"form": form}).levels("mills")
        np.testing.assert_allclose(forms.growth(index, span), values[span:], atol=1e-9)


def test_january_appears_with_february_and_gets_half():
    totals = forms.to_date(MONTHLY.mills)
    for hidden in (np.nan, 0.0):
        data = load(totals.mask(totals.index.month == 1, hidden).to_frame(), GDP)
        flows = data.levels("mills", prepared=True)
        np.testing.assert_allclose(flows["2018-01":"2018-02"], totals["2018-02"] / 2, rtol=0.01)
        assert str(data.as_of("2019-02-20").frame.mills.last_valid_index()) == "2018-12"


def test_a_balance_to_date_is_recognised_too():
    flows = pd.Series(np.random.default_rng(0).normal(-10, 8, len(MONTHLY)), MONTHLY.index, name="budget")
    np.testing.assert_allclose(load(forms.to_date(flows).to_frame(), GDP).levels("budget", True), flows)


def test_keys_overrule_recognition_and_change_the_fingerprint():
    totals = forms.to_date(MONTHLY.mills).to_frame()
    kept = load(totals, GDP, mills={"cumulative": False, "seasonal": False})
    np.testing.assert_array_equal(kept.levels("mills", prepared=True), totals.mills)
    assert load(MONTHLY, np.log(GDP), gdp={"form": "level"}).quarters("gdp").abs().max() < 0.5
    keys = [
        {},
        {"seasonal": True},
        {"cumulative": True},
        {"scale": 2},
        {"deflator": "shops"},
        {"direct": True},
    ]
    assert len({load(MONTHLY, GDP, mills=key).history_fingerprint for key in keys}) == len(keys)
    words = load(MONTHLY, GDP, mills={"title": "Steel mills", "unit": "tonnes", "seasonal": False})
    assert words.history_fingerprint == load(MONTHLY, GDP).history_fingerprint
    assert (words.title("mills"), words.info["mills"].unit, words.title("gdp")) == (
        "Steel mills",
        "tonnes",
        "gdp",
    )


@pytest.mark.parametrize(
    ("gdp", "words"),
    [
        (np.log(GDP), 'form = "log"'),
        (100 * np.log(GDP), "scale = 0.01"),
        (100 + forms.on_the_year(GDP), 'form = "yoy_index"'),
        (10 + forms.on_the_year(GDP), "growth rate"),
    ],
)
def test_a_stated_transformation_holds_but_is_doubted(gdp, words):
    data = jn.load(MONTHLY, gdp, transform="dlog")
    np.testing.assert_allclose(data.quarters("gdp"), 100 * np.log(gdp).diff().dropna())
    assert words in said(data)


@pytest.mark.parametrize("spoil", [0, -1, 10, 0.1, 1000])
@pytest.mark.parametrize("place", [0, 30, -1])
def test_one_cell_never_changes_a_transformation(spoil, place):
    noise = np.random.default_rng(1).normal(size=60)
    columns = {
        "index": MONTHLY.mills[:60],
        "volatile": 900 * np.exp(0.1 * noise.cumsum() + 0.05 * noise[::-1]),
        "trillions": MONTHLY.shops[:60] / 100,
        "rate": 5 + 0.15 * noise.cumsum(),
        "growth": noise,
    }
    frame = pd.DataFrame(columns)
    before = {name: info.transform for name, info in jn.load(frame).info.items()}
    frame.iloc[place] *= spoil
    assert {name: info.transform for name, info in jn.load(frame).info.items()} == before


def test_a_zero_for_the_targets_newest_quarter_is_missing():
    data = load(MONTHLY, GDP.mask(GDP.index == "2019Q3", 0))
    assert (data.info["gdp"].transform, str(data.periods[0])) == ("dlog", "2019Q3")


def test_a_deflator_divides_within_each_vintage():
    def table(name, series, *days):
        parts = [(day, series[:until] * base) for day, until, base in days]
        rows = [
            pd.DataFrame({"series": name, "date": part.index.astype(str), "vintage": day, "value": part})
            for day, part in parts
        ]
        return pd.concat(rows, ignore_index=True)

    prices = MONTHLY.shops / 2
    sales = table("sales", MONTHLY.mills * prices, ("2019-10-10", "2019-09", 1), ("2019-11-10", "2019-10", 1))
    cpi = table("cpi", prices, ("2019-10-05", "2019-09", 1), ("2019-11-15", "2019-10", 0.8))
    data = jn.load(sales, cpi, GDP, series={"sales": {"deflator": "cpi"}, "gdp": {}})
    assert data.names == ("sales", "gdp")
    for day, last in [("2019-10-10", "2019-09"), ("2019-11-12", "2019-09"), ("2019-11-15", "2019-10")]:
        expected = 100 * np.log(MONTHLY.mills[:last]).diff().dropna()
        np.testing.assert_allclose(data.as_of(day).frame.sales.dropna(), expected, atol=1e-9)


def test_nominal_totals_to_date_become_flows_before_they_are_deflated():
    prices = MONTHLY.shops.groupby(MONTHLY.index.asfreq("Q")).mean()[:-1]
    data = load(MONTHLY, forms.to_date((GDP * prices).rename("gdp")), gdp={"deflator": "shops"})
    np.testing.assert_allclose(data.levels("gdp"), GDP)
    assert data.basis == "deflated by shops" and "year to date" in said(data)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deflator": "shop"}, "deflator of mills.*shops"),
        ({"deflator": "gdp"}, "at least as frequent"),
        ({"deflator": "mills"}, "has a deflator itself"),
        ({"seasonal": "yes"}, "true, false or"),
        ({"form": "logs"}, "unknown form"),
        ({"scale": 0}, "positive number"),
        ({"form": "growth", "cumulative": True}, "cannot be cumulative"),
    ],
)
def test_bad_keys_name_their_cause(keys, message):
    with pytest.raises(jn.DataError, match=message):
        load(MONTHLY, GDP, mills=keys)


def test_components_and_the_model_are_kept_through_rewinding_and_selection(tmp_path):
    MONTHLY.to_csv(tmp_path / "m.csv")
    pd.DataFrame({"gdp": GDP, "home": 1.2 * GDP, "imports": 0.2 * GDP}).to_csv(tmp_path / "q.csv")
    top = 'target = "gdp"\nmodel = "ar"\n[[source]]\npath = ["m.csv", "q.csv"]\n'
    top += "[series]\ngdp = {}\n[components]\n"

    def spec(components):
        (tmp_path / "spec.toml").write_text(top + components)
        return jn.load(tmp_path / "spec.toml")

    data = spec('home = { indicators = ["mills", "shops"] }\nimports = { sign = -1, weight = 0.2 }')
    assert data.names == ("gdp", "home", "mills", "shops", "imports")
    then = data.as_of("2015-01-01").select(["home", "shops", "imports"])
    assert (then.model, then.components["home"].indicators) == ("ar", ("shops",))
    assert vars(then.components["imports"]) == {"indicators": (), "sign": -1, "kind": "growth", "weight": 0.2}
    for components, message in [
        ("home = { sign = 2 }", "1 or -1"),
        ('home = { kind = "flow" }', "unknown kind"),
        ('home = { indicators = ["mill"] }', "indicator of home"),
        ("mills = {}", "is monthly"),
        ("gdp = {}", "is the target"),
    ]:
        with pytest.raises(jn.DataError, match=message):
            spec(components)


def test_init_states_what_was_recognised(tmp_path):
    monthly = MONTHLY.assign(
        mills=forms.to_date(forms.seasonal(MONTHLY.mills)), shops=forms.on_the_year(MONTHLY.shops)
    )
    monthly.to_csv(tmp_path / "m.csv")
    np.log(GDP).to_csv(tmp_path / "q.csv")
    files = tmp_path / "m.csv", tmp_path / "q.csv"
    assert cli("init", *files, "--out", tmp_path / "spec.toml").code == 0
    stated = jn.load(tmp_path / "spec.toml")
    pd.testing.assert_frame_equal(stated.frame, jn.load(*files).frame)
    assert "Taken for" not in said(stated)


def test_the_cases_give_the_figures_of_their_clean_twins():
    clean = jn.load(CASES / "new-york-ch1" / "2019-11-30.csv")
    for case, error in [("target-in-logs", 0.003), ("seasonal-target-no-warning", 0.2)]:
        found = jn.load(CASES / case / "data.csv").quarters("gdp")
        np.testing.assert_allclose(found, clean.quarters("gdp"), atol=error)
    flows = jn.load(CASES / "year-to-date-indicators" / "monthly_flows.csv")
    for case, error in [("year-to-date-indicators", 0.2), ("zeros-for-newest-month", 1e-9)]:
        data = jn.load(CASES / case / "data.csv")
        assert data.info == flows.info
        np.testing.assert_allclose(data.frame[:"2019-12"], flows.frame[:"2019-12"], atol=error)
    steady = jn.load(CASES / "steady-yoy-target" / "data.csv")
    assert (steady.info["gdp_yoy"].transform, steady.unit("gdp_yoy")) == ("level", "% growth on the year")
    assert nowcast(steady).mean == pytest.approx(4.96, abs=0.06)
    unnamed = jn.load(steady.levels("gdp_yoy").rename("gdp"))
    assert unnamed.info["gdp"].transform == "level"
    new_york = jn.load(*sorted((CASES / "new-york-ch1").glob("*.csv")))
    np.testing.assert_allclose(new_york.frame.shops.dropna(), clean.levels("shops").diff(12).dropna())


def test_a_form_that_only_later_values_show_is_named():
    periods = pd.period_range(end="2019Q3", periods=55, freq="Q")
    rate = np.r_[np.linspace(2, 3, 12)[::-1], np.random.default_rng(0).uniform(0.5, 3, 43)].round(1)
    levels = np.r_[rate[:20], np.linspace(30, 90, 35)]
    data = load(MONTHLY, pd.Series(levels, periods, name="gdp"))
    assert "published later" not in said(data)
    assert "taken for levels because of values published later" in said(data.as_of("2010-06"))
    stated = load(MONTHLY, pd.Series(levels, periods, name="gdp"), gdp={"form": "level"})
    assert "published later" not in said(stated.as_of("2010-06"))


def test_inflation_is_no_deflator_until_its_form_is_stated():
    monthly = MONTHLY.assign(prices=forms.growth(MONTHLY.shops))
    with pytest.raises(jn.DataError, match="prices, looks like a rate"):
        load(monthly, GDP, mills={"deflator": "prices"})
    data = load(monthly, GDP, mills={"deflator": "prices"}, prices={"form": "growth"})
    real = 100 * np.log(MONTHLY.mills / MONTHLY.shops).diff()
    np.testing.assert_allclose(data.frame["mills"][-50:], real[-50:], atol=1e-9)
