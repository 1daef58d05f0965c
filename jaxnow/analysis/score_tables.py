"""Score tables by model and horizon, from a backtest's forecasts, always on common origins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxnow.analysis.common_sample import common_origins, paired
from jaxnow.data.calendar import Calendar
from jaxnow.errors import OptionError, nearest
from jaxnow.results.parts import QUANTILE_COLUMNS
from jaxnow.scoring.scores import coverage, mse_over_variance, quantile_score
from jaxnow.scoring.significance import diebold_mariano, model_confidence_set

QUANTILE_SCORES = {f"qs{column[1:]}": column for column in QUANTILE_COLUMNS}
LOSSES = ("rmse", "mae", "crps", "log_score", *QUANTILE_SCORES)
SCORES = (
    *("n", "rmse", "mae", "bias", "mse_over_variance", "crps", "log_score"),
    *(*QUANTILE_SCORES, "coverage_68", "coverage_90", "pit_mean", "p_pit"),
)
RELATIVE_SCORES = (
    *("relative_rmse", "p_rmse", "relative_mae", "p_mae", "relative_crps", "p_crps"),
    *("log_score_difference", "p_log_score"),
)


def losses(rows: pd.DataFrame, score: str) -> np.ndarray:
    """The loss of each forecast under `score`: squared errors for `rmse`, and so on."""
    if score not in LOSSES:
        raise OptionError(
            f"Unknown score {score!r}.{nearest(score, LOSSES)} Choose from {', '.join(LOSSES)}."
        )
    if score in QUANTILE_SCORES:
        column = QUANTILE_SCORES[score]
        return quantile_score(rows[column], rows["actual"], QUANTILE_COLUMNS[column])
    if score in ("rmse", "mae"):
        errors = np.abs(rows["actual"].to_numpy() - rows["mean"].to_numpy())
        return errors**2 if score == "rmse" else errors
    return rows[score].to_numpy(dtype=float)


def score_table(forecasts: pd.DataFrame, relative_to: str | None = None) -> pd.DataFrame:
    """Every score of every model; with a benchmark, also ratios and one-sided p-values."""
    table = {}
    for (horizon, day), models in common_origins(forecasts):
        for model, rows in models.items():
            table[model, horizon, day] = _absolute(rows)
            if relative_to in models and len((both := paired(rows, models[relative_to]))[0]):
                table[model, horizon, day] |= _relative(*both, horizon)
    columns = SCORES if relative_to is None else SCORES + RELATIVE_SCORES
    return indexed(table, columns, forecasts)


def comparison_table(
    forecasts: pd.DataFrame, model: str, rival: str, score: str, lags: int | None
) -> pd.DataFrame:
    """The Diebold-Mariano test of `model` against `rival` at each horizon."""
    if lags is not None and lags < 0:
        raise OptionError(f"lags must be 0 or more, not {lags}.")
    table = {}
    for (horizon, day), models in common_origins(forecasts):
        if model in models and rival in models and len((both := paired(models[model], models[rival]))[0]):
            own, other = (losses(rows, score) for rows in both)
            test = diebold_mariano(own, other, steps=steps_ahead(horizon, models[model]), lags=lags)
            difference = {"n": len(own), "difference": np.mean(own - other)}
            table[model, horizon, day] = difference | test._asdict()
    columns = ("n", "difference", "statistic", "p_value", "p_better")
    return indexed(table, columns, forecasts).droplevel("model")


def confidence_table(forecasts: pd.DataFrame, score: str, level: float, seed: int) -> pd.DataFrame:
    """The model confidence set at each horizon, among the models that have `score` in every period."""
    if not 0 < level < 1:
        raise OptionError(f"level must lie between 0 and 1, such as 0.9, not {level}.")
    forecasts = forecasts[np.isfinite(losses(forecasts, score))]
    table = {}
    for (horizon, day), models in common_origins(forecasts):
        longest = max(map(len, models.values()))
        models = {model: rows for model, rows in models.items() if len(rows) == longest}
        matrix = np.column_stack([losses(rows, score) for rows in models.values()])
        p_values = model_confidence_set(matrix, seed=seed)
        for model, own, p_value in zip(models, matrix.T, p_values, strict=True):
            table[model, horizon, day] = {
                "n": len(own),
                score: np.sqrt(own.mean()) if score == "rmse" else own.mean(),
                "p_value": p_value,
                "in_set": not p_value <= 1 - level,  # too short a sample rejects nothing
            }
    return indexed(table, ("n", score, "p_value", "in_set"), forecasts)


def _absolute(rows: pd.DataFrame) -> dict[str, float]:
    scores = {score: float(losses(rows, score).mean()) for score in LOSSES}
    pit = rows["pit"].to_numpy(dtype=float)
    return scores | {
        "n": len(rows),
        "rmse": np.sqrt(scores["rmse"]),
        "bias": float((rows["mean"] - rows["actual"]).mean()),
        "mse_over_variance": mse_over_variance(rows["mean"], rows["actual"]),
        "coverage_68": coverage(rows["q16"], rows["q84"], rows["actual"]),
        "coverage_90": coverage(rows["q05"], rows["q95"], rows["actual"]),
        "pit_mean": float(pit.mean()),
        "p_pit": _uniformity_p_value(pit),
    }


def _relative(rows: pd.DataFrame, benchmark: pd.DataFrame, horizon: int) -> dict[str, float]:
    scores = {}
    for score in ("rmse", "mae", "crps", "log_score"):
        own, other = losses(rows, score), losses(benchmark, score)
        scores[f"p_{score}"] = diebold_mariano(own, other, steps=steps_ahead(horizon, rows)).p_better
        if score == "log_score":  # it can be negative, so a ratio would mislead
            scores["log_score_difference"] = own.mean() - other.mean()
        else:
            ratio = own.mean() / other.mean() if other.mean() > 0 else np.nan
            scores[f"relative_{score}"] = np.sqrt(ratio) if score == "rmse" else ratio
    return scores


def steps_ahead(horizon: int, rows: pd.DataFrame) -> int:
    """Periods from the last outcome to the forecast, if a period's figure comes out in the second
    month after it. Errors that many periods apart no longer overlap."""
    months = Calendar.of(rows["period"].iloc[0]).months
    return max(1, (horizon + 1 + months) // months)


def _uniformity_p_value(pit: np.ndarray) -> float:
    """Two-sided Kolmogorov-Smirnov test against the uniform distribution."""
    if not np.isfinite(pit).all():
        return np.nan
    from scipy.stats import kstest  # slow to import

    return float(kstest(pit, "uniform").pvalue)


def indexed(
    table: dict[tuple[str, int, int], Any], columns: Sequence[str], forecasts: pd.DataFrame
) -> pd.DataFrame:
    """Models in the order given, then by date; `day` is a level only if there are several."""
    order = {model: place for place, model in enumerate(forecasts["model"].unique())}
    keys = sorted(table, key=lambda key: (order[key[0]], -key[1], key[2]))
    index = pd.MultiIndex.from_tuples(keys, names=["model", "horizon", "day"])
    frame = pd.DataFrame([table[key] for key in keys], index=index, columns=list(columns))
    return frame if forecasts["day"].nunique() > 1 else frame.droplevel("day")
