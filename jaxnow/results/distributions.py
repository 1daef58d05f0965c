"""Predictive distributions of one number."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxnow.errors import ModelError
from jaxnow.kernels import scores
from jaxnow.results.large_mixtures import half_mean_difference, newton_quantiles

Arrays = dict[str, np.ndarray]
_QUANTILE_GRID = 2000
_CLOSED_FORM_COMPONENTS = 300


class Distribution(ABC):
    """The predictive distribution of one series in one period.

    Methods that take a number also take an array, and return the same shape.
    """

    @property
    @abstractmethod
    def mean(self) -> float:
        """The point forecast."""

    @property
    @abstractmethod
    def sd(self) -> float:
        """The standard deviation."""

    @abstractmethod
    def cdf(self, value: ArrayLike) -> Any:
        """F(value) = P(X ≤ value). At the outcome, the probability integral transform (PIT)."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Any:
        """The inverse of `cdf`."""

    @abstractmethod
    def log_density(self, value: ArrayLike) -> Any:
        """The log of the density. At the outcome, minus the log score."""

    @abstractmethod
    def crps(self, outcome: float) -> float:
        """The continuous ranked probability score, ∫ (F(x) - 1[x ≥ outcome])² dx. Lower is better."""

    @abstractmethod
    def sample(self, size: int, seed: int = 0) -> np.ndarray:
        """`size` independent draws, the same for the same `seed`."""

    @abstractmethod
    def to_arrays(self) -> Arrays:
        """Plain arrays from which `from_arrays` rebuilds the distribution."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean:.4g}, sd={self.sd:.4g})"


class _Blend(Distribution):
    """What follows from a weighted set of components with known means and standard deviations."""

    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @cached_property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (self.sds**2 + (self.means - self.mean) ** 2)))

    def quantile(self, probability: ArrayLike) -> Any:
        from scipy.optimize.elementwise import find_root

        wanted = np.asarray(probability, float)
        if self.sd == 0:
            return np.full(wanted.shape, self.mean)[()]
        # By Chebyshev's inequality the quantile lies within this reach of the mean.
        reach = 1.01 * self.sd / np.sqrt(np.clip(np.minimum(wanted, 1 - wanted), 1e-16, None))
        bracket = self.mean - reach, self.mean + reach
        tolerances = {"xatol": 1e-13 * self.sd}
        return find_root(lambda x, p: self.cdf(x) - p, bracket, args=(wanted,), tolerances=tolerances).x[()]

    def crps(self, outcome: float) -> float:
        """Gauss-Legendre quadrature of (F(x) - 1[x >= outcome])^2, in panels that follow the mass."""
        tails = np.array([1e-7, 1e-5, 1e-4, 1e-3, 0.005, 0.02])
        levels = np.concatenate([tails, np.linspace(0.05, 0.95, 13), 1 - tails])
        edges = np.unique(np.append(self.quantile(levels), outcome))
        nodes, node_weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (1 + nodes)
        return float((half * node_weights * (self.cdf(points) - (points >= outcome)) ** 2).sum())


class NormalMixture(_Blend):
    """A mixture of normals, Σᵢ wᵢ N(μᵢ, σᵢ²).

    Args:
        means: μ, one for each component.
        sds: σ, one for each or one for all. Zero is a point mass.
        weights: w, scaled to add up to 1. By default equal.
    """

    def __init__(self, means: ArrayLike, sds: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.means = np.array(means, float, ndmin=1)
        self.sds = np.broadcast_to(np.asarray(sds, float), self.means.shape)
        self.weights = _normalised(weights, len(self.means))
        if (self.sds < 0).any():
            raise ModelError(f"A standard deviation cannot be negative, and one is {self.sds.min():g}.")

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.maximum(self.sds, 1e-150)

    def _over_components(self, value: ArrayLike, reduce: Any) -> Any:
        """Apply `reduce` to a few points at a time to bound the memory."""
        points = np.asarray(value, float)
        pieces = np.array_split(points.ravel(), 1 + points.size * len(self.means) // 2**21)
        results = [reduce(piece) for piece in pieces]
        return np.concatenate(results).reshape(points.shape)[()]

    def cdf(self, value: ArrayLike) -> Any:
        def below(points: np.ndarray) -> np.ndarray:
            return (special.ndtr((points[:, None] - self.means) / self._scales) * self.weights).sum(1)

        return self._over_components(value, below)

    def quantile(self, probability: ArrayLike) -> Any:
        if len(self.means) == 1:
            return self.means[0] + self.sds[0] * special.ndtri(np.asarray(probability, float))
        found = newton_quantiles(self.means, self.sds, self.weights, probability)
        return super().quantile(probability) if found is None else found[()]

    def log_density(self, value: ArrayLike) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            parts: tuple[Any, Any, Any] = self.means, self._scales, self.weights
            return self._over_components(value, lambda points: -scores.mixture_log_score(points, *parts))

    def crps(self, outcome: float) -> float:
        parts: tuple[Any, Any, Any] = self.means, self.sds, self.weights
        if len(self.means) <= _CLOSED_FORM_COMPONENTS:
            return float(scores.mixture_crps(cast(Any, outcome), *parts))
        half = half_mean_difference(*parts)
        if half is None:
            return super().crps(outcome)
        return float(scores.mixture_absolute_error(outcome, *parts) - half)

    def sample(self, size: int, seed: int = 0) -> np.ndarray:
        random = np.random.default_rng(seed)
        chosen = random.choice(len(self.means), size, p=self.weights)
        return random.normal(self.means[chosen], self.sds[chosen])

    def to_arrays(self) -> Arrays:
        return {"means": self.means, "sds": self.sds, "weights": self.weights}


class Draws(Distribution):
    """The distribution of equally weighted draws. Its density is a kernel estimate (Botev et al. 2010).

    Args:
        values: the draws, which keep their order.
    """

    def __init__(self, values: ArrayLike) -> None:
        self.values = np.array(values, float).ravel()

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.values)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def sd(self) -> float:
        return float(self.values.std())

    def cdf(self, value: ArrayLike) -> Any:
        return np.searchsorted(self._sorted, np.asarray(value, float), side="right") / len(self.values)

    def quantile(self, probability: ArrayLike) -> Any:
        return np.quantile(self._sorted, np.asarray(probability, float))

    def log_density(self, value: ArrayLike) -> Any:
        from jaxnow.results.density import diffusion_log_density

        return diffusion_log_density(self.values, value)

    def crps(self, outcome: float) -> float:
        return float(scores.sample_crps(cast(Any, outcome), cast(Any, self.values)))

    def sample(self, size: int, seed: int = 0) -> np.ndarray:
        return np.random.default_rng(seed).choice(self.values, size)

    def to_arrays(self) -> Arrays:
        return {"draws": self.values}


class Mixture(_Blend):
    """A linear pool of any distributions."""

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike | None = None) -> None:
        self.components = tuple(components)
        self.weights = _normalised(weights, len(self.components))
        self.means = np.array([component.mean for component in self.components])
        self.sds = np.array([component.sd for component in self.components])

    def cdf(self, value: ArrayLike) -> Any:
        return sum(w * part.cdf(value) for w, part in zip(self.weights, self.components, strict=True))

    def log_density(self, value: ArrayLike) -> Any:
        densities = np.stack([component.log_density(value) for component in self.components], -1)
        return special.logsumexp(densities, b=self.weights, axis=-1)

    def sample(self, size: int, seed: int = 0) -> np.ndarray:
        random = np.random.default_rng(seed)
        counts = random.multinomial(size, self.weights)
        seeds = random.integers(2**32, size=len(counts))
        parts = [part.sample(n, s) for part, n, s in zip(self.components, counts, seeds, strict=True)]
        return random.permutation(np.concatenate(parts))

    def to_arrays(self) -> Arrays:
        arrays = {"pool": self.weights}
        for position, component in enumerate(self.components):
            arrays |= prefixed(str(position), component.to_arrays())
        return arrays


def normal(mean: float, sd: float) -> NormalMixture:
    """A normal distribution, as a mixture of one."""
    return NormalMixture([mean], [sd])


def stretched(distribution: Distribution, factor: float) -> Distribution:
    """The same shape and mean, with `factor` times the spread."""
    centre, arrays = distribution.mean, distribution.to_arrays()
    for name, values in arrays.items():
        if name.endswith(("means", "draws")):
            arrays[name] = centre + factor * (values - centre)
        elif name.endswith("sds"):
            arrays[name] = factor * values
    return from_arrays(arrays)


def average_quantiles(distributions: Sequence[Distribution], weights: ArrayLike | None = None) -> Draws:
    """The distribution whose quantiles are the weighted average of those of `distributions`."""
    levels = (np.arange(_QUANTILE_GRID) + 0.5) / _QUANTILE_GRID
    shares = _normalised(weights, len(distributions))
    quantiles = shares @ np.stack([quantile_grid(part, levels) for part in distributions])
    # The grid leaves out the far tails; keep the mean exact all the same.
    return Draws(quantiles - quantiles.mean() + shares @ [part.mean for part in distributions])


def quantile_grid(distribution: Distribution, levels: np.ndarray) -> np.ndarray:
    """Many quantiles at once. For a mixture they are interpolated on the normal scale."""
    if not isinstance(distribution, _Blend) or len(distribution.means) == 1:
        return distribution.quantile(levels)
    normal_scores = special.ndtri(levels)
    knots = np.linspace(normal_scores.min(), normal_scores.max(), 49)
    return np.interp(normal_scores, knots, distribution.quantile(special.ndtr(knots)))


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}."
    return {name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)}


def from_arrays(arrays: Arrays) -> Distribution:
    if "pool" in arrays:
        parts = [from_arrays(unprefixed(str(position), arrays)) for position in range(len(arrays["pool"]))]
        return Mixture(parts, arrays["pool"])
    return Draws(arrays["draws"]) if "draws" in arrays else NormalMixture(**arrays)


def _normalised(weights: ArrayLike | None, count: int) -> np.ndarray:
    shares = np.full(count, 1 / count) if weights is None else np.array(weights, float, ndmin=1)
    if shares.shape != (count,):
        raise ModelError(f"There are {shares.size} weights for {count} components.")
    # Weights that already add up stay as they are, so that a saved result reloads to the last bit.
    return shares if abs(shares.sum() - 1) < 1e-12 else shares / shares.sum()
