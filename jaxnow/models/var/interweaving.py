"""An interweaving (ASIS) step, which the paper lacks: rescale a random walk with the size of its steps.

Given a path, the variance of its steps is almost known, so the paper's sampler crawls. Here the path
is held at a few knots, which carry what the data say about it. The Brownian bridges between them, the
steps' standard deviation and the hyperparameter are multiplied by one factor. That is a Gibbs step in
a partly non-centred parameterisation (Yu and Meng, 2011).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.small import fusion_barrier
from jaxnow.models.var.hyperparameters import ScaleInformation
from jaxnow.models.var.state import Knots, VARPrior, VARState

_PERIODS_A_KNOT = 90
_CANDIDATES = 64
_WIDEST_SPACING = 0.05

UNIFORMS = _CANDIDATES + 2
"""The uniform variates that one factor takes."""


class ScaleLikelihood(NamedTuple):
    """What the data and the knots say about a factor `f`.

    Its log likelihood is `linear * f - square * f^2 / 2 - freedom * log f - distance / (2 f^2)`.
    """

    linear: Array
    square: Array
    freedom: Array
    distance: Array


def place_knots(active: np.ndarray) -> Knots:
    elapsed = np.cumsum(active)
    count = max(-(-len(active) // _PERIODS_A_KNOT), 2)
    # In a sample with fewer equations than knots, some intervals are empty.
    times = np.round(np.linspace(0, elapsed[-1], count + 1))
    lengths = np.diff(times)
    covered = np.clip(elapsed[:, None] - times[:-1], 0, lengths) / np.maximum(lengths, 1)
    return Knots(np.searchsorted(elapsed, times), covered, lengths.astype(float))


def split(path: Array, knots: Knots) -> tuple[Array, Array]:
    """A path's Brownian bridge around the line through its knots, and its increments from knot to knot.

    The increments are scaled to have the variance of one step.
    """
    flat = path.reshape(len(path), -1)
    knot_increments = jnp.diff(flat[knots.rows], axis=0)
    bridge = flat - flat[0] - knots.covered @ knot_increments
    knot_increments /= jnp.sqrt(jnp.maximum(knots.lengths, 1))[:, None]
    return bridge.reshape(path.shape), knot_increments.reshape(-1, *path.shape[1:])


def increment_count(knots: Knots) -> Array:
    return (knots.lengths > 0).sum()


def draw_common(
    state: VARState, prior: VARPrior, which: int | Array, fit: ScaleLikelihood, uniforms: Array
) -> Array:
    """The factor for hyperparameter `which` and all that it governs; 1 if it is fixed."""
    fit = fit._replace(freedom=fit.freedom + prior.hyper_shape)
    factor = _draw_factor(fit, prior.hyper_scale / state.hyperparameters[which], uniforms)
    return jnp.where(prior.estimated[which], factor, 1)


def draw_by_block(
    state: VARState,
    prior: VARPrior,
    which: int,
    fits: ScaleLikelihood,
    blocks: ScaleInformation,
    uniforms: Array,
) -> tuple[VARState, Array, ScaleInformation]:
    """Rescale each independent block given the hyperparameter, then all of them with it.

    Returns the state with the new hyperparameter, each block's whole factor, and their information.
    """
    with_prior = fits._replace(
        freedom=fits.freedom + blocks.freedom,
        distance=fits.distance + blocks.trace * state.hyperparameters[which] ** 2,
    )
    own = jax.vmap(_draw_factor, (0, None, 0))(with_prior, 0.0, uniforms[1:])
    parts = fits.linear * own, fits.square * own**2, fits.freedom, fits.distance / own**2
    common = draw_common(state, prior, which, ScaleLikelihood(*(part.sum() for part in parts)), uniforms[0])
    factors = fusion_barrier(own * common)
    information = ScaleInformation(
        blocks.freedom.sum(keepdims=True), (blocks.trace / factors**2).sum(keepdims=True)
    )
    return (
        state._replace(hyperparameters=state.hyperparameters.at[which].multiply(common)),
        factors,
        information,
    )


def _draw_factor(fit: ScaleLikelihood, rate: Array | float, uniforms: Array) -> Array:
    """A Gibbs draw from a lattice of log factors, in proportion to `fit` times `exp(-rate / f)`.

    The present point takes a uniformly random place in the lattice, which makes the draw exact.
    """
    steps = jnp.arange(_CANDIDATES) - jnp.floor(_CANDIDATES * uniforms[-1])
    logs = _WIDEST_SPACING * uniforms[-2] * steps
    factors = fusion_barrier(jnp.exp(logs))
    log_density = (
        factors * (fit.linear - fit.square * factors / 2)
        - fit.freedom * logs
        - (rate + fit.distance / (2 * factors)) / factors
    )
    return fusion_barrier(factors[jnp.argmax(log_density - jnp.log(-jnp.log(uniforms[:_CANDIDATES])))])
