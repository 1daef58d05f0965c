"""What every model shares: its common options, and the way from a dataset to a result."""

import contextlib
import dataclasses
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from jaxnow.config import current
from jaxnow.core.band_floor import with_band_floor
from jaxnow.core.compounding import compounded
from jaxnow.core.options import Options, check_limits, check_types, not_left_usual, spell, with_spelled
from jaxnow.core.plausibility import result_warnings
from jaxnow.core.preselect import preselect
from jaxnow.data.dataset import Dataset
from jaxnow.data.on_the_year import on_the_year
from jaxnow.data.outliers import OutlierPolicy
from jaxnow.data.panel import Panel, build_panel
from jaxnow.errors import DataError, ModelError, OptionError, nearest
from jaxnow.results.distributions import normal
from jaxnow.results.result import Estimate, Predictive, Result
from jaxnow.results.summary import jsonable
from jaxnow.runtime import placed, session

IN_FLOAT64 = "is not reliable in float32, so it ran in float64."


@dataclass(frozen=True, kw_only=True)
class Model(Options):
    """A frozen set of options with `fit(data)`. A subclass adds its options and `estimate`.

    Attributes:
        exclude: periods to leave out of estimation and weights, as "2020-03..2020-09+2021Q1".
        outliers: "auto" leaves out past outlier episodes like 2020; "none" keeps them, as the papers do.
            Or rules joined by "+": episodes, errors, winsorise, marcellino-schumacher and hauber.
        preselect: keep this many indicators, chosen on the data known at the date; 0 keeps all.
        preselect_leads: whether an indicator also scores for what it says of the period after.
        seed: for whatever the model draws at random.
    """

    name: ClassVar[str] = "model"
    takes_conditions: ClassVar[bool] = False
    takes_float32: ClassVar[bool] = False
    takes_tpu: ClassVar[bool] = True
    takes_band_floor: ClassVar[bool] = True
    warm_starts: ClassVar[bool] = False
    reweights: ClassVar[bool] = False
    reads_vintages: ClassVar[bool] = False
    target_frequencies: ClassVar[tuple[str, ...]] = ("M", "Q", "A")
    tracked_tables: ClassVar[tuple[str, ...]] = ()
    upper_limits: ClassVar[dict[str, float]] = {"preselect": 100_000, "seed": 2**32 - 1}

    exclude: str = ""
    outliers: str = "auto"
    preselect: int = 0
    preselect_leads: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_types(self)
        check_limits(self)
        self.require(self.preselect >= 0, f"preselect must be a number of indicators, not {self.preselect}.")
        self.require(self.seed >= 0, f"seed must be from 0 to 2^32 - 1, not {self.seed}.")
        OutlierPolicy.parse(self.outliers, self.exclude)

    def require(self, condition: Any, message: str) -> None:
        if not condition:
            raise OptionError(f"{self.name}: {message}")

    def require_choice(self, option: str, choices: Collection[str]) -> None:
        value = getattr(self, option)
        self.require(
            value in choices,
            f"{option} must be one of {', '.join(choices)}, not {value!r}.{nearest(str(value), choices)}",
        )

    @property
    def spec(self) -> str:
        """The model as one would type it: its name and the options that are not at their defaults."""
        return spell(self)

    def spec_for(self, data: Dataset) -> str:
        """`spec`, with the quarterly defaults that were given for a target of another frequency."""
        given = () if data.calendar.frequency == "Q" else not_left_usual(self)
        return with_spelled(self._spec_with_members(data), self, given)

    def _spec_with_members(self, data: Dataset) -> str:
        return self.spec

    @property
    def outlier_rules(self) -> str:
        """The option `outliers`, with any rule that the family adds."""
        return self.outliers

    @property
    def items_at_once(self) -> int:
        """How many models or chains it runs side by side. `device="auto"` sends many to an accelerator."""
        return 1

    @contextlib.contextmanager
    def jax_session(self) -> Iterator[None]:
        """`jaxnow.runtime.session`, on the device that `fit` takes."""
        with placed(self.items_at_once, self.takes_float32, self.takes_tpu), session():
            yield

    def estimate(self, panel: Panel, previous: Result | None) -> Estimate:
        """Forecast `panel.target` in each of `panel.periods`. `previous` allows a warm start."""
        raise NotImplementedError

    def functional(self, data: Dataset) -> Any:
        """The model on `data` as arrays and pure JAX functions: a `PureModel` or a `PureSampler`."""
        raise OptionError(
            f"{self.name} has no functional form. tvp-dfm, dfm, two-step-dfm, the MIDAS regressions and "
            "the sampled models have one."
        )

    def prepare(self, data: Dataset) -> Panel:
        """The series and months of `data` that this model uses."""
        panel = build_panel(data, self.exclude, self.outlier_rules)
        if 0 < self.preselect < len(panel.names) - 1:
            return preselect(panel, self.preselect, self.preselect_leads)
        return panel

    def require_suitable(self, data: Dataset) -> None:
        """Refuse data that the model cannot take, and name models that can."""
        if not isinstance(data, Dataset):
            raise DataError(
                f"{self.name} needs a dataset, not a {type(data).__name__}. Pass it to jaxnow.load first."
            )
        if data.conditions and not self.takes_conditions:
            raise OptionError(
                f"{self.name} is not a state-space model and takes no condition. "
                "Use dma, tvp-dfm, dfm, bayes-dfm, two-step-dfm, sparse or a VAR."
            )
        self.require(
            data.calendar.frequency in self.target_frequencies,
            f"the method has no meaning for a target that is {data.calendar.adjective}, as {data.target} is. "
            "Use dfm or dma.",
        )

    def fit(self, data: Dataset, previous: Result | None = None) -> Result:
        """Estimate the model on what `data` knows, and forecast its target."""
        self.require_suitable(data)
        if yearly := on_the_year(data):
            return compounded(Model.fit(self, yearly.data, previous), yearly, data)
        with self.jax_session():
            panel = self.prepare(data)
            for name, _ in data.conditions:
                self.require(
                    name in panel.names, f"{name} is left out of the model, so it takes no condition."
                )
            estimate = self.estimate(panel, previous)
        for period, distribution in estimate.predictive.items():
            if not math.isfinite(distribution.mean + distribution.sd):
                raise ModelError(
                    f"{self.spec} gives no finite forecast of {period} on {data.date:%Y-%m-%d}. "
                    "Look for extreme or duplicated series with `jaxnow inspect`."
                )
        estimate = with_band_floor(estimate, panel, self.takes_band_floor)
        notes = [*data.notes, *panel.notes, *estimate.notes]
        if current().precision == 32 and not self.takes_float32:
            notes.append(f"{self.name} {IN_FLOAT64}")
        if current().device == "tpu" and not self.takes_tpu:
            notes.append(f"{self.name} is too large for a TPU's compiler, so it ran on the CPU.")
        parts: dict[str, Any] = {}
        parts["predictive"] = with_assumed(estimate.predictive, data)
        parts["variants"] = {name: with_assumed(part, data) for name, part in estimate.variants.items()}
        parts["details"] = jsonable({**estimate.details, **_scenario(data)})
        parts["notes"] = tuple(dict.fromkeys(notes))
        warnings = result_warnings(parts["predictive"], panel)
        return self.as_result(dataclasses.replace(estimate, **parts), data, warnings)

    def as_result(self, estimate: Estimate, data: Dataset, warnings: tuple[str, ...] = ()) -> Result:
        """`estimate` with its setting: this model, and the target and date of `data`."""
        return Result(
            **{field.name: getattr(estimate, field.name) for field in dataclasses.fields(Estimate)},
            model=self.spec_for(data),
            target=data.target,
            as_of=data.date,
            history=data.by_period(data.target),
            transform=data.info[data.target].transform,
            label=data.label,
            title=data.info[data.target].title,
            unit=data.unit(data.target),
            basis=data.basis,
            warnings=warnings,
        )


def with_assumed(predictive: Predictive, data: Dataset) -> Predictive:
    """A quarter of the target whose value is assumed is certain."""
    assumed: dict[pd.Period, float] = {
        period: value for (name, period), value in data.conditions.items() if name == data.target
    }
    return {
        period: normal(assumed[period], 0) if period in assumed else part
        for period, part in predictive.items()
    }


def _scenario(data: Dataset) -> dict[str, Any]:
    conditions = {f"{name}:{period}": value for (name, period), value in data.conditions.items()}
    return {"conditions": conditions} if conditions else {}
