"""The table of tests with which a track record is defended, by model and horizon."""

import numpy as np
import pandas as pd

from jaxnow.analysis.common_sample import common_origins, paired
from jaxnow.analysis.score_tables import indexed, losses, steps_ahead
from jaxnow.scoring import rationality, rivalry

OWN = ("n", "bias", "p_bias", "intercept", "slope", "p_efficiency", "direction", "p_direction")
BANDS = ("coverage_90", "p_coverage", "p_clustering")
AGAINST_BENCHMARK = ("p_clark_west", "p_giacomini_white", "p_fluctuation")


def table_of_tests(forecasts: pd.DataFrame, relative_to: str | None) -> pd.DataFrame:
    table = {}
    for (horizon, day), models in common_origins(forecasts):
        for model, rows in models.items():
            steps = steps_ahead(horizon, rows)
            table[model, horizon, day] = _own(rows, steps) | _bands(rows)
            if relative_to in models and model != relative_to:
                table[model, horizon, day] |= _against(*paired(rows, models[relative_to]), steps)
    return indexed(table, (*OWN, *BANDS, *(AGAINST_BENCHMARK if relative_to else ())), forecasts)


def _own(rows: pd.DataFrame, steps: int) -> dict[str, float]:
    mean, actual = rows["mean"].to_numpy(), rows["actual"].to_numpy()
    efficiency = rationality.mincer_zarnowitz(mean, actual, steps)
    follows = np.diff(pd.PeriodIndex(rows["period"]).asi8) == 1
    changes = (mean[1:] - actual[:-1])[follows], np.diff(actual)[follows]
    bias = float(np.mean(mean - actual)), rationality.bias_p_value(mean, actual, steps)
    found = len(rows), *bias, *efficiency[:2], efficiency.p_value, *rationality.pesaran_timmermann(*changes)
    return dict(zip(OWN, found, strict=True))


def _bands(rows: pd.DataFrame) -> dict[str, float]:
    if rows["q05"].isna().any():
        return {}
    inside = rows["actual"].between(rows["q05"], rows["q95"])
    return dict(zip(BANDS, (inside.mean(), *rationality.coverage_p_values(inside, 0.9)), strict=True))


def _against(rows: pd.DataFrame, benchmark: pd.DataFrame, steps: int) -> dict[str, float]:
    squares = losses(rows, "rmse"), losses(benchmark, "rmse")
    found = (
        rivalry.clark_west(rows["mean"], benchmark["mean"], rows["actual"], steps),
        rivalry.giacomini_white(*squares, steps),
        rivalry.fluctuation(*squares, steps).p_value,
    )
    return dict(zip(AGAINST_BENCHMARK, found, strict=True))
