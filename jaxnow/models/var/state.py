"""What the sampler's blocks share: the data, the prior and the state.

In shapes, `T` counts periods (months or quarters), `n` series, and `k = 1 + n * lags` regressors:
the intercept, then every series at lag 1, and so on. A parameter that does not move has a time axis
of length 1. Each series is in units of its own standard deviation.
"""

from typing import NamedTuple

from jaxtyping import Bool, Float, Int

from jaxnow.kernels import Values

HYPERPARAMETERS = ("k_intercepts", "k_slopes", "k_volatility", "k_relations")
"""The paper's k_QC, k_QAR, k_Psi and k_Phi as results label them, in the order of every array of length 4."""


class FreeDirections(NamedTuple):
    """The values that are not observed, as directions in which no observation changes."""

    series: Int[Values, " gappy"]
    """The series with missing values before the edge."""
    directions: Float[Values, "gappy T span"]
    """Row `t` moves the `span` periods centred on `t`; it is zero if `t` is fixed."""
    edge: Float[Values, "periods n directions"]
    """The same for all series in the last periods."""
    anchor: Float[Values, "T n"]
    """The prior mean of values in periods without an equation (A.9)."""
    anchored: Float[Values, " T"]
    """One in those periods."""


class Knots(NamedTuple):
    """The periods at which the interweaving step holds a path, and the `s` intervals between them."""

    rows: Int[Values, " s+1"]
    covered: Float[Values, "T s"]
    """The share of each interval that is behind a period."""
    lengths: Float[Values, " s"]
    """The active periods in each interval."""


class VARPrior(NamedTuple):
    """Appendix A. The coefficients (at the start, if they drift) have a Kronecker covariance.

    The `m = n - 1` rows of the contemporaneous matrix A are padded: row `i` has `i + 1` free entries.
    """

    coefficient_mean: Float[Values, "n k"]
    equation_precision: Float[Values, "n n"]  # the conjugate models use their error precision instead
    regressor_precision: Float[Values, "k k"]
    regressor_root: Float[Values, "k k"]  # times its transpose the inverse of the above
    coefficient_drift: Float[Values, "n k"]  # the scale of Q without k_Q^2 (A.4)
    drift_freedom: Float[Values, ""]  # T_0
    covariance_scale: Float[Values, "n n"]  # inverse Wishart of a constant error covariance
    covariance_freedom: Float[Values, ""]
    contemporaneous_mean: Float[Values, "m m"]
    contemporaneous_cov: Float[Values, "m m m"]  # V(A_OLS), padded with the identity
    contemporaneous_root: Float[Values, "m m m"]  # a square root of the covariance of the start (A.6)
    log_volatility_mean: Float[Values, " n"]
    square_offset: Float[Values, " n"]  # c in (A.15)
    hyper_shape: Float[Values, ""]
    hyper_scale: Float[Values, ""]
    tightness_shape: Float[Values, ""]  # inverse gamma of the squared tightness, where that is estimated
    tightness_scale: Float[Values, ""]
    estimated: Bool[Values, "4"]  # False where a hyperparameter is fixed


class VARData(NamedTuple):
    active: Float[Values, " T"]
    """One where the VAR's equations hold; zero in padding, left-out periods and the lags after them."""
    gaps: FreeDirections
    knots: Knots
    prior: VARPrior


class VARState(NamedTuple):
    values: Float[Values, "T n"]  # the data with every gap filled
    coefficients: Float[Values, "#T n k"]  # beta
    contemporaneous: Float[Values, "#T n n"]  # the unit lower triangular A
    log_volatility: Float[Values, "#T n"]  # log sigma
    coefficient_drift: Float[Values, "n k"]  # square roots of the diagonal of Q
    contemporaneous_drift: Float[Values, "m m m"]  # square roots of the blocks of Phi, padded with zeros
    volatility_drift: Float[Values, " n"]  # square roots of the diagonal of Psi
    hyperparameters: Float[Values, "4"]
    step_sizes: Float[Values, "4"]  # of the Metropolis proposal for each log hyperparameter

    def part(self, periods: slice) -> "VARState":
        """Some periods of every path. A parameter that does not move stays as it is."""
        return self._replace(
            **{name: getattr(self, name)[periods] for name in PATHS if len(getattr(self, name)) > 1}
        )

    @property
    def lags(self) -> int:
        series, regressors = self.coefficients.shape[1:]
        return (regressors - 1) // series


PATHS = VARState._fields[:4]
"""The fields of a state that have a time axis."""
