"""The options that the MIDAS family shares, and their checks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from jaxnow.core.calibrated import CalibratedModel
from jaxnow.errors import nearest
from jaxnow.models.midas.regressions import PROJECTIONS

AUTO = "auto"
_MOST_LAGS = 24
_MOST_FACTORS = 12


@dataclass(frozen=True, kw_only=True)
class FamilyModel(CalibratedModel):
    """Attributes:
    clip: add `marcellino-schumacher` to `outliers`: winsorise at six interquartile ranges.
    """

    clip: bool = False

    @property
    def outlier_rules(self) -> str:
        return f"{self.outliers}+marcellino-schumacher" if self.clip else self.outliers

    def choose(self, option: str, choices: Sequence[str]) -> None:
        """Check an option that names one of `choices`, in any case."""
        value = getattr(self, option)
        self.require(
            value.lower() in choices,
            f"{option} must be one of {', '.join(choices)}, not {value!r}.{nearest(value, choices)}",
        )
        object.__setattr__(self, option, value.lower())

    def check_projection(self, lags: int, autoregressive: bool = False) -> None:
        self.choose("projection", PROJECTIONS)
        self.require(1 <= lags <= _MOST_LAGS, f"lags must be from 1 to {_MOST_LAGS} months, not {lags}.")
        self.require(
            not (autoregressive and vars(self)["projection"] == "smooth"),
            "the smooth projection has no AR term. Leave out ar, or choose another projection.",
        )

    def check_size(self, factors: int | str, shocks: int | str | None = None) -> None:
        for option, value in (("factors", factors), ("shocks", shocks)):
            self.require(
                value in (AUTO, None) or (isinstance(value, int) and 1 <= value <= _MOST_FACTORS),
                f"{option} must be {AUTO} or a number from 1 to {_MOST_FACTORS}, not {value!r}.",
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
