"""Cells that were filled in, by a copy of the value beside them or by zero.

Any series repeats itself now and then. Filled cells show as more repeats than chance allows, given
how finely each series is rounded and how much it moves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import Floats, Ints
from jaxnow.data.misprints import LONGEST_WAIT

_RECENT = 24
_LEAST_VALUES = 10
# Series are pooled by their chance of a repeat, so that coarse ones do not hide those in fine ones.
_CHANCES_AND_LEVELS = ((1e-3, 1e-3), (1e-2, 1e-4), (0.08, 1e-5))
_ALONE = 5e-6
_SHARE_OF_A_ROW = 0.8

Observed = Mapping[str, tuple[Ints, Floats]]


class Filled(NamedTuple):
    """The values `first:stop` of a series."""

    series: str
    kind: str
    first: int
    stop: int


def search(observed: Observed) -> Iterator[Filled]:
    """Filled cells at either end of series of one frequency, and whole rows in between."""
    observed = {name: pair for name, pair in observed.items() if len(pair[1]) >= _LEAST_VALUES}
    at_the_end = [*_newest(observed, "placeholder")]
    at_the_end += [
        run
        for run in _newest(observed, "carried forward")
        if observed[run.series][1][-1] != 0 or not any(run.series == other.series for other in at_the_end)
    ]
    yield from at_the_end
    for name, (_, values) in observed.items():
        if values[0] == values[1]:
            kind = "carried forward" if values[0] else "placeholder"
            run = _run(values[::-1], kind)
            if run >= 3 and _chance(values[::-1][:-run], kind) ** min(run, 6) < _ALONE:
                yield Filled(name, kind, 0, run)
    begins = {run.series: run.first for run in at_the_end}
    yield from (run for run in _rows(observed) if run.first < begins.get(run.series, math.inf))


def _run(values: Floats, kind: str) -> int:
    """How many of the last values are zero, or repeat the one before."""
    if values[-1] != (0 if kind == "placeholder" else values[-2]):
        return 0
    differs = np.flatnonzero(values != values[-1])
    return len(values) - (int(differs[-1]) + 1 if len(differs) else 0) - (kind != "placeholder")


def _chance(earlier: Floats, kind: str) -> float:
    """The probability that the value after `earlier` is zero, or repeats the last, by accident."""
    if len(earlier) < _LEAST_VALUES - 2:
        return 1.0
    recent = earlier[-_RECENT - 1 :]
    sizes = np.sort(np.abs(recent[1:] - recent[:-1]))
    typical = sizes[len(sizes) // 2]
    if not typical:
        return 1.0
    # Half of the changes are smaller than the typical one, and they take so many distinct values.
    chance = max(_resolution(recent) / (4 * typical), np.count_nonzero(sizes == 0) / len(sizes))
    if kind == "placeholder":
        chance = max(2 * chance, np.count_nonzero(earlier == 0) / len(earlier))
        # A rate that came down to zero may stay there.
        return 1.0 if earlier.min() >= 0 else chance
    return max(chance, np.count_nonzero(earlier[1:] == earlier[:-1]) / len(earlier))


def _resolution(values: Floats) -> float:
    """The step to which values are rounded."""
    steps = 10.0 ** np.arange(6, -7, -1)
    units = values / steps[:, None]
    whole = (np.abs(units - np.rint(units)).max(1) < 1e-4) & (np.abs(units).max(1) >= 1)
    if whole.any():
        return float(steps[whole.argmax()] * np.gcd.reduce(np.rint(units[whole.argmax()]).astype(np.int64)))
    # Rounded figures that were rescaled afterwards still lie on a grid, and no gap is finer than it.
    return float(np.diff(np.unique(values)).min())


def _newest(observed: Observed, kind: str) -> Iterator[Filled]:
    runs = {name: _run(values, kind) for name, (_, values) in observed.items()}
    # No series is awaited for so long: this one has come to rest at zero.
    runs = {
        name: 0 if run > LONGEST_WAIT and not observed[name][1][-1] else run for name, run in runs.items()
    }

    def chance(name: str) -> float:
        values = observed[name][1]
        return _chance(values[: len(values) - runs[name]], kind)

    chances = {name: chance(name) for name in runs if runs[name]}
    filled = {name for name, p in chances.items() if runs[name] >= 2 and p ** min(runs[name], 6) < _ALONE}
    for limit, level in _CHANCES_AND_LEVELS:
        # The series without a run can only make the runs likelier, so they are looked at last.
        for names in (list(chances), list(runs)):
            chances |= {name: chance(name) for name in names if name not in chances}
            pooled = [name for name in names if chances[name] < limit]
            cells = sum(runs[name] > 0 for name in pooled)
            cells += sum(runs[name] > 1 for name in pooled) if cells > 1 else 0
            if _poisson_tail(cells, sum(chances[name] for name in pooled)) >= level:
                break
        else:
            # Where most series repeat, the coarse ones were filled too.
            most = 2 * np.count_nonzero(list(runs.values())) >= len(runs)
            filled |= {name for name in runs if runs[name] and chances[name] < (0.25 if most else limit)}
    for name, (_, values) in observed.items():
        if name in filled:
            yield Filled(name, kind, len(values) - runs[name], len(values))


def _poisson_tail(count: int, mean: float) -> float:
    """The probability of `count` or more."""
    return 1 - sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count) if mean)


def _rows(observed: Observed) -> Iterator[Filled]:
    """Periods in which nearly every series repeats the period before."""
    if len(observed) < 3:
        return
    periods = np.concatenate([periods[1:] for periods, _ in observed.values()])
    same = np.concatenate([values[1:] == values[:-1] for _, values in observed.values()])
    start = periods.min()
    repeated = np.bincount(periods - start, same)
    for period in start + np.flatnonzero(
        repeated >= np.maximum(3, _SHARE_OF_A_ROW * np.bincount(periods - start))
    ):
        cells, chance = [], 1.0
        for name, (own, values) in observed.items():
            at = int(own.searchsorted(period))
            if 0 < at < len(own) and own[at] == period and values[at] == values[at - 1]:
                cells.append(Filled(name, "carried forward", at, at + 1))
                chance *= (np.count_nonzero(values[1:] == values[:-1]) + 1) / len(values)
        if chance < 1e-5:
            yield from cells
