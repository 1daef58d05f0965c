"""What is kept of a draw: the forecast, and the quantities that the data identify."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxnow.kernels.recursions import linear_recursion
from jaxnow.kernels.small import fusion_barrier, matvec
from jaxnow.kernels.stability import companion
from jaxnow.mcmc import variates
from jaxnow.models.bayes_dfm.state import (
    BayesDFMData,
    BayesDFMState,
    common_components,
    quasi_differences,
    shock_sds,
)

AVERAGED = ("monthly_path", "trend_path", "log_volatility", "own_outlier", "common_outlier", "common_scale")


def record(key: Array, state: BayesDFMState, data: BayesDFMData, parallel: bool = False) -> dict[str, Array]:
    """Given the state up to each term's last observation, and the volatilities, the target is normal."""
    series, count = len(state.loadings), state.factors.shape[1]
    own = np.r_[0, series : series + count]  # the target's idiosyncratic term, and the factors

    # The trend is one more autoregression, with a unit root.
    idiosyncratic = state.months[:, :1] - common_components(state.factors, state.loadings[:1])
    paths = jnp.column_stack([state.trend[:, 0], idiosyncratic, state.factors])
    ar = jnp.concatenate([jnp.eye(1, state.ar.shape[1]), state.ar[own]])
    trend_sd = jnp.abs(state.trend_drift[0]) * data.prior.trend_drift_sd[0]
    sds = jnp.column_stack([jnp.full(len(paths), trend_sd), shock_sds(state, own)])
    unknown = (data.started - data.active)[:, np.r_[0, own]]
    known_shocks = quasi_differences(paths, ar) * (1 - unknown)

    def months(normals: Array) -> tuple[Array, Array]:
        def run(transition: Array, shocks: Array) -> Array:
            offsets = shocks[:, None] * jnp.eye(1, len(transition))
            return linear_recursion(transition[None], offsets, parallel=parallel)[:, 0]

        drawn = jax.vmap(run, (0, 1), 1)(companion(ar[:, None]), known_shocks + unknown * sds * normals)
        common = common_components(drawn[:, -count:], state.loadings[:1])[:, 0]
        return drawn[:, 0] + drawn[:, 1] + common, drawn[:, 0]

    expected, pull_back = jax.vjp(lambda normals: months(normals)[0], jnp.zeros_like(sds))
    (effects,) = jax.vmap(pull_back)(data.period_weights)
    monthly, trend = months(variates.normal(key, sds.shape))

    # Only the product of a factor and its loadings is identified, so its usual volatility is set to one.
    in_sample = data.active[:, series:]
    usual = (state.log_volatility[:, series:] * in_sample).sum(0) / in_sample.sum(0)
    log_volatility = state.log_volatility - jnp.pad(usual, (series, 0))
    return {
        "nowcast": matvec(data.period_weights, monthly),
        "nowcast_mean": matvec(data.period_weights, expected),
        "nowcast_sd": jnp.sqrt(fusion_barrier(effects.reshape(len(effects), -1) ** 2).sum(1)),
        "trend": trend[data.latest],
        "trend_drift": trend_sd,
        "common": common_components(state.factors, state.loadings)[data.latest],
        "persistence": state.ar[:series].sum(1),
        "volatility": jnp.exp(log_volatility[data.latest, :series]),
        "outlier_share": state.outlier_share,
        "loadings": (state.loadings * jnp.exp(usual)).astype("float32"),
        "monthly_path": monthly,
        "trend_path": trend,
        "log_volatility": log_volatility,
        "own_outlier": (state.own_scale > 1).astype(float),
        "common_outlier": (state.common_scale > 1).astype(float),
        "common_scale": state.common_scale,
    }
