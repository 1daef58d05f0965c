"""One model at one origin: the fit, which may run on another machine, and its scoring."""

import dataclasses
import math
from typing import NamedTuple

import pandas as pd

from jaxnow.analysis.backtest.compact import compact
from jaxnow.analysis.backtest.origin_results import OriginResult, Outcome, scores, summary
from jaxnow.core.model import Model
from jaxnow.data import Dataset
from jaxnow.data.checks import errors_only
from jaxnow.errors import JaxnowError, ModelError
from jaxnow.results.result import Result
from jaxnow.results.summary import jsonable


class OriginFit(NamedTuple):
    """The model gets only `data`, which is already rewound to the origin.

    `actuals` has the periods to keep, with the target's outcomes, so that a worker can score them.
    """

    model: Model
    data: Dataset
    actuals: dict[pd.Period, float]
    previous: Result | None = None


def fit(task: OriginFit) -> OriginResult:
    """An origin's result in which the target's rows are scored, or with the reason why there are none."""
    empty = OriginResult(task.data.date, task.data.history_fingerprint)
    try:
        periods = [period for period in task.actuals if period in task.data.periods]
        if not periods:
            return empty
        actuals = {str(period): actual for period, actual in task.actuals.items()}
        return scored(_filled(empty, task, periods), lambda _, period: actuals[period], task.data.target)
    except JaxnowError as error:
        return dataclasses.replace(empty, error=str(error))
    except Exception as error:  # whatever one fit does, the others go on
        return dataclasses.replace(empty, error=f"{type(error).__name__}: {error}")


def _filled(empty: OriginResult, task: OriginFit, periods: list[pd.Period]) -> OriginResult:
    model, target = task.model, task.data.target
    with errors_only():
        result = model.fit(task.data, task.previous) if model.warm_starts else model.fit(task.data)
    sources = [
        ("", target, result.predictive),
        *((variant, target, part) for variant, part in result.variants.items()),
        *(("", name, part) for name, part in result.others.items() if name != target),
    ]
    kept = [
        (variant, series, period, predictive[period])
        for variant, series, predictive in sources
        for period in periods
        if period in predictive and math.isfinite(predictive[period].mean + predictive[period].sd)
    ]
    if not any((variant, series) == ("", target) for variant, series, *_ in kept):
        raise ModelError(f"{model.spec} gave no finite forecast of {', '.join(map(str, periods))}.")
    tables = {name: result.tables[name] for name in model.tracked_tables if name in result.tables}
    return dataclasses.replace(
        empty,
        rows=[
            {"variant": variant, "series": series, "period": str(period), "mean": float(part.mean)}
            for variant, series, period, part in kept
        ],
        distributions=[part if part.sd > 0 else None for *_, part in kept],
        details=jsonable(result.details),
        warnings=list(result.warnings),
        table_names=list(tables),
        tables=tables,
        state=dict(result.state) if model.warm_starts else {},
    )


def scored(made: OriginResult, outcome: Outcome, only: str | None = None) -> OriginResult:
    """Score the whole distributions that still lack it, of one series or of all, then shrink them."""
    rows, parts = list(made.rows), list(made.distributions)
    for place, (row, part) in enumerate(zip(made.rows, made.distributions, strict=True)):
        if "actual" not in row and only in (None, row["series"]):
            rows[place] = row | scores(part, outcome(row["series"], row["period"]))
            if part is not None:
                rows[place] |= summary(part)
                parts[place] = compact(part)
    return dataclasses.replace(made, rows=rows, distributions=parts)


def warm_start(model: Model, made: OriginResult, data: Dataset) -> Result:
    """As much of an earlier origin's result as the folder holds."""
    predictive = {
        pd.Period(row["period"]): part
        for row, part in zip(made.rows, made.distributions, strict=True)
        if part is not None and (row["variant"], row["series"]) == ("", data.target)
    }
    return Result(
        predictive,
        details=made.details,
        tables=made.tables,
        state=made.state,
        model=model.spec_for(data),
        target=data.target,
        as_of=made.origin,
        history=data.as_of(made.origin).by_period(data.target),
        transform=data.info[data.target].transform,
    )
