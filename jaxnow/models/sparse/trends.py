"""The slow trends that are taken out of the series before the factors see them."""

import numpy as np


def local_means(values: np.ndarray, bandwidth: float) -> np.ndarray:
    """Biweight averages (T, N) of the `values` within `bandwidth` months.

    They stay level before a series' first value and after its last, and run straight across a long hole.
    """
    months, seen = np.arange(len(values)), ~np.isnan(values)
    kernel = np.maximum(1 - ((months[:, None] - months) / bandwidth) ** 2, 0) ** 2
    sums, masses = kernel @ np.nan_to_num(values), kernel @ seen
    columns = zip(sums.T, masses.T, seen.T, strict=True)
    return np.column_stack([np.interp(months, months[at], sum_[at] / mass[at]) for sum_, mass, at in columns])
