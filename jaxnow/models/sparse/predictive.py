"""What is kept of a draw of the parameters, whichever sampler made it."""

from typing import Any, NamedTuple

from jax import Array

from jaxnow.models.sparse.observations import Observations
from jaxnow.models.sparse.regressions import aggregate
from jaxnow.models.sparse.smoother import Parameters, draw_paths

AVERAGED = ("monthly",)


class Problem(NamedTuple):
    """Parameters are estimated on one version of the data, and predictions are made from another."""

    estimation: Observations
    prediction: Observations
    """Also holds the user's conditions and the months of an outlier episode that is under way."""
    quarters: Any
    """The positions of the quarters to predict."""
    latest: Any
    """The position of the last month with data."""


def record(key: Array, parameters: Parameters, problem: Problem) -> dict[str, Array]:
    """The paper's step 6. Future months are missing data, so the simulation smoother iterates them."""
    factors, idiosyncratic = draw_paths(key, parameters, problem.prediction)
    common = (factors * parameters.loadings[0]).sum(1)
    monthly = common + idiosyncratic[:, 0]

    def wanted(months: Array) -> Array:
        return aggregate(months[:, None, None], problem.prediction.weights[:1])[problem.quarters, 0, 0]

    return {
        "nowcast": wanted(monthly),
        "nowcast_common": wanted(common),
        "monthly": monthly,
        "common": (parameters.loadings * factors[problem.latest]).sum(1),
        "variance": parameters.variances,
        "loadings": parameters.loadings.astype("float32"),
    }
