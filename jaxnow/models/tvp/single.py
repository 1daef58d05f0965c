"""`tvp-dfm`: one mixed-frequency factor model with drifting parameters, and their paths."""

from dataclasses import dataclass, replace
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.core.linear import LinearForecast
from jaxnow.core.pure import PureModel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.kernels.kalman import StateSpace, kalman_smoother
from jaxnow.kernels.stability import is_stable
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.inputs import TVPInputs
from jaxnow.models.tvp.pure import pure_model
from jaxnow.models.tvp.sample import Numbers
from jaxnow.models.tvp.specification import TimeVarying
from jaxnow.models.tvp.system import TVPParameters, parameters, state_space
from jaxnow.results.distributions import normal
from jaxnow.results.responses import RESPONSE_DRAWS, ResponseDraws
from jaxnow.results.result import Estimate, Result

_stable = jax.jit(is_stable)


@dataclass(frozen=True, kw_only=True)
class TVPDFM(TimeVarying):
    """A mixed-frequency factor model with time-varying parameters, on all series.

    For standardised series z and k factors f, month by month (Eraslan and Schröder, 2019):

        z[i,t] = λ[i,t]' (w[i,0] f[t] + w[i,1] f[t-1] + ...) + N(0, V[i,t])
        f[t] = B[1,t] f[t-1] + ... + B[p,t] f[t-p] + N(0, Q[t])

    The weights w are (1) for a monthly series, (1, 2, 3, 2, 1) / 3 for quarterly growth, and the like for
    averages and for years. The loadings λ of monthly series and the coefficients B follow random walks.
    Principal components stand in for f while `jaxnow.functional.tvp_regression` and `tvp_var` estimate λ, V,
    B and Q. A Kalman smoother then gives f, and with it the forecast.

    Attributes:
        seed: for the draws behind the bands of the impulse responses.
    """

    name: ClassVar[str] = "tvp-dfm"

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        inputs = self._all_series(panel)
        paths, system, observed = self._estimated(inputs)
        states, months, target = kalman_smoother(system, observed), inputs.months, inputs.target
        means, covs = (np.asarray(part)[-len(months) :] for part in states[:2])
        center, scale = inputs.center[target], inputs.scale[target]

        def moments(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return (design * means).sum(1), np.einsum("ti,tij,tj->t", design, covs, design)

        mean, variance = moments(system.design[-len(months) :, target])
        sd = scale * np.sqrt(variance + paths.noise[:, target])
        predictive = {
            period: normal(center + scale * mean[month], sd[month])
            for period, month in zip(panel.periods, inputs.layout.asked, strict=True)
        }
        # The target's loadings on this month's factors alone give its monthly counterpart.
        mean, variance = moments(
            np.pad(paths.loadings[..., target], ((0, 0), (0, means.shape[1] - self.factors)))
        )
        level = center / inputs.structure.weights[inputs.layout.schemes[target]].sum()
        monthly = pd.DataFrame({"mean": level + scale * mean, "sd": scale * np.sqrt(variance)}, months)
        tables = {"monthly": monthly, **_path_tables(inputs, paths, means[:, : self.factors])}
        details = {"series": len(inputs.names), "factors": self.factors, "lags": self.lags}
        return Estimate(
            predictive, details=details, tables=tables, responses=_responses(inputs, paths, self.seed)
        )

    def functional(self, data: Dataset) -> PureModel:
        """The model as pure functions of its decay factors and its data.

        Both functions repeat all steps of `fit`: standardising, components, filters and smoother. Cells that
        `fit` keeps out of estimation on `data` (a current outlier episode, unfinished months, assumed
        values) stay out.

        Returns:
            `params` are the logits of kappa_m, kappa_q and kappa_c, by those names. `observations` are
            (months, series) in the data's units. `forecast` gives the model's own variances, before any
            floor on the bands. `log_likelihood` is the sum of the log densities of each month's values given
            the earlier months, at the parameters filtered up to the month before: smoothed ones have seen
            the value, and would favour the fastest decay.
        """
        return pure_model(self._all_series(self.prepare(data)), self.decays)

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        noise = panel.estimate_variances
        inputs = replace(self._all_series(panel), noise=0 * noise)
        system, months, count = self._estimated(inputs)[1], len(inputs.months), len(inputs.names)
        system = system._replace(
            transition=system.transition[-months:],
            state_noise=system.state_noise[-months:],
            design=system.design[-months:, :count],
            obs_noise=system.obs_noise[-months:, :count],
        )
        return LinearForecast(
            system,
            inputs.names,
            inputs.months[0],
            inputs.center,
            inputs.scale,
            panel.target,
            period,
            noise=noise,
        )

    def _estimated(self, inputs: TVPInputs) -> tuple[TVPParameters, StateSpace, np.ndarray]:
        """The smoothed parameters in the inputs' months, and the padded system with its observations."""
        sample = inputs.sample()
        paths = parameters(inputs.structure, DecayFactors._make(self.decays), sample)
        system = state_space(inputs.structure, paths, sample)
        paths, system = jax.tree.map(np.asarray, (paths, system))
        if not (np.isfinite(paths.loadings).all() and np.isfinite(paths.shocks).all()):
            raise ModelError(
                f"{self.spec} cannot be estimated on {inputs.panel.data.date:%Y-%m-%d}: its numbers are not "
                "finite. Drop series that repeat one another, or use fewer factors or decay factors "
                "nearer 1."
            )
        own = (path[-len(inputs.months) :] for path in paths[:4])
        return TVPParameters._make((*own, *paths[4:])), system, np.asarray(sample.observed)


def _factors(inputs: TVPInputs, paths: TVPParameters) -> tuple[list[str], np.ndarray]:
    """The factors' labels, and the signs that make each move with the target."""
    labels = [f"factor {i}" for i in range(1, inputs.factors + 1)]
    return labels, np.where(paths.loadings[-1, :, inputs.target] < 0, -1, 1)


def _responses(inputs: TVPInputs, paths: TVPParameters, seed: int) -> ResponseDraws:
    """Draws from the filters' last normal densities. As in the filter, only stable VARs count."""
    random, (labels, signs) = np.random.default_rng(seed), _factors(inputs, paths)
    order = sorted(range(len(inputs.names)), key=lambda series: series != inputs.target)

    def draws(means: Numbers, covs: Numbers) -> np.ndarray:
        values, vectors = np.linalg.eigh(covs)
        noise = random.normal(size=(RESPONSE_DRAWS, *means.shape)) * np.sqrt(values.clip(0))
        return means + np.einsum("...ij,d...j->d...i", vectors, noise)

    last = np.asarray(paths.coefficients[-1])
    coefficients = draws(last.ravel(), paths.last_coefficient_cov.reshape(last.size, -1))
    coefficients = coefficients.reshape(-1, *last.shape)
    stable = np.asarray(_stable(coefficients))
    loadings = draws(paths.loadings[-1].T[order], paths.last_loading_covs.T[order])
    return ResponseDraws(
        coefficients[stable] if stable.any() else last[None],
        (np.linalg.cholesky(paths.shocks[-1]) * signs)[None],
        (inputs.scale[order, None] * loadings)[stable if stable.any() else slice(None)],
        labels,
        [inputs.names[series] for series in order],
        "Shocks are recursive in the order of the principal components, each signed to move its factor with "
        "the target. Parameters are those of the sample's last month.",
        f"The bands cover the filters' uncertainty about loadings and VAR coefficients ({stable.sum()} "
        f"stable draws of {RESPONSE_DRAWS}), not that about the components or the variances.",
    )


def _path_tables(inputs: TVPInputs, paths: TVPParameters, factors: np.ndarray) -> dict[str, pd.DataFrame]:
    """Paths by month, for standardised series."""
    names, length = inputs.names, len(inputs.panel.frame)
    labels, signs = _factors(inputs, paths)
    terms = [f"{a} on {b}, lag {lag}" for a in labels for lag in range(1, inputs.lags + 1) for b in labels]
    tables = {
        "factors": (factors * signs, labels),
        "loadings": (
            paths.loadings.mT[:, : len(names)] * signs,
            [f"{name} on {factor}" for name in names for factor in labels],
        ),
        "coefficients": (signs[:, None] * paths.coefficients * np.tile(signs, inputs.lags), terms),
        "volatilities": (np.sqrt(paths.noise[:, : len(names)]), list(names)),
        "factor_volatilities": (np.sqrt(np.diagonal(paths.shocks, axis1=1, axis2=2)), labels),
    }
    return {
        name: pd.DataFrame(np.reshape(path[:length], (length, -1)), inputs.months[:length], columns)
        for name, (path, columns) in tables.items()
    }
