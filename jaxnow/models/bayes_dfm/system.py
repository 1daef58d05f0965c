"""The whole model at one draw of its parameters and scales, as a linear Gaussian state space.

The sampler never needs it. News does, and so do checks against other smoothers.
"""

from collections.abc import Sequence

import numpy as np

from jaxnow.kernels.kalman import StateSpace
from jaxnow.models.bayes_dfm.state import BayesDFMData, BayesDFMState


def state_space(
    state: BayesDFMState, data: BayesDFMData, weights: Sequence[np.ndarray], order: int
) -> StateSpace:
    """The state holds the lags of the trend, of each idiosyncratic term and of each factor, newest first.

    An idiosyncratic term whose equation has not started is standard normal. The sampler says that of the
    series instead, which differs in a series' first months only.
    """
    slots, width, count = state.loadings.shape
    series, spans = len(weights), [len(own) for own in weights]
    terms = [*range(series), *range(slots, slots + count)]
    lengths = [max(span, order) for span in spans] + [max(max(spans) + width - 1, state.ar.shape[1])] * count
    *heads, size = np.cumsum([spans[0], *lengths])

    transition = np.eye(size, k=-1)
    transition[[0, *heads]] = 0
    transition[0, 0] = 1
    for head, length, ar in zip(heads, lengths, state.ar[terms], strict=True):
        transition[head, head : head + min(length, len(ar))] = ar[:length]
    sds = np.exp(state.log_volatility) * state.own_scale * state.common_scale[:, None]
    noise = np.zeros((len(sds), size, size))
    noise[:, heads, heads] = np.where(data.started > 0, sds**2, 1)[:, terms]
    noise[:, 0, 0] = (data.prior.trend_drift_sd[0] * state.trend_drift[0]) ** 2

    design = np.zeros((series, size))
    design[0, : spans[0]] = weights[0]
    for row, head, own, loadings in zip(design, heads, weights, state.loadings, strict=False):
        row[head : head + len(own)] = own
        for start, by_lag in zip(heads[series:], loadings.T, strict=True):
            row[start : start + len(own) + width - 1] = np.convolve(own, by_lag)
    is_trend = np.arange(size) < spans[0]
    start_cov = data.prior.trend_start_sd[0] ** 2 * np.outer(is_trend, is_trend)
    return StateSpace(transition[None], noise, design[None], np.zeros((1, series)), np.zeros(size), start_cov)
