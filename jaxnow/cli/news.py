"""`jaxnow news`."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags, FitFlags
from jaxnow.errors import OptionError

if TYPE_CHECKING:
    from jaxnow.data import Dataset

_DEFAULT_DAYS_BACK = 7


def news(
    data: options.Data = None,
    old: Annotated[
        str | None,
        Option("--from", metavar="DATE|FILE", help="The earlier date, or file. Default: a week ago."),
    ] = None,
    new: Annotated[
        str | None,
        Option("--to", "--as-of", metavar="DATE|FILE", help="The later one. Default: the data's date."),
    ] = None,
    period: Annotated[str | None, Option(metavar="PERIOD", help="Default: the later date's period.")] = None,
    model: options.ModelText = None,
    track: Annotated[
        bool, Option("--track", help="Follow the period's forecast through the releases.")
    ] = False,
    every: Annotated[int, Option(metavar="DAYS", help="The tracker's step; 1 stops at each release.")] = 7,
    upcoming: Annotated[bool, Option("--upcoming", help="Rank the coming releases by their impact.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the table and its chart here.")] = None,
    as_json: options.Json = False,
    *,
    reading: DataFlags,
    fitting: FitFlags,
) -> None:
    """Why the nowcast moved: releases, revisions, re-estimation and weights."""
    import pandas as pd

    from jaxnow.analysis import news as analysis

    options.check_folder(out)
    if upcoming and (track or old):
        raise OptionError("--upcoming looks forward from one date, so it takes neither --track nor --from.")
    if track and (_is_file(old) or _is_file(new)):
        raise OptionError("--track takes dates, not files. Give a folder of dated files as DATA.")
    with fitting.running():
        if data and _is_file(new):
            raise OptionError("Give the later data either as DATA or with --to, not both.")
        if _is_file(old) and not (data or _is_file(new)):
            raise OptionError(f"--from names the file {old}, so name the later file too, with --to.")
        whole = reading.load([Path(str(new))] if _is_file(new) else data)
        later = whole if new is None or _is_file(new) else whole.as_of(new)
        model, chosen = fitting.model(model, later)
        console.notes(later.notes)
        if upcoming:
            return _show_upcoming(analysis.upcoming(later, chosen, period), later, as_json, out)
        found: Any
        if track:
            found = analysis.track(whole, chosen, period, old, new, every)
        else:
            earlier = (
                reading.load([Path(str(old))])
                if _is_file(old)
                else old or later.date - pd.Timedelta(days=_DEFAULT_DAYS_BACK)
            )
            found = analysis.news(whole, chosen, earlier, later, period)
    found = dataclasses.replace(found, model=model)
    console.present(found, as_json, getattr(found, "notes", ()))
    if out is not None:
        _save(found, out, "tracker" if track else "news")


def _is_file(text: str | None) -> bool:
    """A path that exists, or what can only be meant as one, so that a missing file is reported as such."""
    return text is not None and (Path(text).exists() or bool(re.search(r"\.[A-Za-z]{2,7}$", text)))


def _show_upcoming(coming: Any, data: "Dataset", as_json: bool, out: Path | None) -> None:
    from jaxnow.analysis.news.findings import upcoming_table
    from jaxnow.data.checks import brief_warnings
    from jaxnow.files import write_csv
    from jaxnow.results.summary import jsonable

    warnings = brief_warnings(data, data.frame.dropna(axis=1, how="all").columns)
    if as_json:
        console.show_json(
            jsonable(
                {
                    "as_of": data.date,
                    "label": data.label,
                    "releases": coming.to_dict("records"),
                    "warnings": warnings,
                }
            )
        )
    else:
        title = f"Releases due after {data.date:%Y-%m-%d}, by their usual impact on {data.target}"
        console.show(title, *filter(None, [data.label]), upcoming_table(coming))
    console.warnings(warnings)
    if out is not None:
        write_csv(coming, out / "upcoming.csv")
        console.note(f"Saved upcoming.csv in {out}")


def _save(found: Any, out: Path, name: str) -> None:
    from jaxnow.files import atomic_path, write_csv

    write_csv(found.impacts, out / "news.csv")
    if getattr(found, "parts", None) is not None:
        write_csv(
            found.impacts[["series", "kind", "period"]].join(found.parts, rsuffix=" part"),
            out / "news_by_part.csv",
        )
    if name == "tracker":
        write_csv(found.path, out / "tracker.csv", index=True)
    with atomic_path(out / f"{name}.png") as partial:
        found.plot().savefig(partial)
    console.note(f"Saved the tables and {name}.png in {out}")
