"""Arrange standardised values and a block structure as the arrays that EM takes."""

from collections.abc import Sequence

import numpy as np

from jaxnow.data.calendar import ANNUAL, Calendar
from jaxnow.data.series import SeriesInfo
from jaxnow.models.dfm.system import DFMSample, DFMStructure, Predecessors

_SERIES_BLOCK = 32
_GAP_KINDS_BLOCK = 4


def _weights(info: SeriesInfo) -> tuple[float, ...]:
    return Calendar(info.frequency).weights(info.aggregation)


def _is_annual(info: SeriesInfo) -> bool:
    return info.frequency == ANNUAL.frequency


def stacked_lags(aggregated: Sequence[SeriesInfo], order: int) -> int:
    """The lags in the state. One beyond the VAR's order puts every moment that EM needs inside one month."""
    return max([order + 1, *(len(_weights(info)) for info in aggregated if not _is_annual(info))])


def build_structure(
    monthly: np.ndarray,
    aggregated: np.ndarray,
    blocks: np.ndarray,
    order: int,
    lags: int,
    persistent: list[bool],
) -> DFMStructure:
    """`monthly` and `aggregated` `[series, factors]` say what loads on what. Factors with the same
    number in `blocks` form a VAR of this `order`, independent of the others. `persistent` says which
    aggregated series have AR(1) idiosyncratic terms."""
    owners = np.concatenate([blocks, blocks.max() + 1 + np.arange(len(aggregated))])
    orders = np.concatenate([np.full(len(blocks), order), np.array(persistent, int)])
    together = owners[:, None] == owners
    return DFMStructure(
        loadings=np.pad(monthly, ((0, -len(monthly) % _SERIES_BLOCK), (0, 0))),
        aggregated_loadings=aggregated,
        coefficients=np.hstack([together & (lag < orders[:, None]) for lag in range(lags)]),
        shock_cov=together,
    )


def build_samples(
    panels: list[np.ndarray], aggregated: Sequence[SeriesInfo], lags: int, months: int, persistent: bool
) -> list[DFMSample]:
    """Samples of one shape from `panels` `[months, series]`, whose last series are the `aggregated` ones.

    Where one of those is annual, the panels must begin with an empty calendar year.
    """
    count = panels[0].shape[1] - len(aggregated)
    panels = [
        np.pad(values, ((0, months - len(values)), (0, 0)), constant_values=np.nan) for values in panels
    ]
    padding = ((0, 0), (0, -count % _SERIES_BLOCK))
    monthly = [np.pad(values[:, :count], padding, constant_values=np.nan) for values in panels]
    found = [_find_gaps(values) for values in monthly if persistent]
    held = max((refresh.shape[1] for _, refresh in found), default=0)
    kinds = max((len(gaps.lengths) + -len(gaps.lengths) % _GAP_KINDS_BLOCK for gaps, _ in found), default=0)
    weights, blocks, openings, yearly = _aggregation(aggregated, lags, held)
    samples = []
    for number, values in enumerate(panels):
        gaps, slots = None, yearly[np.arange(months) % ANNUAL.months]
        if persistent:
            gaps, refresh = found[number]
            own = np.arange(refresh.shape[1])
            slots[:, own, 0], slots[:, own, 1 + own] = refresh, ~refresh
            gaps = gaps._replace(
                source=np.pad(gaps.source, ((0, 0), (0, 0), (0, held - len(own)))),
                lengths=np.pad(gaps.lengths, (0, kinds - len(gaps.lengths))),
            )
        length = 1 + np.flatnonzero(~np.isnan(values).all(1))[-1]
        samples.append(
            DFMSample(monthly[number], values[:, count:], weights, blocks, openings, length, slots, gaps)
        )
    return samples


def _aggregation(series: Sequence[SeriesInfo], lags: int, held: int) -> list[np.ndarray]:
    """The `weights`, `blocks` and `openings` of a sample, and its `slots` from January to December.

    An annual series would need 23 lags. Instead two slots, after the first `held`, add up the months of
    this year's figure and of next year's (Harvey's cumulator), and a last one keeps January.
    """
    year = ANNUAL.months
    kinds = list(dict.fromkeys(_weights(info) for info in series if _is_annual(info)))
    count = held + 2 * len(kinds) + bool(kinds)
    slots = np.zeros((year, count, 1 + count))
    for this, kind in zip(range(held, count - 1, 2), kinds, strict=True):
        for_next, for_this = np.append(kind, 0)[::-1].reshape(2, year)
        slots[:-1, this, 0], slots[:-1, this + 1, 0] = for_this[:-1], for_next[:-1]
        slots[:-1, this, 1 + this] = slots[:-1, this + 1, 2 + this] = 1
        slots[-1, this, [0, 2 + this]] = for_next[-1], 1
    if kinds:
        slots[0, -1, 0] = slots[1:, -1, -1] = 1

    weights = np.zeros((len(series), max([lags, *map(len, kinds)])))
    blocks, openings = np.zeros((len(series), lags + count)), np.zeros((len(series), 3, lags + count))
    for row, info in enumerate(series):
        own = _weights(info)
        weights[row, : len(own)] = own
        if _is_annual(info):
            blocks[row, [0, lags + held + 2 * kinds.index(own)]] = own[0], 1
            openings[row, 1, -1] = 1
        else:
            blocks[row, : len(own)] = own
            openings[row, range(3), Calendar(info.frequency).months - np.arange(3)] = 1
    return [weights, blocks, openings, slots]


def _find_gaps(monthly: np.ndarray) -> tuple[Predecessors, np.ndarray]:
    """Give each month that a later value reaches back to, across a hole, a slot of the state."""
    months = np.arange(len(monthly))[:, None]
    observed = ~np.isnan(monthly)
    latest = np.maximum.accumulate(np.where(observed, months, -1))
    before = np.where(observed, np.vstack([np.full_like(latest[:1], -1), latest[:-1]]), -1)
    elapsed = np.where(before >= 0, months - before, 0)

    place = np.zeros(monthly.shape, int)
    busy_until: list[int] = []
    refreshes = []
    for anchor in np.unique(before[elapsed > 1]):
        users = (before == anchor) & (elapsed > 1)
        slot = next((slot for slot, end in enumerate(busy_until) if end <= anchor), len(busy_until))
        busy_until[slot : slot + 1] = [np.flatnonzero(users.any(1))[-1]]
        place[users] = 1 + slot
        refreshes.append((anchor, slot))
    refresh = np.zeros((len(monthly), len(busy_until)), bool)
    for position in refreshes:
        refresh[position] = True

    lengths, kind = np.unique(elapsed, return_inverse=True)
    gaps = Predecessors(
        previous=np.where(before >= 0, np.take_along_axis(monthly, before, axis=0), 0.0),
        source=np.eye(1 + len(busy_until))[place],
        kind=kind.reshape(monthly.shape),
        lengths=lengths,
    )
    return gaps, refresh
