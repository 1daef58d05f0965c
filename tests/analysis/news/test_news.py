import json

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from tests.support import cli, factor_economy, load_economy

OLD, NEW, PERIOD = "2013-11-01", "2013-12-10", pd.Period("2013Q4")


class LastValues:
    """A user's model whose news is known in closed form."""

    def fit(self, data):
        last = data.frame.ffill().iloc[-1]
        return pd.DataFrame({"mean": 2 * last["x0"] - last["x1"], "sd": 1.0}, data.periods)


@pytest.fixture(scope="module")
def revised():
    """The same economy with one value revised, a whole history revised, and one value withdrawn."""
    monthly, gdp = factor_economy()
    monthly.loc["2013-09", "x0"] += 1.5
    monthly["x3"] *= 1.3
    monthly.loc["2013-08", "x1"] = np.nan
    return load_economy(monthly, gdp).as_of(NEW)


def by_series(found):
    return found.impacts.groupby(["series", "kind"])["impact"].sum()


@pytest.mark.parametrize(
    "model", [jn.TVPDFM(), jn.DMA(history=3), jn.AR(), LastValues()], ids=lambda m: type(m).__name__
)
def test_impacts_add_up_to_the_change_in_the_nowcast(economy, revised, model):
    old = economy.as_of(OLD)
    found = jn.news(revised, model, old)
    fits = [model.fit(data) for data in (old, revised)]
    wanted = [getattr(fit, "forecasts", fit).at[PERIOD, "mean"] for fit in fits]
    assert [found.old, found.new] == pytest.approx(wanted, abs=1e-12)
    assert found.impacts["impact"].sum() == pytest.approx(found.new - found.old, abs=1e-12)
    assert set(found.impacts["kind"]) <= {"release", "revision", "re-estimation", "weights"}
    assert "Total" in str(found) and found.plot().axes[0].patches
    json.dumps(found.to_dict(), allow_nan=False)


def test_kalman_news_equals_the_change_at_fixed_parameters(economy, revised):
    old, model = economy.as_of(OLD), jn.TVPDFM()
    found = jn.news(revised, model, old)
    linear = model.linear_forecast(model.prepare(old), PERIOD)
    only_revised = revised.frame.where(old.frame.reindex_like(revised.frame).notna())
    steps = np.diff([linear.read(frame).forecast for frame in (old.frame, only_revised, revised.frame)])
    by_kind = found.impacts.groupby("kind")["impact"].sum()
    np.testing.assert_allclose(by_kind[["revision", "release"]], steps, atol=1e-10)
    assert set(by_series(found).xs("revision", level="kind").index) == {"x0", "x1", "x3"}
    for row in found.impacts.query("kind == 'release'").itertuples():
        assert row.impact == pytest.approx(row.weight * (row.actual - row.expected), abs=1e-12)
        moved = revised.frame
        moved.loc[row.period.asfreq("M", "end"), row.series] += 1
        assert linear.read(moved).forecast - linear.read(revised.frame).forecast == pytest.approx(
            row.weight, abs=1e-9
        )


def test_dma_news_is_the_weighted_news_of_its_models(economy, revised):
    old, new = (data.with_core(["x0", "x1", "x2", "x3"]) for data in (economy.as_of(OLD), revised))
    model = jn.DMA(history=3)
    weighted = model.weigh(model.prepare(old))
    shares = weighted.weights[old.periods.get_loc(PERIOD), 0]
    assert shares.std() > 0.01
    parts = []
    for mask, share in zip(weighted.space.masks, shares, strict=True):
        names = np.array(weighted.space.names)[mask].tolist()
        parts.append(share * by_series(jn.news(new.select(names), jn.TVPDFM(), old.select(names))))
    wanted = pd.concat(parts, axis=1).sum(axis=1)
    found = by_series(jn.news(new, model, old))
    np.testing.assert_allclose(found[wanted.index], wanted, atol=1e-8)
    assert abs(found["all", "weights"]) > 1e-6


