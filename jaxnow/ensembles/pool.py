"""`pool`, which weights any models by their track records, and `suite`, which is a setting of it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from jaxnow.combine.pooled import CALIBRATIONS, WEIGHTINGS, Combination, PastDensity, ScoredPeriod, combine
from jaxnow.core.calibrated import USUAL_HISTORY
from jaxnow.core.capabilities import Additive
from jaxnow.core.model import Model
from jaxnow.core.options import Named, Usual, build_model, unless_usual
from jaxnow.core.own import as_model
from jaxnow.core.track_record import TrackedModel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.ensembles import members as membership
from jaxnow.ensembles.findings import Pooling, pool_findings, suite_findings
from jaxnow.ensembles.suite_members import MEMBERS_OF_0_3, SUITE_MEMBERS, WITH_COMPONENTS
from jaxnow.errors import ModelError
from jaxnow.models import FAMILIES
from jaxnow.progress import progress
from jaxnow.results.result import Estimate, Result

_SHORTER_HISTORY = {"mean": 0, "median": 0, "mse": 8, "best": 8}


@dataclass(frozen=True)
class Pool(TrackedModel):
    """A pool of models. One may itself be a pool, so that a class of models counts as one member.

    With weights wᵢ ≥ 0 that sum to one, the density is p(y) = Σ wᵢ pᵢ(y); with `weights="crps"`, the
    quantiles are Q(τ) = Σ wᵢ Qᵢ(τ). Weights are found for each horizon, from the members' forecasts at that
    horizon in earlier periods. Options that all models share pass on to the members that were not given them.

    Attributes:
        members: models, model strings, or any objects with `fit(data)`. As text they are joined by
            "+", with brackets around those that have several options.
        weights: "mean"; "median"; "mse", wᵢ ∝ 1/MSEᵢ over the last four published periods; "best", all
            on the lowest such MSE; "crps", those with the lowest past CRPS; "shrunk", wᵢ ∝ 1/MSEᵢ²
            over the whole track record, shrunk toward equal weights; or "stacked", which lets one member
            take any share from those, as far as that would have lowered the pool's past errors.
        history: the earlier periods in which the members are replayed. By default 8 for "mse" and
            "best", none for "mean" and "median", and for the others or with a calibration 36 months,
            20 quarters or 10 years.
        calibration: "none", or "errors" to add each member's shrunk mean error and to scale the
            density by the pool's own errors against first releases.
    """

    name: ClassVar[str] = "pool"
    takes_conditions: ClassVar[bool] = True
    takes_float32: ClassVar[bool] = True
    reweights: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("member_forecasts", "member_weights")

    members: Any = ()
    weights: str = "mean"
    history: int | None = None
    calibration: str = "none"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_choice("weights", WEIGHTINGS)
        self.require_choice("calibration", CALIBRATIONS)
        self.require((self.history or 0) >= 0, f"history must be a number of periods, not {self.history}.")
        members = membership.listed(self.members)
        self.require(members, "name its members, as in pool:members=dfm+bridge.")
        names = {**FAMILIES, **ENSEMBLES}
        models = (build_model(item, names) if isinstance(item, str) else as_model(item) for item in members)
        object.__setattr__(self, "members", tuple(models))

    @property
    def spec(self) -> str:
        return membership.spell_pool(self, self._has_default_members)

    def _spec_with_members(self, data: Dataset) -> str:
        return membership.spell_pool(self, self._has_default_members, data)

    @property
    def _has_default_members(self) -> bool:
        return False

    @property
    def labelled(self) -> dict[str, Model]:
        """The members as they are fitted, by the names that they have in tables and notes."""
        return {
            label: membership.with_shared_options(member, self)
            for label, member in zip(self._labels, self.members, strict=True)
        }

    @property
    def _labels(self) -> list[str]:
        return membership.distinct([member.spec for member in self.members])

    def _members_for(self, data: Dataset) -> dict[str, Model]:
        return self.labelled

    def _sitting_out(self, panel: Panel, members: dict[str, Model]) -> list[str]:
        return []

    def _weighting(self, data: Dataset) -> str:
        return self.weights

    def _history(self, data: Dataset) -> int:
        usual = USUAL_HISTORY[data.calendar.frequency]
        return _SHORTER_HISTORY.get(self.weights, usual) if self.calibration == "none" else usual

    def prepare(self, data: Dataset) -> Panel:
        """Each member preselects for itself."""
        return build_panel(data, self.exclude, self.outliers)

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        return pool_findings(self._pooling(panel, panel))

    def _pooling(self, asked: Panel, panel: Panel) -> Pooling:
        """Pool each period of `panel`, which may reach further than the periods `asked` for."""
        data, members, calibrates = panel.data, self._members_for(panel.data), self.calibration != "none"
        weighting, idle = self._weighting(data), self._sitting_out(panel, members)
        members = {label: member for label, member in members.items() if label not in idle}
        usual = self._history(data)
        record = self.track_record(
            panel, usual if self.history is None else unless_usual(self.history, usual)
        )
        dates = [back for back in record.scored(data.periods) if not calibrates or record.is_ordinary(back)]
        with progress(f"{len(members)} models on {len(dates) + 1} dates", len(dates) + 1) as advance:
            today, failures = membership.forecasts(members, data)
            notes = [f"{label} is left out of the {self.name}: {why}" for label, why in failures.items()]
            notes += [f"{label} cannot see an outlier episode, and is left out during it." for label in idle]
            if not today:
                raise ModelError(f"No member of the {self.name} can be estimated. {' '.join(notes)}")
            fitted, past = {label: members[label] for label in today}, {}
            for back, found in record.replay(lambda then: membership.forecasts(fitted, then)[0], dates):
                past[back] = {label: forecast.predictive for label, forecast in found.items()}
                advance(1)

        outcomes = record.outcomes("first" if calibrates else "latest")
        combinations: dict[pd.Period, tuple[list[str], Combination]] = {}
        for period in data.periods:
            labels = [label for label, forecast in today.items() if period in forecast.predictive]
            if not labels and period in asked.periods:
                raise ModelError(
                    f"No member of the {self.name} forecasts {period}. Each should cover data.periods."
                )
            scored = [
                ScoredPeriod(
                    outcomes[then],
                    [
                        PastDensity(made[name][then]) if then in made.get(name, ()) else None
                        for name in labels
                    ],
                )
                for back, made in past.items()
                if (then := period - back) in outcomes.index
            ]
            if labels:
                parts = [today[label].predictive[period] for label in labels]
                favoured = [isinstance(members[label], Additive) for label in labels]
                combinations[period] = labels, combine(parts, scored, weighting, self.calibration, favoured)
        notes += membership.members_notes(members, today, panel.notes)
        return Pooling(
            asked,
            members,
            {label: found.predictive for label, found in today.items()},
            combinations,
            failures,
            notes,
        )


DEFAULT_MEMBERS = tuple(SUITE_MEMBERS["Q"].values())
_TO_YEAR_END = 3


@dataclass(frozen=True)
class Suite(Pool):
    """Models of several kinds, weighted, centred and scaled by their track records.

    It is `Pool(weights="shrunk", calibration="errors")` with members of its own. With n past errors, a
    member's weight is λ MSEᵢ⁻² / Σ MSEⱼ⁻² + (1 - λ)/N, where λ = n/(n + 10), and its intercept is the sum
    of its errors over n + 20.

    Where the spec has `[components]`, the model `components` joins the default members, and the weights are
    "stacked": a member that is clearly better at today's horizon and day can take nearly all.

    Attributes:
        members: models, model strings, or objects with `fit(data)`; as text, joined by "+". The default
            ones suit the target's frequency; "0.3" stands for the seven of that release.
        weights: "mse" for those weights, "stacked" for stacked ones on any data, or "mean" for equal ones.
        history: the earlier periods in which the members are replayed. By default 36 months, 20 quarters
            or 10 years.
        calibration: "errors", or "none" for the plain mixture of the members' densities.
    """

    name: ClassVar[str] = "suite"
    tracked_tables: ClassVar[tuple[str, ...]] = ("member_weights",)

    members: Any = DEFAULT_MEMBERS
    weights: str = "mse"
    history: int = Usual(USUAL_HISTORY["Q"])
    calibration: str = "errors"

    def __post_init__(self) -> None:
        self.require(
            self.weights in ("mse", "mean", "stacked"),
            f"weights must be mse or mean, or stacked, not {self.weights!r}.",
        )
        if isinstance(self.members, str) and self.members == "0.3":
            object.__setattr__(self, "members", tuple(MEMBERS_OF_0_3.values()))
        super().__post_init__()

    @property
    def labelled(self) -> dict[str, Model]:
        """The members as they are fitted; the default ones, for a quarterly target."""
        if self._has_default_members:
            return self._fitted(SUITE_MEMBERS["Q"])
        return self._fitted(MEMBERS_OF_0_3) if self.members == Suite("0.3").members else super().labelled

    def _fitted(self, table: dict[str, str]) -> dict[str, Model]:
        """A user's wish for leads outranks the default members' settings."""
        leads = {"preselect_leads": True} if self.preselect_leads else {}
        members = (
            membership.with_shared_options(build_model(text, FAMILIES), self) for text in table.values()
        )
        return {
            label: m.with_options(**leads) if leads else m for label, m in zip(table, members, strict=True)
        }

    @property
    def _has_default_members(self) -> bool:
        return self.members == Suite().members

    @property
    def _labels(self) -> list[str]:
        """The shortest that tell the members apart."""
        names = [member.spec.partition(":")[0] for member in self.members]
        specs = [
            name if names.count(name) == 1 else m.spec for name, m in zip(names, self.members, strict=True)
        ]
        return [text if specs.count(text) == 1 else f"{text} #{i + 1}" for i, text in enumerate(specs)]

    def _members_for(self, data: Dataset) -> dict[str, Model]:
        if not self._has_default_members:
            return self.labelled
        return self._fitted(
            SUITE_MEMBERS[data.calendar.frequency] | (WITH_COMPONENTS if data.components else {})
        )

    def _sitting_out(self, panel: Panel, members: dict[str, Model]) -> list[str]:
        """A weight that was earned in calm years would hold the pool back in a collapse."""
        if not (self._has_default_members and panel.in_episode):
            return []
        return [label for label, member in members.items() if not member.takes_band_floor]

    def _history(self, data: Dataset) -> int:
        return USUAL_HISTORY[data.calendar.frequency]

    def _weighting(self, data: Dataset) -> str:
        if self.weights != "mse":
            return self.weights
        return "stacked" if data.components else "shrunk"

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        # Members always reach the year's end, so that every call shares their cached forecasts.
        data = panel.data.looking_ahead(
            max(panel.data.ahead, min(panel.data.calendar.per_year - 1, _TO_YEAR_END))
        )
        return suite_findings(self._pooling(panel, replace(panel, data=data)))

    def weighted_members(self, data: Dataset, period: pd.Period) -> list[tuple[Model, float]]:
        """The members that have a weight in the forecast of `period`, and those weights."""
        weights, members = self.fit(data).tables["member_weights"][str(period)], self._members_for(data)
        return [(members[label], weight) for label, weight in weights.items() if weight > 0]


ENSEMBLES = {"suite": Named(lambda: Suite), "pool": Named(lambda: Pool)}
