"""Which series the model uses and in what role, with the checks of a spec's `[components]`."""

from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import MONTHS_IN, last_month
from jaxnow.data.dataset import Dataset
from jaxnow.data.messages import listing
from jaxnow.data.panel import Panel
from jaxnow.errors import DataError

GAP = "gap"
GROWTH = ("dlog", "pct")
_FEWEST_PERIODS = 8
_FEWEST_PAIRS = 24


class Roles(NamedTuple):
    """What each series of the panel does in the model.

    Attributes:
        parts: the parts, in the spec's order.
        companions: indicators of the target's frequency, when that is not monthly. Each has an equation too.
        monthly: the series of the monthly model, in their order of publication.
        indicators, deflators: for each part, its usable indicators and the series that deflated them.
    """

    parts: tuple[str, ...]
    companions: tuple[str, ...]
    monthly: tuple[str, ...]
    indicators: dict[str, tuple[str, ...]]
    deflators: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]


def check_parts(data: Dataset) -> None:
    """Raise an error that names the remedy, if the target cannot be added up from the spec's parts."""
    if not data.components:
        raise DataError(
            f"components adds {data.target} up from its parts, and these data name none. List them in a "
            'spec, under [components], as in consumption = { indicators = ["retail_sales"] }.'
        )
    if absent := [name for name in data.components if name not in data.names]:
        raise DataError(f"{data.target} does not add up without {listing(absent)}. Select every part.")
    if GAP in data.components:
        raise DataError(f"The name {GAP} stands for what the parts leave over. Give that part another.")
    if (transform := data.info[data.target].transform) not in (*GROWTH, "level"):
        raise DataError(
            f"Parts add up to a growth rate. Give {data.target} the transform dlog, not {transform}."
        )
    for name, part in data.components.items():
        transform = data.info[name].transform
        if part.kind == "change" and transform not in ("level", "diff"):
            raise DataError(
                f'{name} is a flow that may be negative: give it transform = "level", not {transform}.'
            )
        if part.kind == "change" and part.weight is not None:
            raise DataError(f"{name} is a flow, and takes no weight. Give it in the units of {data.target}.")
        if (
            part.kind == "growth"
            and transform not in GROWTH
            and (transform != "level" or part.weight is None)
        ):
            raise DataError(
                f"The part {name} has the transform {transform}. Give it dlog if it is a volume, "
                'kind = "change" if it is a flow such as inventory investment, or the transform level and '
                "a weight if it is a growth rate already."
            )


def wanted_series(data: Dataset) -> list[str]:
    """The parts, their indicators and the deflators of those."""
    indicators = [name for part in data.components.values() for name in part.indicators]
    deflators = [data.members[name].deflator for name in indicators]
    return [name for name in dict.fromkeys([*data.components, *indicators, *deflators]) if name is not None]


def most_related(panel: Panel, wanted: list[str], count: int) -> list[str]:
    """The other monthly series, at most `count`, that move most closely with one of the `wanted` ones."""
    others = [name for name in panel.monthly if name not in wanted and name != panel.target]
    if len(others) <= count:
        return others
    own = [name for name in panel.names if name in wanted]
    correlations = panel.estimation_sample[[*own, *others]].corr(min_periods=_FEWEST_PAIRS)
    return list(correlations.loc[others, own].abs().max(axis=1).fillna(0).nlargest(count).index)


def roles_in(panel: Panel) -> Roles:
    """The role of each series of a panel that the model has prepared."""
    data, sample = panel.data, panel.estimation_sample
    parts, calendar = tuple(data.components), data.calendar
    counts = dict(zip(panel.names, (~np.isnan(sample.to_numpy(float))).sum(0), strict=True))

    def fault(name: str) -> str | None:
        frequency = data.info[name].frequency
        if name == data.target:
            return "as the target itself"
        if frequency not in ("M", calendar.frequency):
            return f"as neither monthly nor of the frequency of {data.target}"
        if counts.get(name, 0) < _FEWEST_PERIODS * (calendar.months if frequency == "M" else 1):
            return f"with under {_FEWEST_PERIODS} {calendar.noun}s of usable data"
        return "as no longer published" if _has_ended(panel, name) else None

    listed = dict.fromkeys(name for part in data.components.values() for name in part.indicators)
    faults = {name: why for name in listed if (why := fault(name))}
    notes = [
        f"Left out of the bridge equations {why}: {', '.join(n for n in faults if faults[n] == why)}."
        for why in dict.fromkeys(faults.values())
    ]
    indicators = {
        name: tuple(own for own in part.indicators if own not in faults)
        for name, part in data.components.items()
    }
    monthly = [name for name in panel.monthly if name not in parts and not fault(name)]
    deflators = {
        part: tuple(
            name
            for name in dict.fromkeys(data.members[own].deflator for own in names)
            if name is not None and name in monthly and name not in names
        )
        for part, names in indicators.items()
    }
    companions = tuple(name for name in listed if name not in (*faults, *parts, *monthly))
    monthly.sort(key=lambda name: data.info[name].lag_days)
    return Roles(parts, companions, tuple(monthly), indicators, deflators, tuple(notes))


def _has_ended(panel: Panel, name: str) -> bool:
    """Whether a series stops more than a year before the target does."""
    own, target = (panel.data.members[series] for series in (name, panel.target))
    ends = [int(last_month(member.newest or 0, member.frequency)) for member in (own, target)]
    return ends[1] - ends[0] > MONTHS_IN["A"]
