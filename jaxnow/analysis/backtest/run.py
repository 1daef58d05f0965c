"""Run a backtest, or as much of it as its folder still lacks."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from jaxnow import __version__, runtime
from jaxnow.analysis.backtest.entries import Entry, entries
from jaxnow.analysis.backtest.evaluation import Backtest
from jaxnow.analysis.backtest.fitting import OriginFit, fit, scored, warm_start
from jaxnow.analysis.backtest.folder import Folder
from jaxnow.analysis.backtest.origin_results import OriginResult, Outcome
from jaxnow.analysis.backtest.reading import failure_notes, read_tables, write_tables
from jaxnow.analysis.backtest.schedule import OriginSchedule, whole_numbers
from jaxnow.config import current
from jaxnow.core.capabilities import FitsAhead
from jaxnow.core.model import Model
from jaxnow.data import Dataset, descriptions
from jaxnow.data.calendar import day_number
from jaxnow.data.checks import brief_warnings
from jaxnow.data.series import Member
from jaxnow.errors import DataError, OptionError
from jaxnow.files import StrPath, digest
from jaxnow.progress import progress
from jaxnow.runtime.cluster import worker_count


class BacktestWarning(UserWarning):
    """Some fits of a backtest failed."""


def backtest(
    data: Dataset,
    models: Any,
    start: Any,
    end: Any,
    *,
    days: int | Iterable[int] = (15,),
    horizons: int | Iterable[int] = (2, 1, 0, -1),
    actual: str | int = "first",
    window: int | None = None,
    seed: int | None = None,
    out: StrPath | None = None,
) -> Backtest:
    """Forecast each period from `start` to `end` with the data known at the time.

    Args:
        data: The data with their vintages, from `load`.
        models: Models, model strings such as "dma:models=256", or any objects with `fit(data)`.
            A dict gives them names of your own.
        start: The first period to forecast, such as "2007Q1".
        end: The last one.
        days: Days of the month on which forecasts are made; 31 is the last day of every month.
        horizons: Months from the origin's month to the period's last month.
        actual: The outcome: "first", "second", a number, "latest", or "+8q" for the vintage eight
            quarters later.
        window: Estimate on this many months only. By default the sample expands.
        seed: The seed of the models given as strings.
        out: A folder in which each fit is kept at once. The same call resumes there, and a later
            `end` or a further model adds only the new fits.

    Returns:
        The forecasts with their outcomes and scores. A fit that fails does not raise: see its `failures`.
    """
    if not isinstance(data, Dataset):
        raise DataError(f"A backtest needs data from jaxnow.load, not a {type(data).__name__}.")
    schedule = OriginSchedule(
        data.calendar.parse(start, "start"),
        data.calendar.parse(end, "end"),
        tuple(whole_numbers(days, "days")),
        tuple(reversed(whole_numbers(horizons, "horizons"))),
    )
    entered = entries(models, data, seed)
    data = data.looking_ahead(max(data.ahead, schedule.ahead))
    if not isinstance(window, Integral | None):
        raise OptionError(f"window must be a number of months, not {window!r}.")
    data = data if window is None else data.window(window)
    outcome = _outcomes(data, actual)
    origins, notes = _origins(schedule, data)
    notes += descriptions.notes(data.members)
    manifest: dict[str, Any] = {
        "jaxnow": __version__,
        "settings": {
            "target": data.target,
            "start": str(schedule.start),
            "days": list(schedule.days),
            "horizons": list(schedule.horizons),
            "transform": data.info[data.target].transform,
            "actual": {"1": "first", "2": "second", "3": "third"}.get(str(actual), str(actual).lower()),
            "window": window and int(window),
            "ahead": data.ahead,
            "precision": current().precision,
        },
        "end": str(schedule.end),
        "models": {entry.label: entry.identity for entry in entered},
        "origins": len(origins),
        "data": data.history_fingerprint,
        "as_of": f"{data.date:%Y-%m-%d}",
        "revised": not data.outcomes(data.target).equals(data.outcomes(data.target, "latest")),
        "label": data.label,
        "titles": {name: data.title(name) for name in data.names if data.title(name) != name},
        "unit": data.unit(data.target),
        "notes": notes,
        "warnings": [
            *_unlike_outcomes(data, origins),
            *brief_warnings(data, data.frame.dropna(axis=1, how="all").columns),
        ],
    }
    _check_machines()
    folder = Folder(out)
    with folder.claimed(manifest) as earlier:
        if earlier is not None and earlier["data"] != manifest["data"]:
            _check_same_past(folder, earlier, data)
        if earlier is not None and earlier["jaxnow"] != __version__:
            manifest["jaxnow"] = earlier["jaxnow"]
            notes.append(f"Begun with jaxnow {earlier['jaxnow']}, and continued with {__version__}.")
        if earlier is not None:
            notes += [
                f"The earlier fits of {label} did not record the files and objects that it reads. If those "
                "have changed, use another folder."
                for label, identity in earlier["models"].items()
                if identity != manifest["models"][label]
            ]
        folder.write_manifest(manifest)
        with progress("Backtest", len(entered) * len(origins)) as advance:
            for entry in entered:
                tasks = _tasks(entry.model, data, origins, schedule, outcome)
                run = _run_in_turn if entry.model.warm_starts else _run_independently
                with _fitting_ahead(entry, data, origins, folder):
                    run(entry, tasks, folder, outcome, advance)
        finished = read_tables(folder)
        if out is not None:
            write_tables(finished, folder)
    for note in failure_notes(finished.failures):
        warnings.warn(note, BacktestWarning, stacklevel=2)
    return Backtest(**finished._asdict(), _folder=folder)


def _unlike_outcomes(data: Dataset, origins: list[pd.Timestamp]) -> Iterator[str]:
    """What is recognised from the data can differ between a forecast's date and its outcome's."""

    def taken(target: Member) -> dict[str, object]:
        steps = {"seasonal": target.seasonal, "cumulative": target.reading.cumulative}
        return {"transform": target.transform, **steps}

    target = data.members[data.target]
    latest, past = taken(target), {date: taken(target.until(day_number(date))) for date in origins}
    for key, value in latest.items():
        if dates := [date for date in origins if past[date][key] != value]:
            yield (
                f"{data.target}: the data known at {len(dates)} of {len(origins)} origins, from "
                f"{dates[0]:%Y-%m-%d}, suggested another `{key}` than its outcomes have, so those forecasts "
                f"are of another quantity. State `{key}` in a spec."
            )


def _check_machines() -> None:
    """A missing device or scheduler is one mistake, not a failure at every origin."""
    if current().scheduler is None:
        runtime.devices()
    else:
        worker_count()


def _tasks(
    model: Model, data: Dataset, origins: list[pd.Timestamp], schedule: OriginSchedule, outcome: Outcome
) -> Iterator[OriginFit]:
    for date in origins:
        actuals = {period: outcome(data.target, str(period)) for period in schedule.periods_at(date)}
        yield OriginFit(model, data.as_of(date), actuals)


def _fitting_ahead(
    entry: Entry, data: Dataset, origins: list[pd.Timestamp], folder: Folder
) -> AbstractContextManager[None]:
    if not isinstance(entry.model, FitsAhead):
        return nullcontext()
    return entry.model.fitting_ahead(data, origins, lambda day: folder.read(entry.label, day) is not None)


def _run_independently(
    entry: Entry, tasks: Iterable[OriginFit], folder: Folder, outcome: Outcome, advance: Callable[[int], None]
) -> None:
    def unfinished() -> Iterator[OriginFit]:
        for task in tasks:
            if _finished(folder, entry.label, task.data.date, outcome):
                advance(1)
            else:
                yield task

    for fitted in runtime.distribute(fit, unfinished()):
        folder.write(entry.label, scored(fitted, outcome))
        advance(1)


def _run_in_turn(
    entry: Entry, tasks: Iterable[OriginFit], folder: Folder, outcome: Outcome, advance: Callable[[int], None]
) -> None:
    """Each fit starts from the last good one, read back from its file as a resumed run must."""
    last: OriginResult | None = None
    for task in tasks:
        lineage = "" if last is None else digest(last.lineage, str(last.origin))
        made = _finished(folder, entry.label, task.data.date, outcome)
        if made is None or made.lineage != lineage:
            stored = None if last is None else folder.read(entry.label, last.origin, whole=True)
            previous = None if stored is None else warm_start(entry.model, stored, task.data)
            made = replace(scored(fit(task._replace(previous=previous)), outcome), lineage=lineage)
            folder.write(entry.label, made)
        if made.rows:
            last = made
        advance(1)


def _finished(folder: Folder, label: str, origin: pd.Timestamp, outcome: Outcome) -> OriginResult | None:
    """The stored result, scored against today's outcomes. A failed one is to be tried again."""
    made = folder.read(label, origin)
    if made is None or made.error is not None:
        return None
    if not made.is_scored_against(outcome) and (made := folder.read(label, origin, whole=True)):
        folder.write(label, made.rescored(outcome))
    return made


