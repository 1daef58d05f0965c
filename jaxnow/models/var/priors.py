"""The paper's priors (appendix A), and a Minnesota prior."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from jaxnow.models.var.layout import Layout
from jaxnow.models.var.state import VARPrior

HYPER_SHAPE, HYPER_SCALE = 1.0, 0.1
"""The inverse gamma prior of each hyperparameter (A.10), with its mode at 0.05."""

PRIMICERI = np.array([0.01, 0.01, 0.1, 0.01])
"""The hyperparameters of Primiceri (2005), around which the chains start."""

TIGHTNESS = 0.2
"""The Minnesota prior's usual standard deviation of a series' own first lag."""

_TIGHTNESS_SHAPE, _TIGHTNESS_SCALE = 0.5, 0.01  # a median of 0.21, and 90% between 0.07 and 2.3
_DIFFUSE = 1000.0  # (A.2)
_START_INFLATION = 4.0  # (A.3) and (A.6)
_SQUARE_OFFSET = 1e-3
_PERSISTENT = 0.8  # autocorrelation after one observation
_NEAR_UNIT_ROOT = 0.5  # and after a year
_LEAST_VARIANCE = 1e-6


class VARRegression(NamedTuple):
    """Coefficients `[n, k]` with the covariance `errors` (x) `regressors`, from so many `periods`."""

    mean: np.ndarray
    errors: np.ndarray
    regressors: np.ndarray
    periods: int


def lagged(values: np.ndarray, lags: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regressors and targets of a VAR's equations in `rows`."""
    columns = [values[rows - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(rows)), *columns]), values[rows]


def least_squares(layout: Layout, periods: int) -> VARRegression:
    design, target = lagged(layout.filled, layout.lags, np.flatnonzero(layout.active[:periods]))
    inverse = np.linalg.pinv(design)
    mean = inverse @ target
    errors = target - design @ mean
    cov = errors.T @ errors / (len(design) - design.shape[1])
    return VARRegression(mean.T, cov, inverse @ inverse.T, periods)


def obstacle(layout: Layout, rows: int, per_regressor: float) -> str | None:
    """Why least squares on the first `rows` periods cannot be trusted, if it cannot."""
    values, width = layout.filled[:rows], 1 + len(layout.names) * layout.lags
    equations = np.flatnonzero(layout.active[:rows])
    if len(equations) < per_regressor * width:
        return f"{len(values)} periods are too few for {width} coefficients an equation"
    shares = layout.table.iloc[:rows].notna().mean() * layout.lengths
    if shares.min() < 0.75:
        return f"{shares.idxmin()} is missing in much of it"
    spreads = values.std(0)
    if spreads.min() < 0.02:
        return f"{layout.names[spreads.argmin()]} hardly moves in it"
    design, target = lagged((values - values.mean(0)) / spreads, layout.lags, equations)
    if np.linalg.cond(np.column_stack([design, target])) > 1e4:
        return "some series are almost exact combinations of the others or of their own past"
    return None


def minnesota_prior(
    layout: Layout, tightness: float | None, training: int, sum_of_coefficients: float | None = None
) -> VARPrior:
    """Lag `l` of series `j` has the standard deviation `tightness * s_i / (l * s_j)` in equation `i`.

    Args:
        tightness: None leaves it to the sampler, which multiplies a prior of tightness 1.
        training: the weight of the priors of moving parameters, in periods.
        sum_of_coefficients: adds a dummy observation for each series near a unit root. It holds the sum of
            that series' lags to its prior mean, with this share of the first lag's standard deviation.
    """
    series, lags = len(layout.names), layout.lags
    first, yearly, variances = np.array([_own_dynamics(layout, j) for j in range(series)]).T
    persistent = first > _PERSISTENT
    mean = np.zeros((series, 1 + series * lags))
    mean[:, 1 : 1 + series] = np.diag(persistent)
    precisions = np.outer(np.arange(1, lags + 1) ** 2, variances).ravel()
    precision = np.diag(precisions)
    if sum_of_coefficients is not None:
        held = persistent & (yearly > _NEAR_UNIT_ROOT)
        precision += np.tile(np.diag(held * variances), (lags, lags)) / sum_of_coefficients**2
    regressors = block_diag(_DIFFUSE / variances.min(), (tightness or 1) ** 2 * np.linalg.inv(precision))
    # A diffuse intercept is no unit for its steps: those are measured in errors.
    drift = np.append(1.0, (tightness or TIGHTNESS) ** 2 / precisions)
    return _prior(VARRegression(mean, np.diag(variances), regressors, training), regressors, drift)


