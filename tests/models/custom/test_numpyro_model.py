from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import linalg, stats

import jaxnow as jn
from jaxnow.functional import GROWTH_WEIGHTS, MixedFrequencyStateSpace, kalman_smoother

WEIGHTS = np.array([[1, 0, 0, 0, 0], GROWTH_WEIGHTS])
SHORT = {"draws": 300, "warmup": 100, "chains": 2, "outliers": "none"}


def two_series(months):
    return MixedFrequencyStateSpace(
        [[0.6]], [[0.5]], [[1.0], [0.4]], [0.3, 0.1], WEIGHTS, months, means=np.array([1.0, 2.0])
    )


def dense_moments(months):
    factor = 0.5 / (1 - 0.6**2) * linalg.toeplitz(0.6 ** np.arange(months + 4))
    rows = np.zeros((months, 2, months + 4))
    for t in range(months):
        rows[t, :, t : t + 5] = (WEIGHTS * [[1.0], [0.4]])[:, ::-1]
    rows = rows.reshape(2 * months, -1)
    return np.tile([1.0, 2.0], months), rows @ factor @ rows.T + np.diag(np.tile([0.3, 0.1], months))


def test_the_distribution_is_the_dense_normal():
    mean, cov = dense_moments(6)
    draws = np.array(jax.jit(lambda d: d.sample(jax.random.key(0), (20_000,)))(two_series(6)))
    np.testing.assert_allclose(draws.reshape(-1, 12).mean(0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(draws.reshape(-1, 12).T), cov, atol=0.04)
    values = draws[:3]
    values[:, [0, 1, 3, 4], 1] = np.nan
    seen = ~np.isnan(values[0].ravel())
    wanted = stats.multivariate_normal(mean[seen], cov[seen][:, seen]).logpdf(values.reshape(3, -1)[:, seen])
    np.testing.assert_allclose(two_series(6).log_prob(values), wanted)
    with pytest.raises(ValueError, match=r"shape \(5, 2\)"):
        two_series(6).log_prob(values[0, :5])


def given_persistence(persistence, data):
    loadings = jnp.full((len(data.names), 1), 0.5).at[0].set(0.2)
    coefficients = jnp.reshape(persistence, (1, 1))
    return MixedFrequencyStateSpace(
        coefficients, jnp.eye(1), loadings, jnp.full(len(loadings), 0.4), data.weights, data.months
    )


def one_parameter(data):
    persistence = numpyro.sample("persistence", dist.Uniform(-1, 1))
    with numpyro.plate("series", len(data.names)):
        numpyro.deterministic("each", jnp.full(len(data.names), persistence))
    numpyro.deterministic("_hidden", persistence)
    numpyro.sample("y", given_persistence(persistence, data), obs=data.values)


@pytest.fixture(scope="module")
def fitted(economy):
    return jn.NumPyroModel(one_parameter, **SHORT).fit(economy)


def test_the_posterior_and_the_nowcast_match_quadrature(economy, fitted):
    data, grid = jn.NumPyroModel(one_parameter, **SHORT).monthly_data(economy), np.linspace(0, 0.99, 100)
    row = economy.frame.index[0].ordinal
    rows = economy.periods.asfreq("M", "end").asi8 - row

    def given(persistence):
        system = given_persistence(persistence, data).system
        found, target = kalman_smoother(system, data.values), system.design[0, 0]
        return found.log_likelihood, found.means[rows] @ target, found.covs[rows] @ target @ target + 0.4

    heights, means, variances = map(np.asarray, jax.jit(partial(jax.lax.map, given))(grid))
    shares = np.asarray(jax.nn.softmax(heights))
    draws, published = fitted.posterior["persistence"].values, economy.frame["gdp"].dropna()
    assert draws.mean() == pytest.approx(shares @ grid, abs=0.015)
    assert draws.std() == pytest.approx(np.sqrt(shares @ (grid - shares @ grid) ** 2), rel=0.2)
    scale = published.std(ddof=0)
    mean = published.mean() + scale * shares @ means
    sd = scale * np.sqrt(shares @ (variances + (means - shares @ means) ** 2))
    np.testing.assert_allclose(fitted.forecasts["mean"], mean, atol=0.02 * scale)
    np.testing.assert_allclose(fitted.forecasts["sd"], sd, rtol=0.02)
    joint = fitted.posterior["nowcast"].values
    np.testing.assert_allclose(joint.mean((0, 1)), mean, atol=0.15 * sd.max())
    np.testing.assert_allclose(joint.std((0, 1)), sd, rtol=0.1)


def test_it_saves_reports_and_opens_in_arviz(economy, fitted, tmp_path):
    posterior = fitted.to_arviz().posterior
    assert set(posterior.data_vars) == {"nowcast", "persistence", "each"}
    assert list(posterior["each"].series.values[:2]) == ["gdp", "x0"]
    fitted.save(tmp_path / "run")
    pd.testing.assert_frame_equal(jn.load_result(tmp_path / "run").forecasts, fitted.forecasts)
    jn.write_report(fitted, tmp_path)
    assert "one_parameter" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_takes_conditions_and_joins_backtests_and_pools(economy, fitted):
    model, period = jn.NumPyroModel(one_parameter, **SHORT), economy.periods[0]
    boom = model.fit(economy.assuming({("gdp", period): 3.0})).forecasts
    assert boom["mean"].iloc[0] == 3 and boom["mean"].iloc[1] > fitted.forecasts["mean"].iloc[1] + 0.1
    table = jn.backtest(economy, {"own": model, "mean": "mean"}, "2012Q1", "2012Q4", horizons=[0]).forecasts
    errors = (table["mean"] - table["actual"]).abs().groupby(table["model"]).mean()
    assert errors["own"] < errors["mean"]
    pooled = jn.Pool(members=(model, "mean"), weights="mean").fit(economy)
    wanted = (fitted.forecasts["mean"] + jn.Mean().fit(economy).forecasts["mean"]) / 2
    np.testing.assert_allclose(pooled.forecasts["mean"], wanted, atol=0.01)


def test_the_parallel_form_has_the_same_density_and_no_loop_over_months(economy):
    model = jn.NumPyroModel(one_parameter, **SHORT)
    data, position = model.monthly_data(economy), {"persistence": 1.0}
    plain, parallel = (jax.jit(model._sampler(flag).nuts.energy) for flag in (False, True))
    assert float(parallel(position, data)) == pytest.approx(float(plain(position, data)), abs=1e-8)
    lengths = [f"length={data.months}" in str(f.trace(position, data).jaxpr) for f in (plain, parallel)]
    assert lengths == [True, False]
    pure, key = model.functional(economy, parallel=True), jax.random.key(0)
    drawn = jax.eval_shape(lambda: pure.record(key, pure.step(key, pure.init(key))[0]))
    assert drawn["nowcast"].shape == (len(economy.periods),) and drawn["persistence"].shape == ()


def unobserved(data):
    numpyro.sample("persistence", dist.Uniform(-1, 1))


def rescaled(data):
    numpyro.sample("y", given_persistence(numpyro.sample("p", dist.Uniform()), data), obs=2 * data.values)


def named(name, prior, data):
    numpyro.sample("y", given_persistence(numpyro.sample(name, prior), data), obs=data.values)


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("text", "must be a function"),
        (unobserved, "must observe the data once"),
        (rescaled, "as given"),
        (partial(named, "nowcast", dist.Uniform()), "nowcast another name"),
        (partial(named, "p", dist.Bernoulli(0.5)), "p is discrete"),
        (partial(named, "p", dist.Uniform(2, 3)), "not stable"),
    ],
)
def test_mistakes_in_a_program_are_named(economy, program, message):
    with pytest.raises(jn.JaxnowError, match=message):
        jn.NumPyroModel(program, **SHORT).fit(economy)
