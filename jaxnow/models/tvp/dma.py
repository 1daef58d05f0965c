"""`dma`: dynamic model averaging over TVP-MF-DFMs that differ in their series."""

import contextlib
import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays, lookup
from jaxnow.combine.likelihood import add_outcome, normalised
from jaxnow.core.cached import fit_key, kept_under
from jaxnow.core.track_record import HISTORY_OPTIONS, TrackedModel
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import DataError, ModelError
from jaxnow.models.tvp.batch import LinearAverage, forecast_models
from jaxnow.models.tvp.findings import WeightedSpace, findings
from jaxnow.models.tvp.inputs import TVPInputs
from jaxnow.models.tvp.space import CORE_SERIES, MOST_MODELS, ModelSpace, model_space, most_correlated
from jaxnow.models.tvp.specification import TimeVarying
from jaxnow.results.result import Estimate, Result
from jaxnow.runtime.batches import is_wide

# These choose the model space and its weights, and leave the forecasts of a given space as they are.
_NOT_IN_A_FORECAST = (*HISTORY_OPTIONS, "gamma", "models", "seed", "preselect", "preselect_leads")
_FIRST_PERIOD = r"[12]\d{3}(-?[Qq][1-4]|-0[1-9]|-1[0-2])?"
_YEARS = range(1800, 2200)
# A space this large fills an accelerator on one date.
_WIDE_ENOUGH = 2**17


