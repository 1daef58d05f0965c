import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxnow as jn
from jaxnow.combine.likelihood import dma_weights
from jaxnow.models.tvp import plain
from jaxnow.models.tvp.filters import tvp_regression, tvp_var
from jaxnow.runtime import session

MODEL = jn.TVPDFM(factors=2, lags=1)


@pytest.fixture(autouse=True)
def float64():
    with session():
        yield


def with_holes(random, *shape):
    values = random.normal(size=shape).cumsum(0) / 4 + random.normal(size=shape)
    return np.where(random.random(shape) < 0.03, np.nan, values)


def assert_gradient(function, point, direction, step=1e-5):
    gradient = jax.grad(function)(point)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    up, down = (function(jax.tree.map(lambda a, b, s=s: a + s * b, point, direction)) for s in (step, -step))
    along = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, direction)))
    assert float(along) == pytest.approx(float(up - down) / (2 * step), rel=1e-5)


@pytest.mark.parametrize(("seed", "forgetting", "decay"), [(0, 0.97, 0.85), (1, 1.0, 1.0), (2, 0.9, 0.6)])
def test_the_filters_equal_their_plain_twins(seed, forgetting, decay):
    random = np.random.default_rng(seed)
    values, regressors = with_holes(random, 80, 3), with_holes(random, 80, 3, 2)
    twin = plain.var(values, 2, forgetting, decay)
    for found, wanted in zip(tvp_var(values, 2, forgetting, decay), twin, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)
    *paths, cov = tvp_regression(values, regressors, forgetting, decay)
    twin = plain.regression(values[:, 1], regressors[:, 1], forgetting, decay)
    for found, wanted in zip([*(path[:, 1] for path in paths), cov[1]], twin, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_dma_weights_follow_their_equation_and_drop_a_lost_model():
    random = np.random.default_rng(0)
    means, sds, outcomes = random.normal(size=(6, 4)), random.uniform(0.5, 2, (6, 4)), random.normal(size=6)
    outcomes[2], means[4, 3] = np.nan, np.nan
    logs = np.delete(stats.norm(means, sds).logpdf(outcomes[:, None]), 2, 0)[:, :3]
    wanted = special.softmax(0.8 ** np.arange(5, 0, -1) @ logs)
    np.testing.assert_allclose(dma_weights(means, sds, outcomes, 0.8)[-1], [*wanted, 0], atol=1e-12)
    assert_gradient(
        lambda both: dma_weights(*both[:2], outcomes, both[2])[-1, 0], (means, sds, 0.8), (sds, sds, 1)
    )


@pytest.mark.parametrize("model", [MODEL, MODEL.with_options(kappa_c=1, exclude="2010Q2")])
def test_forecast_reproduces_fit(economy, model):
    data = economy.assuming({("x0", economy.frame.index[-1] + 2): 1.0, ("gdp", economy.periods[1]): 0.5})
    pure, wanted = model.functional(data), model.fit(data).forecasts
    means, variances = pure.forecast(pure.params, pure.observations)
    np.testing.assert_allclose(np.c_[means, np.sqrt(variances)], wanted[["mean", "sd"]], atol=1e-9)


def test_gradients_agree_with_finite_differences_and_vmap_with_fits(economy):
    pure, random = MODEL.functional(economy), np.random.default_rng(0)
    point = pure.params, pure.observations

    @jax.jit
    def both(point):
        means, variances = pure.forecast(*point)
        return means[0] + variances[1] + pure.log_likelihood(*point) / 100

    for sizes in ((1, 0), (0, 1)):
        direction = {name: sizes[0] * random.normal() for name in pure.params}
        assert_gradient(both, point, (direction, sizes[1] * random.normal(size=pure.observations.shape)))

    frame = economy.frame
    frame.iloc[20:40, 1] = np.nan
    other = economy.with_frame(frame + 0.3 * random.normal(size=frame.shape))
    stacked = np.stack([pure.observations, MODEL.functional(other).observations])
    found = jax.vmap(pure.forecast, (None, 0))(pure.params, stacked)[0]
    np.testing.assert_allclose(found, [MODEL.fit(d).forecasts["mean"] for d in (economy, other)], atol=1e-9)


def test_the_likelihood_is_in_the_datas_units_and_prefers_slow_decay_on_a_constant_economy(economy):
    pure = MODEL.functional(economy)
    usual = pure.log_likelihood(pure.params, pure.observations)
    doubled = pure.log_likelihood(pure.params, 2 * pure.observations)
    assert float(doubled) == pytest.approx(float(usual) - np.log(2) * np.isfinite(pure.observations).sum())
    assert pure.log_likelihood({**pure.params, "kappa_m": np.float64(0)}, pure.observations) < usual
