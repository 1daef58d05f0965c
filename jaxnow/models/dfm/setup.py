"""The model on one panel, before it has parameters: its series, factors and standardised data."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxnow.core.blocks import GLOBAL, FactorBlock, resolve_blocks
from jaxnow.core.calibrated import month_grid
from jaxnow.core.linear import LinearForecast
from jaxnow.data.calendar import ANNUAL
from jaxnow.data.panel import Panel
from jaxnow.errors import ModelError
from jaxnow.models.dfm.layout import build_samples, build_structure, stacked_lags
from jaxnow.models.dfm.system import DFMParameters, DFMSample, DFMStructure, full_system
from jaxnow.runtime import padded_length, placed, session
from jaxnow.runtime.capacity import announce, require_memory

_DEFAULT_FACTORS = 4
_SERIES_PER_FACTOR = 5
_FEWEST_VALUES = {"M": 24, "Q": 8, "A": 8}
_LARGEST_STATE = 300
_SLOW_STATE = 120
_AGGREGATED_KEPT = 4  # each adds five states, and time grows with the cube of their number


class SeriesParameters(NamedTuple):
    """The parameters as the model is written down: by series, and the VAR of the factors alone."""

    loadings: np.ndarray
    persistence: np.ndarray
    noise: np.ndarray
    coefficients: np.ndarray
    shock_cov: np.ndarray

    @property
    def shock_root(self) -> np.ndarray:
        """The Cholesky factor. EM can end at a covariance that is singular, or a rounding error beyond."""
        if not np.isfinite(self.shock_cov).all():
            return self.shock_cov
        variances = np.linalg.eigvalsh(self.shock_cov)
        lift = max(1e-12 * abs(variances[-1]) - variances[0], 0)
        return np.linalg.cholesky(self.shock_cov + lift * np.eye(len(variances)))


@dataclass(frozen=True)
class DFMSetup:
    """Monthly series come first, and then the aggregated (quarterly and annual) ones."""

    names: list[str]
    monthly_count: int
    factor_names: list[str]
    center: np.ndarray
    scale: np.ndarray
    months: pd.PeriodIndex
    structure: DFMStructure
    estimation: DFMSample
    scenario: DFMSample
    notes: list[str]

    @property
    def persistent(self) -> bool:
        return self.estimation.gaps is not None

    @property
    def textbook_states(self) -> np.ndarray:
        """The lags of each latent variable that some series or the VAR reaches back to."""
        weights = self.estimation.weights
        factors = np.ones((len(self.factor_names), weights.shape[1]), bool)
        return np.flatnonzero(np.vstack([factors, weights != 0]).T)

    def monthly_column(self, name: str) -> int | None:
        column = self.names.index(name)
        return column if column < self.monthly_count else None

    def path_column(self, name: str) -> int:
        """Where `smoothed_paths` has an aggregated series, or the monthly target."""
        return max(self.names.index(name) - self.monthly_count, -1)

    def by_series(self, parameters: DFMParameters, order: int) -> SeriesParameters:
        own, factors, latent = self.unpadded(parameters), len(self.factor_names), len(parameters.shock_cov)
        coefficients = np.asarray(own.coefficients).reshape(latent, -1, latent)
        return SeriesParameters(
            loadings=np.vstack([own.loadings, own.aggregated_loadings]),
            persistence=np.append(own.persistence, np.diagonal(coefficients[:, 0])[factors:]),
            noise=np.append(own.noise, np.diagonal(own.shock_cov)[factors:]),
            coefficients=coefficients[:factors, :order, :factors].reshape(factors, -1),
            shock_cov=np.asarray(own.shock_cov)[:factors, :factors],
        )

    def unpadded(self, parameters: DFMParameters) -> DFMParameters:
        names = "loadings", "persistence", "noise"
        return parameters._replace(
            **{name: getattr(parameters, name)[: self.monthly_count] for name in names}
        )

    def linear_forecast(self, parameters: DFMParameters, target: str, period: pd.Period) -> LinearForecast:
        with placed(1), session():
            system = full_system(
                self.unpadded(parameters), self.estimation.weights, self.textbook_states, self.persistent
            )
        return LinearForecast(
            jax.device_get(system), tuple(self.names), self.months[0], self.center, self.scale, target, period
        )


def set_up(
    panel: Panel,
    factors: int | None,
    order: int,
    blocks: str | tuple[FactorBlock, ...],
    block_factors: int,
    persistent: bool,
    least_months: int,
) -> DFMSetup:
    """From the options of `DFM`. The arrays have at least `least_months` rows."""
    monthly, aggregated, notes = _usable_series(panel)
    count = _factor_count(panel, factors, monthly, aggregated)
    resolved, block_notes = resolve_blocks("dfm", blocks, panel.data, monthly, block_factors)
    owners = np.repeat(np.arange(1 + len(resolved)), [count] + [block_factors] * len(resolved))
    factor_names = [f"{GLOBAL} {number + 1}" for number in range(count)]
    factor_names += [f"{block.name} {number + 1}" for block in resolved for number in range(block_factors)]

    def arrange(aggregated: list[str], notes: list[str]) -> DFMSetup:
        names, info = monthly + aggregated, [panel.data.info[name] for name in aggregated]
        members = np.array([[True, *(name in block.series for block in resolved)] for name in names])
        lags = stacked_lags(info, order)
        # Annual values say next to nothing of a monthly persistence, and EM would creep along that ridge.
        ar1 = [persistent and name not in panel.data.annual for name in aggregated]
        of_monthly, of_aggregated = np.split(members[:, owners], [len(monthly)])
        structure = build_structure(of_monthly, of_aggregated, owners, order, lags, ar1)
        first = panel.frame.index[0]
        if not set(aggregated).isdisjoint(panel.data.annual):
            first = (ANNUAL.containing(first) - 1).asfreq("M", "start")
        last = max(panel.periods[-1].asfreq("M", "end"), panel.scenario.index[-1])
        months = pd.period_range(first, last, freq="M", name="month")
        values = [
            frame[names].reindex(months).to_numpy(float)
            for frame in (panel.estimation_sample, panel.scenario)
        ]
        center, scale = np.nanmean(values[0], axis=0), np.nanstd(values[0], axis=0, ddof=1)
        rows = max(len(month_grid(panel, least_months)), padded_length(len(months)))
        samples = build_samples([(part - center) / scale for part in values], info, lags, rows, persistent)
        noise = panel.estimate_variances[names].reindex(months, fill_value=0.0).to_numpy() / scale**2
        padding = (0, rows - len(months)), (0, samples[1].monthly.shape[1] - len(monthly))
        scenario = samples[1]._replace(estimate_variances=np.pad(noise[:, : len(monthly)], padding))
        return DFMSetup(
            names, len(monthly), factor_names, center, scale, months, structure, samples[0], scenario, notes
        )

    notes += block_notes
    # More series than states cannot fit whatever the layout, and their arrays alone could fill the memory.
    setup = arrange(aggregated, notes) if len(aggregated) <= _LARGEST_STATE else None
    if setup is None or (_state_size(setup) > _LARGEST_STATE and len(aggregated) > _AGGREGATED_KEPT):
        kept = _closest_to_target(panel, aggregated)
        note = (
            f"{len(aggregated)} quarterly or annual series are too many for the state. Kept, as core "
            f"series or by correlation with the target: {', '.join(kept)}. Choose others with --series."
        )
        setup = arrange(kept, [*notes, note])
    _check_size(setup)
    for name, _ in panel.data.conditions:
        if name not in setup.names:
            raise ModelError(f"dfm leaves out {name}, so it takes no condition. {' '.join(setup.notes)}")
    return setup


def _usable_series(panel: Panel) -> tuple[list[str], list[str], list[str]]:
    """The monthly and the aggregated series with enough values to estimate a loading on, and a note."""
    counts = panel.estimation_sample.count()
    short = [name for name in panel.names if counts[name] < _FEWEST_VALUES[panel.data.info[name].frequency]]
    reason = "fewer than {M} months, {Q} quarters or {A} years".format_map(_FEWEST_VALUES)
    return (
        [name for name in panel.monthly if name not in short],
        [name for name in panel.low_frequency if name not in short],
        [f"Left out, with {reason}: {', '.join(short)}."] if short else [],
    )


def _factor_count(panel: Panel, factors: int | None, monthly: list[str], aggregated: list[str]) -> int:
    sources, date = monthly or aggregated, f"{panel.data.date:%Y-%m-%d}"
    if len(monthly) + len(aggregated) < 2:
        raise ModelError(f"dfm needs an indicator, and none is long enough on {date}. Add one, or use `ar`.")
    count = factors or max(1, min(_DEFAULT_FACTORS, len(sources) // _SERIES_PER_FACTOR))
    if count > len(sources):
        raise ModelError(
            f"dfm needs as many {'monthly ' * bool(monthly)}series as factors ({count}), and {len(sources)} "
            f"are long enough on {date}. Lower `factors`."
        )
    return count


def _closest_to_target(panel: Panel, aggregated: list[str]) -> list[str]:
    """The target, the core series and the others that correlate most with the target, in their own order."""
    values = pd.DataFrame({name: panel.data.by_period(name) for name in (panel.target, *aggregated)})
    values = values[~values.index.isin(list(panel.left_out_periods))]
    # As a z-statistic, so that a short series does not win by chance.
    pairs = values[values[panel.target].notna()].count()
    strength = (values.corrwith(values[panel.target]).abs() * np.sqrt(pairs))[aggregated].fillna(0)
    required = strength.index.isin([panel.target, *panel.core])
    kept = strength.mask(required, np.inf).nlargest(max(_AGGREGATED_KEPT, required.sum())).index
    return [name for name in aggregated if name in kept]


def _state_size(setup: DFMSetup) -> int:
    return len(setup.structure.shock_cov) * setup.estimation.blocks.shape[1]


def _check_size(setup: DFMSetup) -> None:
    state, factors, sample = _state_size(setup), len(setup.factor_names), setup.estimation
    remedy = "Use fewer factors or lags, or fewer series with --series or preselect."
    if setup.persistent and sample.slots.shape[1]:
        remedy += " idiosyncratic=white needs fewer too."
    if state > _LARGEST_STATE:
        raise ModelError(
            f"dfm would need {state} states for {factors} factors and {len(sample.weights)} quarterly or "
            f"annual series, and takes {_LARGEST_STATE}. {remedy}"
        )
    (months, series), places = sample.monthly.shape, 1 + (sample.gaps.source.shape[-1] if sample.gaps else 0)
    cells = 5 * months * state**2 + 4 * months * series * places**2 + 4 * series * factors**2
    require_memory(8 * cells, f"dfm on {len(setup.names):,} series", remedy)
    if state > _SLOW_STATE:
        announce(f"dfm has {state} states, so each estimate can take minutes. history=0 makes only one.")
