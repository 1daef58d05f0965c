"""What a result is made of: densities by period, and posterior draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxnow.results.distributions import Distribution

Predictive = Mapping[pd.Period, Distribution]
QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
QUANTILE_COLUMNS = {f"q{round(100 * level):02d}": level for level in QUANTILES}


class Variable(NamedTuple):
    """Posterior draws; `dims` starts with ("chain", "draw")."""

    dims: tuple[str, ...]
    values: np.ndarray


def forecast_table(predictive: Predictive) -> pd.DataFrame:
    rows = [[part.mean, part.sd, *part.quantile(QUANTILES)] for part in predictive.values()]
    return pd.DataFrame(
        rows, pd.PeriodIndex(list(predictive), name="period"), ["mean", "sd", *QUANTILE_COLUMNS]
    )
