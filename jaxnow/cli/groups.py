"""Groups of flags that several commands take. A command asks for a group as one annotated parameter."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxnow.cli import options
from jaxnow.config import DEFAULT_MODEL, Settings, settings

if TYPE_CHECKING:
    from jaxnow.core.model import Model
    from jaxnow.data import Dataset


@dataclass(frozen=True)
class DataFlags:
    """Which series to read, and how the files are written."""

    target: Annotated[str | None, Option("--target", metavar="NAME", help="The series to nowcast.")] = None
    series: Annotated[
        str | None, Option("--series", metavar="A,B", help="Use only these series and the target.")
    ] = None
    date_order: Annotated[
        str | None, Option("--date-order", metavar="dmy|mdy", help="How to read 01/02/2024.")
    ] = None
    decimal: Annotated[
        str | None, Option("--decimal", metavar=".|,", help="The decimal mark of the files.")
    ] = None
    encoding: Annotated[
        str | None, Option("--encoding", metavar="NAME", help="The text encoding of the files.")
    ] = None

    @property
    def dialect(self) -> dict[str, Any]:
        return {"date_order": self.date_order, "decimal": self.decimal, "encoding": self.encoding}

    def load(self, data: Sequence[Path] | None, as_of: str | None = None) -> "Dataset":
        from jaxnow.data import load

        series = options.split(self.series) if self.series else None
        dataset = load(*(data or ()), target=self.target, series=series, **self.dialect)
        return dataset if as_of is None else dataset.as_of(as_of)


@dataclass(frozen=True)
class MachineFlags:
    """Where models run."""

    device: Annotated[str, Option("--device", metavar="auto|cpu|gpu|tpu", help="Where to compute.")] = "auto"
    precision: Annotated[
        int, Option("--precision", metavar="64|32", help="Bits in a floating-point number.")
    ] = 64
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, or `local` to start one."),
    ] = None

    def running(self, cache: bool = True) -> contextlib.AbstractContextManager[Settings]:
        return settings(device=self.device, precision=self.precision, scheduler=self.scheduler, cache=cache)


@dataclass(frozen=True)
class FitFlags(MachineFlags):
    """Where and how models are fitted."""

    seed: Annotated[int | None, Option("--seed", help="Seed for everything drawn at random.")] = None
    no_cache: options.NoCache = False

    def running(self, cache: bool = True) -> contextlib.AbstractContextManager[Settings]:
        return super().running(cache and not self.no_cache)

    def model(self, text: str | None, data: "Dataset") -> tuple[str, "Model"]:
        """The model that the command names, or else the spec, or else the default; and its text."""
        from jaxnow.registry import parse_model

        text = text or data.model or DEFAULT_MODEL
        return text, parse_model(text, self.seed)


@dataclass(frozen=True)
class OriginFlags:
    """When past forecasts are made, and what they are held against."""

    days: Annotated[str, Option("--days", metavar="7,27", help="Days of the month on which to forecast.")] = (
        "15"
    )
    horizons: Annotated[
        str, Option("--horizons", metavar="2,1,0", help="Months from the origin to the period's last month.")
    ] = "2,1,0,-1"
    actual: Annotated[
        str,
        Option(
            "--actual",
            metavar="RELEASE",
            help="first, second, a number, latest, or +8q for eight quarters later.",
        ),
    ] = "first"

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `backtest` and `tune`."""
        return {
            "days": options.whole_numbers(self.days, "--days"),
            "horizons": options.whole_numbers(self.horizons, "--horizons"),
            "actual": self.actual,
        }


@dataclass(frozen=True)
class ScoringFlags:
    """What a backtest's models are compared with."""

    relative_to: Annotated[
        str | None,
        Option(
            "--relative-to", metavar="MODEL", help="The benchmark. Default: mean, ar or bayes-ar, if present."
        ),
    ] = None
    outside: Annotated[
        Path | None,
        Option(
            "--outside", metavar="FILE.csv", help="Score these forecasts too: model, origin, period, mean."
        ),
    ] = None
    cutoff: Annotated[
        str,
        Option(
            "--cutoff",
            metavar="origin|month-end",
            help="Read outside forecasts on the origin, or at the last month's end.",
        ),
    ] = "origin"


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer must see it: with the flags of each group in the place of that parameter."""
    signature, groups = inspect.signature(command), {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in signature.parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()  # type: ignore[arg-type]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            flags = {flag.name: given.pop(flag.name) for flag in dataclasses.fields(group)}
            given[name] = group(**flags)  # type: ignore[operator]
        command(**given)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    spread.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread
