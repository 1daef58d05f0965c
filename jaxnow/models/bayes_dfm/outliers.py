"""Fat tails: each shock is scaled by an outlier of its own, and by one that all shocks of its month share.

The first is Stock and Watson's (2016) discrete scale. The second is Lenza and Primiceri's (2020) scale for
2020, here a Markov chain over all months, so that nobody needs to date an episode. Both are powers of two,
so that one exponential gives a shock's density at every product of the two.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.mcmc import variates
from jaxnow.models.bayes_dfm.state import BayesDFMData, BayesDFMState

OWN_POWERS = np.array([0, 2, 3, 4, 5])
COMMON_POWERS = np.arange(5)

# Twice the size is an eighth as likely, as in the tails of Student's t with three degrees of freedom.
_RARER = 1 / 8
_MONTHS_BETWEEN_EPISODES = 60
_FARTHEST = 1000.0
# So many densities, none below the floor, can be multiplied before a logarithm is taken.
_MULTIPLIED, _FLOOR = 4, 1e-75


def outlier_sizes(fat_tails: bool) -> np.ndarray:
    """The probability of each of `OWN_POWERS` for an outlier. Without fat tails it has the usual size."""
    odds = np.where(OWN_POWERS > 0, _RARER**OWN_POWERS, 0) if fat_tails else OWN_POWERS == 0
    return odds / odds.sum()


def common_transition(episodes: bool) -> np.ndarray:
    """In an episode the scale is as likely to halve as to stay, and it seldom grows."""
    if not episodes:
        return np.tile(COMMON_POWERS == 0, (len(COMMON_POWERS), 1)).astype(float)
    change = COMMON_POWERS - COMMON_POWERS[:, None]
    odds = np.where(change >= 0, _RARER**change, 3.0 ** (change + 1))
    odds[0, 0] = (_MONTHS_BETWEEN_EPISODES - 1) * odds[0, 1:].sum()
    return odds / odds.sum(1, keepdims=True)


def draw_shares(key: Array, state: BayesDFMState, data: BayesDFMData) -> BayesDFMState:
    """Each term's probability of an outlier. Months without data are integrated out."""
    outliers = (data.active * (state.own_scale > 1)).sum(0)
    counts = jnp.stack([outliers, data.active.sum(0) - outliers]) + data.prior.outlier_counts[:, None]
    gammas = variates.gamma(key, counts)
    return state._replace(outlier_share=gammas[0] / gammas.sum(0))


def draw_scales(key: Array, state: BayesDFMState, data: BayesDFMData, shocks: Array) -> BayesDFMState:
    """The common scales with the terms' own integrated out, and then those."""
    common_key, own_key = jax.random.split(key)
    sizes = fusion_barrier(jnp.minimum(jnp.abs(shocks) * jnp.exp(-state.log_volatility), _FARTHEST))
    share = state.outlier_share
    priors = (OWN_POWERS == 0)[:, None] * (1 - share) + data.prior.outlier_sizes * share
    priors = fusion_barrier(priors)

    def odds(densities: list[Array], common: int) -> list[Array]:
        return [prior * densities[common + own] for own, prior in zip(OWN_POWERS, priors, strict=True)]

    densities = _densities(sizes, COMMON_POWERS[-1] + OWN_POWERS[-1])
    likelihoods = [_log_product(total(odds(densities, int(power))), data.active) for power in COMMON_POWERS]
    common = _draw_common(common_key, state.common_scale, jnp.stack(likelihoods), data)

    densities = _densities(sizes / common[:, None], OWN_POWERS[-1])
    densities = [jnp.where(data.active > 0, density, 1) for density in densities]
    own = variates.categorical(variates.uniform(own_key, shocks.shape), odds(densities, 0), 2.0**OWN_POWERS)
    return state._replace(own_scale=own, common_scale=common)


def _densities(sizes: Array, highest: int) -> list[Array]:
    """Normal densities, but for a constant, at standard deviations of 1, 2, 4, ..., 2 ** highest."""
    kernels = [fusion_barrier(jnp.exp(-(sizes**2) / (2 * 4.0**highest)))]
    for _ in range(highest):
        kernels.append((kernels[-1] ** 2) ** 2)
    return [kernel * 0.5**power for power, kernel in enumerate(reversed(kernels))]


def _log_product(densities: Array, active: Array) -> Array:
    """Over each month's terms. Logarithms would take most of the step's time, so few are taken."""
    densities = fusion_barrier(jnp.where(active > 0, jnp.maximum(densities, _FLOOR), 1))
    padded = jnp.pad(densities, ((0, 0), (0, -active.shape[1] % _MULTIPLIED)), constant_values=1)
    return total(fusion_barrier(jnp.log(math.prod(jnp.split(padded, _MULTIPLIED, 1)))).T)


def _draw_common(key: Array, scales: Array, log_likelihoods: Array, data: BayesDFMData) -> Array:
    """Even months given the odd ones, then the reverse. The chain starts from a scale of one."""
    transition, uniforms = jnp.asarray(data.prior.common_transition), variates.uniform(key, scales.shape)
    powers, months = jnp.round(jnp.log2(scales)).astype(int), np.arange(len(scales))
    for parity in (0, 1):
        into = transition[jnp.pad(powers[:-1], (1, 0))].T
        onward = jnp.pad(transition[:, powers[1:]], ((0, 0), (0, 1)), constant_values=1)
        log_odds = log_likelihoods + jnp.log(into * onward)
        drawn = variates.categorical(
            uniforms, fusion_barrier(jnp.exp(log_odds - log_odds.max(0))), COMMON_POWERS
        )
        powers = fusion_barrier(jnp.where(months % 2 == parity, drawn, powers))
    return jnp.asarray(2.0**COMMON_POWERS)[powers]
