"""The interface behind which every prior on the loadings sits."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxnow.errors import OptionError
from jaxnow.kernels.small import fusion_barrier
from jaxnow.mcmc.regression import draw_coefficients


class Scales(NamedTuple):
    """A prior's hyperparameters. The arrays in `local` have a row for each series."""

    local: dict[str, Array]
    shared: dict[str, Array]


class LoadingsInformation(NamedTuple):
    """The likelihood of each row λ_i of the loadings: exp(λ_i' cross_i - λ_i' gram_i λ_i / 2)."""

    gram: Float[Array, "N R R"]
    cross: Float[Array, "N R"]
    present: Float[Array, " N"]  # zero for rows that are padding, whose loadings stay zero


def positive(default: float, below: float = math.inf) -> Any:
    """A prior's hyperparameter, which is checked to lie above zero and `below`."""
    return field(default=default, metadata={"below": below})


def _within(value: Any, bound: float) -> bool:
    return isinstance(value, Real) and 0 < float(value) < bound


@dataclass(frozen=True)
class Prior(ABC):
    """A prior, twice over: as a NumPyro program, and as the Gibbs steps B3 and B4 of the paper."""

    title: ClassVar[str]
    continuous: ClassVar[bool] = True
    fixes_rotation: ClassVar[bool] = True
    """Whether the prior favours zeros enough to hold the factors in one rotation."""

    def __post_init__(self) -> None:
        for own in fields(self):
            value, bound = getattr(self, own.name), own.metadata.get("below")
            # A value that JAX is tracing cannot be checked.
            if bound is not None and isinstance(value, Real | str | None) and not _within(value, bound):
                allowed = "a positive number" if bound == math.inf else f"above 0 and below {bound}"
                raise OptionError(f"{type(self).__name__}: {own.name} must be {allowed}, not {value!r}.")

    @abstractmethod
    def __call__(self, series: int, factors: int) -> Array:
        """Sample the loadings (series, factors) with `numpyro.sample`."""

    @abstractmethod
    def start(self, series: int, factors: int) -> Scales:
        """Hyperparameters from which a chain can begin."""

    @abstractmethod
    def update(
        self, key: Array, scales: Scales, loadings: Array, evidence: LoadingsInformation
    ) -> tuple[Scales, Array]:
        """Draw the loadings and the hyperparameters."""

    @abstractmethod
    def relevance(self, scales: Scales, loadings: Array, evidence: LoadingsInformation) -> dict[str, Array]:
        """Named figures (N,) whose posterior means say how the prior treats each series."""

    @abstractmethod
    def precision(self, scales: Scales) -> Array:
        """The prior precision of the loadings that are not zero, the paper's D; broadcasts to (N, R)."""


@dataclass(frozen=True)
class ScaleMixture(Prior):
    """A prior under which the loadings are independent normals given the hyperparameters."""

    @abstractmethod
    def update_scales(self, key: Array, scales: Scales, loadings: Array, series: Array) -> Scales:
        """Draw the hyperparameters. Rows of `loadings` beyond the first `series` are zero padding."""

    def update(
        self, key: Array, scales: Scales, loadings: Array, evidence: LoadingsInformation
    ) -> tuple[Scales, Array]:
        loadings_key, scales_key = jax.random.split(key)
        precision = jnp.broadcast_to(self.precision(scales), loadings.shape)
        loadings = draw_coefficients(loadings_key, evidence.gram, evidence.cross, precision)
        loadings = fusion_barrier(loadings * evidence.present[:, None])
        return self.update_scales(scales_key, scales, loadings, evidence.present.sum()), loadings

    def relevance(self, scales: Scales, loadings: Array, evidence: LoadingsInformation) -> dict[str, Array]:
        """`shrinkage` is the prior's share of a loading's precision, averaged over the factors."""
        prior = self.precision(scales)
        return {"shrinkage": (prior / (prior + jnp.diagonal(evidence.gram, axis1=1, axis2=2))).mean(1)}
