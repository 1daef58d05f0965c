"""Joining the files of a source into series with their vintages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from jaxnow.data.calendar import FINE_TO_COARSE, Floats, timestamp
from jaxnow.data.history import NOTHING, History, spliced
from jaxnow.data.readers.found import Found, Reading
from jaxnow.data.series import Catalog, RawSeries

Key = tuple[str, str]
Vintage = tuple[int, int, Floats]


def merge(readings: Sequence[Reading], notes: list[str]) -> Catalog:
    """A name found at two frequencies, as in FRED-MD and FRED-QD, is kept at the higher."""
    _join_reversed_keys(readings)
    entries: dict[Key, list[tuple[Found, Reading]]] = {}
    for reading in readings:
        for found in reading.series:
            entries.setdefault((found.name, found.frequency), []).append((found, reading))
    lacking, in_family = _absences(readings)
    catalog: Catalog = {}
    twice = set()
    for key, own in entries.items():
        raw = _series(own, lacking.get(key, set()), key in in_family, notes)
        held = catalog.setdefault(raw.name, raw)
        if held is not raw:
            catalog[raw.name] = min(held, raw, key=_preference)
            if len(held.history) and len(raw.history):
                twice.add(raw.name)
    if twice:
        notes.append(
            f"{len(twice)} series, such as {min(twice)}, come at two frequencies; the higher is used."
        )
    return catalog


def _join_reversed_keys(readings: Sequence[Reading]) -> None:
    """Some stored Eurostat downloads have their keys in reverse, as `namq_10_gdp.DE.B1GQ.SCA.CLV10_MEUR.Q`.

    Such a series keeps the name that specs know it by, and takes in later downloads under the true
    key. That becomes its title, by which it can be asked for too.
    """
    dated = [
        found for reading in readings for found in reading.series if found.day is not None or found.history
    ]
    reversed_names = {}
    for found in dated:
        flow, *codes = found.name.split(".")
        if len(codes) > 1 and (flow.islower() or "_" in flow) and codes[-1] == found.frequency != codes[0]:
            reversed_names[".".join([flow, *codes[::-1]])] = found.name
    keys = {name: key for key, name in reversed_names.items()}
    for found in dated:
        found.name = reversed_names.get(found.name, found.name)
        found.title = found.title or keys.get(found.name)


def _preference(raw: RawSeries) -> tuple[bool, int]:
    return not len(raw.history), FINE_TO_COARSE.index(raw.frequency)


def _absences(readings: Sequence[Reading]) -> tuple[dict[Key, set[int]], set[Key]]:
    """The days on which a series dropped out of its file, and the series of files that have vintages.

    A file succeeds an earlier one if they share most of their series, or some and their name.
    """
    files: list[tuple[int, frozenset[Key], str]] = []
    for reading in readings:
        by_day: dict[int, set[Key]] = {}
        for found in reading.series:
            if found.day is not None:
                by_day.setdefault(found.day, set()).add((found.name, found.frequency))
        files += [(day, frozenset(keys), reading.stem) for day, keys in by_day.items()]
    files.sort(key=lambda file: file[0])
    lacking: dict[Key, set[int]] = {}
    in_family: set[Key] = set()
    supplier: dict[Key, int] = {}
    for position, (day, keys, stem) in enumerate(files):
        for earlier in {supplier[key] for key in keys if key in supplier}:
            then, before, name = files[earlier]
            if then < day and (name == stem or 2 * len(before & keys) > max(len(before), len(keys))):
                in_family |= before | keys
                for key in before - keys:
                    if supplier[key] == earlier:
                        lacking.setdefault(key, set()).add(day)
        supplier |= dict.fromkeys(keys, position)
    return lacking, in_family


def _series(
    own: list[tuple[Found, Reading]], lacking: set[int], in_family: bool, notes: list[str]
) -> RawSeries:
    dated = [(found, reading) for found, reading in own if found.day is not None or found.history is not None]
    if dated and len(dated) < len(own):
        label = next(reading.label for found, reading in own if found.day is None and found.history is None)
        notes.append(f"{label} has no date in its name, so dated vintages of its series are used instead.")
    own = sorted(dated or own, key=lambda entry: NOTHING if entry[0].day is None else entry[0].day)
    newest = own[-1][0]
    problem = next((found.problem for found, _ in own if found.problem), None)
    if len(own) == 1 and newest.history is not None:
        history, vintaged = newest.history, True
    else:
        vintages: dict[int, tuple[Vintage, str]] = {}
        for found, reading in own:
            for vintage in _vintages(found):
                other, label = vintages.setdefault(vintage[0], (vintage, reading.label))
                if other is vintage:
                    continue
                if whole := spliced([other[1:], vintage[1:]]):
                    vintages[vintage[0]] = (vintage[0], *whole), label
                else:
                    problem = problem or _conflict(found.name, vintage[0], label, reading.label)
        for day in lacking:
            vintages.setdefault(day, ((day, 0, np.empty(0)), ""))
        history = History.from_vintages(vintages[day][0] for day in sorted(vintages))
        vintaged = in_family or len(vintages) > 1
    codes: list[tuple[int, str]] = []
    for found, _ in own:
        if found.code and (not codes or codes[-1][1] != found.code):
            codes.append((NOTHING if found.day is None else found.day, found.code))
    return RawSeries(
        newest.name, newest.frequency, history, vintaged, tuple(codes), None, newest.title, problem
    )


def _vintages(found: Found) -> Iterator[Vintage]:
    if found.history is not None:
        yield from found.history.vintages()
    else:
        yield NOTHING if found.day is None else found.day, found.first, found.values


def _conflict(name: str, day: int, one: str, other: str) -> str:
    where = f"twice in {one}" if one == other else f"in both {one} and {other}"
    if day == NOTHING:
        return (
            f"{name} is {where}, with different values. If these are vintages, put the date in each file's "
            "name, as in data_2019-06-27.csv. If not, rename one, or give its [[source]] a `prefix`."
        )
    return (
        f"The vintage of {timestamp(day):%Y-%m-%d} of {name} is {where}, with different values. Remove one."
    )
