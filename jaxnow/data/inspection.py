"""What was read, and how: a row for each series, and the values themselves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxnow.data.calendar import FREQUENCY_NAMES, MONTHS_IN, period_index, period_of
from jaxnow.data.dataset import Dataset
from jaxnow.data.descriptions import basis
from jaxnow.data.series import Member
from jaxnow.errors import OptionError, nearest

STAGES = ("read", "aggregated", "transformed")


def overview(data: Dataset) -> pd.DataFrame:
    """Each series' frequency, span, transformation, publication lag and gaps."""
    rows = {name: _facts(member) for name, member in data.members.items()}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="series"), dtype=object)


def _facts(member: Member) -> dict[str, object]:
    periods, _ = member.history.observations()
    return {
        "role": "target" if member.is_target else "core" if member.core else None,
        "frequency": FREQUENCY_NAMES[member.frequency],
        "read_as": FREQUENCY_NAMES[member.finer.frequency] if member.finer else None,
        "aggregation": member.finer.rule if member.finer else None,
        "first": str(period_of(periods[0], member.frequency)) if len(periods) else None,
        "last": str(period_of(periods[-1], member.frequency)) if len(periods) else None,
        "observations": len(periods),
        "gaps": int((np.diff(periods) - 1).sum()),
        "transform": member.transform,
        "transform_assumed": not member.codes,
        "form": member.reading.form,
        "cumulative": member.reading.cumulative,
        "seasonal": member.seasonal,
        "basis": basis(member),
        "unit": member.unit,
        "lag_days": member.info.lag_days if len(periods) else None,
        "timing": member.timing,
        "vintages": len(member.history) if member.timing == "vintages" else 1,
        "group": member.group,
        "title": member.title,
        "source": member.source,
    }


def long_table(data: Dataset, stage: str = "read") -> pd.DataFrame:
    """`series, period, value`: as read, after aggregation to months, or as models get them."""
    if stage not in STAGES:
        raise OptionError(f"Unknown values {stage!r}.{nearest(stage, STAGES)} Use {', '.join(STAGES)}.")
    frame = data.frame if stage == "transformed" else pd.DataFrame()
    names, labels, figures = [], [], [np.empty(0)]
    for name in data.names if stage == "transformed" else data.members:
        member = data.members[name]
        held = member.finer if member.finer and stage == "read" else member
        if stage == "transformed":
            column = frame[name].dropna()
            periods, values = column.index.asi8 // MONTHS_IN[member.frequency], column.to_numpy()
        else:
            periods, values = held.history.observations()
        names += [name] * len(periods)
        labels += list(period_index(periods, held.frequency).astype(str))
        figures.append(values)
    return pd.DataFrame({"series": names, "period": labels, "value": np.concatenate(figures)})
