"""A pool's members: how they are written and named, and what each of them is given."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxnow.config import current
from jaxnow.core.cached import Forecast, cached_forecast
from jaxnow.core.model import IN_FLOAT64, Model
from jaxnow.core.options import spell, split_outside_brackets, with_spelled
from jaxnow.core.own import OwnModel
from jaxnow.core.track_record import TrackedModel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import build_panel
from jaxnow.errors import JaxnowError

SHARED_OPTIONS = tuple(option.name for option in dataclasses.fields(TrackedModel))


def listed(members: Any) -> list[Any]:
    """From one member, several, or the text `dfm+(dma:models=64,history=4)`."""
    if not isinstance(members, str):
        return list(members) if isinstance(members, Iterable) else [members]
    return [re.sub(r"^\((.*)\)$", r"\1", text) for text in split_outside_brackets(members, "+")]


def _at_odds(member: Model, pool: Model) -> dict[str, Any]:
    """The shared options that the pool was given, and in which `member` differs from it."""
    return {
        name: getattr(pool, name)
        for name in SHARED_OPTIONS
        if name in pool.given_options
        and not isinstance(member, OwnModel)
        and getattr(member, name, getattr(pool, name)) != getattr(pool, name)
    }


def with_shared_options(member: Model, pool: Model) -> Model:
    """The pool's options pass on to a member unless it was given its own."""
    passed = {
        name: value for name, value in _at_odds(member, pool).items() if name not in member.given_options
    }
    return member.with_options(**passed) if passed else member


def spell_pool(pool: Any, without_members: bool, data: Dataset | None = None) -> str:
    """The text that builds `pool` again. It names a default too, where that decides what a member gets."""
    texts, passed = [], set()
    for member in pool.members:
        at_odds = _at_odds(member, pool).keys()
        own = at_odds & member.given_options
        passed |= at_odds - own
        texts.append(
            with_spelled(member.spec if data is None else member.spec_for(data), member, sorted(own))
        )
    shown = {name: getattr(pool, name) for name in passed}
    return spell(pool, ("members",) if without_members else (), shown | {"members": texts})


def distinct(names: list[str]) -> list[str]:
    """Names that repeat get a number."""
    return [
        name if names.count(name) == 1 else f"{name} #{names[: place + 1].count(name)}"
        for place, name in enumerate(names)
    ]


def forecasts(members: Mapping[str, Model], data: Dataset) -> tuple[dict[str, Forecast], dict[str, str]]:
    """The forecasts of the members that can be estimated, and why each other one cannot."""
    found, failures = {}, {}
    for label, member in members.items():
        try:
            made = cached_forecast(member, _as_it_takes(member, data))
        except JaxnowError as error:
            failures[label] = str(error)
            continue
        finite = {
            period: part for period, part in made.predictive.items() if math.isfinite(part.mean + part.sd)
        }
        if finite:
            found[label] = made._replace(predictive=finite)
        else:
            failures[label] = f"It gives no finite forecast on {data.date:%Y-%m-%d}."
    return found, failures


def _as_it_takes(member: Model, data: Dataset) -> Dataset:
    """A member gets the conditions on its own series; one that takes none sees them as releases."""
    if not data.conditions:
        return data
    plain = data.as_of(data.date)
    if member.takes_conditions:
        names = member.prepare(plain).names
        return plain.assuming({cell: value for cell, value in data.conditions.items() if cell[0] in names})
    indicators = plain.assuming(
        {cell: value for cell, value in data.conditions.items() if cell[0] != data.target}
    )
    return plain.with_frame(build_panel(indicators, outliers="none").scenario)


def members_notes(
    members: Mapping[str, Model], found: Mapping[str, Forecast], said: Iterable[str]
) -> list[str]:
    """Each note once, with the members that made it, unless the pool has `said` it itself."""
    makers: dict[str, list[str]] = {}
    for label, forecast in found.items():
        for note in forecast.notes:
            makers.setdefault(note, []).append(label)
    said = set(said)
    notes = [
        note if len(labels) == len(found) > 1 else f"{', '.join(labels)}: {note}"
        for note, labels in makers.items()
        if note not in said and not note.endswith(IN_FLOAT64)
    ]
    in_float64 = [label for label in found if not members[label].takes_float32]
    if current().precision == 32 and in_float64:
        notes.append(f"Not reliable in float32, so run in float64: {', '.join(in_float64)}.")
    return notes
