"""Monthly and annual targets, annual indicators, and panels with no monthly series."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import statsmodels.api as sm
from scipy.special import softmax

import jaxnow as jn
from jaxnow.runtime.batches import wide_mapping
from tests.support import cli

CASES = Path(__file__).parents[2] / "cases"
MONTHS = pd.period_range("1983-01", "2018-12", freq="M")
DATE = "2018-08-20"
PLAIN = {"history": 0, "outliers": "none"}
TRIANGLE = np.r_[1:13, 11:0:-1] / 12
WEIGHTS = {"yearly": TRIANGLE, "rate": np.ones(12) / 12, "quarterly": np.array([1, 2, 3, 2, 1]) / 3}
X = ["x0", "x1", "x2"]


@functools.cache
def world():
    """One factor behind three indicators and `prices`, and behind a quarterly and two annual series."""
    random = np.random.default_rng(0)
    factor = np.zeros(len(MONTHS))
    for t in range(1, len(MONTHS)):
        factor[t] = 0.7 * factor[t - 1] + random.normal()
    names = [*X, "prices", *WEIGHTS]
    latent = pd.DataFrame(1 + factor[:, None] + 0.7 * random.normal(size=(len(MONTHS), 7)), MONTHS, names)
    series = {name: latent[name] for name in (*X, "prices")}
    for name, weights in WEIGHTS.items():
        step, code = (3, "Q") if name == "quarterly" else (12, "Y")
        values = pd.Series(np.convolve(latent[name], weights)[: len(MONTHS)], MONTHS, name=name)
        series[name] = values[2 * step - 1 :: step].rename(lambda month, code=code: month.asfreq(code))
    series["x1"] = series["x1"].mask(MONTHS == "2001-05")
    return series


def load(target, *names):
    options = {
        name: {"lag_days": 5 if name in X else 40, "aggregation": "mean" if name == "rate" else "growth"}
        for name in (target, *names)
    }
    parts = [world()[name].to_frame() for name in options]
    return jn.load(*parts, target=target, series=options, transform="level").as_of(DATE)


def dense(result, data, wanted):
    """The log likelihood, and the target's moments in the periods `wanted`, from the joint covariance."""
    loadings, own = result.tables["loadings"].iloc[:, 0], result.tables["idiosyncratic"]
    slope, variance = result.tables["transition"].iat[0, 0], result.tables["shock_covariance"].iat[0, 0]
    months = pd.period_range(MONTHS[0] - 24, wanted[-1].asfreq("M", "end"), freq="M")

    def autoregression(slope, variance):
        return scipy.linalg.toeplitz(variance / (1 - slope**2) * slope ** np.arange(len(months)))

    frame = data.frame.reindex(months)
    standardised = (frame - frame.mean()) / frame.std()
    rows, values = {}, []
    for name in [*loadings.index.drop(data.target), data.target]:
        seen = standardised[name].dropna()
        ends = months.get_indexer([*seen.index, *(wanted.asfreq("M", "end") if name == data.target else [])])
        rows[name] = sum(w * np.eye(len(months))[ends - k] for k, w in enumerate(WEIGHTS.get(name, [1])))
        values += list(seen)
    common = np.vstack([loadings[name] * part for name, part in rows.items()])
    cov = common @ autoregression(slope, variance) @ common.T + scipy.linalg.block_diag(
        *(part @ autoregression(*own.loc[name]) @ part.T for name, part in rows.items())
    )
    n, scale = len(values), frame[data.target].std()
    root = np.linalg.cholesky(cov)
    whitened = scipy.linalg.solve_triangular(root[:n, :n], values, lower=True)
    log_likelihood = -(n * np.log(2 * np.pi) + whitened @ whitened) / 2 - np.log(np.diag(root)[:n]).sum()
    means = frame[data.target].mean() + scale * root[n:, :n] @ whitened
    return log_likelihood, means, scale * np.linalg.norm(root[n:, n:], axis=1)


def fit_as_dense(model, data):
    result = model.fit(data)
    log_likelihood, means, sds = dense(result, data, data.periods)
    assert result.details["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-7)
    np.testing.assert_allclose(result.forecasts[["mean", "sd"]].T, [means, sds], atol=1e-8)
    return result, log_likelihood


def test_dfm_on_every_frequency_at_once_equals_dense_gaussian_conditioning():
    model = jn.DFM(lags=1, idiosyncratic="ar1", iterations=3, **PLAIN)
    result, _ = fit_as_dense(model, load("yearly", *X, "rate", "quarterly"))
    assert list(result.others) == ["rate"]


@pytest.mark.parametrize(("target", "idiosyncratic"), [("yearly", "white"), ("prices", "ar1")])
def test_dfm_equals_dense_gaussian_conditioning_at_a_maximum(target, idiosyncratic):
    data = load(target, *X)
    result, log_likelihood = fit_as_dense(jn.DFM(lags=1, idiosyncratic=idiosyncratic, **PLAIN), data)
    assert result.details["converged"]
    loadings = result.tables["loadings"]
    estimate = loadings.loc[target].copy()
    for change in (0.99, 1.01):
        loadings.loc[target] = change * estimate
        assert dense(result, data, data.periods)[0] < log_likelihood


@pytest.mark.parametrize(
    "model", [jn.DFM(lags=1, **PLAIN), jn.TwoStepDFM(factors=1, **PLAIN)], ids=["dfm", "two-step-dfm"]
)
def test_an_annual_target_takes_conditions_and_has_exact_news(model):
    data, year = load("yearly", *X), pd.Period("2018", "Y")
    scenario = data.assuming({("x0", "2018-08"): -6.0})
    plain, assumed = (model.fit(part).predictive[year] for part in (data, scenario))
    linear = model.linear_forecast(model.prepare(data), year)
    change = linear.compare(data.frame, model.prepare(scenario).scenario)
    assert (change.old, change.new) == pytest.approx((plain.mean, assumed.mean), abs=1e-8)
    assert assumed.mean < plain.mean - 0.1 and assumed.sd < plain.sd


def test_the_parallel_smoother_gives_the_same_annual_forecasts():
    data, model = load("yearly", *X), jn.DFM(lags=1, iterations=3, **PLAIN)
    with wide_mapping():
        parallel = model.fit(data)
    sequential = model.fit(data)
    np.testing.assert_allclose(parallel.forecasts, sequential.forecasts, atol=1e-8)
    assert parallel.details["log_likelihood"] == pytest.approx(sequential.details["log_likelihood"], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("two-step-dfm:factors=1", "yearly"),
        ("subset-midas:size=3", "prices"),
        ("bridge:indicators=x0", "yearly"),
    ],
)
def test_the_family_nowcasts_any_target_from_the_months_that_are_out(name, target):
    data = load(target, *X)
    first = jn.parse_model(f"{name},history=0").fit(data).forecasts.iloc[0]
    truth = world()[target]
    assert first.name == data.periods[0] and first.sd < 0.7 * truth.std()
    assert abs(first["mean"] - truth[first.name]) < 3 * first.sd


