import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxnow as jn
from jaxnow.results import storage
from jaxnow.results.distributions import Mixture, average_quantiles
from jaxnow.results.result import Variable

FIXTURE = Path(__file__).with_name("result-format-1.npz")
QUARTERS = pd.period_range("2019Q1", periods=3, freq="Q")


def example():
    """A result with every kind of content. The stored fixture was saved from it."""
    mixture, draws = jn.NormalMixture([0.1, 0.6], [0.2, 0.4], [0.25, 0.75]), jn.Draws(np.linspace(-1, 2, 50))
    table = pd.DataFrame({"=name": ["[b]é", "@x", "c"], "period": QUARTERS, "value": [1.5, np.nan, 3]})
    return jn.Result(
        dict(zip(QUARTERS, [mixture, draws, Mixture([mixture, draws], [0.3, 0.7])], strict=True)),
        others={"prices": {QUARTERS[0]: jn.normal(2, 1)}},
        variants={"mean": {QUARTERS[1]: jn.normal(0.5, 0.5)}},
        details={"models": 2, "by_quarter": {"2019Q1": 0.25}},
        tables={
            "mixed": table,
            "by month": pd.DataFrame({"x": [1.0, 2.0]}, pd.period_range("2019-01", periods=2, freq="M")),
        },
        state={"scale": np.arange(3.0)},
        notes=("A note.",),
        model="own:size=2",
        target="[bold]gdp",
        as_of=pd.Timestamp("2019-04-15"),
        history=pd.Series(
            np.arange(8) / 10, pd.period_range(end="2018Q4", periods=8, freq="Q"), name="[bold]gdp"
        ),
        transform="dlog",
        label="Sample data",
    )


def assert_same(found, wanted):
    assert found.to_dict() == wanted.to_dict()
    pd.testing.assert_series_equal(found.history, wanted.history)
    assert found.tables.keys() == wanted.tables.keys()
    for name, table in wanted.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table)
    np.testing.assert_array_equal(found.state["scale"], wanted.state["scale"])


def test_a_result_comes_back_whole(tmp_path):
    assert_same(jn.load_result(example().save(tmp_path / "new" / "run")), example())


def test_format_1_still_opens():
    assert_same(jn.load_result(FIXTURE), example())


def test_a_failed_save_leaves_the_earlier_result(tmp_path):
    example().save(tmp_path)
    unsavable = dataclasses.replace(example(), posterior={"x": Variable(("chain",), np.array([object()]))})
    with pytest.raises(ValueError, match="pickle"):
        unsavable.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["result.npz"]
    assert_same(jn.load_result(tmp_path), example())


def test_missing_damaged_and_newer_results_are_named(tmp_path, monkeypatch):
    with pytest.raises(jn.DataError, match="holds no saved result"):
        jn.load_result(tmp_path)
    (tmp_path / "result.npz").write_bytes(FIXTURE.read_bytes()[:900])
    with pytest.raises(jn.DataError, match="damaged"):
        jn.load_result(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT", 2)
        example().save(tmp_path)
    with pytest.raises(jn.DataError, match="Upgrade jaxnow"):
        jn.load_result(tmp_path)


def test_the_summary_and_json_show_names_as_text():
    result = example()
    assert all(
        text in str(result) for text in ("[bold]gdp", "backcast", "nowcast", "forecast", "Sample data")
    )
    first = json.loads(json.dumps(result.to_dict(), allow_nan=False))["forecasts"][0]
    assert first["mean"] == pytest.approx(0.475)
    assert first["annualised"] == pytest.approx(100 * (np.exp(0.019) - 1))
    assert list(first["quantiles"]) == ["0.05", "0.16", "0.5", "0.84", "0.95"]
    with pytest.raises(jn.OptionError, match="Did you mean 'fan'"):
        result.plot("fann")


@pytest.mark.parametrize("components", [1, 5, 500])
def test_mixtures_match_numerical_integration(components):
    random = np.random.default_rng(components)
    mixture = jn.NormalMixture(random.normal(size=components), *random.uniform(0.1, 1, (2, components)))
    grid = np.linspace(-12, 12, 4801)
    density = stats.norm.pdf(grid[:, None], mixture.means, mixture.sds) @ mixture.weights
    cdf = integrate.cumulative_simpson(density, x=grid, initial=0)
    np.testing.assert_allclose(np.exp(mixture.log_density(grid)), density, atol=1e-12)
    assert mixture.sd**2 == pytest.approx(integrate.simpson((grid - mixture.mean) ** 2 * density, x=grid))
    levels = np.array([0.01, 0.3, 0.95])
    np.testing.assert_allclose(np.interp(mixture.quantile(levels), grid, cdf), levels, atol=1e-5)
    crps = integrate.simpson(cdf[:2401] ** 2, x=grid[:2401]) + integrate.simpson(
        (1 - cdf[2400:]) ** 2, x=grid[2400:]
    )
    assert mixture.crps(0.0) == pytest.approx(crps, abs=1e-6)


def test_averaged_quantiles_of_normals_are_normal():
    pooled = average_quantiles([jn.normal(0, 1), jn.normal(2, 3)], [0.75, 0.25])
    np.testing.assert_allclose(pooled.quantile([0.1, 0.8]), stats.norm(0.5, 1.5).ppf([0.1, 0.8]), atol=3e-3)


def test_a_mixture_that_cannot_be_is_refused():
    with pytest.raises(jn.ModelError, match="cannot be negative"):
        jn.normal(0, -1)
    with pytest.raises(jn.ModelError, match="3 weights for 2 components"):
        jn.NormalMixture([0, 1], 1, [1, 1, 1])
