"""`dfm`: from a panel to EM and on to a result."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, cached_arrays, content_key
from jaxnow.core.calibrated import CalibratedModel, month_grid
from jaxnow.core.linear import LinearForecast
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.dfm.blocks import GLOBAL, frozen_blocks, resolve_blocks
from jaxnow.models.dfm.em import Convergence, run_em, starting_values
from jaxnow.models.dfm.layout import build_samples, build_structure
from jaxnow.models.dfm.system import Parameters, Sample, Structure, full_system, smoothed_paths
from jaxnow.results.distributions import normal
from jaxnow.results.result import Estimate
from jaxnow.runtime import session

_DEFAULT_FACTORS = 4
_SERIES_PER_FACTOR = 5
_FEWEST_VALUES = {"M": 24, "Q": 8}
_LARGEST_STATE = 300


@dataclass(frozen=True)
class Setup:
    """The model on one panel, before it has parameters. Monthly series come first."""

    names: list[str]
    monthly_count: int
    factor_names: list[str]
    center: np.ndarray
    scale: np.ndarray
    months: pd.PeriodIndex
    structure: Structure
    estimation: Sample
    scenario: Sample
    notes: list[str]

    def linear_forecast(self, parameters: Parameters, target: str, period: pd.Period) -> LinearForecast:
        unpadded = {
            name: getattr(parameters, name)[: self.monthly_count]
            for name in ("loadings", "persistence", "noise")
        }
        with session():
            system = full_system(
                parameters._replace(**unpadded), self.estimation.weights, self.estimation.gaps is not None
            )
        return LinearForecast(
            jax.device_get(system), tuple(self.names), self.months[0], self.center, self.scale, target, period
        )


@dataclass(frozen=True, kw_only=True)
class DFM(CalibratedModel):
    """Bańbura and Modugno's mixed-frequency factor model, by maximum likelihood.

    Attributes:
        factors: global factors. By default four, or one for every five monthly series if that is fewer.
        lags: the order of each block's VAR.
        blocks: sets of series with further factors: "groups" for each `group` of the spec, some
            groups joined by "+", or a mapping from a block's name to its series.
        block_factors: the factors of each such block.
        idiosyncratic: "white" or "ar1".
        iterations, tolerance: EM stops after `iterations` steps, or when three steps raise the log
            likelihood by less than `tolerance` times its size.
    """

    name: ClassVar[str] = "dfm"
    takes_conditions: ClassVar[bool] = True

    factors: int | None = None
    lags: int = 2
    blocks: Any = ""
    block_factors: int = 1
    idiosyncratic: str = "white"
    iterations: int = 1000
    tolerance: float = 1e-7

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "blocks", frozen_blocks(self.blocks))
        for option in ("factors", "lags", "block_factors", "iterations"):
            value = getattr(self, option)
            self.require(value is None or value >= 1, f"{option} must be at least 1, not {value}.")
        self.require(self.lags <= 12, f"lags must be at most 12, not {self.lags}.")
        self.require(self.tolerance >= 0, f"tolerance must not be negative, as {self.tolerance} is.")
        self.require(
            self.idiosyncratic in ("white", "ar1"),
            f"idiosyncratic must be white or ar1, not {self.idiosyncratic!r}.",
        )

    def in_sample(self, panel: Panel, months: pd.PeriodIndex) -> Estimate:
        setup = self.set_up(panel, len(months))
        parameters, convergence = self._maximise(setup)
        paths = jax.device_get(smoothed_paths(parameters, setup.scenario))
        quarterly = setup.names[setup.monthly_count :]
        center, scale = setup.center[setup.monthly_count :], setup.scale[setup.monthly_count :]
        means, sds = scale * paths.means, scale * np.sqrt(paths.variances)
        rows = setup.months.get_indexer(panel.periods.asfreq("M", "end"))
        predictive = {
            name: {
                period: normal(center[column] + means[0, row, column], sds[0, row, column])
                for period, row in zip(panel.periods, rows, strict=True)
            }
            for column, name in enumerate(quarterly)
        }
        column, shown = quarterly.index(panel.target), slice(len(setup.months))
        monthly_mean = center[column] / setup.estimation.weights[column].sum() + means[1, shown, column]
        notes = list(setup.notes)
        if not convergence.converged:
            notes.append(
                f"EM stopped after {convergence.iterations} iterations without converging. "
                "Raise `iterations`, or use fewer factors."
            )
        return Estimate(
            predictive=predictive.pop(panel.target),
            others=predictive,
            details={**convergence._asdict(), "factors": len(setup.factor_names), "series": len(setup.names)},
            tables={
                "monthly": pd.DataFrame({"mean": monthly_mean, "sd": sds[1, shown, column]}, setup.months),
                "factors": pd.DataFrame(paths.factors[shown], setup.months, setup.factor_names),
                **_parameter_tables(setup, parameters, self.lags),
            },
            notes=tuple(notes),
        )

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearForecast:
        """The model at the parameters estimated on `panel`, as a linear function of any data."""
        setup = self.set_up(panel)
        return setup.linear_forecast(self._maximise(setup)[0], panel.target, period)

    def set_up(self, panel: Panel, least_months: int = 0) -> Setup:
        monthly, quarterly, notes = _usable_series(panel)
        names = monthly + quarterly
        count = self.factors or max(1, min(_DEFAULT_FACTORS, len(monthly) // _SERIES_PER_FACTOR))
        if count > len(monthly):
            raise ModelError(
                f"dfm needs as many monthly series as factors ({count}), and {len(monthly)} of at least "
                f"{_FEWEST_VALUES['M']} months are known on {panel.data.date:%Y-%m-%d}."
            )
        blocks, block_notes = resolve_blocks(self.blocks, panel.data, monthly, self.block_factors)
        owners = np.repeat(np.arange(1 + len(blocks)), [count] + [self.block_factors] * len(blocks))
        members = np.array([[True, *(name in block.series for block in blocks)] for name in names])[:, owners]
        factor_names = [f"{GLOBAL} {number + 1}" for number in range(count)]
        factor_names += [
            f"{block.name} {number + 1}" for block in blocks for number in range(self.block_factors)
        ]
        persistent = self.idiosyncratic == "ar1"
        structure = build_structure(
            members[: len(monthly)], members[len(monthly) :], owners, self.lags, persistent
        )

        last = max(panel.periods[-1].asfreq("M", "end"), panel.scenario.index[-1])
        months = pd.period_range(panel.frame.index[0], last, freq="M", name="month")
        values = [frame[names].to_numpy(float) for frame in (panel.estimation_sample, panel.scenario)]
        center, scale = np.nanmean(values[0], axis=0), np.nanstd(values[0], axis=0, ddof=1)
        estimation, scenario = build_samples(
            [(part - center) / scale for part in values],
            len(monthly),
            np.array([panel.data.info[name].weights for name in quarterly]),
            len(month_grid(panel, least_months)),
            persistent,
        )
        latent, stacked = structure.coefficients.shape
        if (state := stacked + latent * estimation.refresh.shape[1]) > _LARGEST_STATE:
            raise ModelError(
                f"dfm would need {state} states for {len(owners)} factors and {len(quarterly)} quarterly "
                f"series, and takes {_LARGEST_STATE}. Use fewer of either, fewer lags or white "
                "idiosyncratic terms."
            )
        return Setup(
            names,
            len(monthly),
            factor_names,
            center,
            scale,
            months,
            structure,
            estimation,
            scenario,
            notes + block_notes,
        )

    def _maximise(self, setup: Setup) -> tuple[Parameters, Convergence]:
        """Always from principal components: a warm start could end at another local maximum."""

        def compute() -> Arrays:
            with session():
                start = starting_values(setup.estimation, setup.structure)
                parameters, convergence = run_em(
                    start, setup.estimation, setup.structure, self.iterations, self.tolerance
                )
                return jax.device_get(parameters._asdict() | convergence._asdict())

        inputs = jax.tree.leaves((setup.estimation, setup.structure))
        found: dict[str, Any] = cached_arrays(
            content_key("dfm", self.iterations, self.tolerance, *inputs), compute
        )
        return (
            Parameters(*(found[name] for name in Parameters._fields)),
            Convergence(*(found[name] for name in Convergence._fields)),
        )


def _usable_series(panel: Panel) -> tuple[list[str], list[str], list[str]]:
    """The monthly and the quarterly series with enough values to estimate a loading on, and a note."""
    counts = panel.estimation_sample.count()
    short = [name for name in panel.names if counts[name] < _FEWEST_VALUES[panel.data.info[name].frequency]]
    reason = f"fewer than {_FEWEST_VALUES['M']} months or {_FEWEST_VALUES['Q']} quarters"
    for name, _ in panel.data.conditions:
        if name in short:
            raise ModelError(f"dfm leaves out {name}, which has {reason}, so it takes no condition.")
    return (
        [name for name in panel.monthly if name not in short],
        [name for name in panel.quarterly if name not in short],
        [f"Left out, with {reason}: {', '.join(short)}."] if short else [],
    )


def _parameter_tables(setup: Setup, parameters: Parameters, lags: int) -> dict[str, pd.DataFrame]:
    """Everything is for standardised series; a quarterly series' rows describe its monthly values."""
    series, factors, count = pd.Index(setup.names, name="series"), setup.factor_names, len(setup.factor_names)
    monthly, latent = slice(setup.monthly_count), len(parameters.shock_cov)
    coefficients = parameters.coefficients.reshape(latent, -1, latent)
    lagged = [f"{name}, lag {lag + 1}" for lag in range(lags) for name in factors]
    idiosyncratic = {
        "persistence": np.append(parameters.persistence[monthly], np.diagonal(coefficients[:, 0])[count:]),
        "variance": np.append(parameters.noise[monthly], np.diagonal(parameters.shock_cov)[count:]),
    }
    rows = pd.Index(factors, name="factor")
    return {
        "loadings": pd.DataFrame(
            np.vstack([parameters.loadings[monthly], parameters.quarterly_loadings]), series, factors
        ),
        "idiosyncratic": pd.DataFrame(idiosyncratic, series),
        "transition": pd.DataFrame(coefficients[:count, :lags, :count].reshape(count, -1), rows, lagged),
        "shock_covariance": pd.DataFrame(parameters.shock_cov[:count, :count], rows, factors),
    }
