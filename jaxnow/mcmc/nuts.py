"""NumPyro's No-U-Turn sampler as a step of the chain runner, for any NumPyro program."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo, potential_energy

from jaxnow.errors import OptionError

Position = dict[str, Any]
"""The sampled sites' values on the unconstrained scale."""

_FIRST_STEP_SIZE = 0.02
_DIVERGENCES_WORTH_A_NOTE = 0.01
# A chain that starts this high takes any first move, which gives it the true energy and gradient.
# That spares a second compilation of the likelihood.
_UNKNOWN_ENERGY = 1e10


@dataclass(frozen=True)
class NutsSampler:
    """NUTS on `program(data)`, which must be hashable. A chain adapts during its first `warmup` steps."""

    program: Callable[[Any], Any]
    warmup: int
    target_acceptance: float = 0.9
    tree_depth: int = 8

    def energy(self, position: Position, data: Any) -> Array:
        """Minus the log posterior density, up to a constant."""
        return potential_energy(self.program, (data,), {}, position)

    def start(self, position: Position, data: Any) -> HMCState:
        return self._initialise(position, data)[0]

    def step(self, key: Array, state: HMCState, data: Any) -> tuple[HMCState, dict[str, Array]]:
        advance = self._initialise(state.z, data)[1]
        state = _with_keys(advance(_with_keys(state, *jax.random.split(key))), None, None)
        return state, {"divergences": state.diverging, "acceptance": state.accept_prob}

    def _initialise(self, position: Position, data: Any) -> tuple[HMCState, Callable[..., HMCState]]:
        """A chain's state at `position`, and the transition that NumPyro sets up along with it."""
        begin, advance = hmc(lambda position: self.energy(position, data))
        energy = jnp.asarray(_UNKNOWN_ENERGY, jnp.result_type(float))
        state = begin(
            ParamInfo(position, energy, jax.tree.map(jnp.zeros_like, position)),
            self.warmup,
            step_size=_FIRST_STEP_SIZE,
            target_accept_prob=self.target_acceptance,
            max_tree_depth=self.tree_depth,
            trajectory_length=None,
            find_heuristic_step_size=False,
        )
        return _with_keys(state, None, None), advance


def position_shapes(program: Callable[..., Any], *arguments: Any) -> dict[str, tuple[int, ...]]:
    """The shape of each site that `program` samples, on the unconstrained scale."""
    shapes = {}

    def run() -> None:
        for name, site in handlers.trace(handlers.seed(program, 0)).get_trace(*arguments).items():
            if site["type"] == "sample" and not site["is_observed"]:
                if site["fn"].support.is_discrete:
                    raise OptionError(f"NUTS needs a continuous prior, and {name} is discrete.")
                shapes[name] = biject_to(site["fn"].support).inverse_shape(jnp.shape(site["value"]))

    jax.eval_shape(run)
    return shapes


def on_new_data(states: HMCState) -> HMCState:
    """Chains that keep their place and tuning, but not the log density of earlier data."""
    return states._replace(potential_energy=np.full_like(states.potential_energy, _UNKNOWN_ENERGY))


def transitions_report(rates: dict[str, float], sweeps: int) -> tuple[dict[str, Any], tuple[str, ...]]:
    """A result's details and notes, from the means of `step`'s info over `sweeps` transitions."""
    details = {"divergences": round(rates["divergences"] * sweeps), "acceptance": rates["acceptance"]}
    note = (
        f"NUTS diverged in {rates['divergences']:.0%} of its transitions, so it may have missed part of "
        "the posterior. Reparameterise the prior, or compare with another sampler."
    )
    return details, (note,) if rates["divergences"] > _DIVERGENCES_WORTH_A_NOTE else ()


def _with_keys(state: HMCState, key: Array | None, adaptation_key: Array | None) -> HMCState:
    """The runner supplies the keys, so none is stored."""
    return state._replace(rng_key=key, adapt_state=state.adapt_state._replace(rng_key=adaptation_key))
