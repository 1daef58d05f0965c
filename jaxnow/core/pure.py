"""What `model.functional(data)` hands over: arrays, and pure functions of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from jax import Array

PyTree = Any


@dataclass(frozen=True, eq=False)
class PureModel:
    """A fitted model as functions that `jax.jit`, `jax.vmap` and `jax.grad` can transform.

    They follow their arguments' precision. The arrays here are float64, so enable `jax_enable_x64` to
    reproduce `fit` to the last digits.

    Attributes:
        params: the estimates, unconstrained, so that any real values are valid.
        observations: the data, NaN where missing.
        log_likelihood: `(params, observations) -> scalar`.
        forecast: `(params, observations) -> (means, variances)` for `periods`, in the target's units.
        periods: the target's periods that `forecast` covers.
        series, months: the labels of the observations' columns and rows.
    """

    params: PyTree
    observations: PyTree
    log_likelihood: Callable[[PyTree, PyTree], Array]
    forecast: Callable[[PyTree, PyTree], tuple[Array, Array]]
    periods: pd.PeriodIndex
    series: tuple[str, ...]
    months: pd.PeriodIndex


@dataclass(frozen=True, eq=False)
class PureSampler:
    """A sampled model's Markov chain, in the manner of BlackJAX.

    Attributes:
        init: `key -> state`, the start of one chain.
        step: `(key, state) -> (state, info)`, one sweep.
        record: `(key, state) -> draws`, what `fit` keeps of a state, by name.
        periods: the target's periods that the draws of `nowcast` cover.
        adapt: `(state, info, sweep) -> state`, the tuning that `fit` does after each sweep of its warm-up.
    """

    init: Callable[[Array], PyTree]
    step: Callable[[Array, PyTree], tuple[PyTree, PyTree]]
    record: Callable[[Array, PyTree], dict[str, Array]]
    periods: pd.PeriodIndex
    adapt: Callable[[PyTree, PyTree, Array], PyTree]
