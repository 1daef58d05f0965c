"""Choose the decay and forgetting factors by grid search (Eraslan and Schröder, appendix A.2)."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from jaxnow.analysis.backtest.schedule import OriginSchedule, horizon_of, whole_numbers
from jaxnow.cache import Arrays
from jaxnow.core.cached import fit_key, kept_under
from jaxnow.data import Dataset
from jaxnow.data.panel import build_panel
from jaxnow.errors import DataError, ModelError, OptionError
from jaxnow.models.tvp.batch import forecast_models
from jaxnow.models.tvp.inputs import Inputs, member_slots
from jaxnow.models.tvp.specification import TimeVarying
from jaxnow.progress import progress
from jaxnow.registry import parse_model
from jaxnow.results.summary import Printable, jsonable, plain_table
from jaxnow.runtime import session

DECAYS = (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
FORGETTING = (0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99)
KAPPAS = ["kappa_m", "kappa_q", "kappa_c"]
LOSSES = ("mad", "rmse")
_DEFAULT_QUARTERS = 40
_POINTS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Printable):
    """Attributes:
    best: the model with the best factors.
    table: a row for each point of the grid, best first, with both losses averaged over the horizons.
    """

    best: TimeVarying
    table: pd.DataFrame
    loss: str
    start: pd.Period
    end: pd.Period
    forecasts: int
    label: str | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        best = {name: getattr(self.best, name) for name in KAPPAS}
        return jsonable(
            {**vars(self), "best": best, "model": self.best.spec, "table": self.table.to_dict("records")}
        )

    def __rich__(self) -> RenderableType:
        table = plain_table(*KAPPAS, *map(str.upper, LOSSES), text_columns=0)
        for row in self.table.head(_POINTS_SHOWN).to_numpy():
            table.add_row(*(f"{kappa:g}" for kappa in row[:3]), *(f"{loss:.4f}" for loss in row[3:]))
        return Group(
            Text(
                f"The best of {len(self.table)} settings by {self.loss.upper()}, over {self.forecasts} "
                f"forecasts of {self.start} to {self.end}",
                style="bold",
            ),
            *([Text(self.label, style="yellow")] if self.label else []),
            table,
            Text(f"Use: --model {self.best.spec}"),
            Text(f"These errors are in sample. Judge the choice on quarters after {self.end}."),
        )


def tune(
    data: Dataset,
    model: TimeVarying | str = "tvp-dfm",
    start: Any = None,
    end: Any = None,
    *,
    days: Any = 15,
    horizons: Any = (2, 1, 0, -1),
    loss: str = "mad",
    actual: str | int = "first",
    kappa_m: Sequence[float] = DECAYS,
    kappa_q: Sequence[float] = DECAYS,
    kappa_c: Sequence[float] = FORGETTING,
) -> Tuning:
    """Score every combination of the factors on the model with all series, by default over ten years.

    At each origin the whole grid is one batch. Quarters that the model leaves out do not count.
    """
    chosen = parse_model(model) if isinstance(model, str) else model
    if not isinstance(chosen, TimeVarying):
        raise OptionError(
            f"Only tvp-dfm and dma have factors to tune, not {getattr(chosen, 'spec', chosen)}."
        )
    if loss not in LOSSES:
        raise OptionError(f"The loss must be mad or rmse, not {loss!r}.")
    points = [
        _with(chosen, point) for point in itertools.product(*map(np.atleast_1d, (kappa_m, kappa_q, kappa_c)))
    ]
    if not points:
        raise OptionError("Give at least one value for each of kappa_m, kappa_q and kappa_c.")
    grid = np.array([point.decays for point in points])
    left_out = build_panel(data, chosen.exclude, chosen.outliers).left_out_quarters
    outcomes = data.outcomes(data.target, actual).drop(list(left_out), errors="ignore")
    last = data.periods[0] - 1 if end is None else data.calendar.parse(end, "end")
    first = last - (_DEFAULT_QUARTERS - 1) if start is None else data.calendar.parse(start, "start")
    schedule = OriginSchedule(
        first, last, tuple(whole_numbers(days, "days")), tuple(whole_numbers(horizons, "horizons"))
    )
    errors, failures = _errors(data, chosen, grid, schedule, outcomes)
    if not errors:
        cause = (
            failures[-1] if failures else "None of these quarters has both an open forecast and an outcome."
        )
        raise DataError(f"There is nothing to tune on from {first} to {last}. {cause}")

    table = pd.DataFrame(grid, columns=KAPPAS)
    table["mad"] = np.mean([np.abs(rows).mean(0) for rows in errors.values()], 0)
    table["rmse"] = np.mean([np.sqrt(np.square(rows).mean(0)) for rows in errors.values()], 0)
    if table[loss].isna().all():
        raise ModelError("No point of the grid gave finite forecasts at every origin.")
    table = table.sort_values(loss, kind="stable")
    notes = [f"Passed over {len(failures)} origins. The last: {failures[-1]}"] if failures else []
    if lost := int(table[loss].isna().sum()):
        notes.append(f"{lost} settings gave numbers that were not finite, and come last.")
    count = sum(map(len, errors.values()))
    return Tuning(
        points[table.index[0]],
        table.reset_index(drop=True),
        loss,
        first,
        last,
        count,
        data.label,
        tuple(notes),
    )


def _with(model: TimeVarying, point: Sequence[Any]) -> TimeVarying:
    return dataclasses.replace(model, kappa_m=point[0], kappa_q=point[1], kappa_c=point[2])


def _errors(
    data: Dataset, model: TimeVarying, grid: np.ndarray, schedule: OriginSchedule, outcomes: pd.Series
) -> tuple[dict[tuple[int, int], list[np.ndarray]], list[str]]:
    """The grid's errors by horizon and day, and why any origin failed."""
    errors: dict[tuple[int, int], list[np.ndarray]] = {}
    failures, origins = [], [origin for origin in schedule.origins() if origin <= data.date]
    with session(), progress(f"{len(grid)} settings on {len(origins)} dates", len(origins)) as advance:
        for origin in origins:
            advance(1)
            known = data.as_of(origin).looking_ahead(schedule.ahead)
            scored = [p for p in schedule.periods_at(origin) if p <= schedule.end and p in outcomes.index]
            try:
                for period in (period for period in scored if period in known.periods):
                    means = _forecasts(model, grid, known, len(data.frame))["means"][
                        known.periods.get_loc(period)
                    ]
                    key = horizon_of(origin, period), schedule.day_of(origin)
                    errors.setdefault(key, []).append(outcomes[period] - means)
            except (DataError, ModelError) as error:
                failures.append(str(error))
    return errors, failures


def _forecasts(model: TimeVarying, grid: np.ndarray, data: Dataset, room: int) -> Arrays:
    panel = model.prepare(data)

    def compute() -> Arrays:
        model.require_series(panel.names, "the model", "add series")
        inputs = Inputs(panel, panel.names, model.lags, room)
        members = member_slots(np.ones((len(grid), len(panel.names)), bool), inputs.target)
        return {"means": forecast_models(inputs, members, grid, model.factors, list(data.periods))[0]}

    return kept_under(fit_key("tune", model, data, grid, replays=False), compute)
