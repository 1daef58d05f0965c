"""The options that the MIDAS family shares, and their checks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from jaxnow.core.calibrated import CalibratedModel
from jaxnow.core.options import unless_usual
from jaxnow.models.midas.inputs import MIDASInputs
from jaxnow.models.midas.regressions import PROJECTIONS

AUTO = "auto"
MOST_LAGS = 60
FACTOR_LIMIT = 12
_MONTHS_OF_LAGS = {"M": 12, "Q": 6, "A": 24}


def last_lag(option: int, inputs: MIDASInputs, least_months: int = 0) -> int:
    """K in the indicators' periods: the option, or the default for the target's frequency."""
    months = max(_MONTHS_OF_LAGS[inputs.calendar.frequency], least_months)
    return unless_usual(option, max(months // inputs.grid.months, 2))


@dataclass(frozen=True, kw_only=True)
class MIDASFamily(CalibratedModel):
    """A model of the MIDAS family.

    Attributes:
        clip: add `marcellino-schumacher` to `outliers`: winsorise indicators at six interquartile ranges.
    """

    clip: bool = False

    @property
    def outlier_rules(self) -> str:
        return f"{self.outliers}+marcellino-schumacher" if self.clip else self.outliers

    def choose(self, option: str, choices: Sequence[str]) -> None:
        """Check an option that names one of `choices`, in any case."""
        object.__setattr__(self, option, getattr(self, option).lower())
        self.require_choice(option, choices)

    def check_projection(self, lags: int, autoregressive: bool = False) -> None:
        self.choose("projection", PROJECTIONS)
        self.require(lags >= 1, f"lags must be from 1 to {MOST_LAGS}, not {lags}.")
        self.require(
            not (autoregressive and vars(self)["projection"] == "smooth"),
            "the smooth projection has no AR term. Leave out ar, or choose another projection.",
        )

    def check_size(self, factors: int | str, shocks: int | str | None = None) -> None:
        for option, value in (("factors", factors), ("shocks", shocks)):
            self.require(
                value in (AUTO, None) or (isinstance(value, int) and 1 <= value <= FACTOR_LIMIT),
                f"{option} must be {AUTO} or a number from 1 to {FACTOR_LIMIT}, not {value!r}.",
            )
        if isinstance(factors, int) and isinstance(shocks, int):
            self.require(shocks <= factors, f"shocks ({shocks}) must not exceed factors ({factors}).")

    def freeze_indicators(self) -> None:
        """Make a list of names hashable."""
        names = vars(self)["indicators"]
        if not isinstance(names, str):
            listed = tuple(names) if isinstance(names, Iterable) else (names,)
            self.require(
                all(isinstance(name, str) for name in listed),
                f"indicators must be names of series, in a list or joined by +, not {names!r}.",
            )
            object.__setattr__(self, "indicators", listed or "")
