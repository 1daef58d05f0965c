"""`tvp-dfm` as pure functions of its decay factors and its data."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logit

from jaxnow.core.pure import PureModel
from jaxnow.kernels import kalman
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.inputs import TVPInputs
from jaxnow.models.tvp.system import parameters, state_space

# The logistic function of this is exactly 1.
_CONSTANT = 40.0


def pure_model(inputs: TVPInputs, decays: np.ndarray) -> PureModel:
    """See `TVPDFM.functional`."""
    structure, layout, target = inputs.structure, inputs.layout, inputs.target
    held_out = np.isnan(inputs.estimation) & ~np.isnan(inputs.observed)

    def estimated(params: dict[str, Array], observations: Array, smoothed: bool) -> tuple:
        if observations.shape != held_out.shape:
            raise ValueError(
                f"observations must be (months, series) = {held_out.shape}, not {observations.shape}"
            )
        sample, center, scale = layout.sample(jnp.where(held_out, jnp.nan, observations), observations)
        decay = DecayFactors(*(jax.nn.sigmoid(params[name]) for name in DecayFactors._fields))
        system = state_space(structure, parameters(structure, decay, sample, smoothed), sample)
        return system, sample.observed, center, scale

    @jax.jit
    def log_likelihood(params: dict[str, Array], observations: Array) -> Array:
        system, values, _, scale = estimated(params, observations, smoothed=False)
        values = jnp.where(held_out, jnp.nan, values)
        return kalman.log_likelihood(system, values) - jnp.where(jnp.isnan(values), 0, jnp.log(scale)).sum()

    @jax.jit
    def forecast(params: dict[str, Array], observations: Array) -> tuple[Array, Array]:
        system, values, center, scale = estimated(params, observations, smoothed=True)
        states, design = kalman.kalman_smoother(system, values), system.design[layout.asked, target]
        means = center[target] + scale[target] * (design * states.means[layout.asked]).sum(1)
        variances = jnp.einsum("ti,tij,tj->t", design, states.covs[layout.asked], design)
        variances = scale[target] ** 2 * (variances + system.obs_noise[layout.asked, target])
        given = observations[layout.asked, target]
        return jnp.where(jnp.isnan(given), means, given), jnp.where(jnp.isnan(given), variances, 0)

    params = dict(zip(DecayFactors._fields, np.minimum(logit(decays), _CONSTANT), strict=True))
    return PureModel(
        params, inputs.observed, log_likelihood, forecast, inputs.panel.periods, inputs.names, inputs.months
    )
