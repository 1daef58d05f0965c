"""A pool of any models, weighted by their real-time records."""

import dataclasses
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxnow.combine import optimal, pooling
from jaxnow.config import current
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import DataError, ModelError, nearest
from jaxnow.models.base import Model
from jaxnow.models.baselines.own import OwnModel, as_model
from jaxnow.models.records import PastForecast, cached_predictive, past_forecasts
from jaxnow.models.registry import parse_model
from jaxnow.results.distributions import Distribution, Mixture, average_quantiles
from jaxnow.results.result import Estimate, Predictive, Result

_DEFAULT_HISTORY = {"mean": 0, "median": 0, "mse": 8, "best": 8, "crps": 20}


@dataclass(frozen=True)
class Pool(Model):
    """A pool of models. One may itself be a pool, so that a class of models counts as one member.

    Attributes:
        members: models, model strings, or any objects with `fit(data)`. As text they are joined by
            "+", with brackets around those that have several options.
        weights: "mean"; "median"; "mse", the inverse MSE over the last four published quarters;
            "best", all on the lowest such MSE; or "crps", the average of quantiles with the lowest
            past CRPS. All but the last mix the members' densities.
        history: the earlier quarters in which the members are replayed. By default 8 for "mse" and
            "best", 20 for "crps" and otherwise none.

    The options that all models share pass on to the members that leave them at the default.
    """

    name: ClassVar[str] = "pool"
    takes_conditions: ClassVar[bool] = True
    takes_float32: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("member_forecasts", "member_weights")

    members: Any = ()
    weights: str = "mean"
    history: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(
            self.weights in _DEFAULT_HISTORY,
            f"weights must be one of {', '.join(_DEFAULT_HISTORY)}, not {self.weights!r}."
            + nearest(self.weights, _DEFAULT_HISTORY),
        )
        self.require((self.history or 0) >= 0, f"history must be a number of quarters, not {self.history}.")
        members = _listed(self.members)
        self.require(members, "name its members, as in pool:members=dfm+bridge.")
        models = (as_model(parse_model(item) if isinstance(item, str) else item) for item in members)
        object.__setattr__(self, "members", tuple(models))

    def prepare(self, data: Dataset) -> Panel:
        """Each member preselects for itself."""
        return build_panel(data, self.exclude, self.outliers)

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        models, predictives, notes = self._fit_members(panel.data)
        quarters = _DEFAULT_HISTORY[self.weights] if self.history is None else self.history
        records = [past_forecasts(model, panel.data, quarters) for model in models.values()]
        predictive, forecasts, weights = {}, {}, {}
        for period in panel.periods:
            parts = [found.get(period) for found in predictives]
            means = np.array([np.nan if part is None else part.mean for part in parts])
            if not np.isfinite(means).any():
                raise ModelError(f"No member of the pool forecasts {period}. Each should cover data.periods.")
            past = [
                {item.period: item for item in record[period] if item.period not in panel.left_out_quarters}
                for record in records
            ]
            if self.weights == "crps":
                shares = _crps_weights(past, np.isfinite(means))
            else:
                shares = pooling.rule_weights(self.weights, means, pooling.recent_mse(_errors(past)))
            used = [part for part, share in zip(parts, shares, strict=True) if part and share > 0]
            predictive[period] = self._combined(used, shares[shares > 0])
            forecasts[str(period)], weights[str(period)] = means, shares
        index = pd.Index(list(models), name="member")
        return Estimate(
            predictive,
            details={"models": len(models), "dropped": len(self.members) - len(models)},
            tables={
                "member_forecasts": pd.DataFrame(forecasts, index),
                "member_weights": pd.DataFrame(weights, index),
            },
            notes=tuple(notes),
        )

    def _fit_members(self, data: Dataset) -> tuple[dict[str, Model], list[Predictive], list[str]]:
        """Those that can be estimated, by label, with their forecasts; and a note on each other one."""
        models, predictives, notes = {}, [], []
        specs = [member.spec for member in self.members]
        for position, (member, spec) in enumerate(zip(self.members, specs, strict=True)):
            label = spec if specs.count(spec) == 1 else f"{spec} #{specs[: position + 1].count(spec)}"
            model = self._with_common_options(member)
            try:
                predictives.append(cached_predictive(model, data))
                models[label] = model
            except (DataError, ModelError) as error:
                notes.append(f"{label} is left out of the pool: {error}")
        notes += precision_notes(models)
        if not models:
            raise ModelError(f"No member of the pool can be estimated. {' '.join(notes)}")
        return models, predictives, notes

    def _with_common_options(self, member: Model) -> Model:
        unset = [
            field.name for field in dataclasses.fields(Model) if getattr(member, field.name) == field.default
        ]
        passed = {name: getattr(self, name) for name in unset}
        return member if isinstance(member, OwnModel) else dataclasses.replace(member, **passed)

    def _combined(self, parts: list[Distribution], shares: np.ndarray) -> Distribution:
        if len(parts) == 1:
            return parts[0]
        return average_quantiles(parts, shares) if self.weights == "crps" else Mixture(parts, shares)


def precision_notes(members: dict[str, Model]) -> list[str]:
    in_float64 = [label for label, model in members.items() if not model.takes_float32]
    if current().precision == 64 or not in_float64:
        return []
    return [f"Not reliable in float32, so run in float64: {', '.join(in_float64)}."]


def _listed(members: Any) -> list[Any]:
    if not isinstance(members, str):
        return list(members) if isinstance(members, Iterable) else [members]
    texts = (text.strip() for text in re.split(r"\+(?![^()]*\))", members))
    return [text[1:-1] if text[0] + text[-1] == "()" else text for text in texts if text]


def _scored_quarters(past: list[dict[pd.Period, PastForecast]]) -> list[pd.Period]:
    return sorted(set().union(*past), reverse=True)


def _errors(past: list[dict[pd.Period, PastForecast]]) -> np.ndarray:
    """`[quarters, members]`, newest first."""
    rows = [
        [own[then].outcome - own[then].distribution.mean if then in own else np.nan for own in past]
        for then in _scored_quarters(past)
    ]
    return np.reshape(rows, (-1, len(past)))


def _crps_weights(past: list[dict[pd.Period, PastForecast]], available: np.ndarray) -> np.ndarray:
    """From the quarters that every available member forecast."""
    records = [own for own, present in zip(past, available, strict=True) if present]
    common = [then for then in _scored_quarters(records) if all(then in own for own in records)]
    quantiles = [[own[then].distribution.quantile(optimal.LEVELS) for own in records] for then in common]
    weights = np.zeros(len(past))
    weights[available] = optimal.optimal_weights(
        np.reshape(quantiles, (len(common), len(records), len(optimal.LEVELS))),
        [records[0][then].outcome for then in common],
    )
    return weights
