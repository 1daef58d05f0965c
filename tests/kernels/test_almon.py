"""The public Almon fit, and the map to stable VARs."""

import jax
import numpy as np
import pytest
from scipy.special import softmax

from jaxnow.kernels.almon import almon_weights, fit_almon
from jaxnow.kernels.components import converged_components, fixed_weight_components
from jaxnow.kernels.stability import companion
from jaxnow.kernels.stationary import stable_coefficients, unconstrained_coefficients


def test_the_weights_are_a_softmax_in_the_arguments_precision():
    weights = almon_weights(np.float32([0.3, -0.1]), 7)
    assert weights.dtype == np.float32
    np.testing.assert_allclose(weights, softmax(0.3 * np.arange(7) - 0.1 * np.arange(7) ** 2), rtol=1e-5)


def test_the_fit_finds_the_weights_and_has_the_derivatives_of_its_minimum():
    random = np.random.default_rng(0)
    regressors = random.normal(size=(80, 1, 7))
    target = (
        1 + 2 * regressors[:, 0] @ almon_weights(np.array([0.2, -0.1]), 7) + 0.05 * random.normal(size=80)
    )
    target, regressors[3, 0, 2] = target.at[-1].set(np.nan), np.nan

    @jax.jit
    @jax.grad
    def gradient(data):
        fit = fit_almon(*data)
        return fit.fitted[-1] + fit.shapes.sum() + fit.squared_error

    def value(step):
        fit = fit_almon(target + step * moves[0], regressors + step * moves[1])
        return fit.fitted[-1] + fit.shapes.sum() + fit.squared_error

    fit = fit_almon(target, regressors)
    np.testing.assert_allclose([fit.intercept, *fit.slopes, *fit.shapes[0]], [1, 2, 0.2, -0.1], atol=0.05)
    assert np.isnan(fit.fitted).tolist() == (np.arange(80) == 3).tolist()
    moves = random.normal(size=80), random.normal(size=regressors.shape)
    slope = sum(map(np.vdot, gradient((target, regressors)), moves))
    # The search stops within about 1e-8 of the minimum, which a shorter step would magnify.
    assert float(slope) == pytest.approx(float(value(1e-3) - value(-1e-3)) / 2e-3, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_any_numbers_give_a_stable_var_and_come_back(seed):
    free = np.random.default_rng(seed).normal(size=(2, 6))
    coefficients = stable_coefficients(free)
    assert np.abs(np.linalg.eigvals(companion(coefficients))).max() < 1
    np.testing.assert_allclose(unconstrained_coefficients(coefficients), free, atol=1e-6)


def test_components_by_doubling_equal_the_iterations():
    random = np.random.default_rng(0)
    panel = np.where(random.random((30, 6)) < 0.4, np.nan, random.normal(size=(30, 6)))
    weights = np.linalg.qr(random.normal(size=(6, 2)))[0]
    expected, iterations = jax.jit(converged_components)(panel, weights)
    np.testing.assert_allclose(
        jax.jit(fixed_weight_components)(panel, weights, iterations), expected, atol=1e-10
    )
