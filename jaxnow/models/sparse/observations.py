"""The data as the sampler sees them: padded arrays, and all that can be computed once.

Rows of the loadings follow one order everywhere: the target, the other quarterly and annual series, the
monthly series, then padding. The target and the quarterly and annual series are *aggregated*: the state
holds their sums over months. A monthly target is the sum of one month.

Time runs over whole *cycles*, the longest period of an aggregated series. Their values lie in *rows*, one
for each of the shortest period.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxnow.kernels import Values

_MOST_PATTERNS = 64


class SparseObservations(NamedTuple):
    """Standardised data over T months, for M monthly and Q aggregated series.

    Months in which the same monthly series are observed share a pattern. Real data have a handful,
    so sums over series are taken once a pattern, not once a month.
    """

    monthly: Float[Values, "T M"]  # zero where missing
    patterns: Float[Values, "patterns M"]  # one where observed
    pattern: Int[Values, " T"]  # each month's row of `patterns`
    squares: Float[Values, " M"]  # sums of squares
    aggregated: Float[Values, "rows Q"]  # zero where missing
    published: Float[Values, "rows Q"]  # one where observed
    weights: Float[Values, "Q 2*cycle-1"]  # aggregation weights, newest month first
    shares: Float[Values, "cycle 2*Q"]  # a month's weight in this period's sums, then in the next one's
    carried: Float[Values, "cycle 2*Q 2*Q"]  # what those sums take over from the month before
    whitening: Float[Values, "rows 2 Q"]  # see `_whitening`
    repeats: Bool[Values, " cycles"]  # whether a cycle has the same gaps as the one before
    counts: Float[Values, " Q+M"]  # observations of each series
    in_sample: Float[Values, " T"]  # one up to the last month with an observation
    present: Float[Values, " Q+M"]  # one for a series and zero for padding

    @property
    def row_months(self) -> int:
        return len(self.monthly) // len(self.aggregated)

    @property
    def cycle(self) -> int:
        return len(self.shares)


def observe(
    monthly: np.ndarray,
    aggregated: np.ndarray,
    weights: np.ndarray,
    width: int | None = None,
    lengths: np.ndarray | None = None,
) -> SparseObservations:
    """Prepare `monthly` (T, m) and `aggregated` (rows, Q), NaN where missing, padded to `width` series.

    `lengths` has the months in each aggregated series' period; by default those of a row.
    """
    (months, series), row_months = monthly.shape, len(monthly) // len(aggregated)
    lengths = np.full(len(weights), row_months) if lengths is None else lengths
    spare = 0 if width is None else width - series
    monthly = np.pad(monthly, ((0, 0), (0, spare)), constant_values=np.nan)
    seen, published = ~np.isnan(monthly), ~np.isnan(aggregated)
    patterns, pattern = _patterns(seen)
    gaps = np.column_stack([part.reshape(months // lengths.max(), -1) for part in (seen, published)])
    anything = seen.any(axis=1)
    anything[row_months - 1 :: row_months] |= published.any(axis=1)
    shares, carried = _running_sums(weights, lengths)
    return SparseObservations(
        monthly=np.nan_to_num(monthly),
        patterns=patterns.astype(float),
        pattern=pattern.astype(np.int32),
        squares=np.nansum(monthly**2, axis=0),
        aggregated=np.nan_to_num(aggregated),
        published=published.astype(float),
        weights=np.asarray(weights, float),
        shares=shares,
        carried=carried,
        whitening=_whitening(published, weights, lengths, row_months),
        repeats=np.concatenate([[False], (gaps[1:] == gaps[:-1]).all(axis=1)]),
        counts=np.concatenate([published.sum(axis=0), seen.sum(axis=0)]).astype(float),
        in_sample=np.maximum.accumulate(anything[::-1])[::-1].astype(float),
        present=np.pad(np.ones(len(weights) + series), (0, spare)),
    )


def _patterns(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, padded to a few fixed counts so that dates share a compilation."""
    patterns, pattern = np.unique(seen, axis=0, return_inverse=True)
    if len(patterns) > min(_MOST_PATTERNS, len(seen) - 1):
        return seen, np.arange(len(seen))
    count = _MOST_PATTERNS // 2 if len(patterns) <= _MOST_PATTERNS // 2 else _MOST_PATTERNS
    if count >= len(seen):
        return seen, np.arange(len(seen))
    return np.pad(patterns, ((0, count - len(patterns)), (0, 0))), pattern.ravel()


def _running_sums(weights: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In a period's first month, the next period's sum becomes this one's, and a new one begins."""
    count, padded = len(weights), np.pad(weights, ((0, 0), (0, 1)))
    elapsed, series = np.arange(lengths.max())[:, None] % lengths, np.arange(count)
    shares = np.hstack([padded[series, ahead * lengths - 1 - elapsed] for ahead in (1, 2)])
    begins = np.tile(elapsed == 0, 2)[..., None]
    return shares, np.where(begins, np.eye(2 * count, k=count), np.eye(2 * count))


def _whitening(
    published: np.ndarray, weights: np.ndarray, lengths: np.ndarray, row_months: int
) -> np.ndarray:
    """Coefficients such that `z[q] = scale[q] u[q] - carry[q] z[q - 1]` is white noise where published.

    Here `u` is aggregated monthly white noise. Only neighbouring periods share months, so it is an MA(1)
    with known coefficients, and this is the inverse of its bidiagonal Cholesky factor. Rows in which no
    period ends pass `z` on.
    """
    shared = np.array([own[: len(own) - n] @ own[n:] for own, n in zip(weights, lengths, strict=True)])
    squares = np.cumsum(weights**2, axis=1)
    result = np.zeros((len(published), 2, len(weights)))
    scale = np.zeros(len(weights))
    for row, present in enumerate(published):
        months = (row + 1) * row_months
        ends, below = months % lengths == 0, shared * scale
        # Months before the first do not exist.
        variance = squares[:, min(months, weights.shape[1]) - 1]
        scale = np.where(ends, present / np.sqrt(variance - below**2), scale)
        result[row] = ends * scale, np.where(ends, below * scale, -1)
    return result
