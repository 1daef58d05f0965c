"""State-space models as NumPyro distributions of all their observations, with the states integrated out."""

import math
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints

from jaxnow.kernels import kalman
from jaxnow.kernels.aggregation import mixed_frequency_system


class LinearGaussianStateSpace(Distribution):
    """The distribution of the observations (periods, series) of any `StateSpace`.

    `log_prob` is the Kalman likelihood. Values may be NaN, and those are integrated out.

    Args:
        system: the model.
        periods: the rows of the observations.
        parallel: whether to run in parallel over time, which suits accelerators.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {}  # type: ignore[misc]
    support = constraints.real_matrix
    pytree_data_fields = ("system",)
    pytree_aux_fields = ("parallel",)

    def __init__(self, system: kalman.StateSpace, periods: int, *, parallel: bool = False) -> None:
        self.system, self.parallel = system, parallel
        super().__init__(event_shape=(periods, jnp.shape(system.obs_noise)[-1]))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        if jnp.shape(value)[-2:] != self.event_shape:
            raise ValueError(
                f"The observations have the shape {jnp.shape(value)}, but the model's is {self.event_shape}."
            )
        one = partial(kalman.log_likelihood, self.system, parallel=self.parallel)
        return jnp.vectorize(one, signature="(t,n)->()")(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(key: Array) -> Array:
            return kalman.simulate(key, self.system, self.event_shape[0], self.parallel)[1]

        return jax.vmap(one)(jax.random.split(key, math.prod(sample_shape))).reshape(self.shape(sample_shape))


class MixedFrequencyStateSpace(LinearGaussianStateSpace):
    """Monthly, quarterly and annual series (months, series) that load on a monthly VAR.

        f[t] = B_1 f[t-1] + ... + B_p f[t-p] + N(0, shock_cov)
        y[t, i] = means[i] + Σ_j weights[i, j] loadings[i] @ f[t-j] + N(0, obs_noise[i])

    `months` is the number of rows, and `parallel` as in `LinearGaussianStateSpace`. The other arguments are
    those of `jaxnow.functional.mixed_frequency_system`.
    """

    def __init__(
        self,
        coefficients: Array,
        shock_cov: Array,
        loadings: Array,
        obs_noise: Array,
        weights: Array,
        months: int,
        *,
        means: Array | None = None,
        initial_variance: float | None = None,
        parallel: bool = False,
    ) -> None:
        parts = coefficients, shock_cov, loadings, obs_noise, weights, means, initial_variance
        super().__init__(mixed_frequency_system(*parts), months, parallel=parallel)
