import numpy as np
import pytest
from scipy import optimize, sparse, stats

from jaxnow.combine.quantile_weights import LEVELS, _minimise, optimal_weights
from jaxnow.errors import DataError
from tests.support import assert_lowers


def forecasts(seed, records=24, models=5):
    rng = np.random.default_rng(seed)
    outcomes = rng.normal(size=records)
    means = 0.5 * outcomes[:, None] + rng.normal(size=(records, models)) * rng.uniform(0, 2, models)
    spread = rng.uniform(0.3, 2, models)[:, None] * stats.norm.ppf(LEVELS)
    return means[:, :, None] + spread, outcomes


def score(weights, quantiles, outcomes):
    error = np.einsum("m,rml->rl", weights, quantiles) - outcomes[:, None]
    return np.sum(((error > 0) - LEVELS) * error)


def linear_programme(quantiles, outcomes):
    errors = (quantiles - outcomes[:, None, None]).transpose(0, 2, 1).reshape(-1, 5)
    levels, identity = np.tile(LEVELS, len(outcomes)), sparse.eye(len(errors))
    constraints = sparse.bmat([[errors, -identity, identity], [np.ones((1, 5)), None, None]])
    return optimize.linprog(
        np.r_[np.zeros(5), 1 - levels, levels],
        A_eq=constraints,
        b_eq=np.r_[np.zeros(len(errors)), 1],
    ).fun


@pytest.mark.parametrize("seed", range(8))
def test_reaches_the_minimum_of_the_linear_programme(seed):
    quantiles, outcomes = forecasts(seed)
    if seed % 2:
        quantiles[3, 0] += 10.0**seed
    weights = optimal_weights(quantiles, outcomes)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    best = linear_programme(quantiles, outcomes)
    assert score(weights, quantiles, outcomes) == pytest.approx(best, rel=1e-3)


def test_units_and_incomplete_records_do_not_matter():
    quantiles, outcomes = forecasts(0)
    expected = optimal_weights(quantiles[1:], outcomes[1:])
    outcomes[0] = np.nan
    assert optimal_weights(quantiles * 1e-6, outcomes * 1e-6) == pytest.approx(expected, abs=2e-3)


def test_no_record_gives_equal_weights():
    assert optimal_weights(np.empty((0, 4, len(LEVELS))), []) == pytest.approx([0.25] * 4)


def test_wrong_shape_is_named():
    with pytest.raises(DataError, match="3 records"):
        optimal_weights(np.zeros((2, 4, len(LEVELS))), np.zeros(3))


def test_lowers_for_accelerators():
    assert_lowers(_minimise, np.ones((3, 100)), np.tile(LEVELS, 2), np.zeros(3))
