"""How far a nowcast rests on any one group of series."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.core.cached import cached_predictive
from jaxnow.data import Dataset
from jaxnow.errors import JaxnowError, OptionError
from jaxnow.progress import progress
from jaxnow.registry import chosen_model
from jaxnow.results.result import Result

TABLE = "without_groups"
NOTHING_LEFT_OUT = "(nothing)"
_MOST_WITHOUT_GROUPS = 30


def without_groups(data: Dataset, model: Any) -> pd.DataFrame:
    """Fit `model` again without each group of indicators. Where no series has a `group`, each is its own.

    Args:
        data: the data of today.
        model: a model, or its text such as "dfm:factors=2".

    Returns:
        The means: a column for each period, a first row for all the data, and one for each group left out.
        A row is NaN where the model cannot be estimated on what remains; `attrs["failures"]` says why.
    """
    model, groups = chosen_model(model), _groups(data)
    rows, failures = {}, {}
    with progress(f"{model.spec} without each group", len(groups) + 1) as advance:
        for group, names in {NOTHING_LEFT_OUT: [], **groups}.items():
            try:
                found = cached_predictive(model, data.select(set(data.names) - set(names)))
            except JaxnowError as error:
                if not names:
                    raise
                found, failures[group] = {}, str(error)
            rows[group] = [found[period].mean if period in found else np.nan for period in data.periods]
            advance(1)
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="left_out"), data.periods.astype(str))
    table.attrs["failures"] = failures
    return table


def with_groups_left_out(result: Result, data: Dataset, model: Any) -> Result:
    """`result` with the table, which its summary, JSON and report then show, and a note on its range."""
    table = without_groups(data, model)
    means = table[str(result.nowcast_period)]
    notes = (
        f"As each group is left out, the nowcast ranges from {means.min():.3g} (without {means.idxmin()}) "
        f"to {means.max():.3g} (without {means.idxmax()}).",
        *(f"No nowcast without {group}: {why}" for group, why in table.attrs["failures"].items()),
    )
    return dataclasses.replace(result.showing(TABLE, table), notes=(*result.notes, *notes))


def _groups(data: Dataset) -> dict[str, list[str]]:
    names = [name for name in data.names if name != data.target]
    if not any(data.info[name].group for name in names):
        if len(names) > _MOST_WITHOUT_GROUPS:
            raise OptionError(
                f"None of the {len(names)} indicators has a `group`. Give them groups in a spec."
            )
        return {name: [name] for name in names}
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(data.info[name].group or "other series", []).append(name)
    return groups
