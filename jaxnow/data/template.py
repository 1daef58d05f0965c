"""A commented spec that says what was assumed about the user's files, ready to edit."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from jaxnow.data import checks
from jaxnow.data.dataset import Dataset
from jaxnow.data.inspection import overview
from jaxnow.data.series import Member

KEYS = """\
# A line for each series; delete those that you do not want. Its keys:
#   transform    level, diff, diff2, log, dlog, dlog2, pct, dpct, yoy or diff_year
#   lag_days     days from the end of a period to its publication, for a series without vintages
#   core         true puts the series in every model that `dma` averages
#   group        a label for charts and news, such as "surveys"
#   seasonal     true adjusts the series, "x13" does so by X-13, and false leaves it alone
#   cumulative   true for totals for the year to date
#   form         what the figures are: level, log, rate, growth, yoy, growth_index or yoy_index
#   deflator     a price index by which to divide it
#   title, unit  what people read in reports
#   from         the name in the file, if you rename the series
#   aggregation  mean, sum or last, for a daily or weekly series"""


def spec_text(data: Dataset, paths: Sequence[Path], folder: Path, dialect: Mapping[str, str | None]) -> str:
    """The spec of `data`, which was loaded from `paths`, for a file in `folder`."""
    places = [toml_value(_relative(path, folder)) for path in paths]
    frame = data.frame
    lines = [
        "# A jaxnow spec. Check it with `jaxnow inspect`; run it with `jaxnow nowcast`.",
        "",
        *_target(data),
        "",
        "# The first month that models use, after transformation.",
        f'# start = "{frame.index[0] if len(frame) else "2000-01"}"',
        "",
        "# Paths are relative to this file.",
        "[[source]]",
        "path = " + (places[0] if len(places) == 1 else "[\n" + "".join(f"    {p},\n" for p in places) + "]"),
        *(f"{key} = {toml_value(value)}" for key, value in dialect.items() if value is not None),
        "",
        KEYS,
        "[series]",
        *_series(data),
    ]
    return "\n".join(lines) + "\n"


def _target(data: Dataset) -> list[str]:
    if any(member.is_target for member in data.members.values()):
        return ["# The series to nowcast.", f"target = {toml_value(data.target)}"]
    if not data.quarterly:
        return ["# These files hold no quarterly series. Add one, and name it here.", '# target = "gdp"']
    return ["# Choose the quarterly series to nowcast.", f"# target = {toml_value(data.quarterly[0])}"]


def _series(data: Dataset) -> Iterator[str]:
    faults = checks.warnings(data)
    for name, facts in overview(data).iterrows():
        member = data.members[name]
        settings: dict[str, str | bool] = {}
        remarks = [facts.title, facts.read_as or facts.frequency]
        if facts["first"]:
            remarks.append(f"{facts['first']} to {facts['last']}")
        if len(member.codes) > 1:
            remarks.append(f"each vintage's own transformation, now {member.transform}")
        elif facts["transform"] and (member.codes or facts.observations):
            settings["transform"] = member.transform
        settings |= _recognised(member)
        if member.finer:
            settings["aggregation"] = member.finer.rule
        if member.timing == "vintages":
            remarks.append(f"{facts.vintages} vintage{'s' * (facts.vintages != 1)}")
        elif facts.observations:
            remarks.append(f"assumed lag_days = {facts.lag_days}")
        for fault in faults.get(name, ()):
            yield f"# Warning: {fault}"
        remark = re.sub(r"[\x00-\x1f\x7f]", " ", "; ".join(filter(None, remarks)))
        yield f"{toml_entry(name, settings)}  # {remark}"


def toml_entry(name: str, settings: Mapping[str, object]) -> str:
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name)
    table = ", ".join(f"{setting} = {toml_value(value)}" for setting, value in settings.items())
    return f"{key} = {'{ ' + table + ' }' if table else '{}'}"


def _recognised(member: Member) -> dict[str, str | bool]:
    """A stated transformation switches recognition off, so what was recognised must be stated too."""
    reading = member.reading
    keys: dict[str, str | bool] = {
        "form": reading.form not in ("level", "rate") and reading.form,
        "cumulative": reading.cumulative,
        "seasonal": bool(member.seasonal),
    }
    return {key: value for key, value in keys.items() if value}


def _relative(path: Path, folder: Path) -> str:
    # A link keeps its own name, which can carry the date of a vintage.
    place = path.expanduser().absolute().parent.resolve() / path.name
    folder = folder.resolve()
    if place.parts[:2] != folder.parts[:2]:
        return place.as_posix()
    return Path(os.path.relpath(place, folder)).as_posix()


def toml_value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
