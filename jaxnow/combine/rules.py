"""Simple pools of point forecasts, in real time (Kuzin, Marcellino and Schumacher, section 2.3).

Every rule is a set of weights, so that it applies to densities too. Forecasts and errors that
are NaN belong to members that were left out.
"""

import numpy as np

RULES = ("mean", "median", "mse", "best")
SCORED_PERIODS = 4
"""The papers judge past performance on the last four published quarters."""
# How many periods of track record count as much as the prior of equal weights.
_PRIOR_PERIODS = 10
_SHARES = 50
_FAVOUR = 0.9


def equal_weights(available: np.ndarray) -> np.ndarray:
    return available / max(available.sum(), 1)


def median_weights(forecasts: np.ndarray) -> np.ndarray:
    """All weight on the middle forecast, or half on each of the middle two."""
    weights = np.zeros(len(forecasts))
    count = np.isfinite(forecasts).sum()
    if count:
        np.add.at(weights, np.argsort(forecasts, kind="stable")[[(count - 1) // 2, count // 2]], 0.5)
    return weights


def lowest_weights(scores: np.ndarray) -> np.ndarray:
    """All weight on the member with the lowest score, the first of them in a tie."""
    weights = np.zeros(len(scores))
    if not np.isnan(scores).all():
        weights[np.nanargmin(scores)] = 1
    return weights


def recent_mse(errors: np.ndarray, periods: int = SCORED_PERIODS) -> np.ndarray:
    """Each member's MSE over the newest scored rows of `errors` `[periods, members]`, newest first.

    A member that misses one of those rows gets NaN: on fewer periods it could win by luck.
    """
    scored = errors[np.isfinite(errors).any(1)][:periods]
    return (scored**2).mean(0) if len(scored) else np.full(errors.shape[1], np.nan)


def inverse_mse_weights(mse: np.ndarray, available: np.ndarray) -> np.ndarray:
    """A member without a record is treated as the median member."""
    known = available & np.isfinite(mse)
    if not known.any():
        return equal_weights(available)
    mse = np.maximum(np.where(known, mse, np.median(mse[known])), np.finfo(float).tiny)
    precision = np.where(available, mse[known].min() / mse, 0.0)
    return precision / precision.sum()


def shrunk_weights(errors: np.ndarray) -> np.ndarray:
    """Inverse squared MSEs (Stock and Watson, 2004) of complete `errors` `[periods, members]`.

    Estimated weights often lose to equal ones, so they are shrunk toward those, the more the shorter
    the track record.
    """
    periods, members = errors.shape
    if not periods:
        return np.full(members, 1 / members)
    mse = np.maximum((errors**2).mean(0), np.finfo(float).tiny)
    inverse_squared, shrinkage = (mse.min() / mse) ** 2, _PRIOR_PERIODS / (periods + _PRIOR_PERIODS)
    return (1 - shrinkage) * inverse_squared / inverse_squared.sum() + shrinkage / members


def stacked_weights(errors: np.ndarray, favoured: np.ndarray) -> np.ndarray:
    """Weights under which one member may stand out, from complete `errors` `[periods, members]`.

    A candidate gives a share λ to one member, and the rest to the others by their `shrunk_weights`. The
    result is the candidates' posterior mean, with λ uniform and the likelihood SSE^(-n/2) of the pool's n
    errors. So, as in Bates and Granger (1969), it counts how the errors are correlated. The `favoured`
    members, which have information of their own, hold most of the prior.
    """
    periods, members = errors.shape
    if members == 1:
        return np.ones(1)
    own = np.eye(members)
    rest = np.array([np.insert(shrunk_weights(np.delete(errors, k, 1)), k, 0) for k in range(members)])
    shares = ((np.arange(_SHARES) + 0.5) / _SHARES)[:, None, None]
    candidates = shares * own + (1 - shares) * rest
    prior = equal_weights(np.ones(members))
    if favoured.any():
        prior = _FAVOUR * equal_weights(favoured) + (1 - _FAVOUR) * prior
    squares = np.maximum(((candidates @ errors.T) ** 2).sum(-1), np.finfo(float).tiny)
    posterior = prior * (squares.min() / squares) ** (periods / 2)
    return np.tensordot(posterior / posterior.sum(), candidates, 2)


def rule_weights(rule: str, forecasts: np.ndarray, mse: np.ndarray) -> np.ndarray:
    """The weights of "mean", "median", "mse" or "best". With no record, the last two are the mean."""
    available = np.isfinite(forecasts)
    if rule == "median":
        return median_weights(forecasts)
    if rule == "mse":
        return inverse_mse_weights(mse, available)
    if rule == "best" and np.isfinite(mse[available]).any():
        return lowest_weights(np.where(available, mse, np.nan))
    return equal_weights(available)


def pooled(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Weighted sums along the last axis; NaN where no member has weight."""
    total = np.where(weights > 0, weights * values, 0.0).sum(-1)
    return np.where(weights.any(-1), total, np.nan)


def weight_path(
    rule: str, forecasts: np.ndarray, outcomes: np.ndarray, scored: int = SCORED_PERIODS
) -> np.ndarray:
    """The weights that `rule` gave at each origin, from what had been published by then.

    Args:
        forecasts: `[origins, members]` at one horizon, the newest origin first.
        outcomes: `[origins, origins]`; row i holds, as known at origin i, the outcome of each
            origin's forecast, and NaN where there was none yet.
        scored: the newest periods that judge a member.
    """
    return np.array(
        [
            rule_weights(rule, now, recent_mse(known[:, None] - forecasts, scored))
            for now, known in zip(forecasts, outcomes, strict=True)
        ]
    )


def two_step_path(
    rule: str, forecasts: np.ndarray, outcomes: np.ndarray, classes: np.ndarray, scored: int = SCORED_PERIODS
) -> np.ndarray:
    """`weight_path` within each class and then across classes, so that a class's size has no say."""
    if rule == "best":
        return weight_path(rule, forecasts, outcomes, scored)
    members = classes == np.unique(classes)[:, None]
    within = np.stack(
        [weight_path(rule, np.where(own, forecasts, np.nan), outcomes, scored) for own in members], 1
    )
    across = weight_path(rule, pooled(within, forecasts[:, None]), outcomes, scored)
    return (across[..., None] * within).sum(1)


def percentile(pool_errors: np.ndarray, member_errors: np.ndarray) -> float | None:
    """The share of members with a lower MSE than the pool, among those scored whenever it was."""
    scored = np.isfinite(pool_errors)
    complete = np.isfinite(member_errors[scored]).all(0)
    if not scored.any() or not complete.any():
        return None
    member_mse = (member_errors[scored][:, complete] ** 2).mean(0)
    return float(np.mean(member_mse < np.mean(pool_errors[scored] ** 2) * (1 - 1e-12)))
