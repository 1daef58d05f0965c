"""What the options `outliers` and `exclude` ask for."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Floats
from jaxnow.data.outliers import values
from jaxnow.data.outliers.periods import parse_periods
from jaxnow.errors import OptionError, nearest

_VALUE_RULES = {
    "winsorise": values.WINSORISE,
    "marcellino-schumacher": values.MARCELLINO_SCHUMACHER,
    "hauber": values.HAUBER,
}
_RULES = ("auto", "none", "episodes", "errors", *_VALUE_RULES)


@dataclass(frozen=True, eq=False)
class OutlierPolicy:
    """What is kept out of a model's estimation sample.

    Attributes:
        excluded: the months that the user leaves out.
        episodes: whether outlier episodes are left out, with a floor on the bands while one lasts.
        errors: whether cells that look like data errors are treated as missing.
        value_rules: the rules for single values of monthly indicators, in the order in which they apply.
    """

    excluded: pd.PeriodIndex
    episodes: bool
    errors: bool
    value_rules: tuple[values.ValueRule, ...]

    @staticmethod
    @functools.lru_cache(256)
    def parse(outliers: str = "auto", exclude: str = "") -> "OutlierPolicy":
        """From the options' text. `outliers` names rules, joined by +; `auto` is `episodes+errors`."""
        names = [name.strip().replace("winsorize", "winsorise") for name in outliers.split("+")]
        for name in names:
            if name not in _RULES:
                raise OptionError(
                    f"outliers must be auto or none, or rules joined by + ({', '.join(_RULES[2:])}), "
                    f"not {outliers!r}.{nearest(name, _RULES)}"
                )
        rules = tuple(rule for name, rule in _VALUE_RULES.items() if name in names)
        episodes, errors = ("auto" in names or name in names for name in ("episodes", "errors"))
        return OutlierPolicy(parse_periods(exclude), episodes, errors, rules)

    def treated(self, current: Floats, estimation: Floats) -> tuple[Floats, Floats]:
        """Both arrays `[months, series]` after the value rules, whose bounds come from `estimation`."""
        for rule in self.value_rules:
            spared = np.isnan(estimation) & rule.spares_episodes
            current = np.where(spared, current, rule.apply(current, estimation))
            estimation = np.where(np.isnan(estimation), np.nan, current)
        return current, estimation