def _check_same_past(folder: Folder, earlier: dict[str, Any], data: Dataset) -> None:
    """Data that have only grown since the last run may carry on in its folder."""
    if data.date < pd.Timestamp(earlier.get("as_of", data.date)):
        folder.refuse_other_data(f"they reached {earlier['as_of']}, and these end on {data.date:%Y-%m-%d}")
    seen = {(made.origin, made.data) for label in earlier["models"] for made in folder.results(label)}
    for origin, fingerprint in sorted(seen):
        # A folder of 0.3 knew weekly and daily series by their complete months alone.
        known = (own.as_of(origin).history_fingerprint for own in (data, data.without_unfinished_months()))
        if origin > data.date or fingerprint not in known:
            folder.refuse_other_data(f"what was known on {origin:%Y-%m-%d} differs")


def _outcomes(data: Dataset, release: str | int) -> Outcome:
    def read(name: str) -> dict[str, float]:
        values = data.outcomes(name, release).items() if name in data.names else ()
        return {str(period): float(value) for period, value in values}

    known = {data.target: read(data.target)}

    def outcome(name: str, period: str) -> float:
        if name not in known:
            known[name] = read(name)
        return known[name].get(period, math.nan)

    return outcome


def _origins(schedule: OriginSchedule, data: Dataset) -> tuple[list[pd.Timestamp], list[str]]:
    wanted = schedule.origins()
    origins = [date for date in wanted if data.earliest <= date <= data.date]
    first, last = f"{data.earliest:%Y-%m-%d}", f"{data.date:%Y-%m-%d}"
    if not origins:
        raise OptionError(
            f"No origin for {schedule.start} to {schedule.end} lies between {first} and {last}, "
            "the dates that these data can replay. Change start or end."
        )
    if all(schedule.periods_at(date)[-1] < data.as_of(date).periods[0] for date in origins):
        raise OptionError(
            f"{data.target} is already published at horizons {list(schedule.horizons)}. Choose larger ones."
        )
    notes = []
    if wanted[0] < origins[0]:
        notes.append(f"Origins before {first} are left out: the target or a core series had no vintage yet.")
    if wanted[-1] > origins[-1]:
        notes.append(f"Origins after {last} are left out: the data end there.")
    return origins, notes
