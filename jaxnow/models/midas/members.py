"""The members of `midas-pool`, and their forecasts on one date."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxnow.cache import Arrays
from jaxnow.models.midas.factor_panel import (
    FEWEST_MONTHS,
    WITH_SHOCKS,
    FactorPanel,
    is_realigned,
    long_enough,
)
from jaxnow.models.midas.failures import COLLINEAR
from jaxnow.models.midas.family import AUTO
from jaxnow.models.midas.inputs import MIDASInputs
from jaxnow.models.midas.projections import Projection, Smooth
from jaxnow.models.midas.regressions import MIDASSpecification, run_regressions

INDICATORS, PAIRS, FACTORS = "indicators", "pairs", "factors"


class MIDASMember(NamedTuple):
    """`choice` names the selection rule, if any, whose pick this member is. A `repeat` would
    only double the weight of an earlier member."""

    label: str
    columns: tuple[int, ...]
    realigned: bool = False
    choice: str = ""
    repeat: bool = False


class MemberClass(NamedTuple):
    """One class of members, and the regressors `[months, columns]` that they draw on."""

    name: str
    members: list[MIDASMember]
    regressors: np.ndarray


def indicator_groups(inputs: MIDASInputs, anchor: str | None) -> Iterator[MemberClass]:
    """Each indicator alone and, with an `anchor`, beside it."""
    names, values = inputs.indicators.names, inputs.indicators.current
    repeats = _repeats(values)
    singles = [MIDASMember(name, (column,), repeat=repeats[column]) for column, name in enumerate(names)]
    yield MemberClass(INDICATORS, singles, values)
    if anchor is not None and len(names) > 1:
        pairs = [
            MIDASMember(f"{anchor} & {name}", (names.index(anchor), column))
            for column, name in enumerate(names)
            if name != anchor
        ]
        yield MemberClass(PAIRS, pairs, values)


def _repeats(values: np.ndarray) -> np.ndarray:
    """Whether each standardised column equals an earlier one, or its negative, in the same months."""
    filled = np.nan_to_num(values)
    products = np.abs(filled.T @ filled)
    squares = np.diagonal(products)
    return np.tril(products > (1 - 1e-9) * np.maximum(squares, squares[:, None]), -1).any(1)


def factor_groups(inputs: MIDASInputs, estimators: Sequence[str], most: int) -> Iterator[MemberClass]:
    """Every estimator with every q ≤ r ≤ `most`, if at least two series are long enough."""
    if not most or ((~np.isnan(inputs.indicators.estimation)).sum(0) >= FEWEST_MONTHS).sum() < 2:
        return
    series, _ = long_enough(inputs.indicators, inputs.grid.noun)
    most = min(most, len(series.names) - 1)
    members: list[MIDASMember] = []
    blocks: list[np.ndarray] = []
    for estimator in estimators:
        source, dynamic = FactorPanel(series, estimator, most, inputs.grid.months), estimator in WITH_SHOCKS
        sizes = [(r, q) for r in range(1, most + 1) for q in range(1 if dynamic else r, r + 1)]
        chosen = source.size(AUTO, AUTO)
        for (count, shocks), factors in zip(sizes, source.estimate(sizes).values, strict=True):
            first = sum(block.shape[1] for block in blocks)
            members.append(
                MIDASMember(
                    f"{estimator} r={count}" + f" q={shocks}" * dynamic,
                    tuple(range(first, first + count)),
                    is_realigned(estimator),
                    f"bai-ng-{estimator}" * ((count, shocks) == chosen),
                )
            )
            blocks.append(factors[:, :count])
    yield MemberClass(FACTORS, members, np.hstack(blocks))


def _entries(group: MemberClass, projection: Projection) -> list[tuple[MIDASMember, bool]]:
    """Each member without and, where the projection has one, with an AR term."""
    terms = (False,) if isinstance(projection, Smooth) else (False, True)
    return list(itertools.product(group.members, terms))


def specifications(group: MemberClass, projection: Projection) -> list[MIDASSpecification]:
    return [
        MIDASSpecification(member.columns, ar, member.realigned) for member, ar in _entries(group, projection)
    ]


def forecast_members(projection: Projection, inputs: MIDASInputs, groups: Sequence[MemberClass]) -> Arrays:
    """Arrays with a row for each regression. A failed one has NaN."""
    parts = []
    for group in groups:
        entries = _entries(group, projection)
        fits = run_regressions(projection, inputs, group.regressors, specifications(group, projection))
        repeats = np.array([[member.repeat] for member, _ in entries])
        failures = np.where(repeats, COLLINEAR, fits.failures)
        means, variances, criteria = np.where(
            failures == "", np.stack([fits.forecasts, fits.variances, fits.fit.criterion]), np.nan
        )
        parts.append(
            {
                "classes": np.full(len(entries), group.name),
                "labels": np.array([member.label + " + AR" * ar for member, ar in entries]),
                "choices": np.array([member.choice and member.choice + "-ar" * ar for member, ar in entries]),
                "regressors": np.array([len(member.columns) for member, _ in entries]),
                "means": means,
                "variances": variances,
                "criteria": criteria,
                "failures": failures,
            }
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
