"""`dfm`: from a panel to EM and on to a result."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.core.blocks import frozen_blocks
from jaxnow.core.calibrated import CalibratedModel
from jaxnow.core.linear import LinearForecast
from jaxnow.core.pure import PureModel
from jaxnow.core.standardised import pure_panel
from jaxnow.data.calendar import MONTHLY, Calendar
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.models.dfm.em import EMConvergence, run_em, starting_values
from jaxnow.models.dfm.pure import pure_dfm
from jaxnow.models.dfm.responses import FactorEstimates, response_draws
from jaxnow.models.dfm.setup import DFMSetup, set_up
from jaxnow.models.dfm.system import DFMParameters, DFMPaths, smoothed_paths
from jaxnow.results.distributions import normal
from jaxnow.results.responses import ResponseDraws
from jaxnow.results.result import Estimate, Predictive
from jaxnow.runtime import parallel_in_time


@dataclass(frozen=True, kw_only=True)
class DFM(CalibratedModel):
    """Bańbura and Modugno's (2014) mixed-frequency dynamic factor model, by maximum likelihood.

    Factors f and each standardised series' monthly value x follow

        f[t] = A_1 f[t-1] + ... + A_p f[t-p] + u[t],    u[t] ~ N(0, Q)
        x[i,t] = λ_i' f[t] + e[i,t],    e[i,t] = ρ_i e[i,t-1] + N(0, σ_i²)

    A monthly series is observed as x. A quarterly or annual one is Σ_k w_k x[i,t-k] in the last month of its
    period: for growth rates w is (1, 2, 3, 2, 1) / 3 or (1, ..., 12, ..., 1) / 12, and for levels the mean.
    The target may have any of these frequencies, and any value may be missing. The estimate of an unfinished
    month of weeks or days is observed with its own error as noise.

    Attributes:
        factors: global factors. By default four, or one for every five monthly series if that is fewer.
        lags: p, the order of each block's VAR.
        blocks: sets of series with further factors: "groups" for each `group` of the spec, some
            groups joined by "+", or a mapping from a block's name to its series.
        block_factors: the factors of each such block. Blocks are independent of each other.
        idiosyncratic: "white" for ρ = 0, or "ar1". An annual series always has ρ = 0.
        iterations, tolerance: EM stops after `iterations` steps, or when three steps raise the log
            likelihood by less than `tolerance` times its size.
    """

    name: ClassVar[str] = "dfm"
    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {
        "factors": 100,
        "lags": 12,
        "block_factors": 100,
        "iterations": 10_000_000,
        "tolerance": 1,
    }

    factors: int | None = None
    lags: int = 2
    blocks: Any = ""
    block_factors: int = 1
    idiosyncratic: str = "white"
    iterations: int = 1000
    tolerance: float = 1e-7

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "blocks", frozen_blocks(self.name, self.blocks))
        for option in ("factors", "lags", "block_factors", "iterations"):
            value = getattr(self, option)
            self.require(value is None or value >= 1, f"{option} must be at least 1, not {value}.")
        self.require(self.tolerance >= 0, f"tolerance must not be negative, as {self.tolerance} is.")
        self.require_choice("idiosyncratic", ("white", "ar1"))

    def bare_forecast(self, panel: Panel, months: pd.PeriodIndex) -> Predictive:
        setup = self.set_up(panel, len(months))
        return _predictive(panel, setup, _smooth(panel, setup, self._maximise(setup)[0]), panel.target)

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        setup = self.set_up(panel, len(months))
        parameters, convergence = self._maximise(setup)
        paths, info = _smooth(panel, setup, parameters), panel.data.info
        alike = [
            name
            for name in setup.names[setup.monthly_count :]
            if name != panel.target and info[name].frequency == info[panel.target].frequency
        ]
        notes = list(setup.notes)
        if not convergence.converged:
            notes.append(
                f"EM stopped after {convergence.iterations} iterations without converging. "
                "Raise `iterations`, or use fewer factors."
            )
        return Estimate(
            predictive=_predictive(panel, setup, paths, panel.target),
            others={name: _predictive(panel, setup, paths, name) for name in alike},
            details={**convergence._asdict(), "factors": len(setup.factor_names), "series": len(setup.names)},
            tables=_path_tables(panel, setup, paths) | _parameter_tables(setup, parameters, self.lags),
            responses=self._responses(panel, setup, parameters, paths),
            notes=tuple(notes),
        )

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        """The model at the parameters estimated on `panel`, as a linear function of any data."""
        setup = self.set_up(panel)
        linear = setup.linear_forecast(self._maximise(setup)[0], panel.target, period)
        return replace(linear, noise=panel.estimate_variances[setup.names[: setup.monthly_count]])

    def functional(self, data: Dataset, parallel: bool = False) -> PureModel:
        """The fitted model as pure functions; with `parallel`, they run in parallel over time.

        The parameters are a dict. `loadings` is `[series, factors]`, and `log_variance` holds each log σ².
        `transition` gives A through `stable_coefficients`. `shock_root` is Q's Cholesky factor, with logs on
        its diagonal. With AR(1) terms, `persistence` gives each ρ as a / √(1 + a²). Entries that the
        blocks rule out have no effect.
        """
        panel = pure_panel(self, data)
        setup = self.set_up(panel)
        return pure_dfm(panel, setup, self._maximise(setup)[0], self.lags, parallel)

    def set_up(self, panel: Panel, least_months: int = 0) -> DFMSetup:
        persistent = self.idiosyncratic == "ar1"
        return set_up(
            panel, self.factors, self.lags, self.blocks, self.block_factors, persistent, least_months
        )

    def _responses(
        self, panel: Panel, setup: DFMSetup, parameters: DFMParameters, paths: DFMPaths
    ) -> ResponseDraws | None:
        found, sample, monthly = setup.by_series(parameters, self.lags), setup.estimation, setup.monthly_count
        model = FactorEstimates(
            values=np.hstack([sample.monthly[:, :monthly], sample.aggregated]),
            weights=np.vstack([np.eye(sample.weights.shape[1])[[0] * monthly], sample.weights]),
            factors=paths.factors,
            loadings=found.loadings,
            coefficients=found.coefficients,
            impact=found.shock_root,
        )
        blocks = [name.rpartition(" ")[0] for name in setup.factor_names]
        return response_draws(model, blocks, setup.names, setup.scale, panel.target, MONTHLY, self.seed)

    def _maximise(self, setup: DFMSetup) -> tuple[DFMParameters, EMConvergence]:
        """Always from principal components: a warm start could end at another local maximum."""
        arrays = setup.estimation, setup.structure

        def compute() -> Arrays:
            parameters, convergence = run_em(
                starting_values(*arrays), *arrays, self.iterations, self.tolerance, parallel_in_time()
            )
            return jax.device_get(parameters._asdict() | convergence._asdict())

        # On the device of `fit`, so that news and the functional form find its estimates.
        with self.jax_session():
            setting = self.iterations, self.tolerance, parallel_in_time()
            found: dict[str, Any] = cached_arrays(
                content_key("dfm", *setting, *jax.tree.leaves(arrays)), compute
            )
        return (
            DFMParameters(*(found[name] for name in DFMParameters._fields)),
            EMConvergence(*(found[name] for name in EMConvergence._fields)),
        )


def _smooth(panel: Panel, setup: DFMSetup, parameters: DFMParameters) -> DFMPaths:
    column = setup.monthly_column(panel.target)
    return jax.device_get(smoothed_paths(parameters, setup.scenario, column, parallel_in_time()))


def _moments(setup: DFMSetup, paths: DFMPaths, name: str) -> tuple[float, np.ndarray, np.ndarray]:
    """A series' centre, and the means about it and standard deviations `[2, months]` of its paths."""
    column, path = setup.names.index(name), setup.path_column(name)
    means, variances = (np.asarray(part)[:, : len(setup.months), path] for part in paths[:2])
    return setup.center[column], setup.scale[column] * means, setup.scale[column] * np.sqrt(variances)


