"""What a single TVP-MF-DFM and the model average share: their options, and the tuning of their decay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxnow.cache import Arrays
from jaxnow.core.cached import fit_key, kept_under
from jaxnow.core.model import Model
from jaxnow.data.dataset import Dataset
from jaxnow.data.panel import Panel
from jaxnow.models.tvp.batch import decay_gradients, forecast_models, group_bytes
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.inputs import TVPInputs, member_slots
from jaxnow.runtime.capacity import announce, require_memory

_USUAL_COEFFICIENTS = 45
_SLOW_COEFFICIENTS = 400


@dataclass(frozen=True, kw_only=True)
class TimeVarying(Model):
    """The options of a TVP-MF-DFM, whose equations are in `TVPDFM`.

    Attributes:
        factors: k, the number of factors.
        lags: p, the order of the factors' VAR, in months.
        kappa_m: the decay of V for monthly series, and of Q (κ1M and κ2): the share of last month's
            variance in this month's. With 1, a variance is a running mean.
        kappa_q: the decay of V for quarterly and annual series (κ1Q), with each of their values.
        kappa_c: the forgetting factor of λ and B (κ3 and κ4), by which their covariance is divided each
            month. With 1 they are constant.
    """

    takes_conditions: ClassVar[bool] = True
    upper_limits: ClassVar[dict[str, float]] = {"factors": 12, "lags": 24}

    factors: int = 3
    lags: int = 5
    kappa_m: float = 0.85
    kappa_q: float = 0.6
    kappa_c: float = 0.97

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("factors", "lags"):
            self.require(getattr(self, name) >= 1, f"{name} must be at least 1, not {getattr(self, name)}.")
        for name in DecayFactors._fields:
            value = getattr(self, name)
            self.require(0 < value <= 1, f"{name} must be above 0 and at most 1, not {value}.")

    @property
    def decays(self) -> np.ndarray:
        return np.array([self.kappa_m, self.kappa_q, self.kappa_c])

    def require_series(self, names: tuple[str, ...], which: str, remedy: str) -> None:
        default = "" if "factors" in self.given_options else "the default "
        self.require(
            self.factors <= len(names),
            f"{default}factors={self.factors} is more than {which} has series ({', '.join(names)}). "
            f"Use factors={len(names)} or fewer, or {remedy}.",
        )

    def grid_forecasts(self, data: Dataset, grid: np.ndarray, room: int = 0) -> pd.DataFrame:
        """See `capabilities.Tunable`. The model with all series stands for a model space."""

        def compute() -> Arrays:
            inputs = self._all_series(self.prepare(data), room)
            members = member_slots(np.ones((len(grid), len(inputs.names)), bool), inputs.target)
            return {"means": forecast_models([inputs], members, grid)[0][0]}

        means = kept_under(fit_key("tune", self, data, grid, replays=False), compute)["means"]
        return pd.DataFrame(means, data.periods)

    def forecast_gradients(
        self, datasets: Sequence[Dataset], room: int = 0
    ) -> Callable[[np.ndarray], list[tuple[np.ndarray, np.ndarray]]]:
        """See `capabilities.Tunable`."""
        dates = [self._all_series(self.prepare(data), room) for data in datasets]
        alike: dict[tuple[str, ...], list[TVPInputs]] = {}
        for inputs in dates:
            alike.setdefault(inputs.names, []).append(inputs)

        def gradients(decays: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
            found: dict[TVPInputs, tuple[np.ndarray, np.ndarray]] = {}
            for names, some in alike.items():
                members = member_slots(np.ones((1, len(names)), bool), some[0].target)
                found.update(zip(some, decay_gradients(some, members, decays), strict=True))
            return [found[inputs] for inputs in dates]

        return gradients

    def _all_series(self, panel: Panel, room: int = 0) -> TVPInputs:
        self.require_series(panel.names, "the model", "add series")
        inputs = TVPInputs(panel, panel.names, self.factors, self.lags, room)
        self._require_capacity(inputs, 1)
        return inputs

    def _require_capacity(self, inputs: TVPInputs, models: int) -> None:
        """Refuse what cannot fit in memory, and say first what will take long."""
        series, periods = len(inputs.names), len(inputs.panel.periods)
        require_memory(
            group_bytes(inputs.structure, series, inputs.length) + models * (8 * series + 160 * periods),
            f"{self.spec} on {series} series and {periods} {inputs.panel.calendar.noun}s ahead",
            "Use fewer models, factors or lags, or preselect fewer series.",
        )
        if (coefficients := inputs.factors**2 * inputs.lags) > _SLOW_COEFFICIENTS:
            announce(
                f"{self.name}: factors={inputs.factors} and lags={inputs.lags} make {coefficients:,} "
                "coefficients. Compiling and running can take minutes or more: a model does at least "
                f"{(coefficients / _USUAL_COEFFICIENTS) ** 2:,.0f} times the arithmetic of the default."
            )
