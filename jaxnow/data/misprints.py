"""Values that cannot belong to their series, judged by that series alone."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import Floats

# Sizes are in large changes: the ninth decile of a series' absolute changes, 1.6 sd if they are normal.
_ZERO = 4.0
_POWER_OF_TEN = 5.0
_STEP = 6.0
_JUMP = 10.0
_UNCONFIRMED_JUMP = 15.0
_TIMES_NEARBY, _TIMES_NEARBY_IF_EXACT = 4.5, 3.0
_LEAST_JUMP_IN_LOGS = 0.05
_LARGE_STEP = 0.15
_LARGEST_CHANGE_IN_LOGS = 0.4
LONGEST_WAIT = 12
_LARGEST_INTEREST_RATE = 10
_LEAST_VALUES = 10
_NEARBY = 6
_LONGEST_SLIP = 12
_LOCAL = 48


class Misprint(NamedTuple):
    """The values `first:stop` of a series.

    Attributes:
        expected: the value beside them.
        exact: they are zero or off by a power of ten, as a real jump seldom is.
        confirmed: calm periods follow them.
    """

    kind: str
    first: int
    stop: int
    expected: float
    exact: bool
    confirmed: bool


def search(values: Floats) -> list[Misprint]:
    """Zeros for missing values, slipped decimal points, stray values and changes of base."""
    return list(_searched(np.asarray(values, float).tobytes()))


# Most series are the same from one date to the next, and each fit asks again.
@lru_cache(maxsize=2048)
def _searched(content: bytes) -> list[Misprint]:
    values = np.frombuffer(content)
    if len(values) < _LEAST_VALUES:
        return []
    if values.all():
        return list(_jumps(values))
    found = list(_zeros(values))
    kept = np.ones(len(values), bool)
    for run in found:
        kept[run.first : run.stop] = False
    places = np.flatnonzero(kept)
    return found + [
        jump._replace(first=int(places[jump.first]), stop=int(places[jump.stop - 1]) + 1)
        for jump in _jumps(values[kept])
    ]


def relative_changes(values: Floats) -> Floats | None:
    """Each change as a multiple of the series' large ones; None if it hardly ever changes."""
    _, changes, large = _changes(values)
    return changes / large if large else None


def _changes(values: Floats) -> tuple[bool, Floats, float]:
    """Whether changes are best taken in logs, the changes, and the size of a large one."""
    if len(values) < _LEAST_VALUES:
        return False, values[1:], 0.0
    negative = np.count_nonzero(values < 0)
    # One wrong sign does not make an amount a balance.
    if values.all() and (negative == 0 or (negative == 1 and -values.min() > np.median(values) / 2)):
        logs = np.log(np.abs(values)) - (values < 0)
        changes = logs[1:] - logs[:-1]
        if (large := _large(changes)) < _LARGEST_CHANGE_IN_LOGS:
            return True, changes, large
    changes = values[1:] - values[:-1]
    return False, changes, _large(changes)


def _large(changes: Floats) -> float:
    """The ninth decile of the sizes that are not zero, and never one of the two largest."""
    sizes = np.abs(changes[changes != 0])
    if len(sizes) < _LEAST_VALUES - 2:
        return 0.0
    rank = min(int(0.9 * len(sizes)), len(sizes) - 3)
    sizes.partition(rank)
    return float(sizes[rank])


