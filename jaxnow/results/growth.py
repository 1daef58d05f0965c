"""Growth at an annual rate, on the year, and for calendar years, from forecasts of single periods.

A result holds each period's distribution but not their joint one. The periods are joined by a
Gaussian copula whose correlation is the target's own autocorrelation, fading with distance.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar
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
    span = calendar.per_year
    ratios = {}
    if span > 1:
        ratios = {f"{period} annualised": np.exp(span * logs[period]) for period in predictive}
        for period in predictive:
            if all(period - back in logs for back in range(span)):
                ratios[f"{period} on the year"] = np.exp(sum(logs[period - back] for back in range(span)))
    for last in (period for period in predictive if period.end_time.month == 12):
        periods = pd.period_range(end=last, periods=2 * span - 1)
        if all(period in logs for period in periods):
            levels = np.exp(np.cumsum(np.broadcast_arrays(0, *(logs[period] for period in periods)), 0))
            ratios[f"{last.year} calendar year"] = levels[span:].sum(0) / levels[:span].sum(0)
    rows = [
        [*(100 * np.r_[r.mean(), np.quantile(r, [0.05, 0.95])] - 100), np.mean(r < 1)]
        for r in ratios.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(ratios), name="measure"), ["mean", "q05", "q95", "p_contraction"])


def serial_correlation(history: pd.Series) -> float:
    """The correlation taken for neighbouring periods. Of ranks, so that one pandemic does not decide it."""
    return float(np.clip(np.nan_to_num(history.rank().autocorr()), 0, _MOST_CORRELATION))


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
