"""`jaxnow nowcast`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxnow.cli import console, options
from jaxnow.cli.groups import DataFlags, FitFlags
from jaxnow.errors import OptionError


def nowcast(
    data: options.Data = None,
    as_of: options.AsOf = None,
    model: options.ModelText = None,
    ahead: Annotated[int, Option(help="Periods of the target to forecast past the as-of one.")] = 2,
    condition: Annotated[
        list[str] | None,
        Option(
            metavar="SERIES:PERIOD=VALUE", help="Assume a coming value, in transformed units. Repeatable."
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the result, a report and its tables here.")
    ] = None,
    since: Annotated[
        str | None, Option("--from", metavar="DATE", help="With --out: add the news since this date.")
    ] = None,
    quarters: Annotated[
        int | None, Option(help="With --out: add a track record of this many periods, and the news.")
    ] = None,
    contributions: Annotated[
        bool, Option("--contributions", help="Add each series' contribution to the level of the forecasts.")
    ] = False,
    without_groups: Annotated[
        bool, Option("--without-groups", help="Add the nowcast as each group of series is left out.")
    ] = False,
    as_json: options.Json = False,
    *,
    reading: DataFlags,
    fitting: FitFlags,
) -> None:
    """Backcast, nowcast and forecast the target, with uncertainty."""
    options.check_folder(out)
    briefed = since is not None or quarters is not None
    if briefed and (out is None or condition):
        raise OptionError("--from and --quarters add to a report. They need --out, and take no --condition.")
    with fitting.running():
        dataset = reading.load(data, as_of)
        model, chosen = fitting.model(model, dataset)
        dataset = dataset.looking_ahead(ahead).assuming(_conditions(condition or []))
        result = dataclasses.replace(chosen.fit(dataset), model=model)
        if contributions:
            from jaxnow.analysis import contributions as levels

            result = result.showing(levels.TABLE, levels.contributions(dataset, chosen))
        if without_groups:
            from jaxnow.analysis.sensitivity import with_groups_left_out

            result = with_groups_left_out(result, dataset, chosen)
        console.notes(result.notes)
        if as_json:
            console.show_json(result.to_dict())
        else:
            console.show(result.summary())
        console.warnings(result.warnings)
        if out is not None:
            from jaxnow.report import write_report

            result.save(out)
            if briefed:
                from jaxnow.report.briefing import briefing

                parts = briefing(
                    dataset, [model], since=since, quarters=quarters or 0, seed=fitting.seed, result=result
                )
                console.notes(parts.subject.notes[len(result.notes) :])
                write_report(folder=out, **parts._asdict())
            else:
                write_report(result, out, data=dataset)
            console.note(f"Saved the result and its report in {out}")


def _conditions(texts: list[str]) -> dict[tuple[str, str], float]:
    conditions = {}
    for text in texts:
        cell, _, number = text.rpartition("=")
        name, _, period = (part.strip() for part in cell.rpartition(":"))
        try:
            value = float(number)
        except ValueError:
            name = ""
        if not name:
            raise OptionError(
                f"Write --condition as SERIES:PERIOD=VALUE, like INDPRO:2026-09=-0.5, not {text!r}."
            )
        if (name, period) in conditions:
            raise OptionError(f"--condition gives {name}:{period} twice.")
        conditions[name, period] = value
    return conditions
