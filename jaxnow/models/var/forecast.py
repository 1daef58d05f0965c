"""Predictive paths (section 3.7), with or without conditions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxnow.kernels import Values
from jaxnow.kernels.random_walk import accumulate
from jaxnow.kernels.small import matvec
from jaxnow.mcmc import variates
from jaxnow.models.var.covariance import error_roots, free_entries, unit_lower
from jaxnow.models.var.latent import draw_edge
from jaxnow.models.var.noise import normal_arrays
from jaxnow.models.var.state import VARState


class ScenarioWindow(NamedTuple):
    """What forecasts take as given beyond the data on which the parameters are estimated.

    It covers a window of `w` periods, which starts inside the sample and may end after it.
    """

    matrix: Float[Values, "n w before+w"]
    offset: Float[Values, "n w"]
    """The two map a series' values in and before the window to values that meet every condition."""
    directions: Float[Values, "w n count"]
    """The changes that still meet them."""
    errors: Float[Values, "n w"] | None = None
    """One standard deviation's error in each series' value that is only an estimate from weeks or days."""


class PathLength(NamedTuple):
    """A predictive path has the sample's last `before + recent` periods, then `periods` new ones.

    A scenario may redraw the `recent` ones. Those `before` only complete the sums that reach back.
    """

    before: int
    recent: int
    periods: int


def simulate_parameters(noise: Array, state: VARState, recent: int, parallel: bool = False) -> VARState:
    """The state's last `recent` periods, then one more of the random walks for each row of `noise`."""
    periods, width = len(noise), state.coefficients.shape[2]
    contemporaneous = matvec(state.contemporaneous_drift, noise[:, 1:, width + 1 :])

    def continued(path: Array, steps: Array) -> Array:
        if len(path) == 1:
            return path
        return jnp.concatenate([path[-recent:], accumulate(path[-1], steps, parallel)])

    return state._replace(
        values=jnp.pad(state.values[-recent:], ((0, periods), (0, 0))),
        coefficients=continued(state.coefficients, noise[..., :width] * state.coefficient_drift),
        contemporaneous=unit_lower(continued(free_entries(state.contemporaneous), contemporaneous)),
        log_volatility=continued(state.log_volatility, noise[..., width] * state.volatility_drift),
    )


def draw_future(
    key: Array, state: VARState, scenario: ScenarioWindow | None, length: PathLength, parallel: bool = False
) -> Float[Array, "periods n"]:
    """A predictive path.

    A scenario's window starts `recent` periods before the sample ends. It is redrawn as a whole, so
    a condition also informs the unpublished values before it.
    """
    before, recent, periods = length
    lags, (series, width) = state.lags, state.coefficients.shape[1:]
    free = (0,) if scenario is None else scenario.directions.shape[2:]
    steps, shocks, moves = normal_arrays(key, [(periods, series, width + series), (periods, series), free])
    past = recent + max(lags, before)
    state = simulate_parameters(steps, state, past, parallel)
    known = past
    if scenario is not None:
        window = len(scenario.directions)
        known = past - recent + window
        part = state.part(slice(known))
        met = matvec(scenario.matrix, part.values[-window - before :].T) + scenario.offset
        if scenario.errors is not None:
            met += scenario.errors * variates.normal(jax.random.fold_in(key, 1), (series, 1))
        part = part._replace(values=part.values.at[-window:].set(met.T))
        values = draw_edge(part, scenario.directions, moves)
        state = state._replace(values=state.values.at[:known].set(values))

    count = past + periods - known
    last = state.part(slice(-count, None))
    errors = matvec(error_roots(last), shocks[-count:])
    coefficients = jnp.broadcast_to(last.coefficients, (count, *last.coefficients.shape[1:]))

    def advance(lagged: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        coefficients, error = period
        value = coefficients[:, 0] + matvec(coefficients[:, 1:], lagged) + error
        return jnp.concatenate([value, lagged])[: len(lagged)], value

    lagged = state.values[known - lags : known][::-1].ravel()
    _, future = lax.scan(advance, lagged, (coefficients, errors))
    return jnp.concatenate([state.values[past - recent - before : known], future])
