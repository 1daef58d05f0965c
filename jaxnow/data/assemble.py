"""From a spec and the series of its sources to a dataset."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from jaxnow.data import timing
from jaxnow.data.calendar import FINE_TO_COARSE, FREQUENCY_NAMES, MONTHS_IN, last_month, period_of, timestamp
from jaxnow.data.components import check_components
from jaxnow.data.dataset import Dataset
from jaxnow.data.deflation import deflated
from jaxnow.data.descriptions import restatements
from jaxnow.data.forms import Stated
from jaxnow.data.history import NOTHING, History, spread
from jaxnow.data.messages import listing
from jaxnow.data.readers.release_calendar import ListedRelease, read_calendar
from jaxnow.data.seasonal.adjustment import can_adjust
from jaxnow.data.seasonal.detection import LEAST_YEARS
from jaxnow.data.seasonal.x13 import find_program
from jaxnow.data.series import Catalog, Finer, Member, RawSeries
from jaxnow.data.spec import Settings, Source, Spec
from jaxnow.data.transforms import LOGARITHMIC, lags_needed, placeholders
from jaxnow.errors import DataError, nearest

_GDP = re.compile(r"(real[ _]?|r)?(gdp|bip|pib)([ _]?(real|growth|c1))?|routput|abmi", re.I)


@dataclass(frozen=True, eq=False)
class Choice:
    """A series that is in, with its source and its settings."""

    raw: RawSeries
    source: Source
    settings: Settings


def choose(spec: Spec, catalogs: Sequence[Catalog], names: Sequence[str] | None) -> dict[str, Choice]:
    """The series that a spec brings in: those it lists, then those that its patterns match."""
    pairs = list(zip(spec.sources, catalogs, strict=True))

    def find(name: str, settings: Settings, what: str) -> Choice:
        wanted = settings.get("from", name)
        found = [(source, catalog[wanted]) for source, catalog in pairs if wanted in catalog]
        found = found or [
            (source, raw) for source, catalog in pairs for raw in catalog.values() if raw.title == wanted
        ]
        if not found:
            known = list(dict.fromkeys([*spec.series, *(n for catalog in catalogs for n in catalog)]))
            known = [other for other in known if other != wanted]
            hint = nearest(wanted, known) or f" The data hold {listing(known)}."
            raise DataError(f"Unknown {what} {wanted!r}.{hint}")
        picked = [pair for pair in found if _selects(pair[0], wanted)] or found
        if len(picked) > 1:
            raise _ambiguous(wanted, picked[0][0], picked[1][0])
        source, raw = picked[0]
        return Choice(raw, source, source.defaults | settings)

    chosen = {name: find(name, settings, "series") for name, settings in spec.series.items()}
    listed = {id(choice.raw) for choice in chosen.values()}
    for source, catalog in pairs:
        for pattern in source.select or ():
            if not any(_matches(name, pattern) for name in catalog):
                hint = nearest(pattern, catalog) or f" It holds {listing(list(catalog))}."
                raise DataError(f"select = {pattern!r} matches no series in {source.label}.{hint}")
        for name, raw in catalog.items():
            if (spec.takes_everything or _selects(source, name)) and id(raw) not in listed:
                if name in chosen:
                    raise _ambiguous(name, chosen[name].source, source)
                chosen[name] = Choice(raw, source, source.defaults)
    if spec.target is not None and spec.target not in chosen:
        target = find(spec.target, {}, "target")
        # Found by its title, it must not stay in under its name as well, as its own indicator.
        others = {n: c for n, c in chosen.items() if c.raw is not target.raw or n in spec.series}
        chosen = {spec.target: target} | others
    for part, component in spec.components.items():
        for name in (part, *component.indicators):
            if name not in chosen:
                chosen[name] = find(name, {}, "component" if name == part else f"indicator of {part}")
    if names is None:
        return chosen
    chosen |= {name: find(name, {}, "series") for name in names if name not in chosen}
    return {name: choice for name, choice in chosen.items() if name in names or name == spec.target}


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _selects(source: Source, name: str) -> bool:
    return any(_matches(name, pattern) for pattern in source.select or ())


def _ambiguous(name: str, one: Source, other: Source) -> DataError:
    return DataError(
        f"The series {name!r} is in both {one.label} and {other.label}. Rename one; or, in a spec, "
        "`select` it from one source or give one a `prefix`. "
        "If the files are vintages, put their dates in their names."
    )


def assemble(
    spec: Spec, catalogs: Sequence[Catalog], notes: list[str], names: Sequence[str] | None
) -> Dataset:
    """The dataset of a spec, cut down to `names` and the target if names are given."""
    if spec.target is None:
        frequencies = {
            n: c.settings.get("frequency", c.raw.frequency) for n, c in choose(spec, catalogs, None).items()
        }
        spec = replace(spec, target=_guess_target(frequencies, notes))
    chosen = choose(spec, catalogs, names)
    chosen = {name: _readable(name, choice) for name, choice in chosen.items()}
    if not spec.annual:
        chosen = {
            name: choice
            for name, choice in chosen.items()
            if name == spec.target or choice.settings.get("frequency", choice.raw.frequency) != "A"
        }
    # Series left out count too, so that choosing fewer does not move the dates of the others.
    held = [raw for catalog in catalogs for raw in catalog.values() if raw.frequency != "A"]
    undated = [raw for raw in held if len(raw.history) and raw.history.days[-1] == NOTHING]
    edge = timing.ragged_edge(undated, None if spec.target is None else chosen[spec.target].raw)
    dating = timing.Dating(edge, _listed_releases(spec), spec.holidays, spec.unfinished_months)
    members = {name: _member(name, choice, dating) for name, choice in chosen.items()}
    known = {*spec.series, *chosen, *(name for catalog in catalogs for name in catalog)}
    if unknown := [name for name in dating.listed if name not in known]:
        hint = nearest(unknown[0], known)
        notes = [
            *notes,
            f"In the release calendar but not in the data: {listing(unknown)}.{hint}",
        ]
    for name, choice in chosen.items():
        if _has_deflator(name, choice):
            deflator = choice.settings["deflator"]
            prices = _member(deflator, _deflator(name, deflator, spec, catalogs), dating)
            notes = notes + [
                f"{what}: {own}. {remedy}"
                for own, member in ((name, members[name]), (deflator, prices))
                for what, remedy in restatements(member)
            ]
            members[name] = deflated(name, members[name], deflator, prices)
    if spec.target is not None:
        members[spec.target] = _as_target(spec.target, members[spec.target])
    histories = [m.history for m in members.values()] + [m.finer.history for m in members.values() if m.finer]
    days = [int(history.days[-1]) for history in histories if len(history)]
    if not days:
        raise DataError(f"There are no observations in {listing([s.label for s in spec.sources])}.")
    for name, member in members.items():
        _check_logarithm(name, member, spec.start)
        _check_steps(name, member)
    notes = notes + _assumptions(members, chosen)
    check_components(spec.components, {name: m.frequency for name, m in members.items()}, spec.target)
    return Dataset(
        members,
        max(days),
        spec.start,
        tuple(dict.fromkeys(notes)),
        spec.label,
        model=spec.model,
        _components=spec.components,
    )


def _listed_releases(spec: Spec) -> dict[str, list[ListedRelease]]:
    if spec.calendar is None:
        return {}
    data = spec.calendar.data
    return read_calendar(data[0] if isinstance(data, tuple) else data, spec.calendar.options)


def _readable(name: str, choice: Choice) -> Choice:
    if choice.raw.problem:
        raise DataError(choice.raw.problem)
    return replace(choice, raw=_relabelled(name, choice))


def _has_deflator(name: str, choice: Choice) -> bool:
    """A source's default deflator is not divided by itself."""
    deflator = choice.settings.get("deflator")
    return bool(deflator) and not deflator == name == choice.source.defaults.get("deflator")


def _deflator(name: str, deflator: str, spec: Spec, catalogs: Sequence[Catalog]) -> Choice:
    """The deflator need not be among the series that models get."""
    try:
        prices = _readable(deflator, choose(spec, catalogs, [deflator])[deflator])
    except DataError as error:
        raise DataError(f"The deflator of {name}: {error}") from None
    if _has_deflator(deflator, prices):
        raise DataError(f"The deflator of {name}, {deflator}, has a deflator itself. Name a price index.")
    return prices


def _relabelled(name: str, choice: Choice) -> RawSeries:
    """Apply a stated frequency that only renames periods. One that merges them is aggregation."""
    raw, wanted = choice.raw, choice.settings.get("frequency")
    if wanted in (None, raw.frequency):
        return raw
    if {wanted, raw.frequency} == {"D", "W"}:
        return replace(raw, frequency=wanted)
    if FINE_TO_COARSE.index(wanted) < FINE_TO_COARSE.index(raw.frequency):
        raise DataError(
            f"{name} is {FREQUENCY_NAMES[raw.frequency]} in {choice.source.label}, so it cannot be "
            f"made {FREQUENCY_NAMES[wanted]}. Remove its `frequency`."
        )
    periods = raw.history.first_releases()[0]
    if len(np.unique(last_month(periods, raw.frequency) // MONTHS_IN[wanted])) < len(periods):
        return raw
    vintages = []
    for day, first, values in raw.history.vintages():
        seen = np.flatnonzero(~np.isnan(values))
        coarse = last_month(seen + first, raw.frequency) // MONTHS_IN[wanted]
        vintages.append((day, *spread(coarse, values[seen])))
    return replace(raw, frequency=wanted, history=History.from_vintages(vintages))


def _member(name: str, choice: Choice, dating: timing.Dating) -> Member:
    raw, settings = choice.raw, choice.settings
    lag_days = None if raw.vintaged else settings.get("lag_days")
    schedule = dating.schedule(name, raw)
    history = raw.history if raw.vintaged else schedule.applied(timing.replay(raw, lag_days, dating.edge))
    frequency = settings.get("frequency", raw.frequency)
    frequency = frequency if frequency in MONTHS_IN else "M"
    aggregation, finer = settings.get("aggregation"), None
    if frequency != raw.frequency:
        rule = aggregation if aggregation in ("sum", "last") else "mean"
        finer, aggregation = (
            Finer(raw.frequency, history, rule, dating.by_date and raw.frequency not in MONTHS_IN),
            None,
        )
        history = timing.coarsen(raw, history, frequency, rule, lag_days or 0)
    elif aggregation in ("sum", "last"):
        if aggregation == "last" and aggregation != choice.source.defaults.get("aggregation"):
            raise DataError(
                f'{name} is {FREQUENCY_NAMES[frequency]}, and aggregation = "last" is for a series that '
                'is brought to a lower frequency. Use "growth" or "mean".'
            )
        aggregation = None
    if raw.vintaged and settings.get("replay"):
        lag = settings.get("lag_days")
        if finer and finer.by_date:
            finer = finer._replace(
                history=timing.with_replayed_past(finer.history, raw.frequency, lag, schedule)
            )
        own = replace(schedule, listed={}) if finer else schedule
        history = timing.with_replayed_past(history, frequency, lag, own)
    recode = choice.source.recode
    codes = tuple((day, recode.get(code, code)) for day, code in raw.codes)
    return Member(
        frequency,
        history,
        "vintages" if raw.vintaged else "ragged edge" if lag_days is None else "lag_days",
        ((NOTHING, settings["transform"]),) if "transform" in settings else codes,
        lag_days,
        aggregation,
        settings.get("group", raw.group),
        settings.get("core", False),
        finer=finer,
        schedule=schedule,
        source=choice.source.label,
        title=settings.get("title", raw.title),
        unit=settings.get("unit"),
        headings=(name, raw.name, raw.title or ""),
        stated=Stated(
            settings.get("form"),
            settings.get("cumulative"),
            settings.get("seasonal"),
            float(settings["scale"]) if "scale" in settings else None,
            choice.source.options.fiscal_year_start,
            settings.get("direct", False),
        ),
    )


def _guess_target(frequencies: dict[str, str], notes: list[str]) -> str | None:
    quarterly = [name for name, frequency in frequencies.items() if frequency == "Q"]
    named = [name for name in quarterly or frequencies if _GDP.fullmatch(name)]
    if len(quarterly) != 1 and len(named) != 1:
        return None
    target = (named or quarterly)[0]
    why = "the only quarterly series" if len(quarterly) == 1 else "judging by its name"
    notes.append(f"Assumed the target is {target}, {why}; --target names another.")
    return target


def _as_target(name: str, member: Member) -> Member:
    if not len(member.history):
        raise DataError(f"The target {name} has no values in {member.source}.")
    target = replace(member, is_target=True)
    return replace(target, target_form=target.apparent_form())


def _check_steps(name: str, member: Member) -> None:
    """Refuse in loading what would otherwise fail at every date."""
    stated = member.stated
    if stated.seasonal == "x13":
        find_program()
    if stated.cumulative and stated.form in ("growth", "growth_index"):
        raise DataError(f'{name}: growth on the period cannot be cumulative. Did you mean form = "yoy"?')
    asked = member.is_target and stated.seasonal and member.per_year > 1
    if asked and not can_adjust(member.restated()[1], member.per_year):
        raise DataError(f"Seasonal adjustment needs {LEAST_YEARS} years of values, and {name} has fewer.")


def _check_logarithm(name: str, member: Member, start: int | None) -> None:
    if (
        (not member.codes and not member.is_target)
        or member.transform not in LOGARITHMIC
        or member.reading.restates
    ):
        return
    history = member.history
    bad = history.values <= 0
    if start is not None:
        first = start // MONTHS_IN[member.frequency] - lags_needed(member.transform, member.per_year)
        bad &= history.periods >= first
    for entry in np.flatnonzero(bad):
        publication = int(history.ends.searchsorted(entry, "right"))
        # A zero for a missing value has no log, which makes it missing; the data checks name it.
        if any(_is_placeholder(history, index, history.periods[entry]) for index in (-1, publication)):
            continue
        day = history.days[publication]
        vintage = f" (vintage of {timestamp(day):%Y-%m-%d})" if member.timing == "vintages" else ""
        raise DataError(
            f"{name} is {history.values[entry]:g} in {period_of(history.periods[entry], member.frequency)}"
            f"{vintage}, and {member.transform} takes the log, which needs positive values. Give it "
            'transform = "diff" or "level" in a spec, or correct the value.'
        )


def _is_placeholder(history: History, publication: int, period: int) -> bool:
    first, values = history.vintage(publication)
    return 0 <= period - first < len(values) and bool(placeholders(values)[period - first])


def _assumptions(members: dict[str, Member], chosen: dict[str, Choice]) -> list[str]:
    notes = []
    if annual := [
        name for name, member in members.items() if member.frequency == "A" and not member.is_target
    ]:
        notes.append(
            f"Annual indicators, which slow the state-space models: {listing(annual)}; `annual = false` in a "
            "spec leaves them out."
        )
    if finer := [n for n, m in members.items() if m.finer and "aggregation" not in chosen[n].settings]:
        notes.append(f'Averaged over each period: {listing(finer)}; `aggregation` can be "sum" or "last".')
    if shifted := [
        n for n, m in members.items() if m.timing == "ragged edge" and not (m.finer or m.schedule.listed)
    ]:
        which = "every series" if len(shifted) == len(members) else listing(shifted)
        notes.append(
            f"Assumed publication lags for {which}: earlier dates see the file's ragged edge, moved back "
            "by whole months. `lag_days` in a spec sets them."
        )
    return notes
