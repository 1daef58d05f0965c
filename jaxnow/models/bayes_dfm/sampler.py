"""One sweep of the Gibbs sampler."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxnow.kernels.small import fusion_barrier
from jaxnow.mcmc import variates
from jaxnow.mcmc.kernel import Kernel, Method
from jaxnow.models.bayes_dfm import dynamics, factors, latent, outliers, predictive
from jaxnow.models.bayes_dfm.state import BayesDFMData, BayesDFMState, quasi_differences, terms


@dataclass(frozen=True)
class BayesDFMSampler:
    """All switches are in the data's prior, so that they share one compilation.

    Attributes:
        order: the idiosyncratic terms' lags, at least one.
        parallel: whether to run the loops over time in parallel.
    """

    order: int = 1
    parallel: bool = False

    def kernel(self) -> Kernel:
        return Kernel(Method(self, "step"), Method(self, "record"), predictive.AVERAGED)

    def step(
        self, key: Array, state: BayesDFMState, data: BayesDFMData
    ) -> tuple[BayesDFMState, dict[str, Array]]:
        """The factors come first, so that a new month's extremes are seen before they are judged."""
        keys, (state, data) = jax.random.split(key, 7), jax.tree.map(jnp.asarray, (state, data))
        noise = variates.normal(keys[0], state.factors.shape)
        state = factors.draw_factors(noise, state, data, self.order, self.parallel)
        state = factors.draw_loadings(keys[1], state, data, self.order)
        state, accepted = latent.draw_latent(keys[2], state, data, self.order, self.parallel)

        paths = terms(state, data)
        state = dynamics.draw_autoregressions(keys[3], state, data, paths)
        shocks = fusion_barrier(quasi_differences(paths, state.ar))
        state = outliers.draw_shares(keys[4], state, data)
        state = outliers.draw_scales(keys[5], state, data, shocks)
        state = dynamics.draw_volatilities(keys[6], state, data, shocks, self.parallel)
        return state, {"accepted": accepted[0]}

    def record(self, key: Array, state: BayesDFMState, data: BayesDFMData) -> dict[str, Array]:
        return predictive.record(key, state, data, self.parallel)
