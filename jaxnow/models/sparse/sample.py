"""From a panel to the sampler's arrays: which series, in what order and units, on what calendar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.data.calendar import ANNUAL, Calendar
from jaxnow.data.panel import Panel
from jaxnow.errors import OptionError
from jaxnow.kernels import Values
from jaxnow.models.sparse.observations import SparseObservations, observe
from jaxnow.models.sparse.predictive import EstimatedMonths, SparseProblem
from jaxnow.models.sparse.trends import local_means
from jaxnow.runtime import padded_length

MOST_AGGREGATED = 16
"""Each quarterly or annual series adds two states, and a sweep's cost is cubic in those."""

# Unobserved months in which the factors forget that they began at zero, before any sum reaches back.
_LEAD_IN = 9
_PERIOD_SLOTS = 8


@dataclass(frozen=True, eq=False)
class SparseSample:
    """A panel as the sampler sees it, and the way back to the data's units.

    Attributes:
        names: the rows of the loadings: the target, other quarterly and annual series, then monthly ones.
        months: the calendar of the arrays, with lead-in and padding.
        standardised: the estimation data on that calendar, each period in its last month.
        means, sds: what standardising took away; the means by month, laid out like the data.
        monthly_mean: the target's mean as months, which aggregate to its column of `means`.
    """

    names: list[str]
    months: pd.PeriodIndex
    standardised: pd.DataFrame
    means: pd.DataFrame
    sds: pd.Series
    monthly_mean: np.ndarray
    problem: SparseProblem
    notes: tuple[str, ...]

    def in_target_units(self, values: Values, periods: pd.PeriodIndex) -> Values:
        """Standardised draws `[..., slot]` of the target's `periods`, without the padding."""
        means = self.means.loc[periods.asfreq("M", "end"), self.names[0]].to_numpy()
        return means + self.sds.iloc[0] * values[..., : len(periods)]


def build_sample(panel: Panel, trend: int = 0) -> SparseSample:
    """`trend` is the bandwidth of the series' means, 0 for constant ones."""
    names, notes = _usable_series(panel)
    infos = [panel.data.info[name] for name in names if name in (panel.target, *panel.low_frequency)]
    calendars = [Calendar(info.frequency) for info in infos]
    lengths = np.array([calendar.months for calendar in calendars])
    row_months, span = lengths.min(), 2 * lengths.max() - 1
    weights = np.zeros((len(infos), span))
    for row, calendar, info in zip(weights, calendars, infos, strict=True):
        row[: 2 * calendar.months - 1] = calendar.weights(info.aggregation)
    first = calendars[lengths.argmax()].whole_periods(panel.frame.index[0] - max(_LEAD_IN, span), 1)[0]
    last = max(panel.scenario.index[-1], panel.periods[-1].asfreq("M", "end"))
    months = pd.period_range(first, periods=padded_length((last - first).n + 1), freq="M")

    scenario = panel.scenario.reindex(index=months, columns=names).astype(float)
    estimation = scenario.where(panel.estimation_sample.reindex_like(scenario).notna())
    monthly_means = local_means(estimation.to_numpy(), trend or np.inf)
    means = pd.DataFrame(monthly_means, months, names, copy=True)
    for column, own in enumerate(weights):
        monthly_means[:, column] /= own.sum()
        padded = np.pad(monthly_means[:, column], (span - 1, 0), "edge")
        means.iloc[:, column] = np.convolve(padded, own, "valid")
    sds = (estimation - means).std()
    # The priors are for monthly terms of about unit size, and a year's few values would not overrule them.
    sds.iloc[: len(infos)] /= np.where(lengths == ANNUAL.months, np.linalg.norm(weights, axis=1), 1)

    def arrays(frame: pd.DataFrame) -> SparseObservations:
        values, count = frame.to_numpy(), len(infos)
        aggregated = values[row_months - 1 :: row_months, :count]
        return observe(values[:, count:], aggregated, weights, _padded_width(len(names) - count), lengths)

    standardised = (estimation - means) / sds
    rows = (panel.periods.asfreq("M", "end").asi8 - first.ordinal) // row_months
    errors = (np.sqrt(panel.estimate_variances.reindex_like(scenario).fillna(0)) / sds).to_numpy()[
        :, len(infos) :
    ]
    errors = np.pad(errors, ((0, 0), (0, _padded_width(errors.shape[1]) - errors.shape[1])))
    problem = SparseProblem(
        estimation=arrays(standardised),
        prediction=arrays((scenario - means) / sds),
        periods=np.pad(rows, (0, -len(rows) % _PERIOD_SLOTS)),
        latest=np.array((panel.frame.index[-1] - first).n),
        estimated=EstimatedMonths(errors.argmax(0), errors.max(0)) if errors.any() else None,
    )
    return SparseSample(names, months, standardised, means, sds, monthly_means[:, 0], problem, notes)


def _padded_width(series: int) -> int:
    """Series come and go between vintages; a few fixed widths let dates share a compilation."""
    step = 8 if series <= 64 else 32
    return max(-(-series // step), 1) * step


def _usable_series(panel: Panel) -> tuple[list[str], tuple[str, ...]]:
    estimation, target = panel.estimation_sample, panel.target
    # The sample is the target's, so that one long indicator does not push out all the others.
    first = estimation[target].first_valid_index() - (panel.data.calendar.months - 1)
    lengths = np.array([Calendar(panel.data.info[name].frequency).months for name in panel.names])
    span = estimation.loc[first:].notna().any(axis=1).sum()
    months = estimation.count() * lengths
    short = [name for name in panel.names if name != target and 2 * months[name] < span]
    aggregated = [name for name in panel.low_frequency if name not in (target, *short)]
    monthly = [name for name in panel.monthly if name != target]
    conditioned = {name for name, _ in panel.data.conditions}
    for name in sorted(conditioned.intersection(short)):
        raise OptionError(
            f"sparse: {name} is observed in less than half of the sample and is left out, "
            "so it takes no condition."
        )

    surplus: list[str] = []
    if len(aggregated) >= MOST_AGGREGATED:
        closeness = estimation[aggregated].corrwith(estimation[target]).abs().fillna(0)
        ranked = sorted(aggregated, key=lambda name: (name not in conditioned, -closeness[name]))
        surplus = [name for name in ranked[MOST_AGGREGATED - 1 :] if name not in conditioned]
    reasons = {
        "as observed in less than half of the sample": short,
        f"as the model takes the {MOST_AGGREGATED} quarterly or annual series closest to {target}": surplus,
    }
    notes = tuple(f"Left out {reason}: {', '.join(names)}." for reason, names in reasons.items() if names)
    return [name for name in (target, *aggregated, *monthly) if name not in short + surplus], notes
