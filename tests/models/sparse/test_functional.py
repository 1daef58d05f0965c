"""The sampler as pure functions, and its impulse responses."""

import jax
import numpy as np
import pytest

import jaxnow as jn
from jaxnow.core.sampled import load_state

KEY = jax.random.key(0)


def test_scanned_and_mapped_chains_find_the_posterior_of_fit_even_in_float32(economy, fitted):
    pure = jn.Sparse().functional(economy)

    def chain(key):
        def advance(state, key):
            sweep_key, draw_key = jax.random.split(key)
            state, _ = pure.step(sweep_key, state)
            return state, pure.record(draw_key, state)["nowcast"]

        return jax.lax.scan(advance, pure.init(key), jax.random.split(key, 600))[1][100:]

    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64"):
        draws = np.asarray(jax.jit(jax.vmap(chain))(jax.random.split(jax.random.PRNGKey(1), 4)))
    assert list(pure.periods) == list(fitted.predictive)
    np.testing.assert_array_less(
        abs(draws.mean((0, 1)) - fitted.forecasts["mean"]), 0.12 * fitted.forecasts["sd"]
    )
    np.testing.assert_allclose(draws.std((0, 1)), fitted.forecasts["sd"], rtol=0.1)


def test_a_pools_state_and_record_have_an_entry_for_each_member(economy):
    pool = jn.Sparse(factors="1-2", lags=2).functional(economy, parallel=True)
    states, _ = jax.eval_shape(pool.step, KEY, pool.init(KEY))
    assert [state.parameters.transition.shape for state in states] == [(1, 2), (2, 4)]
    assert jax.eval_shape(pool.record, KEY, states)["nowcast"].shape == (2, len(pool.periods))


def test_the_pure_state_is_the_one_that_fit_saves(economy, fitted):
    state = jn.Sparse().functional(economy).init(KEY)
    saved = load_state(state, fitted, "gibbs.HorseshoePlus.1")
    assert [leaf.shape[1:] for leaf in jax.tree.leaves(saved)] == [a.shape for a in jax.tree.leaves(state)]


def test_responses_start_at_the_loadings_and_fade_as_the_factor_does(economy, fitted):
    table = fitted.impulse_responses(horizon=1).xs("factor_1")["mean"].unstack()
    monthly = list(economy.monthly)
    expected = fitted.tables["loadings"]["factor_1"][monthly] * economy.frame[monthly].std()
    np.testing.assert_allclose(table.loc[monthly, 0], expected, rtol=0.05)
    assert (table[1] / table[0]).mean() == pytest.approx(0.7, abs=0.15)
