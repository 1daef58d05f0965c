"""What is taken out of the series before the factors see them: stray values and slow trends.

Both rest on the data known at the date, and on no month of a shock.
"""

import numpy as np
import pandas as pd

from jaxnow.data.panel import Panel
from jaxnow.data.shocks import within_ranges

_RANGES = 4.0


def without_strays(panel: Panel, frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with monthly values held within four interquartile ranges of their series' median.

    Only values in `panel.calm` are held: an economy-wide shock and a user's condition count in full.
    """
    calm = panel.calm.reindex(index=frame.index, columns=frame.columns)
    # A rate that stood still for half the sample has no range to speak of.
    floors = np.where(frame.columns.isin(panel.monthly), 0.1 * calm.std(), np.inf)
    values = calm.to_numpy(float)
    return frame.mask(calm.notna(), within_ranges(values, values, _RANGES, floors))


def local_means(values: np.ndarray, bandwidth: float) -> np.ndarray:
    """Biweight averages (T, N) of the `values` within `bandwidth` months.

    They stay level before a series' first value and after its last, and run straight across a long hole.
    """
    months, seen = np.arange(len(values)), ~np.isnan(values)
    kernel = np.maximum(1 - ((months[:, None] - months) / bandwidth) ** 2, 0) ** 2
    sums, masses = kernel @ np.nan_to_num(values), kernel @ seen
    columns = zip(sums.T, masses.T, seen.T, strict=True)
    return np.column_stack([np.interp(months, months[at], sum_[at] / mass[at]) for sum_, mass, at in columns])
