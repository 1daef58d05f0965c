"""Impulse responses with bands, made on request from the draws that a result keeps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from jaxnow.data.calendar import Calendar
from jaxnow.errors import OptionError, nearest
from jaxnow.results.parts import QUANTILE_COLUMNS, QUANTILES

RESPONSE_DRAWS = 500
"""About so many draws give steady 90% bands, and keep a saved result small."""

_YEARS = 2
_MOST_PERIODS = 600


@dataclass(frozen=True, eq=False)
class ResponseDraws:
    """Draws of a model's dynamics: x[t] = Σ B_l x[t-l] + impact e[t], and y[t] = loadings x[t].

    Each array leads with the draws, or with an axis of length 1 if it is taken as known.

    Attributes:
        coefficients: `[draws, states, states × lags]`, [B_1 ... B_p].
        impact: `[draws, states, shocks]`, for shocks of one standard deviation.
        loadings: `[draws, series, states]`, or None if the series are the states. They give each series
            in its transformed units, and one of lower frequency than the model by its latent months.
        shocks, series: their names, the target first among the series.
        identification: a sentence that says what a shock is.
        bands: a sentence that says what the draws are.
        frequency: of the model's periods, "M" or "Q".
    """

    coefficients: np.ndarray
    impact: np.ndarray
    loadings: np.ndarray | None
    shocks: Sequence[str]
    series: Sequence[str]
    identification: str
    bands: str
    frequency: str = "M"

    def table(
        self,
        horizon: int | None,
        shocks: str | Iterable[str] | None,
        series: str | Iterable[str] | None,
        cumulative: bool,
    ) -> pd.DataFrame:
        """What `Result.impulse_responses` returns."""
        # Reading a result needs no JAX.
        from jaxnow.kernels.responses import impulse_responses
        from jaxnow.runtime import placed, session

        calendar = Calendar(self.frequency)
        horizon = _YEARS * calendar.per_year if horizon is None else horizon
        if not isinstance(horizon, Integral) or not 0 <= horizon <= _MOST_PERIODS:
            raise OptionError(f"horizon must be from 0 to {_MOST_PERIODS} {calendar.noun}s, not {horizon!r}.")
        columns, rows = _places(shocks, self.shocks, "shock"), _places(series, self.series, "series")
        loadings = np.eye(len(self.series))[None] if self.loadings is None else self.loadings
        coefficients, loadings = self.coefficients.astype(float), loadings[:, rows].astype(float)

        def summary(shock: int) -> np.ndarray:
            impact = self.impact[..., [shock]].astype(float)
            paths = np.asarray(impulse_responses(coefficients, impact, int(horizon), loadings))[..., 0].mT
            paths = paths.cumsum(-1) if cumulative else paths
            return np.stack([paths.mean(0), paths.std(0), *np.quantile(paths, QUANTILES, axis=0)], -1)

        with placed(1), session():
            values = np.stack([summary(shock) for shock in columns])
        labels = [self.shocks[i] for i in columns], [self.series[i] for i in rows], range(horizon + 1)
        table = pd.DataFrame(
            values.reshape(-1, values.shape[-1]),
            pd.MultiIndex.from_product(labels, names=["shock", "series", "horizon"]),
            ["mean", "sd", *QUANTILE_COLUMNS],
        )
        table.attrs = {"identification": self.identification, "bands": self.bands, "horizon": calendar.noun}
        return table


def _places(wanted: str | Iterable[str] | None, names: Sequence[str], kind: str) -> list[int]:
    wanted = list(names if wanted is None else [wanted] if isinstance(wanted, str) else wanted)
    if not wanted:
        raise OptionError(f"Name at least one {kind}.")
    for name in wanted:
        if name not in names:
            raise OptionError(
                f"The model has no {kind} {name!r}.{nearest(str(name), names)} It has: {', '.join(names)}."
            )
    return [list(names).index(name) for name in dict.fromkeys(wanted)]
