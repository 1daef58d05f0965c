"""Monthly and annual targets, annual indicators, and panels with no monthly series."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxnow as jn
from jaxnow.data.calendar import aggregation_weights
from jaxnow.models.var import latent
from jaxnow.models.var.layout import Layout, restrictions
from tests.mcmc import frequencies
from tests.models.var import world
from tests.models.var.test_dense import conditioned, dense_values, one_state

MODEL = jn.parse_model("mf-var:chains=2,draws=150,warmup=150")


@pytest.mark.parametrize("kinds", [("growth", "mean"), ("mean", "growth")])
def test_the_months_of_a_year_and_of_a_quarter_have_the_dense_posterior(kinds):
    periods, lengths = 70, np.array([12, 3, 1])
    values = np.random.default_rng(0).normal(size=(periods, world.SERIES))
    values[(np.arange(periods)[:, None] + 1) % lengths > 0] = np.nan
    table = pd.DataFrame(values, pd.period_range("2001-01", periods=periods, freq="M"))
    pairs = zip((*kinds, "mean"), lengths, strict=True)
    weights = np.array([np.pad(aggregation_weights(kind, n), (0, 24 - 2 * n)) for kind, n in pairs])
    sample = Layout(table, weights, np.zeros(3), np.ones(3), 2, 24, table.index[:0])
    state, data = one_state(sample, moving=False)
    rows, series = np.indices(values.shape)
    for which in (0, 1):
        gaps = data.gaps._replace(series=np.array([which]), directions=data.gaps.directions[[which]])
        free = (series == which) & (rows >= sample.begin)
        sums, totals = restrictions(sample.observed[:, which], weights[which])
        sums = np.kron(sums[:, 22:], np.eye(1, 3, which))
        np.testing.assert_allclose(sums @ state.values.ravel(), totals, atol=1e-12)
        matrix = np.vstack([np.eye(free.size)[~free.ravel()], sums])
        expected = conditioned(*dense_values(state, sample), matrix, matrix @ state.values.ravel())
        draws = np.asarray(_draws(state, data._replace(gaps=gaps), np.eye(periods + 1, periods, -1)))
        root = (draws[1:] - draws[0]).reshape(periods, -1)
        np.testing.assert_allclose(draws[0].ravel(), expected[0], atol=1e-7)
        np.testing.assert_allclose(root.T @ root, expected[1], atol=1e-7)


@jax.jit
def _draws(state, data, noises):
    return jax.lax.map(lambda noise: latent._draw_series(state, data, noise[None], False), noises)


def test_an_annual_target_is_tracked_and_every_draw_meets_the_years_and_a_condition():
    data, truth = frequencies.economy("output")
    result = MODEL.fit(data.assuming({("output", "2030"): 1.0}))
    nowcast = result.predictive[pd.Period("2029", "Y")]
    assert abs(nowcast.mean - truth) < 3 * nowcast.sd < 3 * result.history.std()
    index = pd.PeriodIndex(result.coords["month"], freq="M")
    years = frequencies.by_year(pd.Series(result.posterior["monthly"].values[1, -1, :, 0], index))
    drawn = pd.Series(result.posterior["nowcast"].values[1, -1], data.periods)
    np.testing.assert_allclose(years, pd.concat([result.history, drawn])[years.index], atol=1e-8)
    assert years["2030"] == pytest.approx(1.0)
    assert list(result.others) == ["gdp", "x0", "x1", "x2"]
    assert list(result.others["gdp"]) == list(data.periods)


def test_a_monthly_target_reports_only_the_series_that_have_months():
    data, _ = frequencies.economy("x1")
    outlook = MODEL._set_up(MODEL.prepare(data)).outlook
    assert (outlook.reported, outlook.layout.latent) == (["x1", "x0", "x2"], range(1, 3))
    paths = np.tile(outlook.index.asi8[:, None], 5)
    assert outlook.by_period(paths, data.periods)[:, 0].tolist() == data.periods.asi8.tolist()


def test_a_quarterly_var_refuses_other_targets_and_names_the_annual_series_that_it_leaves_out():
    model = jn.parse_model("q-var")
    with pytest.raises(jn.OptionError, match="target that is annual"):
        model.fit(frequencies.economy("output")[0])
    notes = model._set_up(model.prepare(frequencies.economy("gdp")[0])).notes
    assert notes == ["Left out as annual, which only the mf- models take: output."]


def test_an_outside_nowcast_of_a_quarter_is_not_taken_for_the_year(tmp_path):
    file = tmp_path / "survey.csv"
    file.write_text("origin,period,mean\n2029-11-15,2029Q4,1")
    with pytest.raises(jn.DataError, match="must be a year"):
        jn.VAR(nowcasts=str(file)).fit(frequencies.economy("output")[0])


def test_an_unfinished_month_is_drawn_with_its_error():
    data, estimate = frequencies.with_weeks()
    panel = MODEL.prepare(data)
    kernel, problem, init, _ = MODEL.markov_chain(panel, False)
    outlook, keys = MODEL._set_up(panel).outlook, jax.random.split(jax.random.key(0), 2000)
    paths = jax.jit(
        lambda keys: jax.lax.map(lambda key: kernel.record(key, init(keys[0]), problem)["path"], keys)
    )
    values = np.array(paths(keys))[:, outlook.row(pd.Period("2012-11")), outlook.layout.names.index("w")]
    assert (values.mean(), values.std()) == pytest.approx(
        (estimate.value, estimate.sd), abs=0.08 * estimate.sd
    )
