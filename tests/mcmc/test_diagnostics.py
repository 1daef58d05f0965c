"""Verdicts, Monte Carlo errors, ArviZ and `jaxnow diagnose`, on chains whose behaviour is known."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import jaxnow as jn
from jaxnow.core.sampled import SampledModel, restore_state, save_state
from jaxnow.mcmc import diagnostics
from jaxnow.results.posterior import import_arviz
from jaxnow.results.result import Variable
from tests.support import cli, factor_economy, load_economy

NAMES = [f"[b]$x_{number}$ ä/=" for number in range(30)]


def autoregression(persistence, shape, seed=0):
    """Stationary standard normals, correlated along the second axis."""
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 2000, *shape[2:]))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=1)[:, 2000:]


@dataclass(frozen=True, kw_only=True)
class Known(SampledModel):
    """`apart` separates the chains of the last `level`, and `leak` those of the nowcast."""

    persistence: float = 0.0
    apart: float = 0.0
    leak: float = 0.0

    def estimate(self, panel, previous):
        shape, ranks = (self.chains, self.draws), np.arange(self.chains)[:, None]
        nowcast = (
            autoregression(self.persistence, (*shape, len(panel.periods))) + self.leak * ranks[..., None]
        )
        level = autoregression(0, (*shape, len(NAMES)), seed=1)
        level[..., -1] += self.apart * ranks
        posterior = {
            "nowcast": Variable(("chain", "draw", "period"), nowcast),
            "level": Variable(("chain", "draw", "series"), level),
        }
        predictive = {period: jn.Draws(nowcast[..., i]) for i, period in enumerate(panel.periods)}
        coords = {"period": list(map(str, panel.periods)), "series": NAMES}
        return self.checked(jn.Estimate(predictive, posterior=posterior, coords=coords))


@pytest.fixture(scope="module")
def data():
    return load_economy(*factor_economy())


def test_inefficiency_and_error_are_those_of_theory(data):
    details = Known(persistence=0.6, draws=10_000).fit(data).details
    inefficiency = (1 + 0.6) / (1 - 0.6)
    assert details["converged"]
    np.testing.assert_allclose(list(details["convergence"]["inefficiency"].values()), inefficiency, rtol=0.1)
    np.testing.assert_allclose(list(details["mc_error"].values()), np.sqrt(inefficiency / 40_000), rtol=0.06)


def test_slow_chains_are_told_to_run_longer(data):
    result = Known(persistence=0.98).fit(data)
    (note,) = result.notes
    assert "do not rely on it" in note
    assert "Rerun with thin=10,warmup=2000" in note
    assert "NOT converged" in str(result.summary())
    assert "MC error" in str(result.summary())


def test_chains_in_different_modes_are_found_among_many_and_widen_the_error(data):
    result = Known(apart=3, leak=0.05).fit(data)
    (note,) = result.notes
    assert f"level[{NAMES[-1]}]" in note
    assert "different modes" in note
    assert "chains=8" in note
    means = result.posterior["nowcast"].values.mean(axis=1)
    np.testing.assert_allclose(list(result.details["mc_error"].values()), means.std(axis=0, ddof=1) / 2)


def test_too_few_draws_never_pass(data):
    result = Known(draws=3).fit(data)
    assert "too few to tell" in result.notes[0]
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_single_drifting_chain_fails_and_a_fixed_value_passes():
    noise = autoregression(0, (1, 1000))
    draws = {"drift": noise + np.linspace(0, 4, 1000), "fixed": 1e-16 * np.sort(noise), "good": noise}
    table = diagnostics.diagnose({k: Variable(("chain", "draw"), v) for k, v in draws.items()}, {})
    assert table["converged"].tolist() == [False, True, True]


def test_draws_that_are_not_finite_are_an_error(data):
    with np.errstate(all="ignore"), pytest.raises(jn.ModelError, match="not finite"):
        Known(persistence=2.0).fit(data)


@pytest.mark.parametrize("option", [{"draws": 1}, {"warmup": -1}, {"chains": 0}, {"thin": 0}, {"rewarm": 2}])
def test_bad_chain_options(option):
    with pytest.raises(jn.OptionError, match=next(iter(option))):
        Known(**option)


def test_a_saved_state_is_used_only_if_it_fits():
    fresh = {"a": np.zeros((2, 3))}
    for saved, fits in ((np.ones((2, 3)), True), (np.ones((4, 3)), False), (np.full((2, 3), np.nan), False)):
        state, warm = restore_state(fresh, jn.Estimate({}, state=save_state({"a": saved})))
        assert (warm, state["a"].max()) == (fits, fits)


def test_arviz_reads_the_draws_with_their_names(data, tmp_path):
    result, arviz = Known().fit(data), import_arviz()
    result.save(tmp_path)
    for found in (result.to_arviz(), arviz.from_netcdf(tmp_path / "posterior.nc")):
        level = found.posterior["level"]
        assert level.dims == ("chain", "draw", "series")
        assert (level.sel(series=NAMES[3]).values == result.posterior["level"].values[..., 3]).all()
        ours = result.tables["diagnostics"].query("variable == 'nowcast'")
        np.testing.assert_allclose(arviz.rhat(found)["nowcast"], ours["r_hat"])
        np.testing.assert_allclose(arviz.mcse(found)["nowcast"], ours["mc_error"], rtol=1e-3)
        assert len(arviz.summary(found, var_names=["nowcast"])) == len(ours)


def test_posterior_format_1_is_still_read():
    posterior = import_arviz().from_netcdf(Path(__file__).with_name("posterior-format-1.nc")).posterior
    assert (posterior.attrs["format"], posterior.attrs["target"]) == (1, "gdp")
    assert posterior["nowcast"].sel(period="2019Q2").values.tolist() == [[0.25, 0.5]]


def test_a_model_without_draws_says_so(data, tmp_path):
    result = jn.Mean().fit(data)
    with pytest.raises(jn.ModelError, match="no posterior draws"):
        result.to_arviz()
    run = cli("diagnose", result.save(tmp_path))
    assert (run.code, "no chains" in run.err) == (2, True)


def test_diagnose_a_nowcast(data, tmp_path):
    Known(apart=3).fit(data).save(tmp_path / "run")
    run = cli("diagnose", tmp_path / "run")
    assert run.code == 0
    for text in ("R-hat", "ESS", "Inefficiency", f"level[{NAMES[-1]}]", "stuck", "have not converged"):
        assert text in run.out
    assert (tmp_path / "run" / "trace.png").read_bytes().startswith(b"\x89PNG")

    run = cli("diagnose", tmp_path / "run" / "posterior.nc", "--all", "--json", "--out", tmp_path / "plots")
    found = json.loads(run.out)
    assert [row["element"] for row in found["diagnostics"] if row["variable"] == "level"] == NAMES
    assert [row["element"] for row in found["diagnostics"] if not row["converged"]] == NAMES[-1:]
    assert (found["converged"], (tmp_path / "plots" / "trace.png").exists()) == (False, True)


def test_diagnose_a_backtest(data, tmp_path):
    models = {"quick": Known(), "slow $": Known(persistence=0.9), "mean": "mean"}
    jn.backtest(data, models, "2012Q1", "2012Q2", horizons=1, out=tmp_path)
    quick, slow = json.loads(cli("diagnose", tmp_path, "--json").out)["diagnostics"]
    assert (quick["forecasts"], quick["converged"], slow["converged"]) == (2, 1, 0)
    assert quick["median_inefficiency"] == pytest.approx(1, rel=0.15)
    assert slow["median_inefficiency"] == pytest.approx(19, rel=0.3)
    assert "had not converged: slow $" in cli("diagnose", tmp_path).out
    assert (tmp_path / "inefficiency.png").exists()


def test_diagnose_names_what_is_missing(data, tmp_path):
    jn.backtest(data, ["mean"], "2012Q1", "2012Q1", horizons=1, out=tmp_path / "plain")
    for folder, cause in (("absent", "no folder"), (".", "no saved result"), ("plain", "model with chains")):
        run = cli("diagnose", tmp_path / folder)
        assert (run.code, cause in run.err) == (2, True)