def _zeros(values: Floats) -> Iterator[Misprint]:
    """Runs of zeros in a series that is nowhere near zero on either side of them."""
    places = np.flatnonzero(values)
    others = values[places]
    if len(others) < _LEAST_VALUES or len(others) < 0.5 * (places[-1] - places[0]):
        return
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges.tolist():
        after = int(places.searchsorted(first))
        near = others[max(after - _NEARBY, 0) : after + _NEARBY]
        beside = others[max(after - 1, 0) : after + 1]
        around = others[max(after - _LOCAL // 2, 0) : after + _LOCAL // 2]
        large = _large(np.diff(around))
        at_an_end = first == 0 or stop == len(values)
        # A volatile amount is never many changes from zero, but it never comes close either.
        amount = others.min() > 0 and around.min() > max(around.max() / 8, 5)
        stays_away = at_an_end and len(edges) <= 2 and amount
        far = np.abs(beside).min() > _ZERO * large and (near * near[0] > 0).all()
        # An interest rate can fall to zero and stay there for longer than any release is awaited.
        at_rest = first > 0 and stop - first > LONGEST_WAIT and np.abs(near).max() < _LARGEST_INTEREST_RATE
        if large and (far or stays_away) and not at_rest:
            yield Misprint("placeholder", first, stop, float(beside[0]), True, False)


def _jumps(values: Floats) -> Iterator[Misprint]:
    in_logs, changes, large = _changes(values)
    sizes = np.abs(changes)
    if not large:
        return
    jumps = np.flatnonzero(sizes > (_POWER_OF_TEN if in_logs else 0.9 * _JUMP) * large).tolist()
    while jumps:
        at = jumps.pop(0)
        back = next((j for j in jumps if j - at <= _LONGEST_SLIP and _undoes(changes, at, j, large)), None)
        # A value that comes back is judged without the other slips around it.
        alike = sizes > max(sizes[at] / 2, _JUMP * large) if back is not None else np.zeros(len(sizes), bool)
        alike[[at, at if back is None else back]] = True
        near = slice(max(at - _NEARBY, 0), (at if back is None else back) + _NEARBY + 1)
        nearby = sizes[near][~alike[near]].max(initial=0)
        if back is not None:
            jumps.remove(back)
        if sizes[at] <= _TIMES_NEARBY_IF_EXACT * nearby:
            continue
        misprint = _judged(values, at, back, sizes[at] / large, large if in_logs else None)
        if misprint and (misprint.exact or sizes[at] > _TIMES_NEARBY * nearby):
            yield misprint


def _undoes(changes: Floats, at: int, back: int, large: float) -> bool:
    return bool(abs(changes[at] + changes[back]) < max(3 * large, 0.05 * abs(changes[at])))


def _judged(
    values: Floats, at: int, back: int | None, size: float, large_in_logs: float | None
) -> Misprint | None:
    """What a jump of `size` large changes after `values[at]` is, if a later one at `back` undoes it."""
    count = len(values)
    if back is None and at == 0:
        first, stop, expected = 0, 1, float(values[1])
    else:
        first, stop, expected = at + 1, at + 2 if back is None else back + 1, float(values[at])
    value, lasts = float(values[first]), back is None and at > 0 and stop < count
    confirmed = count - stop >= (2 if lasts else 1)
    local = _large(np.diff(values[max(at - _LOCAL, 0) : at + _LOCAL]))
    if large_in_logs is None:
        if lasts or size < _JUMP:
            return None
        power = next((k for k in (1, 2, 3) if abs(value / 10**k - expected) < 2 * local), 0)
        exact, slipped = power > 1 and size > 4 * _JUMP, power > 0
        # Balances and growth rates do leap, so any other value must lie far outside the series' range.
        low, high = np.quantile(np.delete(values, slice(first, stop)), [0.02, 0.98])
        if not (slipped and abs(expected) > local) and abs(value) < 4 * max(-low, high):
            return None
    else:
        # A rate near zero can fall to a tenth by an ordinary step.
        if abs(value - expected) < 3 * local:
            return None
        power = np.log10(abs(value / expected))
        tolerance = np.clip(2.5 * large_in_logs, 0.02, 0.4) / np.log(10)
        exact = slipped = bool(round(power) and abs(power - round(power)) < tolerance)
        if not exact and abs(power) * np.log(10) < _LEAST_JUMP_IN_LOGS and value * expected > 0:
            return None
    needed = (
        _UNCONFIRMED_JUMP
        if not confirmed
        else _STEP
        if lasts and abs(value / expected - 1) > _LARGE_STEP
        else _JUMP
    )
    if not exact and (size < needed or stop - first > 1):
        return None
    if lasts or (stop == count and not slipped and large_in_logs is not None and 0.2 < value / expected < 5):
        return Misprint("rebasing", first, stop, expected, exact, confirmed)
    return Misprint("decimal point" if slipped else "stray value", first, stop, expected, exact, confirmed)
