"""Step 2: the months of quarterly and annual series, and every other value that is missing.

Given the parameters, the values are jointly normal with a banded precision. They only ever move in
directions that leave each observation as it is (`FreeDirections`), so published periods hold to rounding
error in every draw. Long gaps are drawn series by series; the ragged edge is drawn at once.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxnow.kernels.banded import from_banded_precision
from jaxnow.kernels.by_period import contract, delayed, transform
from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.var.algebra import from_precision, residuals, whitening
from jaxnow.models.var.noise import SweepNoise
from jaxnow.models.var.state import VARData, VARState


def draw_values(noise: SweepNoise, state: VARState, data: VARData, parallel: bool = False) -> VARState:
    if len(data.gaps.series):
        state = state._replace(values=_draw_series(state, data, noise.gaps, parallel))
    return state._replace(values=draw_edge(state, data.gaps.edge, noise.edge))


def draw_edge(state: VARState, directions: Array, noise: Array) -> Array:
    """The values, with their last periods redrawn along `directions` `[periods, n, count]`."""
    periods, _, count = directions.shape
    last = state.part(slice(-periods - state.lags, None))
    whiten, slopes = whitening(last)[-periods:], last.coefficients[-periods:, :, 1:]
    errors = (whiten @ residuals(last)[-periods:, :, None]).ravel()
    lagged = jnp.concatenate([delayed(directions, lag) for lag in range(1, state.lags + 1)], axis=1)
    effects = (whiten @ (directions - slopes @ lagged)).reshape(-1, count)
    unused = ~directions.any(axis=(0, 1))
    move = from_precision(effects.T @ effects + jnp.diag(unused), -errors @ effects, noise)
    return state.values.at[-periods:].add(directions @ move)


def _draw_series(state: VARState, data: VARData, noise: Array, parallel: bool) -> Array:
    gaps, lags, active = data.gaps, state.lags, data.active
    count, whiten = state.values.shape[1], whitening(state)
    slopes = state.coefficients[:, :, 1:].reshape(-1, count, lags, count)

    def draw(carry: tuple[Array, Array], item: tuple[Array, ...]) -> tuple[tuple, None]:
        values, errors = carry
        series, directions, noise = item
        # effects[t, :, lag] is what a unit of the series in period t - lag adds to the errors of t.
        lagged = contract(whiten[..., None], fusion_barrier(-slopes[..., series])[:, None], 2)
        own = jnp.broadcast_to(whiten[:, :, series], lagged.shape[:2])
        effects = fusion_barrier(jnp.concatenate([own[..., None], lagged], axis=2))
        products = contract(effects[..., None], effects[:, :, None], 1) * active[:, None, None]
        pull = contract(effects, errors[:, :, None], 1)
        band = total(
            jnp.pad(delayed(products[:, lag, ::-1], -lag), ((0, 0), (lag, lags - lag)))
            for lag in range(lags + 1)
        )
        band = fusion_barrier(band + gaps.anchored[:, None] * (jnp.arange(2 * lags + 1) == lags))
        gradient = gaps.anchored * (values[:, series] - gaps.anchor[:, series])
        gradient += total(delayed(pull[:, lag], -lag) for lag in range(lags + 1))
        move = _draw_move(band, fusion_barrier(gradient), directions, noise, parallel)
        change = total(effects[:, :, lag] * delayed(move, lag)[:, None] for lag in range(lags + 1))
        return (
            values + move[:, None] * (jnp.arange(count) == series),
            errors + change * active[:, None],
        ), None

    errors = transform(whiten, residuals(state)) * active[:, None]
    return lax.scan(draw, (state.values, errors), (gaps.series, gaps.directions, noise))[0][0]


def _draw_move(band: Array, gradient: Array, directions: Array, noise: Array, parallel: bool) -> Array:
    """A series' change `[T]`, from the precision and gradient of minus its log density.

    A band matrix is stored by rows, with the diagonal in the middle column.
    """
    reach = directions.shape[1] // 2
    offsets = range(-reach, reach + 1)
    band = _project(directions, _transposed(_project(directions, band)))
    upper = band[:, band.shape[1] // 2 :].at[:, 0].add(~directions.any(axis=1))
    shift = -total(directions[:, reach + o] * delayed(gradient, -o) for o in offsets)
    amounts = from_banded_precision(upper, shift, noise, parallel)
    return fusion_barrier(total(delayed(directions[:, reach + o] * amounts, o) for o in offsets))


def _project(directions: Array, band: Array) -> Array:
    """The product of two band matrices."""
    reach = directions.shape[1] // 2
    terms = [
        jnp.pad(directions[:, i, None] * delayed(band, reach - i), ((0, 0), (i, 2 * reach - i)))
        for i in range(2 * reach + 1)
    ]
    return fusion_barrier(total(terms))


def _transposed(band: Array) -> Array:
    width = band.shape[1]
    return fusion_barrier(jnp.stack([delayed(band[:, -1 - j], width // 2 - j) for j in range(width)], axis=1))
