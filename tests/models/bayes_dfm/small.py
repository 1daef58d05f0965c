"""A small model with every feature, and its prior and likelihood written out month by month."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxnow.kernels.aggregation import GROWTH_WEIGHTS
from jaxnow.models.bayes_dfm.outliers import COMMON_POWERS, OWN_POWERS
from jaxnow.models.bayes_dfm.priors import BayesDFMStructure
from jaxnow.models.bayes_dfm.sample import arrays
from jaxnow.models.bayes_dfm.state import BayesDFMState

MONTHS, SERIES, FACTORS, LATENT = 21, 4, 2, 2
TERMS = SERIES + FACTORS
WEIGHTS = [GROWTH_WEIGHTS, *[np.ones(1)] * 3]

# A quarterly target with a gap; a series with a gap and an unfinished month; a late one; and a whole one.
SEEN = np.zeros((MONTHS, SERIES), bool)
SEEN[[8, 11, 17], 0] = SEEN[3:19, 1] = SEEN[7:17, 2] = SEEN[3:19, 3] = True
SEEN[9:11, 1] = False
NOISE = np.zeros((MONTHS, SERIES))
NOISE[18, 1] = 0.3

DATA = arrays(
    np.where(SEEN, 0.0, np.nan),
    NOISE,
    WEIGHTS,
    np.array([[1, 1], [1, 1], [1, 0], [1, 1]], bool),
    BayesDFMStructure(2, 1, 1, True, True, True, True),
    latent=LATENT,
    first=0,
    asked=np.array([20]),
)
# Every part is large enough to matter in so few months.
PRIOR = DATA.prior._replace(
    loading_mean=0.5 * DATA.prior.loading_sd,
    drift_sd=np.full(TERMS, 0.15),
    trend_drift_sd=np.array([0.25, 0]),
    outlier_counts=np.array([2.0, 10.0]),
    common_transition=0.7 * DATA.prior.common_transition + 0.3 * DATA.prior.common_transition[1],
    square_offset=np.array(1e-12),
)
DATA = DATA._replace(prior=PRIOR)


def _stationary(key):
    candidates = PRIOR.ar_mean + PRIOR.ar_sd * jax.random.normal(key, (30, TERMS, 2))
    first, second = candidates[..., 0], candidates[..., 1]
    stable = (jnp.abs(first) < 1 - second) & (second > -1)
    return candidates[stable.argmax(0), np.arange(TERMS)]


def _sds(state):
    return jnp.exp(state.log_volatility) * state.own_scale * state.common_scale[:, None]


def _months(key, state):
    """Each series less its trend."""
    before = jnp.pad(state.factors[:-1], ((1, 0), (0, 0)))
    common = state.factors @ state.loadings[:, 0].T + before @ state.loadings[:, 1].T

    def month(last, inputs):
        common, sd, started, normal = inputs
        value = jnp.where(started > 0, common + state.ar[:SERIES, 0] * last + sd * normal, normal)
        return value - common, value

    normals = jax.random.normal(key, common.shape)
    inputs = common, _sds(state)[:, :SERIES], DATA.started[:, :SERIES], normals
    return jax.lax.scan(month, jnp.zeros(SERIES), inputs)[1]


def draw_prior(key):
    keys = iter(jax.random.split(key, 14))

    def normal(*shape):
        return jax.random.normal(next(keys), shape)

    drift, trend_drift = normal(TERMS), normal(LATENT)
    steps = PRIOR.drift_sd * drift * normal(MONTHS, TERMS) * DATA.started * (np.arange(MONTHS) > 0)[:, None]
    share = jax.random.beta(next(keys), *PRIOR.outlier_counts, (TERMS,))
    odds = share[:, None] * PRIOR.outlier_sizes.T + (1 - share[:, None]) * (OWN_POWERS == 0)
    own = jax.random.categorical(next(keys), jnp.log(odds), shape=(MONTHS, TERMS))

    def move(power, key):
        power = jax.random.categorical(key, jnp.log(PRIOR.common_transition)[power])
        return power, power

    common = jax.lax.scan(move, jnp.array(0), jax.random.split(next(keys), MONTHS))[1]
    trend = PRIOR.trend_drift_sd * trend_drift * normal(MONTHS, LATENT)
    state = BayesDFMState(
        factors=None,
        loadings=PRIOR.loading_mean + PRIOR.loading_sd * normal(*PRIOR.loading_sd.shape),
        months=None,
        trend=PRIOR.trend_start_sd * normal(LATENT) + trend.cumsum(0),
        trend_drift=trend_drift,
        ar=_stationary(next(keys)),
        log_volatility=PRIOR.level_mean + PRIOR.level_sd * normal(TERMS) + steps.cumsum(0),
        volatility_drift=drift,
        outlier_share=share,
        own_scale=jnp.asarray(2.0**OWN_POWERS)[own],
        common_scale=jnp.asarray(2.0**COMMON_POWERS)[common],
    )

    def month(last, shock):
        value = (state.ar[SERIES:].T * last).sum(0) + shock
        return jnp.stack([value, last[0]]), value

    shocks = _sds(state)[:, SERIES:] * normal(MONTHS, FACTORS)
    state = state._replace(factors=jax.lax.scan(month, jnp.zeros((2, FACTORS)), shocks)[1])
    return state._replace(months=_months(next(keys), state)[:, :LATENT])


def draw_data(key, state):
    months_key, error_key = jax.random.split(key)
    whole = state.months + state.trend
    values = jnp.column_stack(
        [jnp.convolve(whole[:, 0], GROWTH_WEIGHTS)[:MONTHS], whole[:, 1], _months(months_key, state)[:, 2:]]
    )
    values += np.sqrt(NOISE) * jax.random.normal(error_key, values.shape)
    observed = jnp.where(SEEN, values, jnp.nan)[:, :LATENT].T
    monthly = jnp.where(SEEN, values, 0).at[:, 0].set(0)
    return DATA._replace(monthly=monthly, latent=DATA.latent._replace(observed=observed))
