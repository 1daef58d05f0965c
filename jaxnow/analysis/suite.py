"""`suite`: one density nowcast, pooled across the model families."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxnow.combine.shrinkage import Calibration, calibrate
from jaxnow.core.band_floor import sd_floors, widened
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import JaxnowError, ModelError
from jaxnow.models.base import Model
from jaxnow.models.options import spell
from jaxnow.models.pool import Pool, precision_notes
from jaxnow.models.records import cached_predictive, past_datasets
from jaxnow.models.replay import student_scales
from jaxnow.progress import progress
from jaxnow.results.distributions import NormalMixture
from jaxnow.results.growth import growth_table
from jaxnow.results.result import Estimate, Predictive, Result
from jaxnow.results.units import is_growth

# The suite keeps the record, so its members need none. Pooling also averages out their sampling noise.
_DEFAULTS = {
    "dma": "dma:models=256,history=0",
    "dma-narrow": "dma:models=256,history=0,preselect=12,preselect_leads=false",
    "dfm": "dfm:preselect=30,history=0",
    "factor-midas": "factor-midas:preselect=30,preselect_leads=true,history=0",
    "subset-midas": "subset-midas:history=0",
    "sparse": "sparse:draws=250,warmup=250,chains=2",
    "mf-var": "mf-var:preselect=8,draws=250,warmup=100,chains=2",
}
DEFAULT_MEMBERS = tuple(_DEFAULTS.values())
_TO_YEAR_END = 3


@dataclass(frozen=True)
class Suite(Pool):
    """Models of every family, weighted, centred and scaled by their real-time records.

    Attributes:
        members: models, model strings, or objects with `fit(data)`; as text, joined by "+".
        weights: "mse" for weights from the record, shrunk toward equal; "mean" for equal ones.
        history: the earlier quarters in which the members are replayed.
    """

    name: ClassVar[str] = "suite"
    tracked_tables: ClassVar[tuple[str, ...]] = ("member_weights",)

    members: Any = DEFAULT_MEMBERS
    weights: str = "mse"
    history: int = 20

    def __post_init__(self) -> None:
        self.require(self.weights in ("mse", "mean"), f"weights must be mse or mean, not {self.weights!r}.")
        super().__post_init__()

    @property
    def spec(self) -> str:
        return spell(self, ("members",) if self._has_default_members else ())

    @property
    def _has_default_members(self) -> bool:
        return self.members == Suite().members

    @property
    def labelled(self) -> dict[str, Model]:
        labels = list(_DEFAULTS) if self._has_default_members else _labels(self.members)
        return dict(zip(labels, map(self._with_common_options, self.members), strict=True))

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        # Members always reach the year's end, so that every call shares their cached forecasts.
        data = panel.data.looking_ahead(max(panel.data.ahead, _TO_YEAR_END))
        past = list(past_datasets(data, self.history))
        with progress(f"{len(self.members)} models on {len(past) + 1} dates", len(past) + 1) as advance:
            today, notes = _forecasts(self.labelled, data)
            if not today:
                raise ModelError(f"No member of the suite can be estimated. {' '.join(notes)}")
            members, record = {label: self.labelled[label] for label in today}, {}
            for back, then in past:
                advance(1)
                # Forecasts made while a shock's months were the newest data say little of calm times.
                if panel.left_out_quarters.isdisjoint(pd.period_range(end=then.date, periods=2, freq="Q")):
                    record[back] = _forecasts(members, then)[0]

        outcomes = _outcomes(panel)
        predictive, tables, counts = {}, {}, {}
        for period in data.periods:
            labels = [label for label in today if period in today[label]]
            if labels:
                calibration = calibrate(*_errors(record, labels, period, outcomes), self.weights == "mean")
                means, sds = np.array(
                    [(today[label][period].mean, today[label][period].sd) for label in labels]
                ).T
                predictive[period], counts[period] = _pooled(means, sds, calibration), calibration.quarters
                columns = (
                    calibration.weights,
                    means + calibration.intercepts,
                    calibration.intercepts,
                    calibration.rmse,
                )
                names = "weight", "mean", "intercept", "past_rmse"
                tables[period] = pd.DataFrame(
                    dict(zip(names, columns, strict=True)), pd.Index(labels, name="member")
                )
            elif period in panel.periods:
                raise ModelError(f"No member of the suite forecasts {period}. Use a smaller --ahead.")
        # The table of growth reaches past the quarters that `fit` widens.
        stated = widened(predictive, sd_floors(panel, predictive))
        return self._estimate(panel, stated, today, tables, counts, notes + precision_notes(members))

    def _estimate(
        self,
        panel: Panel,
        predictive: Predictive,
        today: dict[str, Predictive],
        by_period: dict[pd.Period, pd.DataFrame],
        counts: dict[pd.Period, int],
        notes: list[str],
    ) -> Estimate:
        data, periods = panel.data, panel.periods
        nowcast = max(data.date.to_period("Q"), periods[0])
        weights = pd.DataFrame({str(period): by_period[period]["weight"] for period in periods}).fillna(0)
        tables = {"members": by_period[nowcast], "member_weights": weights}
        details: dict[str, Any] = {
            "models": len(today),
            "dropped": len(self.members) - len(today),
            "members": {label: self.labelled[label].spec for label in today},
            "weights": weights.to_dict(),
            "record": {period: counts[period] for period in periods},
        }
        if is_growth(transform := data.info[data.target].transform):
            reach = max(periods[-1], pd.Period(year=nowcast.year, quarter=4, freq="Q"))
            assumed = {
                p: NormalMixture([v], [0]) for (name, p), v in data.conditions.items() if name == data.target
            }
            shown = {
                period: assumed.get(period, part) for period, part in predictive.items() if period <= reach
            }
            tables["growth"] = growth_table(shown, data.quarters(data.target), transform)
            details["growth"] = tables["growth"].to_dict("index")
        details["shown_tables"] = [name for name in ("members", "growth") if name in tables]
        variants = {label: {p: found[p] for p in periods if p in found} for label, found in today.items()}
        own = {period: predictive[period] for period in periods}
        return Estimate(own, variants=variants, details=details, tables=tables, notes=tuple(notes))


def _labels(members: tuple[Model, ...]) -> list[str]:
    """The shortest that tell the members apart."""
    names = [member.spec.partition(":")[0] for member in members]
    labels = [name if names.count(name) == 1 else m.spec for name, m in zip(names, members, strict=True)]
    return [text if labels.count(text) == 1 else f"{text} #{i + 1}" for i, text in enumerate(labels)]


def _forecasts(members: dict[str, Model], data: Dataset) -> tuple[dict[str, Predictive], list[str]]:
    """The forecasts of the members that can be estimated, and a note on each other one."""
    found, notes = {}, []
    for label, member in members.items():
        try:
            found[label] = cached_predictive(member, _as_it_takes(member, data))
        except JaxnowError as error:
            notes.append(f"{label} is left out of the suite: {error}")
    return found, notes


def _as_it_takes(member: Model, data: Dataset) -> Dataset:
    """A member gets the conditions on its own series; one that takes none sees them as releases."""
    if not data.conditions:
        return data
    plain = data.as_of(data.date)
    names = member.prepare(plain).names
    if member.takes_conditions:
        return plain.assuming({cell: value for cell, value in data.conditions.items() if cell[0] in names})
    indicators = plain.assuming(
        {cell: value for cell, value in data.conditions.items() if cell[0] != data.target}
    )
    return plain.with_frame(build_panel(indicators, outliers="none").scenario)


def _outcomes(panel: Panel) -> pd.Series:
    """First releases, which are what a nowcast is held against, for the quarters that count."""
    latest = panel.data.quarters(panel.target)
    outcomes = panel.data.outcomes(panel.target).reindex(latest.index).fillna(latest)
    return outcomes[~outcomes.index.isin(list(panel.left_out_quarters))]


def _errors(
    record: dict[int, dict[str, Predictive]], labels: list[str], period: pd.Period, outcomes: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    """Errors and stated sds at the horizon of `period`, in the quarters that every member forecast."""
    rows = [
        [(outcomes[then] - found[label][then].mean, found[label][then].sd) for label in labels]
        for back, found in record.items()
        if (then := period - back) in outcomes.index and all(then in found.get(label, ()) for label in labels)
    ]
    moments = np.reshape(rows, (-1, len(labels), 2))
    return moments[..., 0], moments[..., 1]


def _pooled(means: np.ndarray, sds: np.ndarray, calibration: Calibration) -> NormalMixture:
    """The members' mixture, scaled about its mean, with the tails that an estimated scale calls for."""
    means = means + calibration.intercepts
    centre = calibration.weights @ means
    scales, shares = student_scales(calibration.degrees) if calibration.quarters else (np.ones(1), np.ones(1))
    scales = calibration.scale * scales
    return NormalMixture(
        (centre + np.outer(scales, means - centre)).ravel(),
        np.outer(scales, sds).ravel(),
        np.outer(shares, calibration.weights).ravel(),
    )
