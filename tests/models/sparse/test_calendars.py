"""Monthly and annual targets, and annual indicators."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import jaxnow as jn
from jaxnow.data.calendar import aggregation_weights
from jaxnow.models.sparse import regressions, smoother
from jaxnow.models.sparse.observations import observe
from jaxnow.models.sparse.sample import build_sample
from tests.mcmc import frequencies

MONTHS, LENGTHS, KINDS = 60, np.array([1, 3, 12, 12]), ("growth", "growth", "growth", "mean")
WEIGHTS = np.array(
    [np.pad(aggregation_weights(k, n), (0, 24 - 2 * n)) for k, n in zip(KINDS, LENGTHS, strict=True)]
)


@pytest.mark.parametrize("parallel", [False, True])
def test_a_monthly_a_quarterly_and_two_annual_series_agree_with_dense_conditioning(parallel):
    random, count = np.random.default_rng(0), len(LENGTHS)
    values = random.normal(size=(MONTHS, count + 2))
    values[:, :count][(np.arange(MONTHS)[:, None] + 1) % LENGTHS > 0] = np.nan
    values[-2:] = values[7, 0] = values[14, 1] = values[23, 3] = values[:9, 4] = np.nan
    data = observe(values[:, count:], values[:, :count], WEIGHTS, lengths=LENGTHS)
    loadings, variances = random.normal(size=count + 2), random.uniform(0.2, 1.5, count + 2)
    parameters = smoother.SparseParameters(loadings[:, None], variances, np.array([[0.7]]))

    # The unknowns are the factor, then each series' idiosyncratic terms.
    sums = [
        linalg.toeplitz(np.pad(own, (0, MONTHS - 23)), np.zeros(MONTHS))
        for own in WEIGHTS[[0, 1, 2, 3, 0, 0]]
    ]
    sums = [matrix[~np.isnan(column)] for matrix, column in zip(sums, values.T, strict=True)]
    design = np.hstack(
        [np.vstack([a * b for a, b in zip(loadings, sums, strict=True)]), linalg.block_diag(*sums)]
    )
    response = np.linalg.inv(np.eye(MONTHS) - 0.7 * np.eye(MONTHS, k=-1))
    prior = linalg.block_diag(response @ response.T, np.diag(np.repeat(variances, MONTHS)))
    seen, cov, kept = values.T[~np.isnan(values.T)], design @ prior @ design.T, slice((count + 1) * MONTHS)
    gain = np.linalg.solve(cov, design @ prior).T

    shape, factor = smoother.noise_shape(parameters, data), random.normal(size=(MONTHS, 1))

    @jax.jit
    def found(noises, data):
        draw = functools.partial(smoother.smooth, parameters=parameters, data=data, parallel=parallel)
        likelihood = smoother.log_likelihood(parameters, data, parallel)
        return jax.lax.map(draw, noises), likelihood, regressions.series_moments(factor, data, parallel)

    paths, likelihood, moments = found(
        np.eye(np.prod(shape) + 1, np.prod(shape), -1).reshape(-1, *shape), data
    )
    draws = np.concatenate(paths, 2).mT.reshape(len(paths[0]), -1)
    root = draws[1:] - draws[0]
    np.testing.assert_allclose(draws[0], (gain @ seen)[kept], atol=1e-9)
    np.testing.assert_allclose(root.T @ root, (prior - gain @ design @ prior)[kept, kept], atol=1e-9)
    assert likelihood == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(seen), 1e-10)
    for row, (matrix, column) in enumerate(zip(sums, values.T, strict=True)):
        stacked = np.column_stack([matrix @ factor, column[~np.isnan(column)]])
        expected = stacked.T @ np.linalg.solve(matrix @ matrix.T, stacked)
        own = [moments.gram[row, 0, 0], moments.cross[row, 0], moments.squares[row]]
        np.testing.assert_allclose(own, expected[np.triu_indices(2)], atol=1e-9)


def test_an_annual_target_is_tracked_and_its_months_add_up():
    data, truth = frequencies.economy("output")
    model = jn.Sparse(chains=2, draws=200, warmup=200)
    result = model.fit(data.assuming({("output", "2030"): 1.0}))
    nowcast = result.predictive[pd.Period("2029", "Y")]
    assert abs(nowcast.mean - truth) < 3 * nowcast.sd
    # The year's idiosyncratic term alone has a standard deviation of 0.3.
    assert 0.25 < nowcast.sd < 0.42
    years = frequencies.by_year(result.tables["monthly"]["mean"])
    np.testing.assert_allclose(
        years, pd.concat([result.history, result.forecasts["mean"]])[years.index], atol=1e-8
    )
    assert years["2030"] == pytest.approx(1.0)


def test_a_monthly_target_is_the_first_row_and_its_months_are_found():
    data, _ = frequencies.economy("x1")
    sample = build_sample(jn.Sparse().prepare(data))
    assert sample.names == ["x1", "gdp", "output", "x0", "x2"]
    assert list(sample.months[sample.problem.periods[: len(data.periods)]]) == list(data.periods)
    assert sample.problem.estimation.counts[:5].tolist() == data.frame[sample.names].count().tolist()


def test_an_unfinished_month_is_drawn_with_its_error():
    data, estimate = frequencies.with_weeks()
    sample = build_sample(jn.Sparse().prepare(data))
    problem, row = sample.problem, sample.months.get_loc("2012-11")
    keys = jax.random.split(jax.random.key(0), 2000)
    months = np.array(jax.vmap(lambda key: problem.estimated.drawn(key, problem.prediction.monthly))(keys))
    column = sample.names.index("w") - 1
    values = sample.means["w"].iloc[row] + sample.sds["w"] * months[:, row, column]
    assert (values.mean(), values.std()) == pytest.approx(
        (estimate.value, estimate.sd), abs=0.08 * estimate.sd
    )
    assert (np.ptp(months, axis=0) > 0).sum() == 1