@dataclass(frozen=True, kw_only=True)
class DMA(TimeVarying, TrackedModel):
    """Dynamic model averaging over factor models with time-varying parameters.

    Every model holds the target and the core series, and its own subset of the others. Each is estimated
    again on the data known 1, 2, ... periods ago, and forecasts at today's horizon. With p[j,a] the density
    that model j then gave to the outcome of age a (0 for the newest), its weight is

        log w[j] = Σ γ^(a + 1) log p[j,a] + constant

    and the forecast is the mixture of the models' normal densities.

    Each model is a `TVPDFM` (Eraslan and Schröder, 2019). For standardised series z and k factors f:

        z[i,t] = λ[i,t]' (w[i,0] f[t] + w[i,1] f[t-1] + ...) + N(0, V[i,t])
        f[t] = B[1,t] f[t-1] + ... + B[p,t] f[t-p] + N(0, Q[t])

    The weights w are (1) for a monthly series, (1, 2, 3, 2, 1) / 3 for quarterly growth, and the like for
    averages and for years. The loadings λ of monthly series and the coefficients B follow random walks.
    Principal components stand in for f while `jaxnow.functional.tvp_regression` and `tvp_var` estimate λ, V,
    B and Q. A Kalman smoother then gives f, and with it the forecast.

    Attributes:
        factors: k, the number of factors. The default gives way where the smallest model has fewer series.
        models: "all", or at most this many subsets, drawn at random with `seed`.
        history: the track record behind the weights: a number of the target's periods, or a first period
            such as "2007Q1", "2015-06" or 2007.
        gamma: γ, by which a past forecast counts less with each period. With 1 it is Bayesian averaging.
        seed: for the sample of models.
    """

    name: ClassVar[str] = "dma"
    takes_float32: ClassVar[bool] = True
    reweights: ClassVar[bool] = True
    tracked_tables: ClassVar[tuple[str, ...]] = ("inclusion", "model_density")
    upper_limits: ClassVar[dict[str, float]] = {"models": 2**62}

    models: int | str = 4096
    history: int | str = 20
    gamma: float = 0.9
    preselect: int = 30
    preselect_leads: bool = True

    def __post_init__(self) -> None:
        if self.history in _YEARS:
            object.__setattr__(self, "history", str(int(self.history)))
        super().__post_init__()
        models, history = self.models, self.history
        self.require(
            models == "all" if isinstance(models, str) else models >= 1,
            f"models must be all or a positive count, not {models!r}.",
        )
        self.require(
            re.fullmatch(_FIRST_PERIOD, history) if isinstance(history, str) else history >= 0,
            "history must be a number of periods, or a first quarter, month or year such as 2007Q1, 2015-06 "
            f"or 2007, not {history!r}.",
        )
        self.require(0 < self.gamma <= 1, f"gamma must be above 0 and at most 1, not {self.gamma}.")

    @property
    def items_at_once(self) -> int:
        return MOST_MODELS if isinstance(self.models, str) else self.models

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        return findings(panel.periods, self.weigh(panel))

    def linear_forecast(self, panel: Panel, period: pd.Period) -> LinearAverage:
        weighted = self.weigh(panel)
        shares, space = np.nan_to_num(weighted.weights[panel.periods.get_loc(period), 0]), weighted.space
        inputs = self._inputs(space, panel)
        return LinearAverage(inputs, space.members, shares, self.decays, period, panel.estimate_variances)

    def at_old_weights(self, old: Panel, new: Dataset, period: pd.Period) -> float:
        """The forecast on `new` of the models of `old`, estimated again but weighted as before."""
        weighted = self.weigh(old)
        shares = weighted.weights[old.periods.get_loc(period), 0]
        means = self._forecasts(weighted.space, new)["means"][new.periods.get_loc(period)]
        usable = ~np.isnan(shares + means)
        return float(np.average(means[usable], weights=shares[usable]))

    def weigh(self, panel: Panel) -> WeightedSpace:
        """Run the model space today, and on each date of the track record."""
        data, periods = panel.data, panel.periods
        first = data.calendar.parse(self.history, "history") if isinstance(self.history, str) else None
        record = self.track_record(
            panel, int(self.history) if first is None else max((periods[-1] - first).n, 0)
        )
        since = [then for then in record.datasets.values() if first is None or then.date >= first.start_time]
        space, notes = self._space(panel, since)
        outcomes = record.latest if first is None else record.latest[record.latest.index >= first]
        dates = [back for back in record.scored(periods) if (periods - back).isin(outcomes.index).any()]
        inputs = self._inputs(space, panel)
        self._require_capacity(inputs, len(space))

        room = len(inputs.months)
        ready = self._together(space, [data, *(record.datasets[back] for back in dates)], room)

        def forecasts(then: Dataset) -> Arrays:
            return self._forecasts(space, then, room, ready.pop(then, None))

        today = forecasts(data)
        scores, scored, replayed = [np.zeros((2, len(space)))] * len(periods), [0] * len(periods), 0
        for back, made in record.replay(
            forecasts, dates, f"{len(space):,} models on {len(dates)} past dates"
        ):
            then, replayed = record.datasets[back].periods, replayed + 1
            for i, period in enumerate(periods - back):
                if period in outcomes.index and period in then:
                    scored[i] += 1
                    moments = (made[name][then.get_loc(period)] for name in ("means", "sds"))
                    discounts = np.array([[self.gamma ** scored[i]], [1]])
                    scores[i] = add_outcome(scores[i], *moments, outcomes[period], discounts)

        if missing := record.length - len(record.datasets) + len(dates) - replayed:
            notes.append(
                f"The history is {missing} {data.calendar.noun}s shorter than asked: before that, the "
                "target or a core series had no vintage or too short a sample."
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
        return WeightedSpace(space, today["means"], today["sds"], weights, scored, notes)

    def _space(self, panel: Panel, past: list[Dataset]) -> tuple[ModelSpace, list[str]]:
        core, notes = panel.core, []
        if not core:
            early = self._first_usable(past[::-1]) or panel
            core = most_correlated(early, panel.names, self.factors)
            notes.append(
                f"No core series is named, so every model holds {', '.join(core) or 'only the target'}: the "
                f"most correlated with {panel.target} in the data of {early.data.date:%Y-%m-%d}."
            )
        if "factors" in self.given_options:
            self.require_series((panel.target, *core), "the smallest model", "name more core series")
        space = model_space(panel.names, panel.target, core, self.models, self.seed)
        if (factors := self._factors(space)) < self.factors:
            notes.append(
                f"The smallest model holds only {', '.join(space.fixed)}, so factors={factors} is used in "
                f"place of {self.factors}."
            )
        if not set(panel.monthly) - {panel.target}:
            notes.append("No indicator is monthly, so the months of the factors are interpolated.")
        return space, notes

    def _factors(self, space: ModelSpace) -> int:
        """The default gives way where the smallest model has fewer series."""
        return self.factors if self.factors <= len(space.fixed) else max(len(space.fixed) - 1, 1)

    def _first_usable(self, datasets: list[Dataset]) -> Panel | None:
        for data in datasets:
            with contextlib.suppress(DataError):
                panel = self._unselected(data)
                indicators = [set(some.monthly) - {data.target} for some in (panel, data)]
                if len(indicators[0]) >= min(CORE_SERIES, len(indicators[1])):
                    return panel
        return None

    def _unselected(self, data: Dataset) -> Panel:
        """A past date's models hold today's series, so it needs no preselection of its own."""
        return build_panel(data, self.exclude, self.outlier_rules)

    def _inputs(self, space: ModelSpace, panel: Panel, room: int = 0) -> TVPInputs:
        return TVPInputs(panel, space.names, self._factors(space), self.lags, room)

    def _key(self, space: ModelSpace, data: Dataset) -> str | None:
        work = space.key, self._factors(space)
        return fit_key("model space", self, data, *work, ignoring=_NOT_IN_A_FORECAST, replays=False)

    def _together(self, space: ModelSpace, datasets: list[Dataset], room: int) -> dict[Dataset, np.ndarray]:
        """On an accelerator, the forecasts of all dates that the cache lacks, from one program."""
        if not is_wide() or len(space) >= _WIDE_ENOUGH:
            return {}
        dates = {}
        for data in datasets:
            if (key := self._key(space, data)) is None or lookup(key) is None:
                with contextlib.suppress(DataError):
                    dates[data] = self._inputs(space, self._unselected(data), room)
        moments = forecast_models(list(dates.values()), space.members, self.decays) if dates else []
        return dict(zip(dates, moments, strict=True))

    def _forecasts(
        self, space: ModelSpace, data: Dataset, room: int = 0, ready: np.ndarray | None = None
    ) -> Arrays:
        """Every model's means and standard deviations for `data.periods`, from the cache if it has them."""

        def compute() -> Arrays:
            moments = ready
            if moments is None:
                inputs = self._inputs(space, self._unselected(data), room)
                (moments,) = forecast_models([inputs], space.members, self.decays)
            if np.isnan(moments).all():
                raise self._all_lost(data)
            return {"means": moments[0], "sds": moments[1]}

        return kept_under(self._key(space, data), compute)

    def _all_lost(self, data: Dataset) -> ModelError:
        return ModelError(
            f"No model of {self.spec} has finite numbers on {data.date:%Y-%m-%d}. Drop core series that "
            "repeat one another, or use fewer factors or decay factors nearer 1."
        )
