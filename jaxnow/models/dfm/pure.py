"""`dfm` as pure functions of unconstrained parameters."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import standardised_model
from jaxnow.data.panel import Panel
from jaxnow.kernels import kalman
from jaxnow.kernels.stationary import ANY_ROOT, stable_coefficients, unconstrained_coefficients
from jaxnow.models.dfm.setup import DFMSetup
from jaxnow.models.dfm.system import DFMParameters, DFMSample, full_system, smooth_states, smoothed_paths
from jaxnow.runtime import placed, session

Params = dict[str, Array]


def _unconstrained(setup: DFMSetup, parameters: DFMParameters, order: int) -> dict[str, np.ndarray]:
    found = setup.by_series(parameters, order)
    root = found.shock_root
    with placed(1), session():
        transition = np.asarray(unconstrained_coefficients(found.coefficients))
    params = {
        "loadings": found.loadings,
        "log_variance": np.log(found.noise),
        "transition": transition,
        "shock_root": np.tril(root, -1) + np.diag(np.log(np.diagonal(root))),
    }
    if setup.persistent:
        params["persistence"] = found.persistence / np.sqrt(1 - found.persistence**2)
    return params


def _constrained(setup: DFMSetup, params: Params) -> DFMParameters:
    free, monthly, factors = setup.structure, setup.monthly_count, len(setup.factor_names)
    together, (latent, stacked) = free.shock_cov[:factors, :factors], free.coefficients.shape
    loadings = params["loadings"] * np.vstack([free.loadings[:monthly], free.aggregated_loadings])
    noise = jnp.exp(params["log_variance"])
    persistence = params.get("persistence", jnp.zeros_like(noise))
    persistence = persistence / jnp.sqrt(1 + persistence**2)
    root = params["shock_root"] * together
    root = jnp.tril(root, -1) + jnp.diag(jnp.exp(jnp.diagonal(root)))
    order = params["transition"].shape[1] // factors
    transition = stable_coefficients(params["transition"] * np.tile(together, order))
    coefficients = jnp.zeros((latent, stacked // latent, latent))
    coefficients = coefficients.at[:factors, :order, :factors].set(
        transition.reshape(factors, order, factors)
    )
    coefficients = coefficients.at[factors:, 0, factors:].set(jnp.diag(persistence[monthly:]))
    return DFMParameters(
        loadings=loadings[:monthly],
        aggregated_loadings=loadings[monthly:],
        coefficients=coefficients.reshape(latent, stacked) * free.coefficients,
        shock_cov=block_diag(root @ root.T, jnp.diag(noise[monthly:])),
        persistence=persistence[:monthly],
        noise=noise[:monthly],
    )


def pure_dfm(
    panel: Panel, setup: DFMSetup, parameters: DFMParameters, order: int, parallel: bool
) -> PureModel:
    """With white idiosyncratic terms the functions are those of `fit`.

    Differencing out AR(1) terms takes arrays whose shapes follow the holes in the data, which `jit` does
    not know. So those terms go into the state, and time grows with the cube of the number of series.
    """
    target, rows = panel.target, setup.months.get_indexer(panel.periods.asfreq("M", "end"))

    def sample(values: Array) -> DFMSample:
        monthly, aggregated = jnp.split(values, [setup.monthly_count], axis=1)
        slots = setup.estimation.slots[: len(values)]
        return jax.tree.map(
            jnp.asarray, setup.estimation._replace(monthly=monthly, aggregated=aggregated, slots=slots)
        )

    def textbook(params: Params) -> kalman.StateSpace:
        arrays = setup.estimation.weights, setup.textbook_states
        return full_system(_constrained(setup, params), *arrays, persistent=True, doublings=ANY_ROOT)

    def log_likelihood(params: Params, estimation: Array, current: Array) -> Array:
        if setup.persistent:
            return kalman.log_likelihood(textbook(params), estimation, parallel)
        return smooth_states(
            _constrained(setup, params), sample(estimation), parallel, ANY_ROOT
        ).log_likelihood

    def forecast(params: Params, values: Array) -> tuple[Array, Array]:
        if setup.persistent:
            system = textbook(params)
            smoothed = kalman.kalman_smoother(system, values, parallel)
            design = system.design[0, setup.names.index(target)]
            return smoothed.means[rows] @ design, jnp.maximum(smoothed.covs[rows] @ design @ design, 0)
        column, path = setup.monthly_column(target), setup.path_column(target)
        paths = smoothed_paths(_constrained(setup, params), sample(values), column, parallel, ANY_ROOT)
        return paths.means[0, rows, path], paths.variances[0, rows, path]

    params = _unconstrained(setup, parameters, order)
    return standardised_model(
        panel, setup.months, setup.names, setup.center, setup.scale, params, log_likelihood, forecast
    )
