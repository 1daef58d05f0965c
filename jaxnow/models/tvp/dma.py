"""`dma`: dynamic model averaging over TVP-MF-DFMs that differ in their series."""

import re
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.combine.likelihood import add_outcome, normalised
from jaxnow.core.cached import fit_key, kept_under
from jaxnow.core.track_record import HISTORY_OPTIONS, TrackedModel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import DataError, ModelError
from jaxnow.models.tvp.batch import LinearAverage, forecast_models
from jaxnow.models.tvp.findings import findings
from jaxnow.models.tvp.inputs import Inputs
from jaxnow.models.tvp.space import Space, model_space, most_correlated
from jaxnow.models.tvp.specification import TimeVarying
from jaxnow.results.result import Estimate, Result

# These choose the model space and its weights, and leave the forecasts of a given space as they are.
_NOT_IN_A_FORECAST = (*HISTORY_OPTIONS, "gamma", "models", "seed", "preselect", "preselect_leads")


class Weighted(NamedTuple):
    """A model space on one date. Arrays lead with the period and end with the model."""

    space: Space
    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    scored: list[int]
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class DMA(TimeVarying, TrackedModel):
    """Every model holds the target and the core series, and its own subset of the others.

    Attributes:
        models: "all", or at most this many, drawn at random with `seed`.
        history: the record behind the weights, as a number of quarters or a first quarter ("2007Q1").
        gamma: the factor by which a past forecast counts less each quarter.
    """

    name: ClassVar[str] = "dma"
    takes_float32: ClassVar[bool] = True
    reweights: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("inclusion", "model_density")

    models: int | str = 4096
    history: int | str = 20
    gamma: float = 0.9
    preselect: int = 30
    preselect_leads: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        models, history = self.models, self.history
        self.require(
            models == "all" if isinstance(models, str) else models >= 1,
            f"models must be all or a positive count, not {models!r}.",
        )
        self.require(
            re.fullmatch(r"[12]\d{3}-?[Qq][1-4]", history) if isinstance(history, str) else history >= 0,
            f"history must be a number of quarters or a first quarter such as 2007Q1, not {history!r}.",
        )
        self.require(0 < self.gamma <= 1, f"gamma must be above 0 and at most 1, not {self.gamma}.")

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        return findings(panel.periods, *self.weigh(panel))

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearAverage:
        weighted = self.weigh(panel)
        shares = np.nan_to_num(weighted.weights[panel.periods.get_loc(period), 0])
        inputs = Inputs(panel, weighted.space.names, self.lags)
        return LinearAverage(inputs, weighted.space.members, shares, self.decays, self.factors, period)

    def at_old_weights(self, old: Panel, new: Dataset, period: pd.Period) -> float:
        """The forecast on `new` of the models of `old`, estimated again but weighted as before."""
        weighted = self.weigh(old)
        shares = weighted.weights[old.periods.get_loc(period), 0]
        means = self._forecasts(weighted.space, new)["means"][new.periods.get_loc(period)]
        usable = ~np.isnan(shares + means)
        return float(np.average(means[usable], weights=shares[usable]))

    def weigh(self, panel: Panel) -> Weighted:
        """Run the model space today, and on the same day of each quarter of the history."""
        data, periods = panel.data, panel.periods
        notes: list[str] = []
        record = self.track_record(panel, self._quarters_back(periods))
        space = self._space(panel, list(record.datasets.values()), notes)
        outcomes = record.latest
        if isinstance(self.history, str):
            outcomes = outcomes[outcomes.index >= pd.Period(self.history, "Q")]
        dates = [back for back in record.scored(periods) if (periods - back).isin(outcomes.index).any()]

        scores, scored, replayed = [np.zeros((2, len(space)))] * len(periods), [0] * len(periods), 0
        room = (periods[-1].asfreq("M", "end") - panel.frame.index[0]).n + 1
        today = self._forecasts(space, data)
        label = f"{len(space):,} models on {len(dates)} past dates"
        for back, made in record.replay(lambda then: self._forecasts(space, then, room), dates, label):
            then, replayed = record.datasets[back].periods, replayed + 1
            for i, period in enumerate(periods - back):
                if period in outcomes.index and period in then:
                    scored[i] += 1
                    moments = (made[name][then.get_loc(period)] for name in ("means", "sds"))
                    scores[i] = add_outcome(scores[i], *moments, outcomes[period], self.gamma ** scored[i])

        if missing := record.length - len(record.datasets) + len(dates) - replayed:
            notes.append(
                f"The history is {missing} quarters shorter than asked: before that, the target or a core "
                "series had no vintage or too short a sample."
            )
        logs = np.stack(scores)
        usable = np.isfinite(logs).all((0, 1)) & ~np.isnan(today["means"][0])
        if not usable.any():
            raise self._all_lost(data)
        if not usable.all():
            notes.append(
                f"Dropped {(~usable).sum():,} of {len(space):,} models, whose numbers were not finite."
            )
        weights = np.where(usable, normalised(logs, usable), np.nan)
        return Weighted(space, today["means"], today["sds"], weights, scored, notes)

    def _quarters_back(self, periods: pd.PeriodIndex) -> int:
        if isinstance(self.history, str):
            return max((periods[-1] - pd.Period(self.history, "Q")).n, 0)
        return self.history

    def _space(self, panel: Panel, past: list[Dataset], notes: list[str]) -> Space:
        core = panel.core
        if not core:
            if isinstance(self.history, str):
                past = [then for then in past if then.date >= pd.Period(self.history, "Q").start_time]
            early = self._first_usable(past[::-1]) or panel
            core = most_correlated(early, tuple(name for name in panel.monthly if name in early.names))
            notes.append(
                f"No core series is named, so every model holds {', '.join(core) or 'only the target'}: the "
                f"most correlated with {panel.target} in the data of {early.data.date:%Y-%m-%d}."
            )
        self.require_series((panel.target, *core), "the smallest model", "name more core series")
        return model_space(panel.names, panel.target, core, self.models, self.seed)

    def _first_usable(self, datasets: list[Dataset]) -> Panel | None:
        for data in datasets:
            try:
                panel = build_panel(data, self.exclude, self.outliers)
            except DataError:
                continue
            if len(panel.monthly) >= min(3, len(data.monthly)):
                return panel
        return None

    def _forecasts(self, space: Space, data: Dataset, room: int = 0) -> Arrays:
        """Every model's means and standard deviations for `data.periods`, from the cache if it has them."""

        def compute() -> Arrays:
            inputs = Inputs(build_panel(data, self.exclude, self.outliers), space.names, self.lags, room)
            means, sds = forecast_models(inputs, space.members, self.decays, self.factors, list(data.periods))
            if np.isnan(means).all():
                raise self._all_lost(data)
            return {"means": means, "sds": sds}

        key = fit_key("model space", self, data, space.key, ignoring=_NOT_IN_A_FORECAST, replays=False)
        return kept_under(key, compute)

    def _all_lost(self, data: Dataset) -> ModelError:
        return ModelError(
            f"No model of {self.spec} has finite numbers on {data.date:%Y-%m-%d}. Drop core series that "
            "repeat one another, or use fewer factors or factors of decay nearer 1."
        )
