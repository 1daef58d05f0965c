"""From a panel to the sampler's arrays: which series, in what order and units, on what calendar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.errors import OptionError
from jaxnow.models.sparse.observations import Observations, observe
from jaxnow.models.sparse.predictive import Problem
from jaxnow.models.sparse.trends import local_means
from jaxnow.runtime import padded_length

MOST_QUARTERLY = 16
"""Each quarterly series adds two states, and a sweep's cost is cubic in those."""

_LEAD_IN = 9  # Unobserved months in which the factors forget that they began at zero.
_QUARTER_SLOTS = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """Attributes:
    names: the rows of the loadings: the target, other quarterly series, then monthly ones.
    months: the calendar of the arrays, with lead-in and padding.
    standardised: the estimation data on that calendar, a quarter in its third month.
    means, sds: what standardising took away; the means by month, laid out like the data.
    monthly_mean: the target's mean as months, which aggregate to its column of `means`.
    """

    names: list[str]
    months: pd.PeriodIndex
    standardised: pd.DataFrame
    means: pd.DataFrame
    sds: pd.Series
    monthly_mean: np.ndarray
    problem: Problem
    notes: tuple[str, ...]


def build_sample(panel: Panel, trend: int = 0) -> Sample:
    """`trend` is the bandwidth of the series' means, 0 for constant ones."""
    names, notes = _usable_series(panel)
    quarterly = [name for name in names if name in panel.quarterly]
    first = (panel.frame.index[0] - _LEAD_IN).asfreq("Q").asfreq("M", "start")
    last = max(panel.scenario.index[-1], panel.periods[-1].asfreq("M", "end"))
    months = pd.period_range(first, periods=padded_length((last - first).n + 1), freq="M")
    weights = np.array([panel.data.info[name].weights for name in quarterly])

    scenario = panel.scenario.reindex(index=months, columns=names).astype(float)
    estimation = scenario.where(panel.estimation_sample.reindex_like(scenario).notna())
    monthly_means = local_means(estimation.to_numpy(), trend or np.inf)
    means = pd.DataFrame(monthly_means, months, names, copy=True)
    for column, own in enumerate(weights):
        monthly_means[:, column] /= own.sum()
        means.iloc[:, column] = np.convolve(np.pad(monthly_means[:, column], (4, 0), "edge"), own, "valid")
    sds = (estimation - means).std()

    def arrays(frame: pd.DataFrame) -> Observations:
        values, count = frame.to_numpy(), len(quarterly)
        return observe(values[:, count:], values[2::3, :count], weights, _padded_width(len(names) - count))

    standardised = (estimation - means) / sds
    quarters = panel.periods.asi8 - first.asfreq("Q").ordinal
    problem = Problem(
        estimation=arrays(standardised),
        prediction=arrays((scenario - means) / sds),
        quarters=np.pad(quarters, (0, -len(quarters) % _QUARTER_SLOTS)),
        latest=np.array((panel.frame.index[-1] - first).n),
    )
    return Sample(names, months, standardised, means, sds, monthly_means[:, 0], problem, notes)


def _padded_width(series: int) -> int:
    """Series come and go between vintages; a few fixed widths let dates share a compilation."""
    step = 8 if series <= 64 else 32
    return max(-(-series // step), 1) * step


def _usable_series(panel: Panel) -> tuple[list[str], tuple[str, ...]]:
    estimation, target = panel.estimation_sample, panel.target
    # The sample is the target's, so that one long indicator does not push out all the others.
    span = estimation.loc[estimation[target].first_valid_index() - 2 :].notna().any(axis=1).sum()
    monthly = panel.monthly
    months = estimation.count() * np.where(estimation.columns.isin(monthly), 1, 3)
    short = [name for name in panel.names if name != target and 2 * months[name] < span]
    quarterly = [name for name in panel.quarterly if name not in (target, *short)]
    conditioned = {name for name, _ in panel.data.conditions}
    for name in sorted(conditioned.intersection(short)):
        raise OptionError(
            f"sparse: {name} is observed in less than half of the sample and is left out, "
            "so it takes no condition."
        )

    surplus: list[str] = []
    if len(quarterly) >= MOST_QUARTERLY:
        closeness = estimation[quarterly].corrwith(estimation[target]).abs().fillna(0)
        ranked = sorted(quarterly, key=lambda name: (name not in conditioned, -closeness[name]))
        surplus = [name for name in ranked[MOST_QUARTERLY - 1 :] if name not in conditioned]
    reasons = {
        "as observed in less than half of the sample": short,
        f"as the model takes the {MOST_QUARTERLY} quarterly series closest to {target}": surplus,
    }
    notes = tuple(f"Left out {reason}: {', '.join(names)}." for reason, names in reasons.items() if names)
    return [name for name in (target, *quarterly, *monthly) if name not in short + surplus], notes
