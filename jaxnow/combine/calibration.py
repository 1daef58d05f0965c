"""Centre and scale a density by real-time errors.

The scale is an estimate, so the result has the tails of Student's t.
"""

import functools

import numpy as np
from scipy.special import gammaincinv, softmax

from jaxnow.results.distributions import NormalMixture, normal

FEWEST_ERRORS = 8
_SCALE_NODES = 13
# How many periods of a pool's track record count as much as the prior, which is to change nothing.
_FOR_INTERCEPTS = 20
_FOR_SCALE = 1
# A pool's mixture has fat tails of its own, so a short track record need not add many more.
_LEAST_DEGREES = 4


def calibrated(means: np.ndarray, variances: np.ndarray, outcomes: np.ndarray) -> tuple[NormalMixture, int]:
    """The density of the first forecast, and the number of the others' errors that it rests on.

    With `n` errors it is Student's t with `n` degrees of freedom. With too few it is the model's own normal.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (outcomes - means) ** 2 / variances
    squares = squares[np.isfinite(squares)]
    mean, sd = means[:1], np.sqrt(variances[:1])
    if len(squares) < FEWEST_ERRORS:
        return normal(mean[0], sd[0]), 0
    return scaled_mixture(mean, sd, np.ones(1), np.sqrt(squares.mean()), len(squares)), len(squares)


def shrunk_intercepts(errors: np.ndarray) -> np.ndarray:
    """Each member's mean error `[periods, members]`, pulled toward zero the more the shorter the record."""
    return errors.sum(0) / (len(errors) + _FOR_INTERCEPTS)


def calibrated_pool(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray, errors: np.ndarray, past_sds: np.ndarray
) -> NormalMixture:
    """The mixture of today's members, each moved by its intercept, and scaled by the pool's past errors.

    `errors` and the `past_sds` that the members stated are `[periods, members]`, and complete.
    """
    # The errors are taken before the intercepts, which were fitted to them.
    pooled, count = errors @ weights, len(errors)
    stated = (past_sds**2 + (errors - pooled[:, None]) ** 2) @ weights
    ratios = np.divide(pooled**2, stated, out=np.ones(count), where=stated > 0)
    scale = np.sqrt((ratios.sum() + _FOR_SCALE) / (count + _FOR_SCALE))
    degrees = count + _LEAST_DEGREES if count else None
    return scaled_mixture(means + shrunk_intercepts(errors), sds, weights, scale, degrees)


def scaled_mixture(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray, scale: float, degrees: int | None
) -> NormalMixture:
    """A mixture of normals, stretched about its mean by a `scale` that is worth `degrees` of freedom."""
    centre = weights @ means
    scales, shares = student_scales(degrees) if degrees else (np.ones(1), np.ones(1))
    return NormalMixture(
        (centre + np.outer(scale * scales, means - centre)).ravel(),
        np.outer(scale * scales, sds).ravel(),
        np.outer(shares, weights).ravel(),
    )


@functools.cache
def student_scales(degrees: int) -> tuple[np.ndarray, np.ndarray]:
    """Student's t as a scale mixture of normals, by the trapezoid rule on the log precision."""
    shape = degrees / 2
    lowest, highest = gammaincinv(shape, [1e-6, 1 - 1e-6])
    gammas = np.geomspace(lowest, highest, _SCALE_NODES)
    return np.sqrt(shape / gammas), softmax(shape * np.log(gammas) - gammas)
