"""`tvp-dfm`: one mixed-frequency factor model with drifting parameters, and their paths."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.core.linear import LinearForecast
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.kernels.kalman import StateSpace, kalman_smoother
from jaxnow.models.tvp.group import Paths, Sample
from jaxnow.models.tvp.inputs import Inputs, groups, member_slots
from jaxnow.models.tvp.smoother import INITIAL_VARIANCE
from jaxnow.models.tvp.specification import TimeVarying
from jaxnow.results.distributions import normal
from jaxnow.results.result import Estimate, Result

_paths = jax.jit(lambda paths, group, sample: paths(group, sample), static_argnums=0)


@dataclass(frozen=True, kw_only=True)
class TVPDFM(TimeVarying):
    """The TVP-MF-DFM of Eraslan and Schröder on all series of a dataset."""

    name: ClassVar[str] = "tvp-dfm"

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        inputs, sample, system = self._system(panel)
        smoothed = kalman_smoother(system, sample.observed[:, :-1])
        means, covs = np.asarray(smoothed.means), np.asarray(smoothed.covs)

        def moments(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return (design * means).sum(1), np.einsum("ti,tij,tj->t", design, covs, design)

        def forecast(name: str) -> dict:
            column = inputs.names.index(name)
            mean, variance = moments(system.design[:, column])
            mean = inputs.center[column] + inputs.scale[column] * mean
            sd = inputs.scale[column] * np.sqrt(variance + system.obs_noise[:, column])
            return {
                period: normal(mean[inputs.position(period)], sd[inputs.position(period)])
                for period in panel.periods
            }

        months = pd.period_range(inputs.start, periods=int(sample.stop), freq="M", name="month")
        weights = sample.events.weights[sample.schemes[inputs.target]]
        # The target's loadings on this month's factors alone give its monthly counterpart.
        own = system.design[:, inputs.target] * (np.arange(means.shape[1]) < self.factors) / weights[0]
        mean, variance = (part[: len(months)] for part in moments(own))
        center, scale = inputs.center[inputs.target] / weights.sum(), inputs.scale[inputs.target]
        monthly = pd.DataFrame({"mean": center + scale * mean, "sd": scale * np.sqrt(variance)}, months)
        tables = self._tables(inputs, sample, system, means, months[: len(panel.frame)])
        details = {"series": len(inputs.names), "factors": self.factors, "lags": self.lags}
        return Estimate(forecast(panel.target), details=details, tables={"monthly": monthly, **tables})

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        inputs, _, system = self._system(panel)
        count = len(inputs.names)
        system = system._replace(design=system.design[:, :count], obs_noise=system.obs_noise[:, :count])
        return LinearForecast(
            system, inputs.names, inputs.start, inputs.center, inputs.scale, panel.target, period
        )

    def _system(self, panel: Panel) -> tuple[Inputs, Sample, StateSpace]:
        """The model at its smoothed parameters, as a state-space system over padded months and series."""
        self.require_series(panel.names, "the model", "add series")
        inputs = Inputs(panel, panel.names, self.lags)
        sample = inputs.sample(panel.periods)
        members = member_slots(np.ones((1, len(panel.names)), bool), inputs.target)
        group = jax.tree.map(lambda leaf: leaf[0], groups(members, self.decays, lanes=1))
        months, slots = np.minimum(np.arange(len(sample.values)), sample.stop - 1), np.argsort(members[0])
        found = _paths(Paths(self.factors, self.lags), group, sample)
        loadings, noise, coefficients, shocks = (
            np.asarray(leaf)[months, ..., 0] for leaf in jax.tree.leaves(found)
        )
        if not (np.isfinite(loadings).all() and np.isfinite(shocks).all()):
            raise ModelError(
                f"{self.spec} cannot be estimated on {panel.data.date:%Y-%m-%d}: its numbers are not finite. "
                "Drop series that repeat one another, or use fewer factors or factors of decay nearer 1."
            )

        ring = max(self.lags, sample.events.weights.shape[1])
        size, pattern = ring * self.factors, sample.events.weights[sample.schemes[:-1]]
        pattern = np.pad(pattern, ((0, 0), (0, ring - pattern.shape[1])))
        design = np.einsum("nl,tkn->tnlk", pattern, loadings[:, :, slots]).reshape(len(months), -1, size)
        transition = np.tile(np.eye(size, k=-self.factors), (len(months), 1, 1))
        transition[:, : self.factors, : coefficients.shape[2]] = coefficients
        shocks = np.pad(shocks, ((0, 0), (0, size - self.factors), (0, size - self.factors)))
        start = np.zeros(size), INITIAL_VARIANCE * np.eye(size)
        return inputs, sample, StateSpace(transition, shocks, design, noise[:, slots], *start)

    def _tables(
        self, inputs: Inputs, sample: Sample, system: StateSpace, states: np.ndarray, months: pd.PeriodIndex
    ) -> dict[str, pd.DataFrame]:
        """Paths by month, for standardised series. Each factor is signed to move with the target."""
        k, names, length = self.factors, inputs.names, len(months)
        factors = [f"factor {i}" for i in range(1, k + 1)]
        first_weight = sample.events.weights[sample.schemes[: len(names)], :1]
        loadings = np.asarray(system.design)[:length, : len(names), :k] / first_weight
        signs = np.where(loadings[-1, inputs.target] < 0, -1, 1)
        coefficients = np.asarray(system.transition)[:length, :k, : k * self.lags]
        coefficients = signs[:, None] * coefficients * np.tile(signs, self.lags)
        terms = [
            f"{a} on {b}, lag {lag}" for a in factors for lag in range(1, self.lags + 1) for b in factors
        ]
        shocks = np.diagonal(system.state_noise, axis1=1, axis2=2)[:length, :k]
        paths = {
            "factors": (states[:length, :k] * signs, factors),
            "loadings": (loadings * signs, [f"{name} on {factor}" for name in names for factor in factors]),
            "coefficients": (coefficients, terms),
            "volatilities": (np.sqrt(system.obs_noise[:length, : len(names)]), list(names)),
            "factor_volatilities": (np.sqrt(shocks), factors),
        }
        return {
            name: pd.DataFrame(path.reshape(length, -1), months, columns)
            for name, (path, columns) in paths.items()
        }
