"""Monthly and annual targets and annual indicators, against dense Gaussian conditioning."""

import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.models.tvp import batch, plain
from jaxnow.runtime import session
from tests.support import factor_economy

SIZE = {"factors": 2, "lags": 2, "outliers": "none"}
CONSTANT = {"kappa_m": 1, "kappa_q": 1, "kappa_c": 1}
MONTHS = {"year": 12, "quarter": 3}


@pytest.fixture(autouse=True)
def one_window(monkeypatch):
    """The annual target's, so that the monthly one needs no program of its own."""
    monkeypatch.setattr(batch, "_WINDOW_STEP", 144)


def triangle(months):
    return np.convolve(np.ones(months), np.ones(months)) / months


def mixed_economy(target):
    monthly, _ = factor_economy(months=204, indicators=5)
    slow = []
    for (name, months), code, source in zip(MONTHS.items(), "YQ", ("x3", "x4"), strict=True):
        growth = monthly.pop(source) + monthly["x1"] + monthly["x2"]
        summed = pd.Series(np.convolve(growth, triangle(months))[:204], monthly.index, name=name)
        summed = summed[2 * months - 1 :: months]
        slow.append(summed.set_axis(summed.index.asfreq(code)))
    series = {name: {"lag_days": 5 + 15 * i} for i, name in enumerate(monthly)}
    series["x0"]["lag_days"] = 40
    series |= {name: {"lag_days": 50, "aggregation": "growth"} for name in MONTHS}
    return jn.load(monthly, *slow, target=target, series=series, transform="level").as_of("2021-08-25")


def dense(data, model):
    """All factors of all months as one Gaussian vector, conditioned on all data at once."""
    k, lags, frame, front = model.factors, model.lags, data.frame, 23
    z = (frame - frame.mean()) / frame.std()
    filled = z.assign(**{name: z[name].interpolate(limit_area="inside") for name in MONTHS}).fillna(0)
    values, vectors = np.linalg.eigh(filled.T @ filled / len(z))
    components = filled.to_numpy() @ (vectors / np.sqrt(values))[:, ::-1][:, :k]
    asked = [(period.asfreq("M", "end") - z.index[0]).n for period in data.periods]
    length, last = max(asked) + 1, len(z) - 1

    var = plain.var(components, lags, model.kappa_c, model.kappa_m)
    difference, shocks = np.eye(k * (front + length)), 10 * np.eye(k * (front + length))
    for t in range(length):
        now = slice(k * (front + t), k * (front + t + 1))
        shocks[now, now] = var.smoothed_variances[min(t, last)]
        for lag, block in enumerate(np.hsplit(var.smoothed_coefficients[min(t, last)], lags), 1):
            difference[now, now.start - k * lag : now.stop - k * lag] = -block
    cov = np.linalg.solve(difference, np.linalg.solve(difference, shocks).T)

    rows, noises, seen, wanted = [], [], [], []
    for name in z:
        weights = triangle(MONTHS.get(name, 1))
        regressors = pd.DataFrame(components).rolling(len(weights)).apply(weights.dot, raw=True).to_numpy()
        kappas = (1, model.kappa_q) if name in MONTHS else (model.kappa_c, model.kappa_m)
        fitted = plain.regression(z[name].to_numpy(), regressors, *kappas)
        for t in [*np.flatnonzero(z[name].notna()), *(asked if name == data.target else [])]:
            months = np.zeros(front + length)
            months[front + t - np.arange(len(weights))] = weights
            rows.append(np.kron(months, fitted.smoothed_coefficients[min(t, last)]))
            noises.append(fitted.smoothed_variances[min(t, last)])
            wanted.append(name == data.target and t in asked)
            seen += [] if wanted[-1] else [z[name].iloc[t]]
    joint, wanted = np.array(rows) @ cov @ np.array(rows).T + np.diag(noises), np.array(wanted)
    gain = np.linalg.solve(joint[~wanted][:, ~wanted], joint[~wanted][:, wanted]).T
    variances = np.diag(joint[wanted][:, wanted] - gain @ joint[~wanted][:, wanted])
    center, scale = frame[data.target].mean(), frame[data.target].std()
    return np.c_[center + scale * gain @ seen, scale * np.sqrt(variances)]


@pytest.mark.parametrize(("target", "kappas"), [("year", CONSTANT), ("year", {}), ("x0", {})])
def test_forecasts_equal_dense_conditioning(target, kappas):
    data = mixed_economy(target)
    wanted = dense(data, jn.TVPDFM(**SIZE, **kappas))
    alone = jn.TVPDFM(**SIZE, **kappas).fit(data)
    in_a_space = jn.DMA(**SIZE, **kappas, history=0).fit(data.with_core(data.names))
    for result in (alone, in_a_space):
        np.testing.assert_allclose(result.forecasts[["mean", "sd"]], wanted, atol=1e-7)


def test_news_and_scenarios_of_an_annual_target():
    data, model = mixed_economy("year"), jn.DMA(**SIZE, history=0)
    data, month = data.with_core(data.names), data.frame["x1"].last_valid_index() + 1
    period, after = data.periods[0], data.frame.reindex(pd.period_range(data.frame.index[0], month))
    after.loc[month, "x1"] = 2.0
    base, assumed = (model.fit(d).predictive[period] for d in (data, data.assuming({("x1", month): 2.0})))
    assert assumed.sd < base.sd
    for one in (model, jn.TVPDFM(**SIZE)):
        with session():
            change = one.linear_forecast(one.prepare(data), period).compare(data.frame, after)
        assert (change.old, change.new) == pytest.approx((base.mean, assumed.mean), abs=1e-7)
        assert change.impacts.at[month, "x1"] == pytest.approx(assumed.mean - base.mean, abs=1e-7)


@pytest.mark.parametrize(
    ("target", "history", "scored"), [("year", 2018, 3), ("year", "2019Q3", 2), ("x0", "2021-04", 3)]
)
def test_history_is_a_first_period_in_any_frequency(target, history, scored):
    result = jn.parse_model(f"dma:factors=2,lags=2,history={history}").fit(mixed_economy(target))
    assert next(iter(result.details["record"].values())) == scored
    assert target not in result.details["core"]


def test_the_core_falls_back_on_quarterly_indicators_and_the_default_factors_give_way():
    monthly, gdp = factor_economy()
    quarterly = monthly.rolling(3).mean()[5::3]
    data = jn.load(quarterly.set_axis(quarterly.index.asfreq("Q")), gdp, target="gdp", transform="level")
    result = jn.DMA(history=0, lags=1).fit(data)
    assert len(result.details["core"]) == 3 and "No indicator is monthly" in " ".join(result.notes)
    narrow = data.select(["x0"])
    with pytest.raises(jn.OptionError, match="factors=3 is more than the smallest model"):
        jn.DMA(history=0, factors=3).fit(narrow)
    assert "factors=1 is used in place of 3" in " ".join(jn.DMA(history=0, lags=1).fit(narrow).notes)
