"""The accounting: from the parts' growth rates and flows to contributions and the total.

An equation's outcome is 100 × log growth or, for a flow, its percentage of the total of the period before.
Indicators of the target's frequency follow the parts, and the gap comes last.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxnow.models.components.aggregation import log_growth, percent_growth


class Accounts(NamedTuple):
    signs: Float[Array, " parts"]
    stated_weights: Float[Array, " parts"]  # zero where the levels give the share
    is_flow: Bool[Array, " parts"]
    differenced: Bool[Array, " parts"]  # reported as a log difference or, if a flow, as a difference
    total_in_logs: Bool[Array, ""]


class Statement(NamedTuple):
    """The accounts as they would be published.

    Attributes:
        reported: each equation's series in its own transformed units, with the total in the place of the gap.
        contributions: those of the parts and the gap, which add up to the total.
    """

    reported: Float[Array, "periods equations"]
    contributions: Float[Array, "periods parts_and_gap"]


def contributions(accounts: Accounts, changes: Array, growth: Array) -> Array:
    """In percentage points, from the parts' `changes` in percent of the total, or their log `growth`."""
    stated = accounts.stated_weights
    return accounts.signs * jnp.where(stated > 0, stated * percent_growth(growth), changes)


def add_up(accounts: Accounts, parts: Array, gap: Array) -> Array:
    """The contributions and the gap in the total's units. In logs each keeps its share of the total."""
    terms = jnp.concatenate([parts, gap[..., None]], -1)
    total = terms.sum(-1, keepdims=True)
    scaled = accounts.total_in_logs & (jnp.abs(total) > 1e-9)
    return terms * jnp.where(scaled, log_growth(total) / jnp.where(scaled, total, 1), 1)


def statement(
    accounts: Accounts,
    outcomes: Float[Array, "periods equations"],
    shares: Float[Array, " parts"],
    size: Float[Array, ""],
    gap_slopes: Float[Array, " parts"],
) -> Statement:
    """The accounts of the periods after one in which the total was `size`, and the parts had these `shares`.

    The gap is its equation's outcome plus `gap_slopes` times the contributions.
    """
    own = outcomes[:, : len(shares)]
    growth = jnp.where(accounts.is_flow, 0, own)
    levels = jnp.where(accounts.is_flow, own / 100, shares * jnp.exp(growth.cumsum(0) / 100))
    changes = jnp.diff(levels, axis=0, prepend=shares[None])
    steps = changes @ accounts.signs
    parts = contributions(accounts, 100 * changes / (1 + steps.cumsum() - steps)[:, None], growth)
    terms = add_up(accounts, parts, outcomes[:, -1] + parts @ gap_slopes)
    flows = size * jnp.where(accounts.differenced, changes, levels)
    rates = jnp.where(accounts.differenced, growth, percent_growth(growth))
    reported = outcomes.at[:, : len(shares)].set(jnp.where(accounts.is_flow, flows, rates))
    return Statement(reported.at[:, -1].set(terms.sum(1)), terms)
