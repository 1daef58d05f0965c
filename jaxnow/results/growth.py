"""Growth at an annual rate, on the year, and for calendar years, from forecasts of single periods.

A result holds each period's distribution but not their joint one. The periods are joined by a
Gaussian copula whose correlation is the target's own autocorrelation, fading with distance.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxnow.data.calendar import ANNUAL, QUARTERLY, Calendar
from jaxnow.data.transforms import LEVELS
from jaxnow.results.distributions import Distribution, quantile_grid
from jaxnow.results.units import log_growth

_DRAWS = 20_000
_MOST_CORRELATION = 0.8


def growth_table(
    predictive: Mapping[pd.Period, Distribution], history: pd.Series, transform: str
) -> pd.DataFrame:
    """Percent growth with its 90% band and the probability of a fall, a row for each measure and period."""
    logs = {period: log_growth(value, transform) for period, value in history.items()}
    logs |= {
        period: log_growth(draws, transform) for period, draws in _joint_draws(predictive, history).items()
    }
    calendar = Calendar.of(next(iter(predictive)))
    year = calendar.per_year
    ratios: dict[str, np.ndarray] = {}
    if calendar != ANNUAL:
        ratios |= {f"{period} annualised": np.exp(year * logs[period]) for period in predictive}
    for period in predictive:
        if all(period - back in logs for back in range(year)):
            name = "calendar year" if calendar == ANNUAL else "on the year"
            ratios[f"{period} {name}"] = np.exp(sum(logs[period - back] for back in range(year)))
    for longer, name in ((QUARTERLY, "quarterly average"), (ANNUAL, "calendar year")):
        parts = longer.months // calendar.months
        for last, periods in _spans(predictive, longer, 2 * parts - 1) if parts > 1 else ():
            if all(period in logs for period in periods):
                levels = np.exp(np.cumsum(np.broadcast_arrays(0, *(logs[period] for period in periods)), 0))
                ratios[f"{last} {name}"] = levels[parts:].sum(0) / levels[:parts].sum(0)
    rows = [
        [*(100 * np.r_[r.mean(), np.quantile(r, [0.05, 0.95])] - 100), np.mean(r < 1)]
        for r in ratios.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(ratios), name="measure"), ["mean", "q05", "q95", "p_contraction"])


def serial_correlation(history: pd.Series) -> float:
    """The correlation taken for neighbouring periods. Of ranks, so that one pandemic does not decide it."""
    return float(np.clip(np.nan_to_num(history.rank().autocorr()), 0, _MOST_CORRELATION))


def quarterly_averages(
    predictive: Mapping[pd.Period, Distribution], history: pd.Series, transform: str
) -> pd.DataFrame:
    """The quarters that a monthly forecast completes, in its own units, with their 90% bands.

    For growth rates and changes these are the growth and the change of the quarter's average level.
    """
    weights = np.trim_zeros(QUARTERLY.weights("mean" if transform in LEVELS else "growth"))
    values = history.to_dict() | _joint_draws(predictive, history)
    rows = {}
    for quarter, months in _spans(predictive, QUARTERLY, len(weights)):
        if all(month in values for month in months):
            draws = sum(weight * values[month] for weight, month in zip(weights, months[::-1], strict=True))
            rows[quarter] = [np.mean(draws), *np.quantile(draws, [0.05, 0.95])]
    index = pd.PeriodIndex(list(rows), freq=QUARTERLY.code, name="period")
    return pd.DataFrame(list(rows.values()), index, ["mean", "q05", "q95"], float)


def _spans(
    predictive: Mapping[pd.Period, Distribution], longer: Calendar, length: int
) -> Iterator[tuple[pd.Period, pd.PeriodIndex]]:
    """Each longer period whose end is forecast, with the last `length` periods up to that end."""
    for last in predictive:
        if not last.asfreq("M", "end").month % longer.months:
            yield longer.containing(last), pd.period_range(end=last, periods=length)


def _joint_draws(
    predictive: Mapping[pd.Period, Distribution], history: pd.Series
) -> dict[pd.Period, np.ndarray]:
    """Each period's evenly spaced quantiles, shuffled together, so that its own figures have no noise."""
    correlation = serial_correlation(history)
    levels, random = (np.arange(_DRAWS) + 0.5) / _DRAWS, np.random.default_rng(0)
    scores, draws = random.normal(size=_DRAWS), {}
    for period, distribution in sorted(predictive.items()):
        scores = correlation * scores + np.sqrt(1 - correlation**2) * random.normal(size=_DRAWS)
        draws[period] = quantile_grid(distribution, levels)[scores.argsort().argsort()]
    return draws
