"""The two parameter filters, set up on a model's principal components."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxnow.kernels.small import fusion_barrier, total
from jaxnow.models.tvp.coefficients import DriftingVAR
from jaxnow.models.tvp.decay import DecayFactors
from jaxnow.models.tvp.lanes import row
from jaxnow.models.tvp.loadings import DriftingRegressions
from jaxnow.models.tvp.sample import AggregationScheme, TVPSample

INITIAL_VARIANCE = 10.0


@dataclass(frozen=True)
class TVPStructure:
    """What is fixed when a program is compiled. `schemes` go from the monthly one to the longest."""

    factors: int
    lags: int
    schemes: tuple[AggregationScheme, ...]

    @property
    def state_months(self) -> int:
        """The months of factors that the state holds."""
        return max(self.lags, *(len(scheme.weights) for scheme in self.schemes))

    @property
    def weights(self) -> Float[np.ndarray, "schemes state_months"]:
        return np.array([np.pad(own, (0, self.state_months - len(own))) for _, own in self.schemes])

    def var(
        self,
        components: Float[Array, "months factors lanes"],
        ends: Int[Array, " lanes"],
        sample: TVPSample,
        decay: DecayFactors,
    ) -> DriftingVAR:
        """A model's sample `ends` with the last month in which one of its own series is observed."""
        learns = sample.learns[:, None] & (jnp.arange(len(components))[:, None] < ends)
        return DriftingVAR(components, learns, self.lags, decay.kappa_c, decay.kappa_m)

    def aggregated(
        self, components: Float[Array, "months factors lanes"]
    ) -> Float[Array, "months schemes factors lanes"]:
        """The components as each scheme sees them."""
        weights = self.weights[:, : max(len(own) for _, own in self.schemes)].astype(components.dtype)
        months = weights.shape[1]
        padded = jnp.pad(components, ((months - 1, 0), (0, 0), (0, 0)))[:, None]
        lagged = (padded[months - 1 - lag :][: len(components)] for lag in range(months))
        return fusion_barrier(total(weights[:, lag, None, None] * part for lag, part in enumerate(lagged)))

    def regressions(
        self,
        aggregated: Float[Array, "months schemes factors lanes"],
        members: Int[Array, "slots lanes"],
        sample: TVPSample,
        decay: DecayFactors,
    ) -> DriftingRegressions:
        """Those of the sample's columns `members`. Only a monthly series' loadings drift."""
        schemes = sample.schemes[members]

        def regressors(t: Array) -> Array:
            options = row(aggregated, t)
            return fusion_barrier(
                total(jnp.where(schemes == i, options[i, :, None], 0) for i in range(len(self.schemes)))
            )

        return DriftingRegressions(
            lambda t: of_members(sample.values, t, members),
            regressors,
            self.factors,
            jnp.where(schemes == 0, decay.kappa_c, 1),
            jnp.where(schemes == 0, decay.kappa_m, decay.kappa_q),
        )


def of_members(values: Float[Array, "months series"], t: Array, members: Array) -> Array:
    return fusion_barrier(
        row(values, t).at[members].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )
