"""What was taken for each series, and what was done to it, in words."""

from __future__ import annotations

import calendar
from collections.abc import Iterator, Mapping

import numpy as np

from jaxnow.data import recognition
from jaxnow.data.forms import FORMS, GROWTH_RATES, INDICES, ON_THE_YEAR
from jaxnow.data.messages import listing
from jaxnow.data.seasonal.adjustment import METHODS, can_adjust
from jaxnow.data.seasonal.detection import LEAST_YEARS
from jaxnow.data.series import Member
from jaxnow.data.transforms import LOGARITHMIC, RATIOS

AS_PUBLISHED = "as published"
_PERIODS = {12: "month", 4: "quarter", 1: "year"}


def basis(member: Member) -> str:
    """What a series' figures rest on, such as "deflated by cpi, seasonally adjusted by X-13"."""
    reading, parts = member.reading, []
    if reading.scale != 1:
        parts.append(f"multiplied by {reading.scale:g}")
    if reading.form == "log" or reading.chained or reading.form in INDICES:
        parts.append(f"from {FORMS[reading.form]}")
    if reading.cumulative and (reading.chained or reading.form not in GROWTH_RATES):
        parts.append("flows from totals for the year to date")
    if member.deflator:
        parts.append(f"deflated by {member.deflator}")
    if member.seasonal:
        effects = f" (with {', '.join(member.adjusted.effects)})" if member.adjusted.effects else ""
        parts.append(
            f"seasonally adjusted by {METHODS[member.seasonal]}{effects} on the data known at the date"
        )
    elif member.stated.seasonal is False and not parts:
        parts.append(f"{AS_PUBLISHED}, with no seasonal adjustment by jaxnow")
    return ", ".join(parts) or AS_PUBLISHED


def unit(member: Member) -> str | None:
    """The units of the transformed values, where the transformation alone does not tell them."""
    reading = member.reading
    if member.transform != "level" or reading.chained:
        return None
    if member.unit and reading.form not in INDICES:
        return member.unit
    if reading.form not in GROWTH_RATES:
        return "a fraction (0.01 is 1%)" if reading.fraction else None
    span = "year" if reading.form in ON_THE_YEAR else _PERIODS[member.per_year]
    span += ", for the year to date" * reading.cumulative
    return f"growth on the {span}, as a fraction" if reading.fraction else f"% growth on the {span}"


def notes(members: Mapping[str, Member]) -> Iterator[str]:
    """One note for each thing that was recognised, with the key that settles it; then the target's basis."""
    found: dict[tuple[str, str], list[str]] = {}
    for name, member in members.items():
        for finding in findings(member):
            found.setdefault(finding, []).append(name)
    for (what, remedy), names in found.items():
        yield f"{what}: {listing(names)}. {remedy}"
    for name, member in members.items():
        if member.is_target and (words := basis(member)) != AS_PUBLISHED:
            yield f"Basis of {name}: {words}."


def findings(member: Member) -> Iterator[tuple[str, str]]:
    """What was recognised and not stated, each with its remedy."""
    yield from restatements(member)
    if member.seasonal and not member.stated.seasonal:
        yield (
            "Clearly seasonal, and so seasonally adjusted on the data known at the date",
            "seasonal = false in a spec leaves a series alone.",
        )


def restatements(member: Member) -> Iterator[tuple[str, str]]:
    """The findings about a series' form."""
    reading, stated = member.reading, member.stated
    if not stated.form and reading.form not in ("level", "rate"):
        done = " and chained into an index" if reading.chained else ""
        done += ", less 100" * (reading.form in INDICES and not reading.chained)
        yield f"Taken for {FORMS[reading.form]}{done}", "`form` in a spec settles it."
    elif not stated.form and reading.form == "rate" and not member.codes:
        yield "Taken for a rate, and forecast as it is", "`form` in a spec settles it."
    if reading.fraction:
        yield "Taken for a fraction, with 0.01 for 1%", "scale = 100 in a spec gives percent."
    months = [calendar.month_name[(reading.opening * 12 // member.per_year + k) % 12 + 1] for k in (0, 1)]
    if reading.cumulative and not stated.cumulative:
        since = f" from {months[0]}" * bool(reading.opening)
        yield (
            f"Taken for cumulative totals, year to date{since}, and turned into flows",
            "cumulative = false in a spec leaves them alone.",
        )
    if reading.split_opening:
        yield f"{months[0]} and {months[1]} are published together", "Each gets half."


def doubts(member: Member) -> Iterator[str]:
    """Warnings: what a series may be, although it was not taken for that."""
    first, values = member.history.vintage()
    if member.seasonal and len(values) and not can_adjust(member.restated()[1], member.per_year):
        yield f"too short for seasonal adjustment, which needs {LEAST_YEARS} years, so models leave it out."
    if not member.is_target or member.stated.form:
        return
    if member.target_form and (apparent := member.apparent_form()) != member.target_form:
        yield (
            f"taken for {FORMS[member.target_form]} because of values published later; those known on this "
            f"date look like {FORMS[apparent]}. `form` in a spec settles it."
        )
        return
    if member.reading.restates or member.transform not in LOGARITHMIC | RATIOS:
        return
    seen = values[~np.isnan(values)]
    form = (
        recognition.apparent_form(first, values, member.per_year, member.heading) if member.codes else "level"
    )
    otherwise = f'; {member.transform} treats it as a level. If it is one, say form = "level".'
    if form == "rate":
        yield f'looks like a growth rate, which needs transform = "level"{otherwise}'
    elif form != "level":
        yield f'looks like {FORMS[form]}, which needs form = "{form}" in a spec{otherwise}'
    elif scale := recognition.may_be_log(seen, member.per_year):
        keys = 'form = "log"' + f", scale = {scale}" * (scale != 1)
        yield f"moves so little that it may be a logarithm, which needs {keys} in a spec{otherwise}"
    elif not member.codes and recognition.may_be_index(seen):
        yield f'may be {FORMS["yoy_index"]}, which needs form = "yoy_index" in a spec{otherwise}'
