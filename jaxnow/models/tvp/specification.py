"""The options that a single TVP-MF-DFM and the model average share."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxnow.core.model import Model

_MOST_FACTORS = 12
_MOST_LAGS = 24


@dataclass(frozen=True, kw_only=True)
class TimeVarying(Model):
    """Attributes:
    factors, lags: the size of the factors' VAR.
    kappa_m: the decay of the variances of monthly series and of the factors' shocks (κ1M, κ2).
    kappa_q: the decay of the variances of quarterly series (κ1Q).
    kappa_c: the forgetting of loadings and VAR coefficients (κ3, κ4). A factor of 1 means constant.
    """

    takes_conditions: ClassVar[bool] = True

    factors: int = 3
    lags: int = 5
    kappa_m: float = 0.85
    kappa_q: float = 0.6
    kappa_c: float = 0.97

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, most in (("factors", _MOST_FACTORS), ("lags", _MOST_LAGS)):
            value = getattr(self, name)
            self.require(1 <= value <= most, f"{name} must be from 1 to {most}, not {value}.")
        for name in ("kappa_m", "kappa_q", "kappa_c"):
            value = getattr(self, name)
            self.require(0 < value <= 1, f"{name} must be above 0 and at most 1, not {value}.")

    @property
    def decays(self) -> np.ndarray:
        return np.array([self.kappa_m, self.kappa_q, self.kappa_c])

    def require_series(self, names: tuple[str, ...], which: str, remedy: str) -> None:
        self.require(
            self.factors <= len(names),
            f"factors={self.factors} is more than {which} has series ({', '.join(names)}). "
            f"Use factors={len(names)} or fewer, or {remedy}.",
        )
