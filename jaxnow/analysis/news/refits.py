"""The news of any model: bring in the new data a block of series at a time, and fit again after each."""

from typing import Any

import pandas as pd

from jaxnow.analysis.news.findings import UNGROUPED
from jaxnow.analysis.news.frames import align, moved_by_weeks, period_of
from jaxnow.analysis.news.weeks import new_values
from jaxnow.core.cached import cached_predictive
from jaxnow.core.model import Model
from jaxnow.data import Dataset
from jaxnow.errors import DataError, ModelError
from jaxnow.progress import progress

METHOD = (
    "Sequential attribution: revisions, then releases, enter by series or group in the order of the data, "
    "and the model is fitted again after each. Another order would split the total differently."
)
_MOST_STEPS = {"revision": 10, "release": 30}


def refit_impacts(model: Model, old: Dataset, new: Dataset, period: pd.Period) -> list[dict[str, Any]]:
    frames, used = align(old, new, model), model.prepare(old).names
    weekly = moved_by_weeks(frames, old, new)
    changes = {"revision": (frames.revised | frames.withdrawn) & ~weekly, "release": frames.released | weekly}
    dated = {"release": [name for name in used if len(new_values(old, new, name)[0])], "revision": []}
    steps = [
        (kind, label, cells & cells.columns.isin(names), [name for name in names if name in dated[kind]])
        for kind, cells in changes.items()
        for label, names in blocks(
            old, [name for name in used if cells[name].any() or name in dated[kind]], _MOST_STEPS[kind]
        ).items()
    ]
    known = old
    rows, frame, before = [], frames.old, cached_predictive(model, old)[period].mean
    with progress(f"Fitting {model.spec} again", len(steps)) as advance:
        for kind, label, cells, with_weeks in steps:
            advance(1)
            # A model may read the weeks themselves, which no frame holds.
            for name in with_weeks:
                known = known.with_member(name, new.members[name])
            frame = frame.mask(cells, frames.new)
            try:
                after = cached_predictive(model, known.with_frame(frame.loc[: frame.last_valid_index()]))[
                    period
                ].mean
            except (DataError, ModelError):
                # The model cannot use this halfway state, so the next step takes the impact.
                continue
            rows.append({"series": label, "kind": kind, "impact": after - before})
            if cells.to_numpy().sum() == 1 and label in frame:
                month = frame.index[cells[label]][0]
                rows[-1] |= {"period": period_of(old, label, month), "actual": frame.at[month, label]}
            before = after
    return rows


def blocks(data: Dataset, names: list[str], most: int) -> dict[str, list[str]]:
    """A block for each series or, where those are many, for each core series and each group."""
    found: dict[str, list[str]] = {}
    for name in names:
        alone = len(names) <= most or name in (data.target, *data.core)
        found.setdefault(name if alone else data.info[name].group or UNGROUPED, []).append(name)
    return found
