"""The whole model as two pure functions: `estimate`, and `forecast` at given parameters.

Time is a grid of the target's periods: a sample that ends with the last period for which all parts are
published, and a window after it.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Float, Int

from jaxnow.kernels.least_squares import eliminate
from jaxnow.models.components import accounts as accounting
from jaxnow.models.components import bridges
from jaxnow.models.components.aggregation import Aggregation, log_growth, percent_growth, regressors
from jaxnow.models.components.monthly import MEMORY, MonthlyModel, expected_revisions, fit_monthly, predicted
from jaxnow.models.components.regression import or_zero

_NEWTON_STEPS = 4
# Keeps the covariance regular where identities leave no uncertainty.
_LEAST_VARIANCE = 1e-10


class AccountsSample(NamedTuple):
    """What the model is estimated on. NaN marks what is missing or left out.

    Attributes:
        months: the monthly series today, over the sample and the window.
        matched_months: the same as known when the parts were last published.
        revisions: for each series, how every other one has been revised since its last publication.
        periods: the parts, the other series of their frequency, and the total, as known on that day.
        published: the parts and the total today, with the periods that are left out.
        levels, sizes: the parts' levels, and the total of which they are shares.
    """

    months: Float[Array, "months series"]
    matched_months: Float[Array, "months series"]
    revisions: Float[Array, "series recent series"]
    periods: Float[Array, "sample equations"]
    published: Float[Array, "sample equations"]
    levels: Float[Array, "sample parts"]
    sizes: Float[Array, " sample"]


class Structure(NamedTuple):
    accounts: accounting.Accounts
    aggregation: Aggregation
    equations: bridges.Equations
    monthly_half_life: Float[Array, ""]


class AccountsFit(NamedTuple):
    """The estimates of the monthly model and of each part's bridge equation.

    Attributes:
        revisions: what is added to published months, for the revisions that they have yet to take in.
        last_explained: what the bridges made of the sample's last period, on the data that the parts rest on.
        feedback: (I - B)⁻¹, where B holds the slopes of equations on one another's outcomes.
        history: the contributions in the sample.
    """

    monthly: MonthlyModel
    bridge: bridges.BridgeFit
    revisions: Float[Array, "recent series"]
    last_explained: Float[Array, " equations"]
    feedback: Float[Array, "equations equations"]
    gap_slopes: Float[Array, " parts"]
    levels: Float[Array, "periods equations"]
    error_covariance: Float[Array, "cells cells"]
    shares: Float[Array, " parts"]
    size: Float[Array, ""]
    history: Float[Array, "sample parts_and_gap"]


class Known(NamedTuple):
    """What a forecast is conditional on, NaN elsewhere.

    Attributes:
        months: the monthly series in whole periods up to the window's end, after `MEMORY` earlier months.
        periods: the equations' series in the window, with the total last.
    """

    months: Float[Array, "recent series"]
    periods: Float[Array, "periods equations"]


class JointForecast(NamedTuple):
    """`expected` is `Known` with its gaps filled, and `covariance` that of its `periods`."""

    expected: Known
    covariance: Float[Array, "periods equations periods equations"]
    contributions: Float[Array, "periods parts_and_gap"]


def _explained(structure: Structure, bridge: bridges.BridgeFit, monthly: Array) -> Array:
    """The equations' terms in the `monthly` regressors, for each of their periods."""
    columns = structure.equations.columns
    used = (columns < monthly.shape[1]) & (structure.equations.prior_sd > 0)
    design = monthly[:, columns.clip(max=monthly.shape[1] - 1)]
    return bridges.explained(bridge, jnp.where(used, design, bridge.centers))


def _history(accounts: accounting.Accounts, sample: AccountsSample, periods: Array) -> tuple[Array, Array]:
    """The equations' outcomes, and the parts' contributions in percentage points."""
    own = periods[:, : len(accounts.signs)]
    sizes = jnp.roll(sample.sizes, 1).at[0].set(jnp.nan)[:, None]
    growth = jnp.where(accounts.differenced, own, log_growth(own))
    changes = 100 * (sample.levels - jnp.roll(sample.levels, 1, 0)) / sizes
    parts = accounting.contributions(accounts, changes, growth)
    total = jnp.where(accounts.total_in_logs, percent_growth(periods[:, -1]), periods[:, -1])
    flows = jnp.where(jnp.isnan(own), jnp.nan, 100 * sample.levels / sizes)
    outcomes = periods.at[:, : own.shape[1]].set(jnp.where(accounts.is_flow, flows, growth))
    return outcomes.at[:, -1].set(total - parts.sum(1)), parts


@partial(jax.jit, static_argnames="factors")
def estimate(structure: Structure, sample: AccountsSample, factors: int) -> AccountsFit:
    """Estimate the monthly model and the bridge equations.

    The regressors are numbered: the forms of the monthly series and the factors, then the equations'
    outcomes, then the parts' contributions.
    """
    accounts, equations = structure.accounts, structure.equations
    length, count = sample.periods.shape
    monthly = fit_monthly(sample.months, structure.monthly_half_life, factors)
    aggregated = regressors(structure.aggregation, monthly.with_factors(sample.matched_months))
    window, first = len(aggregated) - length, aggregated.shape[1]
    aggregated = aggregated[:length].at[:2].set(jnp.nan)
    outcomes, parts = _history(accounts, sample, sample.periods)
    table = jnp.concatenate([aggregated, outcomes, parts], 1)
    bridge = bridges.fit_bridges(equations, table, outcomes, window)

    slopes = (
        jnp.zeros((count, table.shape[1]))
        .at[jnp.arange(count)[:, None], equations.columns]
        .add(bridge.slopes)
    )
    offsets = jnp.where(equations.columns >= first, bridge.slopes * bridge.centers, 0).sum(1)
    identity = jnp.eye(count)
    feedback = eliminate(identity - slopes[:, first : first + count], identity)[0]
    published, past = _history(accounts, sample, sample.published)
    stated = accounts.stated_weights
    return AccountsFit(
        monthly,
        bridge,
        expected_revisions(monthly, sample.revisions),
        _explained(structure, bridge, aggregated[-1:])[0],
        feedback,
        slopes[-1, first + count :],
        bridge.levels.T - offsets,
        bridges.error_covariance(bridge).reshape(window * count, -1),
        jnp.where(stated > 0, stated, sample.levels[-1] / sample.sizes[-1]),
        sample.sizes[-1],
        accounting.add_up(accounts, past, published[:, -1]),
    )


