"""A user's NumPyro program as a kernel of the chain runner: its start, its step and its forecasts."""

import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpyro import handlers
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import constrain_fn
from numpyro.primitives import Messenger

from jaxnow.core.own_function import OwnFunction
from jaxnow.errors import OptionError
from jaxnow.kernels import Values, kalman
from jaxnow.kernels.small import matvec
from jaxnow.mcmc.kernel import Kernel, Method
from jaxnow.mcmc.nuts import NutsSampler, position_shapes
from jaxnow.models.custom.distributions import LinearGaussianStateSpace

SITE = "site."
"""Before the names of the user's sites in a record."""

_START_RADII = 1, 0.5, 0.25, 0.1, 0.03, 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MonthlyData:
    """What the program of a `NumPyroModel` is called with. The target is the first series.

    Attributes:
        values: (months, series), transformed and by default standardised; NaN where missing. A quarter
            or year stands in its last month. Rows of NaN at the end let many dates share a compilation.
        weights: (series, lags), what a value takes from the last months, newest first.
        names: the series.
        frequencies: "M", "Q" or "A" for each.
    """

    values: Values
    weights: Values
    names: tuple[str, ...] = field(metadata={"static": True})
    frequencies: tuple[str, ...] = field(metadata={"static": True})

    @property
    def months(self) -> int:
        return len(self.values)


class NowcastProblem(NamedTuple):
    estimation: MonthlyData
    prediction: Values  # (months, series), with the conditions and an outlier episode that is under way
    rows: Values  # the last months of the periods to forecast


class _InParallel(Messenger):
    """Spares the user's program the choice of algorithm."""

    def process_message(self, msg: dict[str, Any]) -> None:
        if isinstance(found := msg.get("fn"), LinearGaussianStateSpace):
            msg["fn"] = LinearGaussianStateSpace(found.system, found.event_shape[0], parallel=True)


@dataclass(frozen=True)
class ProgramSampler:
    program: OwnFunction
    warmup: int
    target_acceptance: float
    tree_depth: int
    parallel: bool

    def __call__(self, data: MonthlyData) -> None:
        (_InParallel(self.program) if self.parallel else self.program)(data)

    @property
    def nuts(self) -> NutsSampler:
        return NutsSampler(self, self.warmup, self.target_acceptance, self.tree_depth)

    def kernel(self) -> Kernel:
        return Kernel(Method(self, "step"), Method(self, "record"))

    def sites(self, data: MonthlyData) -> dict[str, tuple[str, ...]]:
        """The names of each kept site's axes: its plates', or else numbered."""
        found = {}

        def run() -> None:
            trace = handlers.trace(handlers.seed(self.program, 0)).get_trace(data)
            if (observed := _observed_site(trace))["value"] is not data.values:
                raise OptionError(
                    f"numpyro: {observed['name']} must observe the data as given, obs=data.values."
                )
            for name, site in _kept(trace).items():
                axes = [f"{name}_dim_{axis}" for axis in range(jnp.ndim(site["value"]))]
                event_rank = site["fn"].event_dim if site["type"] == "sample" else 0
                for plate in site.get("cond_indep_stack", ()):
                    axis = len(axes) + plate.dim - event_rank
                    if axis >= 0 and jnp.shape(site["value"])[axis] == plate.size:
                        axes[axis] = plate.name
                found[name] = tuple(axes)

        jax.eval_shape(run)
        return found

    @functools.partial(jax.jit, static_argnums=0)
    def start(self, key: Array, data: MonthlyData) -> tuple[HMCState, Array]:
        """A chain at a random point, drawn toward zero until its density is finite; and whether it is."""
        shapes = position_shapes(self, data)
        keys = jax.random.split(key, len(shapes))
        drawn = {
            name: jax.random.uniform(own, shape, minval=-1, maxval=1)
            for own, (name, shape) in zip(keys, shapes.items(), strict=True)
        }

        def at(radius: Array) -> dict[str, Array]:
            return {name: radius * value for name, value in drawn.items()}

        radii = jnp.array(_START_RADII)
        finite = jnp.isfinite(lax.map(lambda radius: self.nuts.energy(at(radius), data), radii))
        return self.nuts.start(at(radii[finite.argmax()]), data), finite.any()

    def step(self, key: Array, state: HMCState, problem: NowcastProblem) -> tuple[HMCState, dict[str, Array]]:
        return self.nuts.step(key, state, problem.estimation)

    def record(self, key: Array, state: HMCState, problem: NowcastProblem) -> dict[str, Array]:
        """The sites, and the target given them: its means and variances, and a joint draw."""
        values = constrain_fn(self.program, (problem.estimation,), {}, state.z)
        trace = handlers.trace(handlers.substitute(self.program, values)).get_trace(problem.estimation)
        system, rows = _observed_site(trace)["fn"].system, problem.rows
        state_key, noise_key = jax.random.split(key)
        smoothed = kalman.kalman_smoother(system, problem.prediction, self.parallel)
        states = kalman.simulation_smoother(state_key, system, problem.prediction, self.parallel)

        def of_target(array: Array) -> Array:
            return jnp.broadcast_to(array, (len(states), *array.shape[1:]))[rows, 0]

        design, noise = of_target(system.design), of_target(system.obs_noise)
        offset = 0 if system.obs_offset is None else of_target(system.obs_offset)
        draw = (
            offset + (design * states[rows]).sum(1) + noise**0.5 * jax.random.normal(noise_key, noise.shape)
        )
        variance = (matvec(smoothed.covs[rows], design) * design).sum(1) + noise
        assumed = problem.prediction[rows, 0]
        free = jnp.isnan(assumed)
        return {
            "nowcast": jnp.where(free, draw, assumed),
            "mean": jnp.where(free, offset + (design * smoothed.means[rows]).sum(1), assumed),
            "variance": jnp.where(free, jnp.maximum(variance, 0), 0),
            **{SITE + name: jnp.asarray(site["value"]) for name, site in _kept(trace).items()},
        }


def _kept(trace: dict[str, Any]) -> dict[str, Any]:
    return {
        name: site
        for name, site in trace.items()
        if not name.startswith("_")
        and (site["type"] == "deterministic" or (site["type"] == "sample" and not site["is_observed"]))
    }


def _observed_site(trace: dict[str, Any]) -> dict[str, Any]:
    found = [site for site in trace.values() if isinstance(site.get("fn"), LinearGaussianStateSpace)]
    if len(found) != 1 or not found[0]["is_observed"]:
        raise OptionError(
            "numpyro: the program must observe the data once, outside any plate, as in "
            'numpyro.sample("y", MixedFrequencyStateSpace(...), obs=data.values).'
        )
    return found[0]