def test_any_model_gets_an_attribution_by_series(economy):
    found = by_series(jn.news(economy, LastValues(), OLD, NEW))
    change = economy.as_of(NEW).frame.ffill().iloc[-1] - economy.as_of(OLD).frame.ffill().iloc[-1]
    wanted = {("x0", "release"): 2 * change["x0"], ("x1", "release"): -change["x1"]}
    assert found[found.abs() > 1e-12].to_dict() == pytest.approx(wanted)


def test_no_new_data_is_no_news(economy):
    found = jn.news(economy, jn.TVPDFM(), "2013-12-08", "2013-12-10")
    assert found.old == found.new and not found.impacts["impact"].any()
    assert found.plot().axes


def test_the_tracker_joins_stand_alone_nowcasts(economy):
    model = jn.TVPDFM()
    track = jn.track(economy, model, PERIOD, every=30)
    assert (track.path.index[0], track.path.index[-1]) == (
        pd.Timestamp("2013-09-30"),
        pd.Timestamp("2014-02-13"),
    )
    for date, mean in track.path["mean"].items():
        assert mean == pytest.approx(model.fit(economy.as_of(date)).forecasts.at[PERIOD, "mean"])
    np.testing.assert_allclose(
        track.impacts.groupby("date")["impact"].sum(), np.diff(track.path["mean"]), atol=1e-12
    )
    assert track.actual == economy.quarters("gdp")[PERIOD]
    assert "First release" in str(track) and len(track.plot().axes) == 2
    json.dumps(track.to_dict(), allow_nan=False)


def test_the_next_releases_have_the_weights_that_news_then_shows(economy):
    today, model = economy.as_of("2013-11-25"), jn.TVPDFM()
    coming = jn.upcoming(today, model)
    assert coming["impact"].is_monotonic_decreasing and "gdp" not in set(coming["series"])
    first = coming[coming["date"] == coming["date"].min()].set_index("series")
    came = jn.news(economy, model, today.date, coming["date"].min()).impacts.set_index("series")
    np.testing.assert_allclose(
        first[["expected", "weight"]], came.loc[first.index, ["expected", "weight"]], atol=1e-9
    )
    general = jn.upcoming(today, LastValues()).set_index("series")["weight"]
    assert general[general.abs() > 1e-9].to_dict() == pytest.approx({"x0": 2, "x1": -1})


def test_news_between_two_files(tmp_path):
    monthly, gdp = factor_economy()
    table = monthly.join(gdp.set_axis(gdp.index.asfreq("M", "end"))).rename_axis("date").iloc[:107]
    table.iloc[:-1].to_csv(tmp_path / "old.csv")
    table.to_csv(tmp_path / "new.csv")
    files = "--from", tmp_path / "old.csv", "--to", tmp_path / "new.csv", "--target", "gdp"
    done = cli("news", *files, "--model", "tvp-dfm", "--json", "--out", tmp_path / "out")
    found = json.loads(done.out)
    assert found["period"] == "2013Q4"
    assert sum(row["impact"] for row in found["impacts"]) == pytest.approx(
        found["new"] - found["old"], abs=1e-12
    )
    assert {row["series"] for row in found["impacts"] if row["kind"] == "release"} == set(monthly)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"news.csv", "news.png"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2019-06-01", "--to", "2019-05-01"], "forward in time"),
        (["--from", "2019-05-01", "--to", "2019-08-30", "--period", "2019Q2"], "already published"),
        (["--from", "old.csv"], "name the later file too"),
        (["--from", "yesterday"], "yesterday"),
        (["--period", "spring"], "must be a quarter"),
        (["--upcoming", "--track"], "neither --track"),
    ],
)
def test_mistakes_are_named(arguments, message):
    done = cli("news", "--model", "ar", *arguments)
    assert done.code == 2 and message in done.err
