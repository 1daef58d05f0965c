"""Many runs in one program, and runs that are too large."""

import dataclasses
import functools
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import jaxnow as jn
from jaxnow.core.sampled import MarkovChain, SampledModel, restore_state, save_state
from jaxnow.mcmc import ahead
from jaxnow.mcmc.runner import Plan, run_chains
from jaxnow.runtime.batches import wide_mapping
from tests.mcmc import toy
from tests.support import factor_economy, load_economy


@dataclass(frozen=True, kw_only=True)
class Toy(SampledModel):
    def markov_chain(self, panel, parallel):
        centre = np.full(2, panel.frame[panel.target].mean())
        start = {"value": np.zeros(2), "sweeps": np.zeros(()), "adapted": np.zeros(())}
        return MarkovChain(toy.KERNEL, centre, lambda key: start)

    def estimate(self, panel, previous):
        kernel, centre, init, _ = self.markov_chain(panel, False)
        previous, begun = self.continued(panel, previous)
        starts, warm = restore_state(self.cold_starts(kernel, centre, init), previous)
        samples = self.sample(kernel, starts, centre, warm=warm)
        predictive = dict.fromkeys(panel.periods, jn.Draws(samples.draws["value"]))
        return jn.Estimate(predictive, state=save_state(samples.state) | begun)


@pytest.fixture(scope="module")
def data():
    return load_economy(*factor_economy())


@pytest.fixture
def groups(monkeypatch):
    sizes, original = [], ahead.run_together
    monkeypatch.setattr(ahead, "run_together", lambda runs: sizes.append(len(runs)) or original(runs))
    return sizes


def test_runs_that_fit_one_program_advance_together_to_their_own_draws(groups):
    options = [{}, {"seed": 1}, {"plan": Plan(20)}, {"centre": toy.CENTRE + 1}]
    fits = [functools.partial(toy.run, **own) for own in options]
    with ahead.run_ahead(fits):
        together = [fit() for fit in fits]
    assert groups == [3, 1]
    toy.assert_same(together, [fit() for fit in fits], 1e-12)


@pytest.mark.parametrize(("restart", "expected"), [(0, [6]), (9, [2, 1, 1, 1, 1])])
def test_a_backtests_cold_origins_are_one_batch_on_an_accelerator(data, groups, restart, expected):
    def means():
        model = Toy(draws=20, warmup=20, restart=restart)
        return jn.backtest(data, [model], "2011Q2", "2012Q3", horizons=1).forecasts["mean"]

    plain = means()
    with wide_mapping():
        np.testing.assert_allclose(means(), plain, atol=1e-12)
    assert groups == expected


def test_several_seeds_give_each_member_the_keys_of_its_own_run():
    def record(key, state, data):
        return {"noise": jax.vmap(jax.random.uniform)(key) if key.ndim else jax.random.uniform(key)}

    kernel = dataclasses.replace(
        toy.KERNEL, step=lambda key, state, data: (state, {}), record=record, averaged=(), adapt=None
    )
    pool = run_chains(kernel, np.zeros(4), 0.0, toy.LONG, seed=(3, 0), name="pool")
    assert (pool.draws["noise"][..., 1] == toy.run().draws["noise"]).all()


def test_large_quantities_keep_a_few_hundred_evenly_spaced_draws():
    kernel = dataclasses.replace(toy.KERNEL, subsampled=("value",))
    everything = toy.run()
    starts = jax.tree.map(np.zeros_like, everything.state) | {"value": np.full((4, 2), 30.0)}
    some = run_chains(kernel, starts, toy.CENTRE, toy.LONG, seed=0, name="toy")
    assert (some.draws["value"] == everything.draws["value"][:, 2::3]).all()


def test_a_run_that_cannot_fit_is_refused_after_one_start():
    built = []
    start = {"value": np.zeros(2), "sweeps": np.zeros(()), "adapted": np.zeros(())}
    with pytest.raises(jn.OptionError, match="16,384 chains of 10,000,000 draws, would need about"):
        Toy(draws=10_000_000, chains=16_384).cold_starts(
            toy.KERNEL, toy.CENTRE, lambda i: built.append(i) or start
        )
    assert built == [0]


def test_both_names_of_the_warm_up_after_a_warm_start_work():
    plans = [Toy(**{name: 0.1})._plan(warm=True) for name in ("rewarm", "warm_start_warmup")]
    assert [plan.warmup for plan in plans] == [100, 100]
    with pytest.raises(jn.OptionError, match="another name"):
        Toy(rewarm=0.1, warm_start_warmup=0.2)
