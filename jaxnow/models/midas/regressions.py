"""Run any number of MIDAS specifications at every horizon as one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxnow import runtime
from jaxnow.models.midas.failures import COLLINEAR, SHORT, STOPPED
from jaxnow.models.midas.inputs import MIDASInputs, last_observed, pad_columns
from jaxnow.models.midas.projections import (
    Almon,
    MIDASEquation,
    MIDASFit,
    Projection,
    RegressionData,
    Smooth,
    Unrestricted,
)
from jaxnow.runtime.batches import is_wide
from jaxnow.runtime.capacity import announce, require_memory

PROJECTIONS = ("almon", "u", "u0", "smooth")
_USUAL_DELAY = 2  # months by which realignment moves the hard data
_WIDE_BLOCK = 256
_BYTES_PER_CELL = 160
_MOST_QUICK_REGRESSORS = 8


class MIDASSpecification(NamedTuple):
    columns: tuple[int, ...]
    autoregressive: bool
    realigned: bool = False


class EquationBatch(NamedTuple):
    """Equations in the order `[specifications, periods]`, flattened."""

    equations: MIDASEquation
    table: RegressionData


class MIDASForecasts(NamedTuple):
    """Arrays `[specifications, periods]`. A failed equation has NaN values and says why."""

    fit: MIDASFit
    forecasts: np.ndarray  # in the target's units
    variances: np.ndarray
    failures: np.ndarray  # "", "short", "collinear" or "stopped"
    newest: np.ndarray  # [specifications, periods, regressors], the month of lag 0


def make_projection(name: str, lags: int, inputs: MIDASInputs) -> Projection:
    forms: dict[str, Projection] = {
        "almon": Almon(lags),
        "u": Unrestricted(lags),
        "u0": Unrestricted(0),
        "smooth": Smooth(inputs.grid.per_year),
    }
    return forms[name]


def build_batch(
    inputs: MIDASInputs, regressors: np.ndarray, specifications: Sequence[MIDASSpecification]
) -> EquationBatch:
    """Each regressor `[months, columns]` enters from its own newest month.

    A backcast stops at its period's last month, unless realignment has moved that month's data later.
    """
    most = max(len(specification.columns) for specification in specifications)
    columns = np.array([[*item.columns, *[-1] * (most - len(item.columns))] for item in specifications])
    distances = inputs.ends[:, None] - last_observed(regressors)[columns][:, None]
    latest = np.array([_USUAL_DELAY // inputs.grid.months * item.realigned for item in specifications])
    periods = len(inputs.positions)
    equations = MIDASEquation(
        columns=np.repeat(np.maximum(columns, 0), periods, axis=0),
        active=np.repeat(columns >= 0, periods, axis=0),
        distances=np.maximum(distances, -latest[:, None, None]).reshape(-1, most),
        period=np.tile(inputs.positions, len(columns)),
        steps=np.tile(1 + np.arange(periods), len(columns)),
        autoregressive=np.repeat([item.autoregressive for item in specifications], periods),
    )
    target, published = inputs.targets
    return EquationBatch(equations, RegressionData(pad_columns(regressors).T, target, published, inputs.rule))


def solve_batch(projection: Projection, batch: EquationBatch) -> MIDASFit:
    """On an accelerator, repeats fill up the batch so that its size does not change with the date."""
    count, regressors = batch.equations.columns.shape
    cells = regressors * (getattr(projection, "lags", 48) + 1 + batch.table.ratio)
    item_bytes = _BYTES_PER_CELL * cells * (cells + len(batch.table.target))
    work = f"A regression on {regressors:,} regressors and their lags"
    require_memory(item_bytes, work, "Use fewer indicators, factors or lags.")
    if isinstance(projection, Almon) and regressors > _MOST_QUICK_REGRESSORS:
        announce(f"{work} can take minutes to compile and fit. projection=u0 is quick.")
    rows = np.arange(count + (-count % _WIDE_BLOCK if is_wide() else 0)) % count
    fit = runtime.map_batches(
        projection,
        jax.tree.map(lambda values: values[rows], batch.equations),
        batch.table,
        item_bytes=item_bytes,
        any_count=True,
    )
    return jax.tree.map(lambda values: values[:count], fit)


def run_regressions(
    projection: Projection,
    inputs: MIDASInputs,
    regressors: np.ndarray,
    specifications: Sequence[MIDASSpecification],
) -> MIDASForecasts:
    batch = build_batch(inputs, regressors, specifications)
    fit, equations = jax.tree.map(
        lambda values: values.reshape(len(specifications), -1, *values.shape[1:]),
        (solve_batch(projection, batch), batch.equations),
    )
    silence = last_observed(inputs.indicators.current).max() - last_observed(regressors)[equations.columns]
    failures = np.select(
        [
            fit.periods < inputs.rule.needed(fit.parameters),
            (equations.active & (silence > inputs.longest_silence)).any(-1),
            fit.collinear | ~np.isfinite(fit.forecast),
        ],
        [SHORT, STOPPED, COLLINEAR],
        "",
    )
    variances = fit.squared_error / np.maximum(fit.periods - fit.parameters, 1)
    forecasts, variances = np.where(failures == "", inputs.in_units(fit.forecast, variances), np.nan)
    return MIDASForecasts(fit, forecasts, variances, failures, inputs.ends[:, None] - equations.distances)
