"""From monthly series to the regressors of a period."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

FORMS = ("aggregate", "lag", "total", "amount")
"""A period's value; that of the period before; the sum of its months, which for a stock is the change from
end to end; and that change, or a flow, as an amount in proportion to the target."""


class Aggregation(NamedTuple):
    """How each monthly series makes a period."""

    compounds: Bool[Array, " series"]  # a growth rate: aggregated through its levels, exactly
    in_percent: Bool[Array, " series"]  # of those, not a log difference
    weights: Float[Array, "lags series"]  # for the others, newest month first
    amount_scales: Float[Array, "periods series"]  # the opening stock, or 1, over the target


def log_growth(percent: Array) -> Array:
    return 100 * jnp.log1p(jnp.maximum(percent, -99.99) / 100)


def percent_growth(logs: Array) -> Array:
    return 100 * jnp.expm1(logs / 100)


def _before(values: Array) -> Array:
    return jnp.roll(values, 1, 0)


def regressors(
    rule: Aggregation, values: Float[Array, "months series"]
) -> Float[Array, "periods forms_by_series"]:
    """The `FORMS` of whole periods of months, side by side. The first two periods have no meaning."""
    months = (len(rule.weights) + 1) // 2
    values = values.reshape(-1, months, values.shape[1])
    logs = jnp.where(rule.compounds, jnp.where(rule.in_percent, log_growth(values), values), 0)
    levels = logs.cumsum(1) / 100
    mean, end = jnp.log(jnp.exp(levels).mean(1)), levels[:, -1]
    linear = (jnp.concatenate([_before(values), values], 1)[:, :0:-1] * rule.weights).sum(1)
    aggregate = jnp.where(rule.compounds, 100 * (mean + _before(end - mean)), linear)
    total = jnp.where(rule.compounds, 100 * end, values.sum(1))
    amount = jnp.where(rule.compounds, percent_growth(100 * end), total) * rule.amount_scales[-len(values) :]
    return jnp.concatenate([aggregate, _before(aggregate), total, amount], 1)