def _precision_times(covariance: Array, seen: Array, right: Array) -> Array:
    """The inverse of the covariance of the `seen` entries, times their rows of `right`; zero elsewhere."""
    regular = jnp.where(seen[:, None] & seen, covariance, jnp.eye(len(seen)))
    return cho_solve(cho_factor(regular, lower=True), jnp.where(seen[:, None], right, 0))


def _from_months(
    structure: Structure, fit: AccountsFit, months: Array, edge_start: Array, edge_length: int
) -> tuple[Array, Array, Array]:
    """The filled months; the equations' terms in them, from the sample's last period on; their covariance."""
    window = len(fit.levels)

    def ragged_edge(values: Array) -> Array:
        return lax.dynamic_slice_in_dim(values, edge_start, edge_length).ravel()

    def under(shocks: Array, months: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        found, known = predicted(fit.monthly, months, shocks), months[MEMORY:]
        filled = jnp.where(jnp.isnan(known), found, known)
        aggregated = regressors(structure.aggregation, fit.monthly.with_factors(filled))
        terms = _explained(structure, fit.bridge, aggregated[-window - 1 :])
        return (ragged_edge(found), terms), (ragged_edge(found), filled)

    no_shocks = jnp.zeros_like(months[MEMORY:])
    jacobians, (expected, _) = jax.jacrev(under, has_aux=True)(no_shocks, months)
    on_edge, on_terms = (
        lax.stop_gradient(part).reshape(-1, no_shocks.size) for part in (jacobians[0], jacobians[1][1:])
    )
    known, cross = ragged_edge(months[MEMORY:]), on_edge @ on_terms.T
    surprises = known - expected
    solved = _precision_times(on_edge @ on_edge.T, ~jnp.isnan(known), jnp.column_stack([cross, surprises]))
    (_, terms), (_, filled) = under((solved[:, -1] @ on_edge).reshape(no_shocks.shape), months)
    return filled, terms, on_terms @ on_terms.T - cross.T @ solved[:, :-1]


@partial(jax.jit, static_argnames="edge_length")
def forecast(
    structure: Structure, fit: AccountsFit, known: Known, edge_start: Int[Array, ""], edge_length: int
) -> JointForecast:
    """The joint forecast of the window, given all that is `known`.

    The missing months are conditioned on the `edge_length` months from `edge_start`, counted after the
    first `MEMORY`. The parts are then conditioned on those of them that are known, and on the total.
    The accounts are not linear, so the mean is found by Newton's steps and the covariance to first order.
    """
    accounts, shape = structure.accounts, known.periods.shape
    filled, terms, covariance = _from_months(
        structure, fit, known.months + fit.revisions, edge_start, edge_length
    )
    mixing = jnp.kron(jnp.eye(shape[0]), fit.feedback)
    covariance = mixing @ (covariance + fit.error_covariance) @ mixing.T
    covariance += _LEAST_VARIANCE * jnp.eye(len(covariance))
    prior = ((fit.levels + terms[1:]) @ fit.feedback.T).ravel()
    # A flow contributes its change, and the total's next release will take the revision of its last value in.
    revision = or_zero(terms[0] - fit.last_explained)[: len(fit.shares)] / 100
    shares = fit.shares + jnp.where(accounts.is_flow, revision, 0)

    seen = ~jnp.isnan(known.periods)
    given = jnp.where(seen, known.periods, 0)

    def stated(outcomes: Array) -> tuple[Array, accounting.Statement]:
        found = accounting.statement(accounts, outcomes.reshape(shape), shares, fit.size, fit.gap_slopes)
        return found.reported.ravel(), found

    def newton_step(outcomes: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        slopes, found = jax.jacfwd(stated, has_aux=True)(outcomes)
        cross = (slopes := lax.stop_gradient(slopes)) @ covariance
        gain = _precision_times(cross @ slopes.T, seen.ravel(), cross)
        return outcomes + (given - found.reported).ravel() @ gain, (*found, slopes, cross, gain)

    steps = lax.scan(newton_step, prior, length=_NEWTON_STEPS)[1]
    reported, terms, slopes, cross, gain = (path[-1] for path in steps)
    reported = jnp.where(seen, given, reported)
    unknown = slopes * ~seen.reshape(-1, 1)
    return JointForecast(
        Known(jnp.concatenate([known.months[:MEMORY], filled - fit.revisions[MEMORY:]]), reported),
        (unknown @ (covariance - cross.T @ gain) @ unknown.T).reshape(*shape, *shape),
        terms.at[:, -1].add(reported[:, -1] - terms.sum(1)),
    )


@partial(jax.jit, static_argnames="edge_length")
def sensitivities(
    structure: Structure, fit: AccountsFit, known: Known, edge_start: Array, edge_length: int, period: Array
) -> Known:
    """The derivatives of one period's contributions, on a first axis, with respect to all that is known."""
    return jax.jacrev(
        lambda known: forecast(structure, fit, known, edge_start, edge_length).contributions[period]
    )(known)
