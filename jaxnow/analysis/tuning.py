"""Choose the decay and forgetting factors by grid search (Eraslan and Schröder, appendix A.2)."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from rich.console import Group, RenderableType
from rich.text import Text

from jaxnow.analysis.backtest.schedule import OriginSchedule, horizon_of, whole_numbers
from jaxnow.core.capabilities import Tunable
from jaxnow.core.model import Model
from jaxnow.data import Dataset
from jaxnow.data.calendar import Calendar
from jaxnow.data.on_the_year import on_the_year
from jaxnow.data.panel import build_panel
from jaxnow.errors import DataError, ModelError, OptionError
from jaxnow.progress import progress
from jaxnow.registry import parse_model
from jaxnow.results.summary import Printable, jsonable, plain_table
from jaxnow.runtime import placed, session

DECAYS = (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
FORGETTING = (0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99)
KAPPAS = ["kappa_m", "kappa_q", "kappa_c"]
LOSSES = ("mad", "rmse")
_DEFAULT_YEARS = 10
_MOST_STEPS = 1000
# Adam moves each factor's logit by about this much at first: from 0.9 to 0.92, or from 0.6 to 0.66.
_LEARNING_RATE = 0.25
_DIGITS = 4
_POINTS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Printable):
    """What `tune` found.

    Attributes:
        best: the model with the best decay factors.
        table: a row for each point of the grid, best first, with both losses averaged over the horizons.
            A refined point is among them if it beat the grid.
    """

    best: Model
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
        noun = Calendar.of(self.end).noun
        return Group(
            Text(
                f"The best of {len(self.table)} settings by {self.loss.upper()}, over {self.forecasts} "
                f"forecasts of {self.start} to {self.end}",
                style="bold",
            ),
            *([Text(self.label, style="yellow")] if self.label else []),
            table,
            Text(f"Use: --model {self.best.spec}"),
            Text(f"These errors are in sample. Judge the choice on {noun}s after {self.end}."),
        )


class _Case(NamedTuple):
    """A forecast that counts. Losses are averaged within each `slot` (horizon and day), then over them."""

    data: Dataset
    period: pd.Period
    outcome: float
    slot: tuple[int, int]


def tune(
    data: Dataset,
    model: Model | str = "tvp-dfm",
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
    refine: int = 0,
) -> Tuning:
    """Score every combination of the decay factors on the model with all series.

    At each origin the whole grid is one batch. Periods that the model leaves out do not count.

    Args:
        start, end: the target's first and last period to forecast; by default the last ten years.
        days, horizons, actual: the origins and the outcomes, as in `backtest`.
        loss: "mad" or "rmse", averaged over the horizons and days.
        kappa_m, kappa_q, kappa_c: the grid.
        refine: take this many steps of Adam on the loss's gradient, from the grid's best point.
    """
    chosen = parse_model(model) if isinstance(model, str) else model
    if not isinstance(chosen, Tunable):
        raise OptionError(
            f"Only tvp-dfm and dma have decay factors to tune, not {getattr(chosen, 'spec', chosen)}."
        )
    if loss not in LOSSES:
        raise OptionError(f"The loss must be mad or rmse, not {loss!r}.")
    if refine not in range(_MOST_STEPS + 1):
        raise OptionError(f"refine must be a number of steps from 0 to {_MOST_STEPS:,}, not {refine!r}.")
    points = list(itertools.product(*map(np.atleast_1d, (kappa_m, kappa_q, kappa_c))))
    if not points:
        raise OptionError("Give at least one value for each of kappa_m, kappa_q and kappa_c.")
    grid = np.array([[getattr(_with(chosen, point), name) for name in KAPPAS] for point in points])
    notes = []
    if yearly := on_the_year(data):
        data = yearly.data
        notes.append(f"The errors are those of single {data.calendar.noun}s, which the model forecasts.")
    calendar, room = data.calendar, len(data.frame)
    last = data.periods[0] - 1 if end is None else calendar.parse(end, "end")
    first = (
        last - (_DEFAULT_YEARS * calendar.per_year - 1) if start is None else calendar.parse(start, "start")
    )
    schedule = OriginSchedule(
        first, last, tuple(whole_numbers(days, "days")), tuple(whole_numbers(horizons, "horizons"))
    )
    left_out = build_panel(data, chosen.exclude, chosen.outlier_rules).left_out_periods
    outcomes = data.outcomes(data.target, actual).drop(list(left_out), errors="ignore")

    with placed(len(grid), takes_float32=True), session():
        cases, means, failures = _forecasts(chosen, grid, _cases(data, schedule, outcomes), room)
        if not cases:
            none = f"None of these {calendar.noun}s has both an open forecast and an outcome."
            raise DataError(f"There is nothing to tune on from {first} to {last}. {(failures or [none])[-1]}")
        table = _table(grid, cases, means).sort_values(loss, kind="stable", ignore_index=True)
        if table[loss].isna().all():
            raise ModelError("No point of the grid gave finite forecasts at every origin.")
        if failures:
            notes.append(f"Passed over {len(failures)} origins. The last: {failures[-1]}")
        if lost := int(table[loss].isna().sum()):
            notes.append(f"{lost} settings gave numbers that were not finite, and come last.")
        if refine:
            point = _refined(chosen, table[KAPPAS].to_numpy()[0], cases, loss, int(refine), room)[None]
            found, before = _table(point, *_forecasts(chosen, point, cases, room)[:2]), table[loss].iloc[0]
            if (after := found[loss].iloc[0]) < before:
                table = pd.concat([found, table], ignore_index=True)
                notes.append(
                    f"Gradient steps took the {loss.upper()} from the grid's {before:.4f} to {after:.4f}."
                )
            else:
                notes.append("Gradient steps found nothing better than the grid's best point.")
    best = _with(chosen, table[KAPPAS].to_numpy()[0])
    return Tuning(best, table, loss, first, last, len(cases), data.label, tuple(notes))


def _with(model: Model, point: Any) -> Model:
    return model.with_options(**dict(zip(KAPPAS, point, strict=True)))


def _cases(data: Dataset, schedule: OriginSchedule, outcomes: pd.Series) -> list[_Case]:
    cases = []
    for origin in (origin for origin in schedule.origins() if origin <= data.date):
        known = data.as_of(origin).looking_ahead(schedule.ahead)
        cases += [
            _Case(known, period, outcomes[period], (horizon_of(origin, period), schedule.day_of(origin)))
            for period in schedule.periods_at(origin)
            if period <= schedule.end and period in outcomes.index and period in known.periods
        ]
    return cases


def _forecasts(
    model: Tunable, grid: np.ndarray, cases: list[_Case], room: int
) -> tuple[list[_Case], np.ndarray, list[str]]:
    """The cases that could be forecast, their means (cases, points), and why any origin failed."""
    datasets, made, failures = dict.fromkeys(case.data for case in cases), {}, []
    with progress(f"{len(grid)} settings on {len(datasets)} dates", len(datasets)) as advance:
        for data in datasets:
            try:
                made[data] = model.grid_forecasts(data, grid, room)
            except (DataError, ModelError) as error:
                failures.append(str(error))
            advance(1)
    kept = [case for case in cases if case.data in made]
    return kept, np.array([made[case.data].loc[case.period] for case in kept]), failures


def _losses(cases: list[_Case], means: Array | np.ndarray) -> dict[str, Array]:
    """Each loss of `means` (cases, points)."""
    errors = jnp.asarray(means) - np.array([[case.outcome] for case in cases])
    counts = Counter(case.slot for case in cases)
    averages = np.array([[(case.slot == slot) / count for case in cases] for slot, count in counts.items()])
    return {"mad": (averages @ jnp.abs(errors)).mean(0), "rmse": jnp.sqrt(averages @ errors**2).mean(0)}


def _table(grid: np.ndarray, cases: list[_Case], means: np.ndarray) -> pd.DataFrame:
    losses = {name: np.asarray(values) for name, values in _losses(cases, means).items()}
    return pd.DataFrame(grid, columns=KAPPAS).assign(**losses)


def _refined(
    model: Tunable, point: np.ndarray, cases: list[_Case], loss: str, steps: int, room: int
) -> np.ndarray:
    """The best point that Adam meets. It moves the factors' logits; a factor of 1 stays as it is."""
    import optax  # slow to import, and seldom needed

    datasets = list(dict.fromkeys(case.data for case in cases))
    gradients = model.forecast_gradients(datasets, room)
    places = [(datasets.index(case.data), case.data.periods.get_loc(case.period)) for case in cases]
    objective = jax.jit(jax.value_and_grad(lambda means: _losses(cases, means[:, None])[loss][0]))
    optimiser = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, steps))
    logits = jax.scipy.special.logit(jnp.asarray(point))
    state, least, best = optimiser.init(logits), np.inf, point
    with progress("Gradient steps", steps + 1) as advance:
        for _ in range(steps + 1):
            point = np.round(jax.nn.sigmoid(logits).tolist(), _DIGITS).clip(10.0**-_DIGITS)
            found = gradients(point)
            means, derivatives = (np.array([found[date][i][row] for date, row in places]) for i in (0, 1))
            value, slopes = objective(means)
            gradient = slopes @ derivatives * point * (1 - point)
            if not np.isfinite(gradient).all():
                break
            if value < least:
                least, best = value, point
            updates, state = optimiser.update(gradient, state)
            logits = logits + updates
            advance(1)
    return best
