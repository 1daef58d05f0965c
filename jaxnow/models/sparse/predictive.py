"""What is kept of a draw of the parameters, whichever sampler made it."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxnow.kernels import Values
from jaxnow.mcmc import variates
from jaxnow.models.sparse.observations import SparseObservations
from jaxnow.models.sparse.regressions import period_sums
from jaxnow.models.sparse.smoother import SparseParameters, SparsePaths, draw_paths

AVERAGED = ("monthly",)


class EstimatedMonths(NamedTuple):
    """For each monthly series, a month whose value is estimated from weeks or days, and the error's size."""

    rows: Int[Values, " M"]
    sds: Float[Values, " M"]
    """Zero for a series with no such month."""

    def drawn(self, key: Array, monthly: Array) -> Array:
        """An estimate is a conditional mean, so the month is the estimate plus an independent error."""
        errors = self.sds * variates.normal(jax.random.fold_in(key, 1), self.sds.shape)
        return monthly + errors * (np.arange(len(monthly))[:, None] == self.rows)


class SparseProblem(NamedTuple):
    """Parameters are estimated on one version of the data, and predictions are made from another."""

    estimation: SparseObservations
    prediction: SparseObservations
    """Also holds the user's conditions and the months of an outlier episode that is under way."""
    periods: Int[Values, " periods"]
    """The rows in which the periods to predict end."""
    latest: Int[Values, ""]
    """The position of the last month with data."""
    estimated: EstimatedMonths | None = None


def records(
    keys: Sequence[Array], members: Sequence[SparseParameters], problem: SparseProblem, parallel: bool
) -> list[dict[str, Array]]:
    """The paper's step 6. Future months are missing data, so the simulation smoother iterates them."""
    data, estimated = problem.prediction, problem.estimated
    monthly = None if estimated is None else [estimated.drawn(key, data.monthly) for key in keys]
    paths = draw_paths(keys, members, data, parallel, monthly)
    return [_record(parameters, own, problem) for parameters, own in zip(members, paths, strict=True)]


def _record(parameters: SparseParameters, paths: SparsePaths, problem: SparseProblem) -> dict[str, Array]:
    data = problem.prediction
    common = (paths.factors * parameters.loadings[0]).sum(1)
    monthly = common + paths.idiosyncratic[:, 0]

    def wanted(months: Array) -> Array:
        return period_sums(months[:, None, None], data.weights[:1], data.row_months)[problem.periods, 0, 0]

    return {
        "nowcast": wanted(monthly),
        "nowcast_common": wanted(common),
        "monthly": monthly,
        "common": (parameters.loadings * paths.factors[problem.latest]).sum(1),
        "variance": parameters.variances,
        "loadings": parameters.loadings.astype("float32"),
        "transition": parameters.transition.astype("float32"),
    }