@pytest.mark.parametrize(
    ("target", "indicator", "distance"),
    [("prices", "x0", 0), ("yearly", "x0", 5), ("yearly", "quarterly", 2)],
)
def test_unrestricted_midas_is_ols_on_the_indicators_own_periods(target, indicator, distance):
    data = load(target, indicator)
    result = jn.MIDAS(projection="u0", **PLAIN).fit(data)
    outcomes, values = data.by_period(target), world()[indicator]
    periods = outcomes.index.append(data.periods[:1])
    design = sm.add_constant(values[periods.asfreq(values.index.freq, "end") - distance].to_numpy())
    fit = sm.OLS(outcomes.to_numpy(), design[:-1]).fit()
    assert result.forecasts["mean"].iloc[0] == pytest.approx(design[-1] @ fit.params, abs=1e-9)


def test_almon_weights_reach_back_two_years_for_an_annual_target():
    weights = softmax(0.3 * np.arange(25) - 0.02 * np.arange(25) ** 2)
    common = pd.Series(np.convolve(world()["x0"], weights)[: len(MONTHS)], MONTHS)[30::12]
    target = (1 + 3 * common).rename(lambda month: month.asfreq("Y")).to_frame("y")
    series = {"x0": {"lag_days": 5}, "y": {"lag_days": 40}}
    data = jn.load(world()["x0"].to_frame(), target, target="y", series=series, transform="level").as_of(DATE)
    result = jn.MIDAS(**PLAIN).fit(data)
    np.testing.assert_allclose(
        result.tables["regressors"].iloc[0][["theta1", "theta2"]].tolist(), [0.3, -0.02], 1e-4
    )
    assert result.forecasts["mean"].iloc[0] == pytest.approx(target.y.iloc[-1], abs=1e-5)


def test_indicators_that_a_regression_cannot_take_are_named():
    result = jn.TwoStepDFM(factors=1, **PLAIN).fit(load("yearly", *X, "quarterly"))
    assert any("lower frequency than the others: quarterly" in note for note in result.notes)
    with pytest.raises(jn.OptionError, match="x0 is monthly and quarterly is quarterly"):
        jn.MIDAS(indicators="x0+quarterly").fit(load("yearly", *X, "quarterly"))
    with pytest.raises(jn.ModelError, match=r"lower frequency than its target, such as quarterly\. Use dfm"):
        jn.Bridge().fit(load("prices", "quarterly"))


@pytest.mark.parametrize("model", ["dfm", "two-step-dfm", "bridge"])
def test_quarterly_indicators_alone_give_a_nowcast(model):
    data = jn.load(CASES / "quarterly-indicators-only" / "data.csv")
    gdp, chosen = data.by_period("gdp"), jn.parse_model(f"{model}:history=0")
    # The indicators are a quarter ahead of GDP.
    frame = data.frame
    frame.loc[frame.gdp.last_valid_index(), "gdp"] = np.nan
    ahead = data.with_frame(frame)
    first = chosen.fit(ahead).forecasts.iloc[0]
    assert first.sd < 0.7 * gdp.std() and abs(first["mean"] - gdp.iloc[-1]) < 3 * first.sd
    if model != "bridge":
        linear = chosen.linear_forecast(chosen.prepare(ahead), first.name)
        assert linear.read(frame).forecast == pytest.approx(first["mean"], abs=1e-7)


def test_dfm_keeps_the_best_of_too_many_quarterly_series():
    path = CASES / "dfm-many-quarterly" / "data.csv"
    data, model = jn.load(path), jn.DFM()
    setup = model.set_up(model.prepare(data))
    kept = setup.names[setup.monthly_count :]
    strength = pd.DataFrame({name: data.by_period(name) for name in data.quarterly}).corr().gdp.abs()
    assert set(kept) == set(strength.nlargest(4).index) and "--series" in setup.notes[0]
    run = cli("nowcast", path, "--model", "dfm:factors=20,lags=12")
    assert run.code != 0 and "Use fewer factors or lags" in run.err and "white" not in run.err
