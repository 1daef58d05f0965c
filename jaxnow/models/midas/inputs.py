"""A panel as the standardised, padded arrays that the MIDAS family computes on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxnow.data.calendar import FINE_TO_COARSE, MONTHLY, Calendar, aggregation_weights
from jaxnow.data.messages import listing
from jaxnow.data.panel import Panel
from jaxnow.data.series import SeriesInfo
from jaxnow.errors import DataError, ModelError, OptionError, nearest
from jaxnow.models.midas.aggregated_regressions import aggregate_periods
from jaxnow.models.midas.failures import LONGEST_SILENCE
from jaxnow.models.midas.projections import SampleRule
from jaxnow.results.distributions import normal
from jaxnow.results.result import Predictive

_COLUMN_BLOCK = 32
_STEPS_BLOCK = 4
_SAMPLE_RULES = {"M": SampleRule(24, 12), "Q": SampleRule(12, 8), "A": SampleRule(10, 5)}


@dataclass(frozen=True)
class Standardised:
    """Standardised columns `[months, series]`; NaN is missing."""

    names: tuple[str, ...]
    estimation: np.ndarray  # to estimate on
    current: np.ndarray  # to forecast from
    means: np.ndarray
    scales: np.ndarray

    def subset(self, names: Sequence[str]) -> "Standardised":
        kept = [self.names.index(name) for name in names]
        return Standardised(
            tuple(names), self.estimation[:, kept], self.current[:, kept], self.means[kept], self.scales[kept]
        )

    def scenario(self, panel: Panel, months: pd.PeriodIndex) -> np.ndarray:
        """`current` with the values that the panel assumes."""
        if not panel.data.conditions:
            return self.current
        assumed = panel.scenario.reindex(months, columns=list(self.names)).to_numpy(float)
        return np.where(np.isnan(self.current), (assumed - self.means) / self.scales, self.current)


@dataclass(frozen=True)
class MIDASInputs:
    """Indicators of one frequency and the target, in whole periods of the target and past the last forecast.

    Attributes:
        months: the last month of each of the indicators' periods, which are the rows of every array. The
            family's code calls these rows months, as they usually are.
        grid: the indicators' calendar.
        periods: those to forecast.
    """

    months: pd.PeriodIndex
    grid: Calendar
    indicators: Standardised
    target: Standardised
    periods: pd.PeriodIndex
    info: Mapping[str, SeriesInfo]

    @property
    def calendar(self) -> Calendar:
        return Calendar.of(self.periods)

    @property
    def ratio(self) -> int:
        """The rows in a period of the target."""
        return self.calendar.months // self.grid.months

    @property
    def rule(self) -> SampleRule:
        return _SAMPLE_RULES[self.calendar.frequency]

    @property
    def positions(self) -> np.ndarray:
        """Where `periods` lie among all of the target's."""
        return self.periods.asi8 - self.calendar.containing(self.months[0]).ordinal

    @property
    def padded_positions(self) -> np.ndarray:
        """`positions`, with the last repeated up to a count that many dates share."""
        return pad_periods(self.positions)

    @property
    def ends(self) -> np.ndarray:
        """The last row of each of `periods`."""
        return self.ratio * (self.positions + 1) - 1

    @property
    def targets(self) -> np.ndarray:
        """The target by period: to estimate on, and to forecast from."""
        return np.stack([self.target.estimation, self.target.current])[:, self.ratio - 1 :: self.ratio, 0]

    @property
    def longest_silence(self) -> int:
        return LONGEST_SILENCE // self.grid.months

    @property
    def still_published(self) -> np.ndarray:
        last = last_observed(self.indicators.current)
        return last >= last.max() - self.longest_silence

    def weights(self, names: Sequence[str]) -> np.ndarray:
        """`[series, lags]`: how the rows of each series make up a period of the target."""
        return np.array([aggregation_weights(self.info[name].aggregation, self.ratio) for name in names])

    def by_period(self) -> np.ndarray:
        """The indicators' complete periods `[2, periods, series]`, to estimate on and to forecast from."""
        series = self.indicators
        weights = pad_columns(self.weights(series.names).T).T
        periods = [
            aggregate_periods(pad_columns(values), weights) for values in (series.estimation, series.current)
        ]
        return np.array(periods)[..., : len(series.names)]

    def in_units(self, means: ArrayLike, variances: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        mean, scale = self.target.means[0], self.target.scales[0]
        return mean + scale * np.asarray(means), scale**2 * np.asarray(variances)

    def predictive(self, means: np.ndarray, variances: np.ndarray) -> Predictive:
        return dict(zip(self.periods, map(normal, means, np.sqrt(variances)), strict=True))

    def contributions(self, means: np.ndarray, parts: ArrayLike, names: Sequence[str]) -> pd.DataFrame:
        """The forecasts `means` by series, from the `parts` `[periods, series]` of the standardised target.

        The constant is the forecast that would be made if every series stood at its mean.
        """
        parts = self.target.scales[0] * np.asarray(parts)[: len(means), : len(names)]
        rows = pd.Index([*names, "constant"], name="series")
        return pd.DataFrame(np.vstack([parts.T, means - parts.sum(1)]), rows, self.periods.astype(str))


def _candidates(panel: Panel) -> list[str]:
    """The indicators of the finest frequency."""
    frequencies = {name: panel.data.info[name].frequency for name in panel.names if name != panel.target}
    finest = min(frequencies.values(), key=FINE_TO_COARSE.index, default=None)
    return [name for name, frequency in frequencies.items() if frequency == finest]


def other_frequencies(panel: Panel, wanted: Sequence[str] | None = None) -> tuple[str, ...]:
    """A note on the indicators, of those `wanted` or of all, that are coarser than the ones in use."""
    used = {panel.target, *_candidates(panel)}
    others = [name for name in (panel.names if wanted is None else wanted) if name not in used]
    note = f"Left out, as of a lower frequency than the others: {listing(others)}. dfm uses any frequency."
    return (note,) if others else ()


def read_inputs(
    panel: Panel, months: pd.PeriodIndex, named: str | Sequence[str] = "", with_target: bool = False
) -> MIDASInputs:
    """All indicators of the frequency of the `named` ones, or else of the finest.

    `with_target` counts the target among them, if it has that frequency.
    """
    data, calendar = panel.data, panel.data.calendar
    published, fewest = (
        panel.estimation_sample[panel.target].count(),
        _SAMPLE_RULES[calendar.frequency].fewest,
    )
    if published < fewest:
        raise ModelError(
            f"{panel.target} has {published} usable {calendar.noun}s on {data.date:%Y-%m-%d}, and a "
            f"regression needs at least {fewest}. Choose a later date or a longer sample."
        )
    names = list(named_indicators(panel, named)) if named else _candidates(panel)
    if not names:
        raise ModelError(f"The data hold no indicator on {data.date:%Y-%m-%d}. Add one, or use `ar`.")
    grid = Calendar(data.info[names[0]].frequency)
    if grid.months > calendar.months:
        raise ModelError(
            f"No indicator is {calendar.adjective}{' or monthly' * (calendar != MONTHLY)}, and a regression "
            f"takes none of a lower frequency than its target, such as {names[0]}. Use dfm."
        )
    if named:
        # Whether a series has stopped is judged against all the others.
        names += [name for name in panel.names if data.info[name].frequency == grid.frequency]
    names = [name for name in dict.fromkeys(names) if name != panel.target]
    names += [panel.target] * (with_target and grid == calendar)
    months = months[grid.ends(months)]
    values = np.stack(
        [
            frame.reindex(months, columns=[panel.target, *names]).to_numpy(float)
            for frame in (panel.estimation_sample, panel.frame)
        ]
    )
    indicators, target = standardised(names, values[..., 1:]), standardised([panel.target], values[..., :1])
    return MIDASInputs(months, grid, indicators, target, panel.periods, data.info)


def standardised(names: Sequence[str], values: np.ndarray) -> Standardised:
    """From the values to estimate on and those to forecast from, `[2, time, series]`."""
    moments = pd.DataFrame(values[0])
    means, scales = moments.mean().fillna(0).to_numpy(), moments.std().to_numpy()
    scales = np.where(scales > 0, scales, 1.0)
    estimation, current = (values - means) / scales
    return Standardised(tuple(names), estimation, current, means, scales)


def last_observed(values: np.ndarray) -> np.ndarray:
    """The position of each column's last value; -1 if it has none."""
    return np.where(np.isnan(values), -1, np.arange(len(values))[:, None]).max(0)


def pad_periods(values: np.ndarray) -> np.ndarray:
    return np.pad(values, [(0, -len(values) % _STEPS_BLOCK)] + [(0, 0)] * (values.ndim - 1), "edge")


def pad_columns(values: np.ndarray) -> np.ndarray:
    """Empty columns up to a count that many dates share, and with it one compilation."""
    return np.pad(values, ((0, 0), (0, -values.shape[1] % _COLUMN_BLOCK)), constant_values=np.nan)


def realigned(series: Standardised, shifts: np.ndarray) -> Standardised:
    """Each column moved later by its shift, Marcellino and Schumacher's (2)."""
    source = np.arange(len(series.estimation))[:, None] - shifts
    estimation, current = (
        np.where(source >= 0, np.take_along_axis(values, source, axis=0), np.nan)
        for values in (series.estimation, series.current)
    )
    return replace(series, estimation=estimation, current=current)


def named_indicators(panel: Panel, names: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names of indicators. As text, they are joined by "+"."""
    data = panel.data
    if isinstance(names, str):
        names = [names] if names in data.names else [name.strip() for name in names.split("+")]
    for name in names:
        if name not in data.names:
            raise OptionError(f"Unknown indicator {name!r}.{nearest(name, data.names)}")
        if name == panel.target:
            raise OptionError(f"{name} is the target, not an indicator. In midas, ar=true adds its own past.")
        if name not in panel.names:
            raise DataError(
                f"The indicator {name} cannot be used on {data.date:%Y-%m-%d}: it is empty, constant "
                "or not among the preselected series."
            )
        first, own = (Calendar(data.info[series].frequency) for series in (names[0], name))
        if own != first:
            raise OptionError(
                f"{names[0]} is {first.adjective} and {name} is {own.adjective}, but a regression takes "
                "indicators of one frequency. dfm takes any."
            )
    return tuple(names)


def default_indicators(panel: Panel, inputs: MIDASInputs) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The core series, else with a note the one that tracks the target best."""
    series, target = inputs.indicators, inputs.targets[0][:, None]
    notes = other_frequencies(panel, panel.core)
    if core := tuple(name for name in panel.core if name in series.names):
        return core, notes
    periods = pd.DataFrame(np.where(np.isnan(target), np.nan, inputs.by_period()[0]))
    # Against the whole of the target's variance, so that a short series does not win by chance.
    centred = periods - periods.mean()
    strength = ((centred * target).sum() ** 2 / (centred**2).sum()).fillna(0).to_numpy()
    best = series.names[np.argmax(np.where(inputs.still_published, strength, -1))]
    note = f"No indicator or core series is named; using {best}, by correlation with the target."
    return (best,), (*notes, note)


def choose_indicators(
    panel: Panel, months: pd.PeriodIndex, named: str | Sequence[str]
) -> tuple[MIDASInputs, Standardised, tuple[str, ...]]:
    """The inputs, the named or else the default indicators among them, and notes."""
    inputs = read_inputs(panel, months, named)
    names, notes = (named_indicators(panel, named), ()) if named else default_indicators(panel, inputs)
    return inputs, inputs.indicators.subset(names), notes
