"""The two parameter filters line by line as in the textbook: the oracles of the tuned kernels."""

import numpy as np

from jaxnow.models.tvp.coefficients import PRIOR_SHOCK, SHRINK_IF_UNSTABLE, minnesota_prior
from jaxnow.models.tvp.filters import TVPEstimates
from jaxnow.models.tvp.loadings import PRIOR_NOISE


def regression(values: np.ndarray, regressors: np.ndarray, forgetting: float, decay: float) -> TVPEstimates:
    """`filters.tvp_regression` for one series: `values` is (periods,), and `regressors` (periods, k)."""
    size, seen = regressors.shape[1], ~np.isnan(values + regressors.sum(1))
    beta, cov, noise, count, path = np.zeros(size), np.eye(size), PRIOR_NOISE, 1, []
    for y, x, learns in zip(values, regressors, seen, strict=True):
        if learns:
            error, count = y - x @ beta, count + 1
            noise = noise + (1 - decay if decay < 1 else 1 / count) * (error**2 - noise)
            cov = cov / forgetting
            gain = cov @ x / (x @ cov @ x + noise)
            beta, cov = beta + gain * error, cov - np.outer(gain, x @ cov)
        path.append((beta, noise))
    betas, noises = map(np.array, zip(*path, strict=True))
    smoothed = _smoothed(betas, seen, forgetting), 1 / _smoothed(1 / noises, seen, decay)
    return TVPEstimates._make((betas, noises, *smoothed, cov))


def var(values: np.ndarray, lags: int, forgetting: float, decay: float) -> TVPEstimates:
    """`filters.tvp_var`, with the design matrix written out and stability judged by eigenvalues."""
    periods, size = values.shape
    seen = np.array([t >= lags and not np.isnan(values[t - lags : t + 1]).any() for t in range(periods)])
    means, variances = minnesota_prior(size, lags)
    beta, cov = means.ravel(), np.diag(np.tile(variances, size))
    shock, count, path = PRIOR_SHOCK * np.eye(size), 1, []
    for t in range(periods):
        if seen[t]:
            design = np.kron(np.eye(size), values[t - lags : t][::-1].ravel())
            error, count = values[t] - design @ beta, count + 1
            shock = shock + (1 - decay if decay < 1 else 1 / count) * (np.outer(error, error) - shock)
            cov = cov / forgetting
            gain = cov @ design.T @ np.linalg.inv(design @ cov @ design.T + shock)
            cov = cov - gain @ design @ cov
            cov = (cov + cov.T) / 2
            proposal = beta + gain @ error
            companion = np.vstack([proposal.reshape(size, -1), np.eye(size * (lags - 1), size * lags)])
            beta = proposal if np.abs(np.linalg.eigvals(companion)).max() < 1 else SHRINK_IF_UNSTABLE * beta
        path.append((beta.reshape(size, -1), shock))
    betas, shocks = map(np.array, zip(*path, strict=True))
    precisions = _smoothed(np.linalg.inv(shocks), seen, decay)
    return TVPEstimates._make(
        (betas, shocks, _smoothed(betas, seen, forgetting), np.linalg.inv(precisions), cov)
    )


def _smoothed(filtered: np.ndarray, seen: np.ndarray, kappa: float) -> np.ndarray:
    path = filtered.copy()
    for t in range(len(path) - 2, -1, -1):
        path[t] = (1 - kappa) * path[t] + kappa * path[t + 1] if seen[t + 1] else path[t + 1]
    return path
