"""An accelerator's sweep equals the CPU's where rounding is hardest: with 2020 in the sample."""

import jax
import numpy as np
import pytest

import jaxnow as jn
from jaxnow.core.standardised import pure_panel
from jaxnow.mcmc.kernel import traced

SWEEPS = 5


@pytest.mark.parametrize("name", ["sparse", "bayes-dfm", "mf-tvp-sv-var"])
def test_sweeps_agree_on_the_vintages_of_2020(name):
    sample, model = jn.load(), jn.parse_model(f"{name}:outliers=none")
    sample = sample.select(sample.core)
    for date in ("2020-05-20", "2020-08-20", "2020-11-20"):
        panel = pure_panel(model, sample.as_of(date))
        chains = [model.markov_chain(panel, parallel) for parallel in (False, True)]
        state = chains[0].init(jax.random.key(0))
        for key in jax.random.split(jax.random.key(1), SWEEPS):
            plain, wide = (traced(chain.kernel.step)(key, state, chain.data)[0] for chain in chains)
            for wanted, found in zip(*map(jax.tree.leaves, (plain, wide)), strict=True):
                assert np.isfinite(wanted).all()
                np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-8)
            state = plain
    values = panel.frame
    assert ((values - values[:"2019"].mean()) / values[:"2019"].std()).abs().max(axis=None) > 10