def _own_dynamics(layout: Layout, series: int) -> tuple[float, float, float]:
    """A series' autocorrelation after one observation and after a year, and its autoregression's `s^2`."""
    column = layout.observed[:, series]
    column = column[~np.isnan(column)]
    lags = 1 if len(column) < 24 else 2
    design, target = lagged(column[:, None], lags, np.arange(lags, len(column)))
    errors = target - design @ np.linalg.lstsq(design, target)[0]
    centred, weights = column - column.mean(), layout.weights[series]
    first, yearly = (
        centred[lag:] @ centred[:-lag] / max(centred @ centred, _LEAST_VARIANCE)
        for lag in (1, layout.per_year // layout.lengths[series])
    )
    return first, yearly, max(errors.var() / (weights @ weights), _LEAST_VARIANCE)


def training_prior(layout: Layout, training: int, drifting: bool) -> VARPrior:
    """(A.2) to (A.8), from least squares on the first `training` periods."""
    fit = least_squares(layout, training)
    prior = _prior(fit, _START_INFLATION * fit.regressors, np.diag(fit.regressors))
    if drifting:
        return prior
    series, width = fit.mean.shape
    diffuse = VARRegression(0 * fit.mean, np.eye(series), _DIFFUSE * np.eye(width), training)
    return prior._replace(**_coefficients(diffuse, diffuse.regressors))


def jeffreys_prior(layout: Layout) -> VARPrior:
    """(A.1), as the limit of the conjugate prior."""
    prior = minnesota_prior(layout, 1.0, 1)
    return prior._replace(
        regressor_precision=0 * prior.regressor_precision,
        covariance_scale=0 * prior.covariance_scale,
        covariance_freedom=np.float64(-len(prior.regressor_precision)),
    )


def _coefficients(fit: VARRegression, regressors: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "coefficient_mean": fit.mean,
        "equation_precision": np.linalg.inv(fit.errors),
        "regressor_precision": np.linalg.inv(regressors),
        "regressor_root": np.linalg.cholesky(regressors),
    }


def _prior(fit: VARRegression, regressors: np.ndarray, drift: np.ndarray) -> VARPrior:
    series = len(fit.errors)
    lower = np.linalg.cholesky(fit.errors)
    shocks = np.diag(lower)
    # Row i of A is minus the regression of error i on those before it.
    contemporaneous_cov = np.tile(np.eye(series - 1), (series - 1, 1, 1))
    for row in range(1, series):
        inverse = np.linalg.inv(fit.periods * fit.errors[:row, :row])
        contemporaneous_cov[row - 1, :row, :row] = shocks[row] ** 2 * inverse
    return VARPrior(
        **_coefficients(fit, regressors),
        coefficient_drift=fit.periods * np.outer(np.diag(fit.errors), drift),
        drift_freedom=np.float64(fit.periods),
        covariance_scale=fit.errors,
        covariance_freedom=np.float64(series + 2),
        contemporaneous_mean=np.tril((shocks[:, None] * np.linalg.inv(lower))[1:, :-1]),
        contemporaneous_cov=contemporaneous_cov,
        contemporaneous_root=np.linalg.cholesky(_START_INFLATION * contemporaneous_cov)
        * np.tri(series - 1)[:, None],
        log_volatility_mean=np.log(shocks),
        square_offset=_SQUARE_OFFSET * shocks**2,
        hyper_shape=np.float64(HYPER_SHAPE),
        hyper_scale=np.float64(HYPER_SCALE),
        tightness_shape=np.float64(_TIGHTNESS_SHAPE),
        tightness_scale=np.float64(_TIGHTNESS_SCALE),
        estimated=np.ones(4, bool),
    )
