"""The regressors of each bridge equation, and their priors."""

from typing import NamedTuple

import numpy as np

from jaxnow.data.panel import Panel
from jaxnow.models.components.aggregation import FORMS
from jaxnow.models.components.bridges import Equations
from jaxnow.models.components.series import GAP, GROWTH, Roles

# Prior standard deviations of standardised coefficients, by the kind of part and the form of the series.
_INDICATOR = {
    "growth": {"aggregate": 0.3, "lag": 0.1},
    "change": {"total": 0.3, "aggregate": 0.2, "amount": 0.1},
}
_DEFLATOR = 0.2
_COMPANION = 0.3
_FACTOR = 0.05
_FACTOR_ALONE = 0.3
# A share at chained prices is seldom more than a tenth away from the share at current prices.
_SHARE_ERROR = 0.1
_GAP_HALF_LIFE_YEARS = 3
_SHORTEST_HALF_LIFE = 12
_LONG_SAMPLE = 24
_PLACES_AT_A_TIME = 4


class Term(NamedTuple):
    """A regressor: its number, its labels, and its fields of `Equations`."""

    column: int
    series: str
    form: str
    prior_sd: float
    one_for_one: float = 0.0
    required: bool = False


def terms_of(panel: Panel, roles: Roles, width: int, factors: int) -> dict[str, list[Term]]:
    """The regressors of each equation, where the monthly series are padded to `width` columns."""
    data, outcomes = panel.data, (*roles.parts, *roles.companions, GAP)
    first = len(FORMS) * (width + factors)
    counts = panel.estimation_sample.count()

    def monthly(name: str, form: str, *prior: float) -> Term:
        column = FORMS.index(form) * (width + factors) + roles.monthly.index(name)
        return Term(column, name, form, *prior)  # type: ignore[arg-type]

    def common(prior_sd: float) -> list[Term]:
        return [Term(width + k, f"factor {k + 1}", FORMS[0], prior_sd) for k in range(factors)]

    def of_part(part: str) -> list[Term]:
        names, kind, found = roles.indicators[part], data.components[part].kind, []
        lengths = {
            name: counts[name] / (data.calendar.months if name in roles.monthly else 1) for name in names
        }
        for name in names:
            share = (kind == "growth" and data.info[name].transform in GROWTH) / len(names)
            if name in roles.monthly:
                own = [monthly(name, form, sd) for form, sd in _INDICATOR[kind].items()]
            else:
                own = [Term(first + outcomes.index(name), name, FORMS[0], _COMPANION)]
            # A short indicator must not cut the sample of the long ones.
            required = lengths[name] >= min(_LONG_SAMPLE, max(lengths.values()))
            found += [own[0]._replace(one_for_one=share, required=required), *own[1:]]
        found += [monthly(name, next(iter(_INDICATOR[kind])), _DEFLATOR) for name in roles.deflators[part]]
        return found + common(_FACTOR if names else _FACTOR_ALONE)

    return {
        **{part: of_part(part) for part in roles.parts},
        **{name: common(_FACTOR_ALONE) for name in roles.companions},
        GAP: [
            Term(first + len(outcomes) + place, part, "contribution", _SHARE_ERROR)
            for place, part in enumerate(roles.parts)
        ],
    }


def as_equations(terms: dict[str, list[Term]], half_life: float, per_year: int) -> Equations:
    """`terms` as arrays of one length. `half_life` is in years."""
    places = -(-max(map(len, terms.values())) // _PLACES_AT_A_TIME) * _PLACES_AT_A_TIME
    rows = [[*own, *[Term(0, "", "", 0.0)] * (places - len(own))] for own in terms.values()]
    fields = ("column", "prior_sd", "one_for_one", "required")
    columns, prior_sd, shares, required = (
        np.array([[getattr(term, field) for term in row] for row in rows]) for field in fields
    )
    is_gap = np.arange(len(rows)) == len(rows) - 1
    years = np.where(is_gap, min(half_life, _GAP_HALF_LIFE_YEARS), half_life)
    periods = np.maximum(years * per_year, _SHORTEST_HALF_LIFE).astype(float)
    return Equations(columns, prior_sd, shares, required, is_gap, periods)  # type: ignore[arg-type]
