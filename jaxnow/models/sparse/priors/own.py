"""A prior that the user wrote as a NumPyro function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from jaxnow.core.own_function import OwnFunction

LoadingsPrior = Callable[[int, int], Any]
"""`(series, factors) -> loadings`, made of `numpyro.sample` statements."""


@dataclass(frozen=True)
class OwnPrior(OwnFunction):
    continuous: ClassVar[bool] = True
    fixes_rotation: ClassVar[bool] = True
