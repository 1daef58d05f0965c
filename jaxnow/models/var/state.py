"""What the sampler's blocks share: the data, the prior and the state.

In shapes, `T` counts periods (months or quarters), `n` series, and `k = 1 + n * lags` regressors:
the intercept, then every series at lag 1, and so on. A parameter that does not move has a time axis
of length 1. Each series is in units of its own standard deviation.
"""

from typing import NamedTuple

from jaxnow.kernels import Values

HYPERPARAMETERS = ("k_intercepts", "k_slopes", "k_volatility", "k_relations")
"""The paper's k_QC, k_QAR, k_Psi and k_Phi, in the order of every array of length 4."""


class Gaps(NamedTuple):
    """The values that are not observed, as directions in which no observation changes.

    Attributes:
        series: `[s]`, the series with missing values before the edge.
        directions: `[s, T, 5]`. Row `t` moves periods `t - 2` to `t + 2`; it is zero if `t` is fixed.
        edge: `[periods, n, directions]`, the same for all series in the last periods.
        anchor: `[T, n]`, the prior mean of values in periods without an equation (A.9).
        anchored: `[T]`, 1 in those periods.
    """

    series: Values
    directions: Values
    edge: Values
    anchor: Values
    anchored: Values


class Knots(NamedTuple):
    """The periods at which a stretched path is held, and the `s` strides between them.

    Attributes:
        rows: `[s + 1]`, the periods.
        covered: `[T, s]`, the share of each stride that is behind a period.
        lengths: `[s]`, the active periods in each stride.
    """

    rows: Values
    covered: Values
    lengths: Values


class Prior(NamedTuple):
    """Appendix A. The coefficients (at the start, if they drift) have a Kronecker covariance.

    The `m = n - 1` rows of contemporaneous relations are padded: row `i` has `i + 1` of them.
    """

    coefficient_mean: Values  # [n, k]
    equation_precision: Values  # [n, n]; the conjugate models use their error precision instead
    regressor_precision: Values  # [k, k]
    regressor_root: Values  # [k, k], times its transpose the inverse of the above
    coefficient_drift: Values  # [n, k], the scale of Q without k_Q^2 (A.4)
    drift_freedom: Values  # T_0
    covariance_scale: Values  # [n, n], inverse Wishart of a constant error covariance
    covariance_freedom: Values
    relation_mean: Values  # [m, m]
    relation_cov: Values  # [m, m, m], V(A_OLS), padded with the identity
    relation_root: Values  # [m, m, m], a square root of the covariance of the start (A.6)
    log_volatility_mean: Values  # [n]
    square_offset: Values  # [n], c in (A.15)
    hyper_shape: Values
    hyper_scale: Values
    estimated: Values  # [4], False where a hyperparameter is fixed


class Data(NamedTuple):
    active: Values
    """`[T]`, 1 where the VAR's equations hold; 0 in padding, left-out periods and the lags after them."""
    gaps: Gaps
    knots: Knots
    prior: Prior


class State(NamedTuple):
    values: Values  # [T, n], the data with every gap filled
    coefficients: Values  # [T or 1, n, k], beta
    relations: Values  # [T or 1, n, n], the unit lower triangular A
    log_volatility: Values  # [T or 1, n], log sigma
    coefficient_drift: Values  # [n, k], square roots of the diagonal of Q
    relation_drift: Values  # [m, m, m], square roots of the blocks of Phi, padded with zeros
    volatility_drift: Values  # [n], square roots of the diagonal of Psi
    hyperparameters: Values  # [4]
    step_sizes: Values  # [4], of the Metropolis proposal for each log hyperparameter

    def part(self, periods: slice) -> "State":
        """Some periods of every path. A parameter that does not move stays as it is."""
        return self._replace(
            **{name: getattr(self, name)[periods] for name in PATHS if len(getattr(self, name)) > 1}
        )

    @property
    def lags(self) -> int:
        series, regressors = self.coefficients.shape[1:]
        return (regressors - 1) // series


PATHS = State._fields[:4]
"""The fields of a state that have a time axis."""
