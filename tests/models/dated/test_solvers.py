"""The two solvers, against SciPy and the optimality conditions."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from jaxnow.models.dated.model import legendre_dictionary
from jaxnow.models.dated.shapes import LAG_SHAPES, fit_shapes
from jaxnow.models.dated.sparse_group import FOLDS, fit_sparse_group
from jaxnow.runtime import session


def weights(family, shape, width):
    if family == "almon":
        ages = np.arange(width) / width
        return special.softmax(shape[0] * ages + shape[1] * ages**2)
    density = stats.beta.pdf((np.arange(width) + 0.5) / width, *shape)
    return density / density.sum()


@pytest.mark.parametrize(("family", "true"), [("almon", [[6, -12], [-3, -1]]), ("beta", [[2, 4], [1.2, 3]])])
def test_the_lag_shapes_are_those_of_scipy_from_the_true_start(family, true):
    random, bounds = np.random.default_rng(0), LAG_SHAPES[family]
    lags, rows = [random.normal(size=(200, width)) for width in (90, 13)], np.arange(200) % 9 > 0

    def fitted(point):
        shapes = point[3:].reshape(2, 2)
        parts = (
            b * x @ weights(family, s, x.shape[1]) for b, x, s in zip(point[1:3], lags, shapes, strict=True)
        )
        return point[0] + sum(parts)

    start = np.r_[1, 5, -2, np.ravel(true)]
    target = np.where(rows, fitted(start) + 0.3 * random.normal(size=200), np.nan)
    limits = np.r_[[-np.inf] * 3, bounds.lower * 2], np.r_[[np.inf] * 3, bounds.upper * 2]
    best = optimize.least_squares(lambda p: (target - fitted(p))[rows], start, bounds=limits, ftol=1e-14)
    with session():
        fit = fit_shapes(target, lags, rows, family)
    assert float(fit.squared_error) == pytest.approx(2 * best.cost, rel=1e-8)
    own = float(fit.intercept) + sum(x @ np.asarray(b) for x, b in zip(lags, fit.coefficients, strict=True))
    np.testing.assert_allclose(own, fitted(best.x), atol=1e-4)


@pytest.fixture(scope="module")
def wide():
    random = np.random.default_rng(1)
    design = random.normal(size=(70, 24, 4)) + random.normal(size=(70, 1, 4))
    target = 2 + design[:, 0] @ [1, 0.5, 0, 0] - design[:, 5, 0] + 0.5 * random.normal(size=70)
    return target, design, np.arange(70) % 7 > 0


def fit(target, design, rows, penalties, mix):
    with session():
        found = fit_sparse_group(target, design, rows, np.array(penalties), np.array(mix))
    return type(found)(*map(np.asarray, found))


@pytest.mark.parametrize("mix", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("penalty", [0.03, 0.3])
def test_the_solution_meets_the_optimality_conditions(wide, mix, penalty):
    target, design, rows = wide
    found = fit(*wide, [penalty], mix)
    errors = (target - found.intercept - np.tensordot(design, found.coefficients, 2))[rows]
    pulls = np.tensordot(errors, design[rows], 1) / rows.sum() / penalty
    assert abs(errors.mean()) < 1e-12
    assert 0 < found.coefficients.any(1).sum() < 24
    for own, pull in zip(found.coefficients, pulls, strict=True):
        if not own.any():
            assert np.linalg.norm(np.maximum(abs(pull) - mix, 0)) <= 1 - mix + 1e-6
            continue
        needed = mix * np.sign(own) + (1 - mix) * own / np.linalg.norm(own)
        np.testing.assert_allclose(pull[own != 0], needed[own != 0], atol=1e-6)
        assert (abs(pull[own == 0]) <= mix + 1e-6).all()


def test_a_penalty_is_judged_by_forecasts_from_earlier_rows(wide):
    target, design, rows = wide
    used, errors = np.flatnonzero(rows), []
    edges = np.round(len(used) * np.linspace(0.4, 1, FOLDS + 1)).astype(int)
    for first, stop in itertools.pairwise(edges):
        earlier = rows & (np.arange(70) < used[first])
        past = fit(target, design, earlier, [0.2 * np.sqrt(len(used) / first)], 0.5)
        errors += list(
            (target - past.intercept - np.tensordot(design, past.coefficients, 2))[used[first:stop]]
        )
    assert fit(*wide, [0.2], 0.5).validation_errors[0] == pytest.approx(np.mean(np.square(errors)), rel=0.02)


def test_the_dictionary_holds_shifted_legendre_polynomials():
    ages = (np.arange(13) + 0.5) / 13
    expected = [special.eval_sh_legendre(degree, ages) for degree in range(4)]
    np.testing.assert_allclose(13 * legendre_dictionary(13, 3).T, expected, atol=1e-12)
    assert not legendre_dictionary(2, 3)[:, 2:].any()