def _predictive(panel: Panel, setup: DFMSetup, paths: DFMPaths, name: str) -> Predictive:
    center, means, sds = _moments(setup, paths, name)
    rows = setup.months.get_indexer(panel.periods.asfreq("M", "end"))
    return dict(zip(panel.periods, map(normal, center + means[0, rows], sds[0, rows]), strict=True))


def _path_tables(panel: Panel, setup: DFMSetup, paths: DFMPaths) -> dict[str, pd.DataFrame]:
    center, means, sds = _moments(setup, paths, panel.target)
    info = panel.data.info[panel.target]
    monthly_center = center / sum(Calendar(info.frequency).weights(info.aggregation))
    tables = {
        "monthly": pd.DataFrame({"mean": monthly_center + means[1], "sd": sds[1]}, setup.months),
        "factors": pd.DataFrame(paths.factors[: len(setup.months)], setup.months, setup.factor_names),
    }
    return {name: table.loc[panel.frame.index[0] :] for name, table in tables.items()}


def _parameter_tables(setup: DFMSetup, parameters: DFMParameters, lags: int) -> dict[str, pd.DataFrame]:
    """Everything is for standardised series; an aggregated series' rows describe its monthly values."""
    series, factors = pd.Index(setup.names, name="series"), setup.factor_names
    found, rows = setup.by_series(parameters, lags), pd.Index(factors, name="factor")
    lagged = [f"{name}, lag {lag + 1}" for lag in range(lags) for name in factors]
    return {
        "loadings": pd.DataFrame(found.loadings, series, factors),
        "idiosyncratic": pd.DataFrame({"persistence": found.persistence, "variance": found.noise}, series),
        "transition": pd.DataFrame(found.coefficients, rows, lagged),
        "shock_covariance": pd.DataFrame(found.shock_cov, rows, factors),
    }
