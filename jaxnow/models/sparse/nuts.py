"""The same model as a NumPyro program, with the factors integrated out by the Kalman filter."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro import handlers
from numpyro.distributions import InverseGamma, Normal
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import constrain_fn

from jaxnow.errors import OptionError
from jaxnow.kernels.stability import is_stable
from jaxnow.mcmc.kernel import Kernel, Method, traced
from jaxnow.mcmc.nuts import NutsSampler, position_shapes
from jaxnow.mcmc.variates import KeyedGenerator, Start
from jaxnow.models.sparse import predictive
from jaxnow.models.sparse.observations import SparseObservations
from jaxnow.models.sparse.predictive import SparseProblem
from jaxnow.models.sparse.priors.own import LoadingsPrior
from jaxnow.models.sparse.regressions import OtherPriors
from jaxnow.models.sparse.smoother import SparseParameters, log_likelihood

_START_RADIUS = 0.3


@dataclass(frozen=True)
class SparseProgram:
    """Calling it runs the NumPyro program."""

    prior: LoadingsPrior
    series: int
    factors: int
    lags: int
    others: OtherPriors
    parallel: bool

    def __call__(self, data: SparseObservations) -> None:
        parameters = self.parameters(len(data.present))
        numpyro.factor("stationary", jnp.where(is_stable(parameters.transition), 0, -jnp.inf))
        numpyro.factor("data", log_likelihood(parameters, data, self.parallel))

    def parameters(self, rows: int) -> SparseParameters:
        """Sample from the prior, and pad to `rows` series."""
        with handlers.scope(prefix="prior"):
            loadings = self.prior(self.series, self.factors)
        if jnp.shape(loadings) != (self.series, self.factors):
            raise OptionError(
                f"sparse: the prior must return loadings of shape (series, factors) = "
                f"{self.series, self.factors}, not {jnp.shape(loadings)}."
            )
        each = InverseGamma(self.others.variance_freedom / 2, 1 / 2)
        variances = numpyro.sample("variances", each.expand((self.series,)))
        sds = np.sqrt(self.others.minnesota_variances(self.factors, self.lags))
        spare = rows - self.series
        return SparseParameters(
            jnp.pad(loadings, ((0, spare), (0, 0))),
            jnp.pad(variances, (0, spare), constant_values=1),
            jnp.asarray(numpyro.sample("transition", Normal(0, jnp.asarray(sds)))),
        )


@dataclass(frozen=True)
class SparseNuts:
    """NUTS on that program as a kernel of the chain runner. It adapts for `warmup` sweeps."""

    program: SparseProgram
    warmup: int

    @property
    def sampler(self) -> NutsSampler:
        return NutsSampler(self.program, self.warmup)

    def kernel(self) -> Kernel:
        return Kernel(Method(self, "step"), Method(self, "record"), predictive.AVERAGED)

    def step(self, key: Array, state: HMCState, problem: SparseProblem) -> tuple[HMCState, dict[str, Array]]:
        return self.sampler.step(key, state, problem.estimation)

    def record(self, key: Array, state: HMCState, problem: SparseProblem) -> dict[str, Array]:
        rows = len(problem.estimation.present)
        values = constrain_fn(self.program.parameters, (rows,), {}, state.z)
        parameters = handlers.substitute(self.program.parameters, values)(rows)
        return predictive.records([key], [parameters], problem, self.program.parallel)[0]

    def cold_start(self, data: SparseObservations) -> Start:
        """A random point near zero on the unconstrained scale, with a stable VAR."""
        shapes = position_shapes(self.program.parameters, self.program.series)

        def scatter(random: np.random.Generator | KeyedGenerator) -> HMCState:
            position = {name: random.uniform(-1, 1, shape) * _START_RADIUS for name, shape in shapes.items()}
            position["transition"] /= position["transition"].shape[1]
            return traced(Method(self.sampler, "start"))(position, data)

        return scatter
