"""The forecast of a draw and the whole state space, against plain algebra; and the parallel form."""

import jax
import numpy as np
import pytest

from jaxnow.kernels import kalman
from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.models.bayes_dfm import factors
from jaxnow.models.bayes_dfm.sampler import BayesDFMSampler
from jaxnow.models.bayes_dfm.system import state_space
from jaxnow.runtime import session
from tests.models.bayes_dfm.small import PRIOR, SERIES, WEIGHTS, draw_data, draw_prior

KEY = jax.random.key(3)


@pytest.fixture(scope="module")
def drawn():
    def draw(key):
        state = draw_prior(key)
        return state, draw_data(jax.random.fold_in(key, 99), state)

    with session():
        yield jax.device_get(jax.jit(draw)(KEY))


def test_a_draws_forecast_has_the_moments_of_its_recursions(drawn):
    state, data = drawn
    sds = np.exp(state.log_volatility) * state.own_scale * state.common_scale[:, None]

    def quarter(normals):
        """The target is known to month 17, and the factors to month 18."""
        f, trend, months = state.factors.copy(), state.trend[:, 0].copy(), state.months[:, 0].copy()

        def common(t):
            return state.loadings[0, 0] @ f[t] + state.loadings[0, 1] @ f[t - 1]

        for t, normal in zip((18, 19, 20), normals.reshape(3, 4), strict=True):
            if t > 18:
                f[t] = state.ar[SERIES:, 0] * f[t - 1] + state.ar[SERIES:, 1] * f[t - 2]
                f[t] += sds[t, SERIES:] * normal[2:]
            trend[t] = trend[t - 1] + PRIOR.trend_drift_sd[0] * state.trend_drift[0] * normal[0]
            months[t] = common(t) + state.ar[0, 0] * (months[t - 1] - common(t - 1)) + sds[t, 0] * normal[1]
        return GROWTH_WEIGHTS @ (trend + months)[16:]

    mean = quarter(np.zeros(12))
    found = jax.jit(BayesDFMSampler().record)(KEY, state, data)
    assert found["nowcast_mean"][0] == pytest.approx(mean, abs=1e-10)
    assert found["nowcast_sd"][0] == pytest.approx(np.linalg.norm([quarter(e) - mean for e in np.eye(12)]))


def test_the_state_space_smooths_the_factors_as_the_sampler_does(drawn):
    """With all months of all series seen, and no trend."""
    state, data = drawn
    started = np.ones_like(data.started)
    data = data._replace(started=started, active=started, prior=PRIOR._replace(trend_start_sd=np.zeros(2)))
    state = state._replace(trend_drift=np.zeros(2))
    values = np.column_stack([state.months, data.monthly[:, 2:]])
    system = state_space(state, data, [np.ones(1)] * len(WEIGHTS), 1)
    smoothed = kalman.smoothed_means(system, values)[:, [-4, -2]]
    mean = jax.jit(factors.draw_factors, static_argnums=3)(np.zeros_like(state.factors), state, data, 1)
    np.testing.assert_allclose(mean.factors, smoothed, atol=1e-8)


def test_the_parallel_form_gives_the_same_draws(drawn):
    def advance(sampler):
        state = sampler.step(KEY, *drawn)[0]
        return state, sampler.record(KEY, state, drawn[1])

    sequential, parallel = (jax.jit(advance, static_argnums=0)(BayesDFMSampler(1, p)) for p in (False, True))
    for ours, theirs in zip(jax.tree.leaves(parallel), jax.tree.leaves(sequential), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
