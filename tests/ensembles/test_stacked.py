import numpy as np
import pytest
from scipy.integrate import quad

from jaxnow.combine.rules import shrunk_weights, stacked_weights


def errors_of(sd, seed=0, periods=20):
    """Seven members that share most of their error, and an eighth with its own, of size `sd`."""
    random = np.random.default_rng(seed)
    shared = random.normal(size=(periods, 1)) + 0.3 * random.normal(size=(periods, 7))
    return np.column_stack([shared, sd * random.normal(size=periods)])


@pytest.mark.parametrize("favoured", [np.arange(8) == 7, np.zeros(8, bool)])
def test_a_clearly_better_member_gets_most_of_the_weight_and_a_worse_one_little(favoured):
    for seed in range(10):
        better, worse = (stacked_weights(errors_of(sd, seed), favoured) for sd in (0.35, 4))
        assert better[-1] > 0.7 > shrunk_weights(errors_of(0.35, seed))[-1]
        assert worse[-1] < 0.2
        assert (better.sum(), worse.sum()) == pytest.approx((1, 1))
        assert min(better.min(), worse.min()) > 0


def test_two_members_get_the_posterior_mean_of_their_share():
    errors = errors_of(0.8)[:, -2:]

    def likelihood(share):
        return np.mean((errors @ [1 - share, share]) ** 2) ** -10

    mean = quad(lambda share: share * likelihood(share), 0, 1)[0] / quad(likelihood, 0, 1)[0]
    assert stacked_weights(errors, np.array([False, True]))[1] == pytest.approx(mean, abs=1e-3)


def test_without_a_track_record_or_without_errors():
    np.testing.assert_allclose(stacked_weights(np.empty((0, 4)), np.zeros(4, bool)), 0.25)
    np.testing.assert_allclose(stacked_weights(np.zeros((5, 4)), np.zeros(4, bool)), 0.25)
    assert 0.45 < stacked_weights(np.empty((0, 8)), np.arange(8) == 7)[-1] < 0.5
    assert stacked_weights(np.ones((3, 1)), np.ones(1, bool)).tolist() == [1]
