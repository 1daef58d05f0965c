"""A panel as the standardised, padded arrays that the MIDAS family computes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.errors import DataError, ModelError, OptionError, nearest
from jaxnow.models.midas.failures import LONGEST_SILENCE
from jaxnow.models.midas.projections import FEWEST_QUARTERS
from jaxnow.models.midas.quarterly import aggregate
from jaxnow.results.distributions import normal
from jaxnow.results.result import Predictive

_COLUMN_BLOCK = 32
_STEPS_BLOCK = 4


@dataclass(frozen=True)
class Series:
    """Standardised columns `[months, series]`; NaN is missing."""

    names: tuple[str, ...]
    estimation: np.ndarray  # to estimate on
    current: np.ndarray  # to forecast from
    means: np.ndarray
    scales: np.ndarray

    def subset(self, names: Sequence[str]) -> "Series":
        kept = [self.names.index(name) for name in names]
        return Series(
            tuple(names), self.estimation[:, kept], self.current[:, kept], self.means[kept], self.scales[kept]
        )

    def scenario(self, panel: Panel, months: pd.PeriodIndex) -> np.ndarray:
        """`current` with the values that the panel assumes."""
        if not panel.data.conditions:
            return self.current
        assumed = panel.scenario.reindex(months, columns=list(self.names)).to_numpy(float)
        return np.where(np.isnan(self.current), (assumed - self.means) / self.scales, self.current)


@dataclass(frozen=True)
class Inputs:
    """The calendar starts with a quarter's first month and runs past the last period."""

    months: pd.PeriodIndex
    monthly: Series
    target: Series
    quarters: np.ndarray  # the positions of the periods to forecast

    @property
    def targets(self) -> np.ndarray:
        """The target by quarter: to estimate on, and to forecast from."""
        return np.stack([self.target.estimation[2::3, 0], self.target.current[2::3, 0]])

    @property
    def padded_quarters(self) -> np.ndarray:
        """`quarters`, with the last repeated up to a count that many dates share."""
        return np.pad(self.quarters, (0, -len(self.quarters) % _STEPS_BLOCK), "edge")

    def in_units(self, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, scale = self.target.means[0], self.target.scales[0]
        return mean + scale * means, scale**2 * variances

    def predictive(self, means: np.ndarray, variances: np.ndarray) -> Predictive:
        periods = self.months[3 * self.quarters].asfreq("Q")
        return dict(zip(periods, map(normal, means, np.sqrt(variances)), strict=True))


def read_inputs(panel: Panel, months: pd.PeriodIndex) -> Inputs:
    published = panel.estimation_sample[panel.target].count()
    if published < FEWEST_QUARTERS:
        raise ModelError(
            f"{panel.target} has {published} usable quarters on {panel.data.date:%Y-%m-%d}, and a "
            f"regression needs at least {FEWEST_QUARTERS}. Choose a later date or a longer sample."
        )
    if not panel.monthly:
        raise ModelError(
            f"The data hold no monthly indicator on {panel.data.date:%Y-%m-%d}. Add one, or use `ar`."
        )
    columns = [panel.target, *panel.monthly]
    values = np.stack(
        [
            frame.reindex(months, columns=columns).to_numpy(float)
            for frame in (panel.estimation_sample, panel.frame)
        ]
    )
    return Inputs(
        months=months,
        monthly=standardised(panel.monthly, values[..., 1:]),
        target=standardised([panel.target], values[..., :1]),
        quarters=panel.periods.asi8 - months[0].asfreq("Q").ordinal,
    )


def standardised(names: Sequence[str], values: np.ndarray) -> Series:
    """From the values to estimate on and those to forecast from, `[2, time, series]`."""
    moments = pd.DataFrame(values[0])
    means, scales = moments.mean().fillna(0).to_numpy(), moments.std().to_numpy()
    scales = np.where(scales > 0, scales, 1.0)
    estimation, current = (values - means) / scales
    return Series(tuple(names), estimation, current, means, scales)


def last_observed(values: np.ndarray) -> np.ndarray:
    """The position of each column's last value; -1 if it has none."""
    return np.where(np.isnan(values), -1, np.arange(len(values))[:, None]).max(0)


def still_published(series: Series) -> np.ndarray:
    last = last_observed(series.current)
    return last >= last.max() - LONGEST_SILENCE


def pad_columns(values: np.ndarray) -> np.ndarray:
    """Empty columns up to a count that many dates share, and with it one compilation."""
    return np.pad(values, ((0, 0), (0, -values.shape[1] % _COLUMN_BLOCK)), constant_values=np.nan)


def realigned(series: Series, shifts: np.ndarray) -> Series:
    """Each column moved later by its shift, Marcellino and Schumacher's (2)."""
    source = np.arange(len(series.estimation))[:, None] - shifts
    estimation, current = (
        np.where(source >= 0, np.take_along_axis(values, source, axis=0), np.nan)
        for values in (series.estimation, series.current)
    )
    return replace(series, estimation=estimation, current=current)


def _named_indicators(panel: Panel, names: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names of monthly indicators. As text, they are joined by "+"."""
    data = panel.data
    if isinstance(names, str):
        names = [names] if names in data.names else [name.strip() for name in names.split("+")]
    for name in names:
        if name not in data.names:
            raise OptionError(f"Unknown indicator {name!r}.{nearest(name, data.monthly)}")
        if name not in data.monthly:
            raise OptionError(f"{name} is quarterly, and an indicator must be monthly.")
        if name not in panel.monthly:
            raise DataError(
                f"The indicator {name} cannot be used on {data.date:%Y-%m-%d}: it is empty, constant "
                "or not among the preselected series."
            )
    return tuple(names)


def choose_indicators(
    panel: Panel, inputs: Inputs, names: str | Sequence[str]
) -> tuple[tuple[str, ...], list[str]]:
    """The named series, else the monthly core, else with a note the one that tracks the target best."""
    if names:
        return _named_indicators(panel, names), []
    if core := tuple(name for name in panel.core if name in panel.monthly):
        return core, []
    series, target = inputs.monthly, inputs.targets[0][:, None]
    quarters = pd.DataFrame(np.where(np.isnan(target), np.nan, by_quarter(panel, series)[0]))
    # Against the whole of the target's variance, so that a short series does not win by chance.
    centred = quarters - quarters.mean()
    strength = ((centred * target).sum() ** 2 / (centred**2).sum()).fillna(0).to_numpy()
    best = series.names[np.argmax(np.where(still_published(series), strength, -1))]
    return (best,), [f"No indicator or core series is named; using {best}, by correlation with the target."]


def aggregation_weights(panel: Panel, series: Series) -> np.ndarray:
    return np.array([panel.data.info[name].weights for name in series.names])


def by_quarter(panel: Panel, series: Series) -> np.ndarray:
    """The complete quarters `[2, quarters, series]` of the estimation sample and of the current values."""
    weights = pad_columns(aggregation_weights(panel, series).T).T
    quarters = [aggregate(pad_columns(values), weights) for values in (series.estimation, series.current)]
    return np.array(quarters)[..., : len(series.names)]
